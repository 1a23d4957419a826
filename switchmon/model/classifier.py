"""A trained model, and the class probabilities that it gives to curves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from switchmon.arrays import Floats, softmax
from switchmon.curves.channels import Grids, Parts, place
from switchmon.curves.finding import LEAST_DRAW
from switchmon.curves.grid import Grid
from switchmon.curves.throw import ONLY, Throw
from switchmon.model.envelope import Envelope
from switchmon.model.histories import Histories
from switchmon.model.mixture import Mixture
from switchmon.model.plan import Plan
from switchmon.model.refiner import RefinedRule, Refiner, softened
from switchmon.model.scorer import Scorer
from switchmon.model.traits import LEVEL

_BATCH = 256


@dataclass(frozen=True, eq=False)
class FitRecord:
    """How one class's fit went."""

    subclass_sizes: list[int]
    log_likelihood: float
    bic: float
    iterations: int
    stop: str


@dataclass(frozen=True, eq=False)
class ClassModel:
    label: str
    healthy: bool
    prior: float
    mixture: Mixture
    fit: FitRecord
    envelope: Envelope | None = None  # of a defect class; the healthy classes share `Model.normal`
    plans: list[Plan] = field(default_factory=list)  # of the phases, for each sub-class of a healthy class

    @property
    def curves(self) -> int:
        """That it was trained on."""
        return sum(self.fit.subclass_sizes)


class Prediction(NamedTuple):
    probabilities: Floats  # (n, classes)
    log_likelihoods: Floats  # (n, classes)
    subclass_joint: Floats  # (n, all sub-classes) log weight + log density


@dataclass(frozen=True, eq=False)
class Model:
    method: str
    grid: Grid
    classes: tuple[ClassModel, ...]
    refiner: Refiner | None = None
    normal: Envelope | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    trained_on: dict[str, Any] = field(default_factory=dict)
    fingerprint: str = ""
    histories: Histories = field(default_factory=Histories)
    marks: str = ""  # of its training curves, to recognise them by
    channel: str = ONLY
    others: tuple["Model", ...] = ()  # of each further channel, with the same classes, sub-classes and gates

    @cached_property
    def labels(self) -> list[str]:
        return [each.label for each in self.classes]

    @cached_property
    def healthy(self) -> list[int]:
        """Which classes are healthy."""
        return [index for index, each in enumerate(self.classes) if each.healthy]

    @cached_property
    def scarce(self) -> list[int]:
        """The classes that had too few curves to tell a fault from a sound throw. They only name what is unusual."""
        return [index for index, label in enumerate(self.labels) if label in self.settings.get("scarce", ())]

    @cached_property
    def plans(self) -> list[Plan]:
        """Of every healthy sub-class."""
        return [plan for each in self.classes for plan in each.plans]

    @cached_property
    def columns(self) -> list[slice]:
        """Where each class's sub-classes stand among all."""
        ends = np.cumsum([len(each.mixture.weights) for each in self.classes]).tolist()
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @cached_property
    def views(self) -> dict[str, "Model"]:
        """The model of each channel alone, the leading one first."""
        return {view.channel: view for view in (self, *self.others)}

    @cached_property
    def grids(self) -> Grids:
        return {name: view.grid for name, view in self.views.items()}

    @cached_property
    def channels_that_fall_silent(self) -> set[str]:
        """Those which draw nothing in some trained defect, while another channel does."""
        silent = set()
        for index in range(len(self.classes)):
            envelopes = {name: view.classes[index].envelope for name, view in self.views.items()}
            lowest = {name: float(each.exemplars[:, LEVEL].min()) for name, each in envelopes.items() if each}
            dead = {name for name, level in lowest.items() if math.exp(level) < LEAST_DRAW * self.grids[name].level}
            silent |= dead if len(dead) < len(lowest) else set()
        return silent

    def place(self, throw: Throw, idles: Mapping[str, float] | None = None) -> Parts:
        """Each channel on its grid. `idles` are where their sensors last rested."""
        return place(self.grids, throw, idles)

    def scorer(self, *channels: str) -> Scorer:
        """Of these channels together. Leaving one out gives the exact marginal of the others."""
        if channels not in self._scorers:
            if len(self._scorers) > 2 * len(self.views):
                self._scorers.clear()
            mixtures = [[each.mixture for each in self.views[name].classes] for name in channels]
            self._scorers[channels] = Scorer(mixtures, paddings=[self.grids[name].idle for name in channels])
        return self._scorers[channels]

    @cached_property
    def _scorers(self) -> dict[tuple[str, ...], Scorer]:
        return {}

    @cached_property
    def _rule(self) -> RefinedRule | None:
        mixtures = [each.mixture for each in self.classes]
        return RefinedRule(self.refiner, self.grid, mixtures) if self.refiner else None

    @cached_property
    def _log_weights(self) -> Floats:
        log_weights: Floats = np.log(np.concatenate([each.mixture.weights for each in self.classes]))
        return log_weights

    def logits(self, curves: Mapping[str, Sequence[Floats]]) -> Prediction:
        """As `predict`, for the curves of any channels, with unnormalised log-probabilities in the first place."""
        count = len(next(iter(curves.values())))
        if count > _BATCH:
            batches = [slice(start, start + _BATCH) for start in range(0, count, _BATCH)]
            parts = [self.logits({name: own[batch] for name, own in curves.items()}) for batch in batches]
            return Prediction(*map(np.concatenate, zip(*parts, strict=True)))
        matrices = {name: self.grids[name].stack(own) for name, own in curves.items()}
        lengths = {name: np.array([len(curve) for curve in own]) for name, own in curves.items()}
        log_densities = self.scorer(*curves)(list(matrices.values()), np.max(list(lengths.values()), axis=0))
        joint = log_densities + self._log_weights
        log_likelihoods = np.logaddexp.reduceat(joint, [columns.start for columns in self.columns], axis=1)
        if self.refiner is None:
            return Prediction(log_likelihoods + np.log([each.prior for each in self.classes]), log_likelihoods, joint)

        # The channels' rules were fitted together, and each adds its part.
        logits = np.zeros_like(log_likelihoods)
        for name, matrix in matrices.items():
            own = log_densities if len(matrices) == 1 else self.scorer(name)([matrix], lengths[name])
            rule = self.views[name]._rule
            assert rule is not None
            logits += rule(matrix, lengths[name], own)
        return Prediction(softened(logits, self.refiner.reach), log_likelihoods, joint)

    def predict(self, curves: Sequence[Floats]) -> Prediction:
        """Classify the leading channel's trimmed curves: by the paper's MAP rule, or by the refiner if there is one."""
        logits, log_likelihoods, joint = self.logits({self.channel: curves})
        return Prediction(softmax(logits), log_likelihoods, joint)

    def subclass_posteriors(self, prediction: Prediction, index: int) -> Floats:
        """(n, K) the probability of each sub-class, given the class."""
        return softmax(prediction.subclass_joint[:, self.columns[index]])
