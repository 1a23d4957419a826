"""A trained model, and the class probabilities that it gives to curves."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from switchmon.arrays import Floats, Ints, softmax
from switchmon.curves.grid import Grid
from switchmon.model.envelope import Envelope
from switchmon.model.histories import Histories
from switchmon.model.mixture import Mixture
from switchmon.model.plan import Plan
from switchmon.model.refiner import RefinedRule, Refiner
from switchmon.model.scorer import Scorer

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
    marks: list[str] = field(default_factory=list)  # of some training curves, to recognise them by

    @cached_property
    def labels(self) -> list[str]:
        return [each.label for each in self.classes]

    @cached_property
    def healthy(self) -> list[int]:
        """Which classes are healthy."""
        return [index for index, each in enumerate(self.classes) if each.healthy]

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
    def scorer(self) -> Scorer:
        return Scorer([each.mixture for each in self.classes], padding=self.grid.idle)

    @cached_property
    def _rule(self) -> RefinedRule | None:
        mixtures = [each.mixture for each in self.classes]
        return RefinedRule(self.refiner, self.grid, mixtures) if self.refiner else None

    @cached_property
    def _tables(self) -> tuple[Floats, Floats, Ints]:
        weights = np.concatenate([each.mixture.weights for each in self.classes])
        starts = np.array([columns.start for columns in self.columns])
        return np.log(weights), np.log([each.prior for each in self.classes]), starts

    def logits(self, curves: Sequence[Floats]) -> Prediction:
        """As `predict`, with unnormalised log-probabilities in the first place."""
        if len(curves) > _BATCH:
            parts = [self.logits(curves[start : start + _BATCH]) for start in range(0, len(curves), _BATCH)]
            return Prediction(*map(np.concatenate, zip(*parts, strict=True)))
        log_weights, log_priors, starts = self._tables
        matrix = self.grid.stack(curves)
        lengths = np.array([len(curve) for curve in curves])
        log_densities = self.scorer(matrix, lengths)
        joint = log_densities + log_weights
        log_likelihoods = np.logaddexp.reduceat(joint, starts, axis=1)
        if self._rule is None:
            return Prediction(log_likelihoods + log_priors, log_likelihoods, joint)
        return Prediction(self._rule(matrix, lengths, log_densities), log_likelihoods, joint)

    def predict(self, curves: Sequence[Floats]) -> Prediction:
        """Classify trimmed curves: by the paper's MAP rule, or by the refiner where there is one."""
        logits, log_likelihoods, joint = self.logits(curves)
        return Prediction(softmax(logits), log_likelihoods, joint)

    def subclass_posteriors(self, prediction: Prediction, index: int) -> Floats:
        """(n, K) the probability of each sub-class, given the class."""
        return softmax(prediction.subclass_joint[:, self.columns[index]])
