"""How the sound throws of a real machine differ from each other, beyond noise and level.

The sizes are those measured on eight machines over seven months. Places and widths are shares of the throw.
"""

from dataclasses import dataclass

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.simulate.machine import bump

# Three machines in eight have a stretch that is higher or lower on some throws.
_SHARE_WITH_HABITS = 3 / 8
_HABIT_WIDTH = (0.05, 0.2)
_HABIT_SIZE = (0.15, 0.35)
_HABIT_SHARE = (0.03, 0.5)
_HABIT_EDGE = 0.03  # how long it takes to set in
# Each direction has a few small humps and dips of its own.
_MARKS = 3
_MARK_WIDTH = (0.06, 0.14)
_MARK_SIZE = 0.08
# From throw to throw, a habit or a mark varies by this much in size and in place.
_SIZE_SCATTER = 0.15
_PLACE_SCATTER = 0.01
# The shape wanders in a few slow waves. Machines differ threefold in how far.
_WAVES = 6
_WANDER = (0.003, 0.009)
_WANDER_CORRELATION = (0.2, 0.9)
# Routine work leaves a slightly different shape every few weeks, and changes how often a habit shows.
_WORK_EVERY_DAYS = 40.0
_WORK_SIZE = 0.006
_WORK_SHARE_CHANGE = 0.5


@dataclass
class Habit:
    start: float
    width: float
    size: float  # negative for a lighter stretch
    share: float  # of the throws in its direction

    def draw(self, places: Floats, rng: np.random.Generator) -> Floats:
        start, end = rng.normal([self.start, self.start + self.width], _PLACE_SCATTER)
        corners = np.array([start, start, end, end]) + np.array([-1, 1, -1, 1]) * _HABIT_EDGE / 2
        height = self.size * rng.normal(1, _SIZE_SCATTER)
        return np.interp(places, np.sort(corners), [0, height, height, 0])


@dataclass(frozen=True)
class _Mark:
    centre: float
    width: float
    size: float

    def draw(self, places: Floats, rng: np.random.Generator) -> Floats:
        height = self.size * rng.normal(1, _SIZE_SCATTER)
        return height * bump(places, rng.normal(self.centre, _PLACE_SCATTER), self.width)


class Character:
    """One machine's ways in one direction. It changes as the days pass."""

    def __init__(self, rng: np.random.Generator, wander: float, habits: list[Habit]) -> None:
        self.habits = habits
        self._rng = rng
        self._marks = [
            _Mark(centre=rng.uniform(0.1, 0.75), width=rng.uniform(*_MARK_WIDTH), size=rng.normal(0, _MARK_SIZE))
            for _ in range(_MARKS)
        ]
        self._wander = wander
        self._correlation = rng.uniform(*_WANDER_CORRELATION)
        self._wandering = np.zeros(_WAVES)
        self._left_by_work = np.zeros(_WAVES)

    def pass_days(self, days: float) -> None:
        if self._rng.random() >= days / _WORK_EVERY_DAYS:
            return
        self._left_by_work = self._rng.normal(0, _WORK_SIZE, _WAVES)
        for habit in self.habits:
            habit.share = float(np.clip(habit.share * self._rng.lognormal(0, _WORK_SHARE_CHANGE), *_HABIT_SHARE))

    def __call__(self, places: Floats) -> Floats:
        """The next throw's departure from the machine's plain curve, as a share, at these places."""
        rng = self._rng
        fresh = self._wander * np.sqrt(1 - self._correlation**2) * rng.standard_t(6, _WAVES)
        self._wandering = self._correlation * self._wandering + fresh
        waves = np.cos(np.pi * np.arange(1, _WAVES + 1)[:, None] * places)
        departure: Floats = (self._wandering + self._left_by_work) @ waves
        for mark in self._marks:
            departure += mark.draw(places, rng)
        for habit in self.habits:
            if rng.random() < habit.share:
                departure += habit.draw(places, rng)
        return departure


def make_characters(rng: np.random.Generator) -> list[Character]:
    """One for each direction of a machine."""
    has_habits, wander = rng.random() < _SHARE_WITH_HABITS, rng.uniform(*_WANDER)
    counts = rng.permutation([rng.integers(1, 3), rng.integers(0, 2)]) if has_habits else (0, 0)
    return [Character(rng, wander, [_make_habit(rng) for _ in range(count)]) for count in counts]


def _make_habit(rng: np.random.Generator) -> Habit:
    return Habit(
        start=rng.uniform(0.08, 0.6),
        width=rng.uniform(*_HABIT_WIDTH),
        size=rng.choice([-1, 1]) * rng.uniform(*_HABIT_SIZE),
        share=float(np.exp(rng.uniform(*np.log(_HABIT_SHARE)))),
    )
