"""What a model alone, with no history, makes of a throw."""

import math
from collections.abc import Sequence
from typing import Literal

from msgspec import Struct

from switchmon.arrays import Floats
from switchmon.curves.finding import Found
from switchmon.curves.grid import Placed
from switchmon.curves.profile import Profile, profile_of
from switchmon.curves.throw import Throw
from switchmon.model.classifier import Model
from switchmon.model.limits import Match
from switchmon.model.plan import Plan
from switchmon.model.traits import traits_of

Status = Literal["healthy", "defect", "anomaly"]


class Assessment(Struct, frozen=True, eq=False):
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
    healthy_probability: float
    match: Match  # against healthy training throws
    plan: Plan | None  # of the likeliest healthy sub-class


def assess(model: Model, throws: Sequence[Throw]) -> list[Assessment]:
    return assess_placed(model, [model.grid.place(throw) for throw in throws])


def assess_curves(model: Model, curves: Sequence[Floats]) -> list[Assessment]:
    """Takes trimmed curves."""
    return assess_placed(model, [Placed(curve, Found(0, len(curve), model.grid.idle)) for curve in curves])


def assess_placed(model: Model, throws: Sequence[Placed]) -> list[Assessment]:
    """The result for one does not depend on the others."""
    if not throws:
        return []
    scores = model.logits([each.curve for each in throws])
    rows = zip(throws, *(part.tolist() for part in scores), strict=True)
    return [_assess_one(model, *row) for row in rows]


def _assess_one(
    model: Model, placed: Placed, logits: list[float], log_likelihoods: list[float], joint: list[float]
) -> Assessment:
    top = max(logits)
    index = logits.index(top)
    odds = [math.exp(logit - top) for logit in logits]
    total = sum(odds)
    probabilities = [each / total for each in odds]
    best = model.classes[index]

    def subclass(of: int) -> int:
        own = joint[model.columns[of]]
        return own.index(max(own))

    profile = profile_of(placed.curve, model.grid.rate_hz)
    traits = traits_of(profile)
    # With no healthy class there is nothing to be unlike.
    match = model.normal.match(traits) if model.normal else Match.perfect(traits)
    unusual = match.score > 1 or (profile.level == 0 and model.normal is not None)
    status: Status
    if best.healthy:
        status = "anomaly" if unusual else "healthy"
    else:
        status = "anomaly" if unusual and best.envelope and best.envelope.match(traits).score > 1 else "defect"

    healthy = model.healthy
    plan = None
    if healthy:
        nearest = max(healthy, key=log_likelihoods.__getitem__)
        plan = model.classes[nearest].plans[subclass(nearest)]
    healthy_probability = sum(map(probabilities.__getitem__, healthy))
    return Assessment(
        curve=placed.curve,
        found=placed.found,
        profile=profile,
        traits=traits,
        status=status,
        label=best.label,
        label_is_healthy=best.healthy,
        subclass=subclass(index) + 1,
        probabilities=probabilities,
        log_likelihoods=log_likelihoods,
        healthy_probability=healthy_probability,
        match=match,
        plan=plan,
    )
