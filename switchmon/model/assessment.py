"""What a model alone, with no history, makes of a throw."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from switchmon.arrays import Floats, rows_by, softmax
from switchmon.curves.channels import Parts
from switchmon.curves.finding import LEAST_DRAW, Found
from switchmon.curves.grid import Grid
from switchmon.curves.profile import Profile, profiles_of
from switchmon.curves.throw import Throw
from switchmon.model.classifier import Model, Prediction
from switchmon.model.limits import Match
from switchmon.model.plan import Plan
from switchmon.model.traits import traits_of

Status = Literal["healthy", "defect", "anomaly"]
_BLOCK = 50  # throws that are assessed together. More would leave the processor's cache


class Assessment(Struct, frozen=True, eq=False, dict=True):
    """Of one channel. The label and the probabilities come from all channels together."""

    model: Model  # of this channel
    throw: Throw  # this channel alone, in the model's unit if it can be converted
    curve: Floats  # trimmed, at the model's rate
    found: Found  # where it lay among the throw's samples
    profile: Profile
    traits: Floats
    label: str
    label_is_healthy: bool
    subclass: int  # counted from 1
    probabilities: list[float]
    log_likelihoods: list[float]
    subclass_joint: Floats  # the log of each sub-class's weight and density
    healthy_probability: float
    is_silent: bool = False  # it shows nothing while another channel runs
    others: tuple["Assessment", ...] = ()  # the throw's further channels

    @property
    def channel(self) -> str:
        return self.model.channel

    @property
    def grid(self) -> Grid:
        return self.model.grid

    @cached_property
    def match(self) -> Match:
        """Against the healthy training throws. With no healthy class there is nothing to be unlike."""
        return self.model.normal.match(self.traits) if self.model.normal else Match.perfect(self.traits)

    @cached_property
    def is_trained_defect(self) -> bool:
        """Whether its label is a defect's, and it is like some throws of the training data."""
        if self.label_is_healthy:
            return False
        envelope = self.model.classes[self.model.labels.index(self.label)].envelope
        return not (self.is_unusual and envelope and envelope.match(self.traits).score > 1)

    @property
    def status(self) -> Status:
        if self.is_trained_defect:
            return "defect"
        return "anomaly" if self.is_unusual else "healthy"

    @property
    def is_unusual(self) -> bool:
        return self.match.score > 1 or (self.profile.level == 0 and self.model.normal is not None)

    @property
    def plans(self) -> list[Plan]:
        """The likeliest healthy sub-class's and the others like it, since a throw's timing sways which is likeliest."""
        model = self.model
        nearest = max(model.healthy, key=self.log_likelihoods.__getitem__)
        likeliest = model.classes[nearest].plans[int(self.subclass_joint[model.columns[nearest]].argmax())]
        others = [plan for plan in model.plans if plan is not likeliest]
        return [likeliest, *(plan for plan in others if len(plan.regimes) == len(likeliest.regimes))]

    @property
    def parts(self) -> tuple["Assessment", ...]:
        return self, *self.others

    @property
    def worst_status(self) -> Status:
        statuses = {part.status for part in self.parts}
        return "anomaly" if "anomaly" in statuses else self.status


def assess(model: Model, throws: Sequence[Throw]) -> list[Assessment]:
    return assess_placed(model, [model.place(throw) for throw in throws])


def assess_placed(model: Model, throws: Sequence[Parts]) -> list[Assessment]:
    """The result for one does not depend on the others."""
    blocks = (throws[start : start + _BLOCK] for start in range(0, len(throws), _BLOCK))
    return [seen for block in blocks for seen in _assess_block(model, block)]


def _assess_block(model: Model, throws: Sequence[Parts]) -> list[Assessment]:
    scores = score_placed(model, throws)
    logits = scores.probabilities.astype(float)
    seen = _assess_scored(model, throws, scores._replace(probabilities=softmax(logits)))
    if not model.scarce:
        return seen
    for index in model.scarce:
        logits[[not _may_be_named(each, index) for each in seen], index] = -np.inf
    return _assess_scored(model, throws, scores._replace(probabilities=softmax(logits)))


def _may_be_named(seen: Assessment, index: int) -> bool:
    """A scarce class takes only a throw that is flagged anyway, and is like the class's few curves."""
    envelopes = [(part, part.model.classes[index].envelope) for part in seen.parts]
    is_alike = all(envelope and envelope.match(part.traits).score <= 1 for part, envelope in envelopes)
    return is_alike and any(part.is_unusual for part in seen.parts)


def _assess_scored(model: Model, throws: Sequence[Parts], scores: Prediction) -> list[Assessment]:
    by_channel = {name: iter(_assess_channel(view, throws, scores)) for name, view in model.views.items()}
    return [_together(model, parts, [next(by_channel[name]) for name in parts]) for parts in throws]


def score_placed(model: Model, throws: Sequence[Parts]) -> Prediction:
    """`Model.logits`, with a row for each throw. Those with the same channels are scored together."""
    groups = rows_by(_scored_channels(model, parts) for parts in throws)
    by_group = [
        model.logits({name: [throws[row][name].curve for row in rows] for name in channels})
        for channels, rows in groups.items()
    ]
    order = np.argsort([row for rows in groups.values() for row in rows])
    return Prediction._make(np.concatenate(each)[order] for each in zip(*by_group, strict=True))


def _scored_channels(model: Model, parts: Parts) -> tuple[str, ...]:
    if not model.others:
        return tuple(parts)
    unexpected = _silent(model, parts) - model.channels_that_fall_silent
    return tuple(name for name in parts if name not in unexpected)


def _silent(model: Model, parts: Parts) -> set[str]:
    """A dead sensor's noise may pass the threshold, but never comes near what a motor draws."""
    grids = {name: model.grids[name] for name in parts if model.grids[name].aligned}
    draws = {name: parts[name].curve > grid.idle + LEAST_DRAW * grid.levels.height for name, grid in grids.items()}
    silent = {name for name, is_drawing in draws.items() if 2 * is_drawing.sum() <= LEAST_DRAW * len(is_drawing)}
    return silent if len(silent) < len(grids) else set()


def _together(model: Model, parts: Parts, by_channel: list[Assessment]) -> Assessment:
    if len(by_channel) == 1:
        return by_channel[0]
    silent = _silent(model, parts)
    first, *others = (replace(part, is_silent=part.channel in silent) for part in by_channel)
    return replace(first, others=tuple(others))


def _assess_channel(model: Model, throws: Sequence[Parts], scores: Prediction) -> list[Assessment]:
    """Of those throws that have this model's channel."""
    rows = [row for row, parts in enumerate(throws) if model.channel in parts]
    if not rows:
        return []
    profiles = profiles_of([throws[row][model.channel].curve for row in rows], model.grid.rate_hz)

    def assessment(row: int, profile: Profile, traits: Floats) -> Assessment:
        placed, probabilities = throws[row][model.channel], scores.probabilities[row].tolist()
        index = probabilities.index(max(probabilities))
        return Assessment(
            model=model,
            throw=placed.throw,
            curve=placed.curve,
            found=placed.found,
            profile=profile,
            traits=traits,
            label=model.classes[index].label,
            label_is_healthy=model.classes[index].healthy,
            subclass=int(scores.subclass_joint[row, model.columns[index]].argmax()) + 1,
            probabilities=probabilities,
            log_likelihoods=scores.log_likelihoods[row].tolist(),
            subclass_joint=scores.subclass_joint[row],
            healthy_probability=sum(probabilities[healthy] for healthy in model.healthy),
        )

    return list(map(assessment, rows, profiles, traits_of(profiles)))
