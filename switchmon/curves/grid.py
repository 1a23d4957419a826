"""Put throws on a model's time grid, the same way in training and in service.

A throw is freed of its sensor's sign and offset, shifted so that its inrush comes first, resampled to the grid's rate
and padded with the idle level. It is never stretched, and `trim` returns all of it, however far it overruns the grid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from switchmon.arrays import Floats, means_between
from switchmon.curves.finding import Found, Levels, find_throw
from switchmon.curves.levels import running_level
from switchmon.curves.throw import ONLY, Throw
from switchmon.curves.units import in_units
from switchmon.errors import InputError

MOST_POINTS = 200_000


class Placed(NamedTuple):
    curve: Floats  # the running part at the grid's rate, as a sensor like those in training would have reported it
    found: Found
    throw: Throw  # of one signal, in the grid's unit if it can be converted


class Grid(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    rate_hz: float
    points: int
    raw: bool  # curves are used exactly as given
    aligned: bool  # idle samples before and after the throw are dropped
    level: float  # the typical running level, in the data's unit
    idle: float  # the level of a machine at rest, used for padding
    threshold: float  # samples above this are running
    unit: str | None = None
    lowest_level: float | None = None  # set where levels lie far apart, so that each curve is held against its own

    @property
    def levels(self) -> Levels:
        return Levels(idle=self.idle, height=self.level - self.idle, margin=self.threshold - self.idle)

    def level_of(self, samples: Floats) -> float:
        """What a curve is measured against: the fleet's level, or its own where levels lie far apart."""
        return self.level if self.lowest_level is None else max(running_level(samples), self.lowest_level)

    def trim(self, throw: Throw) -> Floats:
        """The running part of a throw at the grid's rate; empty for a dead throw."""
        return self.place(throw).curve

    def place(self, throw: Throw, known_idle: float | None = None) -> Placed:
        """As `trim`, with where the throw was found. `known_idle` is where its sensor last rested."""
        self.check(throw)
        throw = in_units(throw, {ONLY: self.unit}) if self.unit and throw.units else throw
        samples = throw.samples
        if self.aligned and len(samples):
            levels = self.levels if self.lowest_level is None else self.levels.at(self.level_of(samples))
            found = find_throw(samples, throw.rate_hz, levels, self.idle if known_idle is None else known_idle)
        else:
            found = Found(start=0, stop=len(samples), idle=self.idle)
        return self.cut(throw, found)

    def cut(self, throw: Throw, found: Found) -> Placed:
        running = throw.samples[found.start : found.stop]
        if found.sign < 0 or found.idle != self.idle:
            running = found.sign * (running - found.idle) + self.idle
        try:
            return Placed(running if self.raw else resample(running, throw.rate_hz, self.rate_hz), found, throw)
        except InputError as error:
            raise InputError(throw.blame(error)) from None

    def check(self, throw: Throw) -> None:
        if self.raw and len(throw.samples) != self.points:
            problem = f"with --raw every curve must have {self.points} samples, but one has {len(throw.samples)}"
            raise InputError(throw.blame(f"{problem}; train without --raw to take curves of any length"))

    def takes(self, throw: Throw) -> bool:
        """Whether `trim` would accept the throw."""
        try:
            self.trim(throw)
        except InputError:
            return False
        return True

    def stack(self, curves: Sequence[Floats]) -> Floats:
        """Trimmed curves as rows of (curves, points)."""
        matrix = np.full((len(curves), self.points), self.idle)
        for row, curve in enumerate(curves):
            matrix[row, : len(curve)] = curve[: self.points]
        return matrix


def resample(samples: Floats, rate_hz: float, target_hz: float) -> Floats:
    """Interpolate upwards; average downwards, so that ripple does not alias and a thin spike keeps its area."""
    ratio = rate_hz / target_hz
    if abs(ratio - 1) < 1e-6 or not len(samples):
        return samples
    count = max(1, round(len(samples) / ratio))
    if count > MOST_POINTS:
        raise InputError(
            f"{len(samples)} samples at {rate_hz:g} Hz make {count} at the model's {target_hz:g} Hz, "
            f"and at most {MOST_POINTS} are taken; check the sample rate"
        )
    if ratio < 1:
        return np.interp((np.arange(count) + 0.5) * ratio - 0.5, np.arange(len(samples)), samples)
    return means_between(samples, np.minimum(np.arange(count + 1) * ratio, len(samples)))
