"""Put throws on a model's time grid, the same way in training and in service.

A throw is freed of its sensor's sign and offset, shifted so that its inrush comes first, resampled to the grid's rate
and padded with the idle level. It is never stretched, and `trim` returns all of it, however far it overruns the grid.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from switchmon.arrays import Floats, median, spaced
from switchmon.curves.finding import Found, Levels, find_throw
from switchmon.curves.throw import ONLY, Throw
from switchmon.curves.units import conversion, in_units
from switchmon.errors import InputError

MOST_POINTS = 200_000
# A throw has no detail that needs more than the first rate. So long curves at a higher one are averaged down to it,
# or to the lowest multiple of it that leaves them this many points.
_SENSIBLE_HZ = 100.0
_LONG_CURVE = 2000
_LEAST_POINTS = 300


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

    @property
    def levels(self) -> Levels:
        return Levels(idle=self.idle, height=self.level - self.idle, margin=self.threshold - self.idle)

    def trim(self, throw: Throw) -> Floats:
        """The running part of a throw at the grid's rate; empty for a dead throw."""
        return self.place(throw).curve

    def place(self, throw: Throw, known_idle: float | None = None) -> Placed:
        """As `trim`, with where the throw was found. `known_idle` is where its sensor last rested."""
        self.check(throw)
        throw = in_units(throw, {ONLY: self.unit}) if self.unit and throw.units else throw
        samples = throw.samples
        if self.aligned and len(samples):
            found = find_throw(samples, throw.rate_hz, self.levels, self.idle if known_idle is None else known_idle)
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
        matrix = np.empty((len(curves), self.points))
        matrix.fill(self.idle)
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
    edges = np.minimum(np.arange(count + 1) * ratio, len(samples))
    area = np.interp(edges, np.arange(len(samples) + 1), np.concatenate(([0.0], np.cumsum(samples))))
    result: Floats = np.diff(area) / np.diff(edges)
    return result


def running_level(samples: Floats) -> float:
    """The median size of the samples that are not near zero."""
    sizes = np.abs(samples)
    peak = sizes.max()
    return float(median(sizes[sizes > 0.04 * peak])) if peak > 0 else 0.0


def learn_grid(throws: Sequence[Throw], raw: bool = False) -> Grid:
    """Choose the rate, the alignment and a length that holds the longest training curve."""
    rate_hz, unit = _rate_for(throws, raw), _unit_of(throws)
    some = (in_units(throws[i], {ONLY: unit} if unit else {}) for i in spaced(len(throws), 1000))
    sample = [_at_most(throw, rate_hz) for throw in some if throw.samples.any()]
    level = float(median([running_level(curve) for curve in sample])) if sample else 1.0
    if raw:
        return Grid(
            rate_hz, len(throws[0].samples), raw=True, aligned=False, level=level, idle=0.0, threshold=0.0, unit=unit
        )
    aligned = _look_like_throws(sample, level)
    idle, margin = 0.0, 0.04 * level
    resting = np.array([curve[0] for curve in sample if abs(curve[0]) < 0.35 * level])
    if aligned and len(resting) >= len(sample) / 2:
        idle = float(median(resting))
        margin = float(np.clip(3 * np.quantile(np.abs(resting - idle), 0.9), margin, 0.15 * level))
    grid = Grid(
        rate_hz, points=1, raw=False, aligned=aligned, level=level, idle=idle, threshold=idle + margin, unit=unit
    )
    return msgspec.structs.replace(grid, points=max(2, *(len(grid.trim(throw)) for throw in throws)))


def _rate_for(throws: Sequence[Throw], raw: bool) -> float:
    """The commonest one, unless that is needlessly high."""
    rates, counts = np.unique([throw.rate_hz for throw in throws], return_counts=True)
    rate_hz = float(rates[counts.argmax()])
    usual_s = float(median([len(throw.samples) / throw.rate_hz for throw in throws]))
    if raw or rate_hz <= 2 * _SENSIBLE_HZ or usual_s * rate_hz <= _LONG_CURVE:
        return rate_hz
    return min(rate_hz, _SENSIBLE_HZ * math.ceil(_LEAST_POINTS / (usual_s * _SENSIBLE_HZ)))


def _at_most(throw: Throw, rate_hz: float) -> Floats:
    is_needless = throw.rate_hz > 2 * rate_hz and len(throw.samples) > _LONG_CURVE
    return resample(throw.samples, throw.rate_hz, rate_hz) if is_needless else throw.samples


def _unit_of(throws: Sequence[Throw]) -> str | None:
    """The commonest one that is stated."""
    units = Counter(unit for throw in throws if (unit := throw.unit()))
    usual = max(units, key=units.__getitem__, default=None)
    if odd := [unit for unit in units if conversion(unit, usual) is None]:
        throw = next(each for each in throws if each.unit() == odd[0])
        raise InputError(throw.blame(f"this curve is in {odd[0]}, and most are in {usual}; train a model for each"))
    return usual


def _look_like_throws(curves: Sequence[Floats], level: float) -> bool:
    """Whether the curves start with an inrush or from rest. Other signals have no onset to align on."""
    if not curves or np.mean([curve.min() < -0.2 * level for curve in curves]) > 0.2:
        return False
    inrush = np.mean([curve.argmax() < 0.15 * len(curve) and curve.max() > 1.3 * level for curve in curves])
    from_rest = np.mean([min(curve[0], curve[-1]) < 0.04 * level for curve in curves])
    return bool(inrush > 0.5 or from_rest > 0.5)
