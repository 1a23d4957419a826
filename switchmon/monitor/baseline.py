"""A switch's references, one for each direction: how they are founded, and which one a throw belongs to."""

import numpy as np
from msgspec import Struct, field

from switchmon.arrays import Floats, Mask, median
from switchmon.curves.profile import INRUSH_WINDOWS, Profile
from switchmon.monitor.reference import Deviation, Reference

_MOST_REFERENCES = 4


class Candidate(Struct, array_like=True):
    """A throw that waits to found a reference."""

    duration_s: float
    level: float
    windows: Floats
    texture: Floats
    direction: str | None
    temperature_c: float | None
    like_fleet: bool

    def profile(self) -> Profile:
        return Profile(self.duration_s, self.level, self.windows, self.texture)


class Baseline(Struct):
    references: list[Reference] = field(default_factory=list)
    pool: list[Candidate] = field(default_factory=list)

    def nearest(
        self, profile: Profile, direction: str | None, temperature_c: float | None
    ) -> tuple[Reference, Deviation] | None:
        """The reference that this throw belongs to. The stated direction is believed unless the curve belies it."""
        stated = [each for each in self.references if each.direction == direction]
        fits = [(each, each.compare(profile, temperature_c)) for each in stated]
        if len(fits) == 1 and direction is not None and fits[0][1].score < 0.5:
            return fits[0]
        others = [(e, e.compare(profile, temperature_c)) for e in self.references if e.direction != direction]
        if not fits or direction is None:
            return min(fits + others, key=_misfit, default=None)
        best = min(fits, key=_misfit)
        if others:
            rival = min(others, key=_misfit)
            if rival[1].score < 0.8 and _misfit(rival) < 0.5 * _misfit(best):
                return rival
        return best

    def is_learning(self, direction: str | None) -> bool:
        """Whether throws in this direction have no reference yet."""
        known = [each.direction for each in self.references]
        if direction is None or None in known:
            return not known
        return direction not in known and len(known) < _MOST_REFERENCES

    def offer(self, candidate: Candidate, warmup: int, phase_edges: list[float], day: float) -> bool:
        """Add a throw to the pool, and found references once it holds enough. Returns whether it did."""
        self.pool = [*self.pool[-(2 * warmup - 1) :], candidate]
        if self.references:
            groups = [[each for each in self.pool if each.direction == candidate.direction]]
            if len(groups[0]) < warmup // 2:
                return False
            self.pool = [each for each in self.pool if each.direction != candidate.direction]
        else:
            groups = _split(self.pool, warmup)
            if not groups:
                return False
            self.pool = []
        for group in groups:
            stated = [each.direction for each in group]
            temperatures = [each.temperature_c for each in group if each.temperature_c is not None]
            profiles = [each.profile() for each in group]
            self.references.append(
                Reference.found(profiles, temperatures, max(stated, key=stated.count), phase_edges, day)
            )
        return True


def _misfit(fit: tuple[Reference, Deviation]) -> float:
    """Shape and duration tell directions apart; the overall level is mostly scatter."""
    tests = fit[1].tests
    return float(tests[2:] @ tests[2:]) + 50 * tests.item(0) ** 2 + 3 * tests.item(1) ** 2


def _main_axis(centred: Floats) -> Floats:
    """Where the rows differ most: a power iteration with medians, so that one stray row cannot turn it."""
    axis: Floats = centred[1] - centred[0]
    for _ in range(5):
        axis = median(centred * np.sign(centred @ axis)[:, None])
    return axis


def _split(pool: list[Candidate], warmup: int) -> list[list[Candidate]]:
    """The first throws in two directions, whether or not they state theirs; nothing while one is still scarce."""
    if len(pool) < warmup:
        return []
    shapes = np.array([[3 * np.log(each.duration_s), *each.windows[INRUSH_WINDOWS:] / each.level] for each in pool])

    def settle(second: Mask) -> tuple[float, Mask]:
        gaps = np.zeros((2, len(pool)))
        for _ in range(4):
            if second.all() or not second.any():
                return np.inf, second
            gaps = np.array([np.abs(shapes - median(shapes[side], axis=0)).sum(axis=1) for side in (~second, second)])
            second = np.where(second, gaps[0] >= 0.6 * gaps[1], gaps[1] < 0.6 * gaps[0])
        scarce = min(second.sum(), (~second).sum()) < warmup // 3
        return np.inf if scarce else float(gaps.min(axis=0).sum()), second

    stated = [each.direction for each in pool]
    commonest = max(stated, key=stated.count)
    cost, second = settle(np.array([direction != commonest for direction in stated]))
    centred = shapes - median(shapes, axis=0)
    guesses = (np.arange(len(pool)) % 2 == 1, centred @ _main_axis(centred) > 0)
    guessed_cost, guessed = min((settle(guess) for guess in guesses), key=lambda result: result[0])
    if guessed_cost < 0.7 * cost:
        cost, second = guessed_cost, guessed
    if np.isinf(cost):
        return [pool] if len(pool) >= 2 * warmup else []
    return [[each for each, side in zip(pool, second, strict=True) if side == wanted] for wanted in (False, True)]
