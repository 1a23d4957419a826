"""Hold a throw against its switch's sides. Nothing here changes any state."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from switchmon.arrays import Floats
from switchmon.model.directions import STATED_VOTES, TURN_VOTES, disagreement
from switchmon.model.learning import Example
from switchmon.model.limits import Check, Match
from switchmon.model.reference import BROAD_TESTS, shape_alone
from switchmon.model.traits import DURATION, LEVEL
from switchmon.monitor.baseline.direction import Side
from switchmon.monitor.baseline.matching import INFERRED_SCORE

# Where fewer windows than this tell the directions apart, the shapes of both count.
_UNDECIDED_VOTES = 1.5
# A lasting fault is likely to be there still, so a throw is cleared of it only if it fits this much better without.
_WARINESS = 1.5
# One machine keeps this close to its history in duration and level, whatever its shape. Another seldom does.
_SAME_DURATION = 0.025
_SAME_LEVEL = 0.12
# Its throws also lie within this many times their old scatter of its old shapes, unless it has been worked on.
_SAME_SCATTER = 1.8


class Fit(Struct, frozen=True, eq=False):
    side: int
    match: Match
    offset: Floats  # (TRAITS,) the throw's shape against that side's usual throw, habits and all
    rise: float  # the highest broad stretch of that
    is_lingering: bool = False  # flagged only because it shows the lasting fault


def likely_sides(sides: Sequence[Side], example: Example, last_side: int | None = None) -> list[int]:
    """The ways that the throw may have gone, the likeliest first. The curve can overrule what is stated."""
    # A repaired machine may be as it was anchored, so the nearer of then and now counts.
    usual = np.array([[side.anchor.usual, side.anchor.usual + side.change] for side in sides])
    doubts = disagreement(example.traits, usual).min(axis=1).tolist()
    stated = [index for index, side in enumerate(sides) if side.anchor.direction == example.direction]
    if example.direction is not None and len(stated) == 1:
        doubts[stated[0]] -= STATED_VOTES
    elif last_side is not None:
        doubts[last_side] += TURN_VOTES
    order = sorted(range(len(sides)), key=doubts.__getitem__)
    return [index for index in order if doubts[index] <= doubts[order[0]] + _UNDECIDED_VOTES]


def fit_throw(
    sides: Sequence[Side], example: Example, last_side: int | None, tolerance: float, lasting_fault: Floats | None
) -> Fit:
    """`lasting_fault` is what the latest faulty throws added to a sound one, if throws are to be checked for it."""
    failed = []
    for index in likely_sides(sides, example, last_side):
        side = sides[index]
        offset = shape_alone(example.traits - side.usual(example.temperature_c))
        fit = Fit(index, side.match(example).allowing(tolerance), offset, rise=side.anchor.rise_of(offset))
        if fit.match.score <= 1:
            return fit if lasting_fault is None else _unless_lingering(sides, example, fit, lasting_fault)
        failed.append(fit)
    return failed[0]


def _unless_lingering(sides: Sequence[Side], example: Example, fit: Fit, fault: Floats) -> Fit:
    """A habit can hide a fault on one throw. Once the fault is known, each throw is tried with it and without."""
    sound = [side.sound_shapes(example.temperature_c) for side in sides]
    misfit_without, _ = sound[fit.side].closest(example.traits)
    # The fault may have made the throw look as if it went the other way.
    relieved = [each.closest(each.without(fault, example.traits)) for each in sound]
    misfit_with, expected = min(relieved, key=lambda pair: pair[0])
    if misfit_with >= _WARINESS * misfit_without or sound[fit.side].is_taught(example.traits):
        return fit
    match = replace(fit.match, score=INFERRED_SCORE, check=Check("shape"), expected=expected)
    return replace(fit, match=match, is_lingering=True)


def is_same_machine(traits: Floats, usual: Floats) -> bool:
    """A switch keeps its name when its machine is replaced, and then its history no longer applies."""
    gaps = abs(traits - usual)
    return bool(gaps[DURATION] <= _SAME_DURATION and gaps[LEVEL] <= _SAME_LEVEL)


def is_familiar(side: Side, traits: Floats, match: Match) -> bool:
    """Whether a passable throw is of the machine that this side was made from, in its shape too."""
    misfit = np.square(match.residuals[BROAD_TESTS]).sum()
    usual_misfit = np.square(side.scatter[BROAD_TESTS]).sum()
    return is_same_machine(traits, match.expected) and bool(misfit <= _SAME_SCATTER**2 * usual_misfit)
