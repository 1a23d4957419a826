"""Tell a switch's two directions apart by their shapes, since the stated direction is often missing or wrong."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from switchmon.arrays import Floats, Mask, median
from switchmon.model.traits import DURATION, INRUSH, LEVEL, SHAPE

# A window that differs by this share of the level disagrees, and counts no more however far off it is. So a hump
# or a habit, which covers few windows, cannot outvote the rest of the throw.
_DISAGREES = 0.06
# The duration hardly scatters, so it has the votes of several windows. The level scatters, and has one.
_DURATION_VOTES = 8.0

# How many more windows must speak for the other direction before the stated one is disbelieved.
STATED_VOTES = 4.0
# The same for the turn of the direction: throws alternate, but some never arrive.
TURN_VOTES = 2.0

# Directions alternate, so a group with less than this share of the throws is a habit or a fault.
_LEAST_SHARE = 1 / 3
# A later guess at the two groups replaces an earlier one only if it fits this much better.
_CLEARLY_BETTER = 0.8
_ROUNDS = 4
# A group has a direction if this share of its throws state it.
_AGREEMENT = 0.75


def disagreement(traits: Floats, usual: Floats) -> Floats:
    """About how many windows of a throw disagree with a usual throw. Either may have further leading axes."""
    gaps = traits - usual
    windows = gaps[..., INRUSH.stop : SHAPE.stop]
    windows = windows - median(windows, axis=-1)[..., None]
    votes: Floats = _vote(windows).sum(axis=-1)
    return votes + _DURATION_VOTES * _vote(gaps[..., DURATION]) + _vote(gaps[..., LEVEL])


def _vote(gaps: Floats) -> Floats:
    vote: Floats = np.minimum(np.square(gaps / _DISAGREES), 1)
    return vote


def agreed_direction(stated: Sequence[str | None]) -> str | None:
    direction, count = Counter(stated).most_common(1)[0]
    return direction if count >= _AGREEMENT * len(stated) else None


def split_directions(traits: Floats, stated: Sequence[str | None]) -> Mask:
    """Which of these consecutive throws went the second way. None does if nothing tells two directions apart."""
    best: Mask = np.zeros(len(traits), dtype=bool)
    is_stated = sorted(Counter(stated).values())[-1] <= (1 - _LEAST_SHARE) * len(stated)
    best_misfit = np.inf if is_stated else float(disagreement(traits, median(traits)).sum())
    for guess, votes in _guesses(traits, stated):
        second, misfit = _refine(traits, guess, votes)
        if misfit < _CLEARLY_BETTER * best_misfit:
            best, best_misfit = second, misfit
    return best


def _guesses(traits: Floats, stated: Sequence[str | None]) -> Iterator[tuple[Mask, float]]:
    """Ways to split the throws, the most credible first, each with the votes that it takes to overrule it."""
    commonest = Counter(stated).most_common(1)[0][0]
    yield np.array([direction != commonest for direction in stated]), STATED_VOTES
    yield np.arange(len(traits)) % 2 == 1, TURN_VOTES
    # Where throws are missing, two neighbours still tend to differ in direction.
    for first in (0, len(traits) // 3, 2 * len(traits) // 3):
        yield disagreement(traits, traits[first + 1]) < disagreement(traits, traits[first]), 0.0


def _refine(traits: Floats, guess: Mask, votes: float) -> tuple[Mask, float]:
    """Move each throw to the group whose median it is nearer to. Returns the groups and the total disagreement."""
    second, misfit = guess, np.inf
    for _ in range(_ROUNDS):
        if not _is_balanced(second):
            break
        to_first = disagreement(traits, median(traits[~second]))
        to_second = disagreement(traits, median(traits[second]))
        before, second = second, to_first - to_second > np.where(guess, -votes, votes)
        misfit = float(np.where(second, to_second, to_first).sum())
        if np.array_equal(before, second):
            break
    return second, misfit if _is_balanced(second) else np.inf


def _is_balanced(second: Mask) -> bool:
    return bool(_LEAST_SHARE <= second.mean() <= 1 - _LEAST_SHARE)
