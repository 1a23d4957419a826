"""What a model alone, with no history, makes of a throw."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from switchmon.arrays import Floats, softmax
from switchmon.curves.channels import Parts
from switchmon.curves.finding import LEAST_DRAW, Found
from switchmon.curves.grid import Grid, Placed
from switchmon.curves.profile import Profile, profile_of
from switchmon.curves.throw import Throw
from switchmon.model.classifier import Model, Prediction
from switchmon.model.limits import Match
from switchmon.model.plan import Plan
from switchmon.model.traits import traits_of

Status = Literal["healthy", "defect", "anomaly"]


class Assessment(Struct, frozen=True, eq=False):
    """Of one channel. The label and the probabilities come from all channels together."""

    channel: str
    grid: Grid
    throw: Throw  # this channel alone, in the model's unit if it can be converted
    curve: Floats  # trimmed, at the model's rate
    found: Found  # where it lay among the throw's samples
    profile: Profile
    traits: Floats
    status: Status
    label: str
    label_is_healthy: bool
    subclass: int  # counted from 1
    probabilities: list[float]
    log_likelihoods: list[float]
    subclass_joint: Floats  # the log of each sub-class's weight and density
    healthy_probability: float
    match: Match  # against healthy training throws
    plan: Plan | None  # of the likeliest healthy sub-class
    is_silent: bool = False  # it shows nothing while another channel runs
    others: tuple["Assessment", ...] = ()  # the throw's further channels

    @property
    def parts(self) -> tuple["Assessment", ...]:
        return self, *self.others

    @property
    def worst_status(self) -> Status:
        statuses = {part.status for part in self.parts}
        return "anomaly" if "anomaly" in statuses else self.status


def assess(model: Model, throws: Sequence[Throw]) -> list[Assessment]:
    return assess_placed(model, [model.place(throw) for throw in throws])


def assess_curves(model: Model, curves: Sequence[Floats]) -> list[Assessment]:
    """Takes trimmed curves of the leading channel."""
    grid = model.grid
    placed = (Placed(curve, Found(0, len(curve), grid.idle), Throw(curve, grid.rate_hz)) for curve in curves)
    return assess_placed(model, [{model.channel: each} for each in placed])


def assess_placed(model: Model, throws: Sequence[Parts]) -> list[Assessment]:
    """The result for one does not depend on the others."""
    return [_assess(model, parts, scores) for parts, scores in zip(throws, score_placed(model, throws), strict=True)]


def score_placed(model: Model, throws: Sequence[Parts]) -> list[Prediction]:
    """One row of `Model.logits` for each throw. Those with the same channels are scored together."""
    rows_by_channels: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for row, parts in enumerate(throws):
        unexpected = _silent(model, parts) - model.channels_that_fall_silent if model.others else ()
        rows_by_channels[tuple(name for name in parts if name not in unexpected)].append(row)
    scores: dict[int, Prediction] = {}
    for channels, rows in rows_by_channels.items():
        logits = model.logits({name: [throws[row][name].curve for row in rows] for name in channels})
        scores.update(zip(rows, map(Prediction._make, zip(*logits, strict=True)), strict=True))
    return [scores[row] for row in range(len(throws))]


def _silent(model: Model, parts: Parts) -> set[str]:
    """A dead sensor's noise may pass the threshold, but never comes near what a motor draws."""
    grids = {name: model.grids[name] for name in parts if model.grids[name].aligned}
    draws = {name: parts[name].curve > grid.idle + LEAST_DRAW * grid.levels.height for name, grid in grids.items()}
    silent = {name for name, is_drawing in draws.items() if 2 * is_drawing.sum() <= LEAST_DRAW * len(is_drawing)}
    return silent if len(silent) < len(grids) else set()


def _assess(model: Model, parts: Parts, scores: Prediction) -> Assessment:
    first, *others = (_assess_channel(model.views[name], placed, scores) for name, placed in parts.items())
    if not others:
        return first
    silent = _silent(model, parts)
    first, *others = (replace(part, is_silent=part.channel in silent) for part in (first, *others))
    return replace(first, others=tuple(others))


def _assess_channel(model: Model, placed: Placed, scores: Prediction) -> Assessment:
    probabilities = softmax(scores.probabilities.astype(float))
    index = int(probabilities.argmax())
    best = model.classes[index]

    def subclass(of: int) -> int:
        return int(scores.subclass_joint[model.columns[of]].argmax())

    profile = profile_of(placed.curve, model.grid.rate_hz)
    traits = traits_of(profile)
    # With no healthy class there is nothing to be unlike.
    match = model.normal.match(traits) if model.normal else Match.perfect(traits)
    is_unusual = match.score > 1 or (profile.level == 0 and model.normal is not None)
    status: Status
    if best.healthy:
        status = "anomaly" if is_unusual else "healthy"
    else:
        status = "anomaly" if is_unusual and best.envelope and best.envelope.match(traits).score > 1 else "defect"

    nearest = max(model.healthy, key=lambda healthy: scores.log_likelihoods[healthy], default=None)
    return Assessment(
        channel=model.channel,
        grid=model.grid,
        throw=placed.throw,
        curve=placed.curve,
        found=placed.found,
        profile=profile,
        traits=traits,
        status=status,
        label=best.label,
        label_is_healthy=best.healthy,
        subclass=subclass(index) + 1,
        probabilities=probabilities.tolist(),
        log_likelihoods=scores.log_likelihoods.tolist(),
        subclass_joint=scores.subclass_joint,
        healthy_probability=float(probabilities[model.healthy].sum()),
        match=match,
        plan=None if nearest is None else model.classes[nearest].plans[subclass(nearest)],
    )
