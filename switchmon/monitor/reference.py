"""What one switch usually does in one direction, and how far a throw is from it.

A throw faces a bank of tests: duration, overall level, local humps of several widths, spikes and roughness. Each test
has a limit, which is the larger of a physical floor and a multiple of that test's own scatter on this switch. The
floors matter because real scatter has heavy tails. The score is the worst test's share of its limit.
"""

import math
from typing import Literal

import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats, median
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS, ZONES, Profile, neighbourhood

Kind = Literal["duration", "level", "shape", "spike", "roughness"]

_SCATTER_MEMORY = 200  # throws
_LEVEL_MEMORY = 40  # throws, on a busy switch
_LEVEL_MEMORY_DAYS = 4.0  # on a quiet one
_TEMPERATURE_HALF_LIFE = 1400  # throws
_TEMPERATURE_PRIOR = 150.0  # squared degrees of evidence needed before half of the fitted slope is believed
_TREND_DAYS = (10.0, 40.0)
_ANCHOR_THROWS, _ANCHOR_DAYS = 40, 10.0
_REFRESH_EVERY = 32


def boxes(width: int, stride: int) -> Floats:
    """Rows that each average `width` neighbouring windows after the inrush."""
    starts = np.array(sorted({*range(INRUSH_WINDOWS, WINDOWS - width, stride), WINDOWS - width}))[:, None]
    index = np.arange(WINDOWS)
    result: Floats = (((index >= starts) & (index < starts + width)) / width).astype(np.float32)
    return result


def _contrasts() -> Floats:
    """A box against its flanks, which sees a hump even where the whole throw tilts."""
    middle = boxes(6, 2)
    distance = np.abs(np.arange(WINDOWS) - (middle @ np.arange(WINDOWS))[:, None])
    flanks = (distance > 5) & (distance < 9) & (np.arange(WINDOWS) >= INRUSH_WINDOWS)
    contrasts: Floats = (middle - flanks / flanks.sum(axis=1, keepdims=True)).astype(np.float32)
    return contrasts


# Stored baselines hold one variance for each test, in this order: a change needs a migration of the state.
_BANK = ((boxes(3, 2), 0.25), (boxes(6, 2), 0.15), (boxes(12, 3), 0.125), (_contrasts(), 0.16))
_SHAPES = np.concatenate([rows for rows, _ in _BANK])
_FLOORS = np.concatenate(
    [[0.08, 0.16], *([floor] * len(rows) for rows, floor in _BANK), [0.25] * ZONES, [0.06] * ZONES], dtype=np.float32
)
# Spikes and roughness count only upwards, which halves their measured variance.
_SIGMAS = np.repeat(np.array([4.5, 6.5], dtype=np.float32), [len(_FLOORS) - 2 * ZONES, 2 * ZONES])
_SHAPE_TESTS = slice(2, 2 + len(_SHAPES))
_KINDS: list[Kind] = ["duration", "level"]
_KINDS += ["shape"] * len(_SHAPES)
_KINDS += ["spike"] * ZONES
_KINDS += ["roughness"] * ZONES


class Deviation(Struct, frozen=True, eq=False):
    score: float
    kind: Kind
    zone: int  # of a spike or roughness
    tests: Floats
    expected: Floats  # (WINDOWS,) at this temperature
    relative: Floats  # (WINDOWS,) the throw above `expected`, as a share
    warmer: float  # degrees above the reference's temperature


class Reference(Struct, array_like=True):
    """Stored by position: append new fields with defaults."""

    direction: str | None
    phase_edges: list[float]
    count: int
    duration_s: float
    windows: Floats  # follows the switch
    anchor: Floats  # frozen soon after the start
    texture: Floats
    variances: Floats
    founded_day: float
    day: float
    trends: Floats  # (2, WINDOWS) the drift, smoothed over each of _TREND_DAYS
    trend_day: float  # the day that the first therefore stands for
    warming: Floats  # sum of (degrees warmer * relative deviation)
    warming_weight: float = 0.0
    temperature_c: float | None = None
    anchor_temperature_c: float | None = None
    last_throw: int = 0  # the switch's throw count when this reference was last matched
    # Derived from the above every few throws, and stored so that a restart changes nothing.
    derived: Floats | None = None  # (3, WINDOWS): 1 / scale, trust, change per degree
    ceiling: Floats | None = None
    limits: Floats | None = None

    @classmethod
    def found(
        cls,
        profiles: list[Profile],
        temperatures: list[float],
        direction: str | None,
        phase_edges: list[float],
        day: float,
    ) -> "Reference":
        """From a few throws, by medians, so that a faulty one among them leaves no trace."""
        windows = median([each.windows for each in profiles], axis=0).astype(np.float32)
        reference = cls(
            direction,
            phase_edges,
            count=len(profiles),
            duration_s=float(median([each.duration_s for each in profiles])),
            windows=windows,
            anchor=windows.copy(),
            texture=median([each.texture for each in profiles], axis=0).astype(np.float32),
            variances=np.zeros_like(_FLOORS),
            founded_day=day,
            day=day,
            trends=np.zeros((2, WINDOWS), dtype=np.float32),
            trend_day=day,
            warming=np.zeros_like(windows),
        )
        if temperatures:
            reference.temperature_c = reference.anchor_temperature_c = float(np.mean(temperatures))
        reference.refresh()
        sizes = np.abs([reference.compare(each, None).tests for each in profiles])
        reference.variances = ((1.5 * median(sizes, axis=0)) ** 2).astype(np.float32)
        reference.refresh()
        return reference

    def refresh(self) -> None:
        sizes = np.abs(self.windows)
        scale = np.maximum(sizes, 0.35 * float(np.sort(sizes)[WINDOWS // 2]) + 1e-30)
        # Beside a steep step, a shift of one sample looks like a large change of level, so trust such windows less.
        around = neighbourhood(self.windows)
        step = (around.max(axis=0) - around.min(axis=0)) / scale
        trust = 1 / (1 + np.minimum(step / 0.3, 100.0) ** 4)
        per_degree = self.warming / (self.warming_weight + _TEMPERATURE_PRIOR) * scale
        self.derived = np.array([1 / scale, trust, per_degree], dtype=np.float32)
        self.ceiling = neighbourhood(self.texture.reshape(2, ZONES)).max(axis=0).ravel()
        floors = _FLOORS.copy()
        floors[_SHAPE_TESTS] *= np.maximum(_SHAPES.clip(0, None) @ trust, 0.6)
        self.limits = np.maximum(floors, _SIGMAS * np.sqrt(self.variances)) * np.float32(1 + 1 / self.count)

    def compare(self, profile: Profile, temperature_c: float | None) -> Deviation:
        assert self.derived is not None
        assert self.ceiling is not None
        assert self.limits is not None
        warmer = 0.0 if temperature_c is None or self.temperature_c is None else temperature_c - self.temperature_c
        expected = self.windows + warmer * self.derived[2] if warmer else self.windows
        relative = profile.windows - expected
        relative *= self.derived[0]
        if profile.level * self.derived.item(0, WINDOWS // 2) > 1e3:
            relative = relative.clip(-1e6, 1e6)  # a wrong unit must not overflow
        ordered = relative.copy()
        ordered.sort()
        gain = ordered.item(WINDOWS // 2)
        tests = np.empty_like(_FLOORS)
        tests[0], tests[1] = math.log(max(profile.duration_s, 1e-9) / self.duration_s), gain
        np.dot(_SHAPES, (relative - gain) * self.derived[1], out=tests[_SHAPE_TESTS])
        np.maximum(profile.texture - self.ceiling, 0.0, out=tests[_SHAPE_TESTS.stop :])
        shares = np.abs(tests)
        shares /= self.limits
        worst = int(shares.argmax())
        zone = (worst - _SHAPE_TESTS.stop) % ZONES
        return Deviation(shares.item(worst), _KINDS[worst], zone, tests, expected, relative, warmer)

    def learn(self, profile: Profile, seen: Deviation, temperature_c: float | None, day: float, follow: bool) -> None:
        """Take in a healthy throw. Without `follow`, the levels stay where they are."""
        self.count += 1
        elapsed, self.day = max(day - self.day, 0.0), day
        self.variances += (seen.tests * seen.tests - self.variances) * (1 / min(self.count, _SCATTER_MEMORY))
        if follow:
            step = max(1 / min(self.count, _LEVEL_MEMORY), min(elapsed / _LEVEL_MEMORY_DAYS, 0.1))
            change = profile.windows - self.windows
            if seen.warmer:
                # Learnt from day and night and the weather, against the recent level: wear is too slow to leak in.
                assert self.derived is not None
                self.warming += change * self.derived[0] * seen.warmer
                self.warming_weight += seen.warmer**2
            if temperature_c is not None and self.temperature_c is not None:
                self.temperature_c += step * seen.warmer
            elif temperature_c is not None:
                self.temperature_c = self.anchor_temperature_c = temperature_c
            self.windows = self.windows + step * change
            self.texture += step * (profile.texture - self.texture)
            self.duration_s += step * (profile.duration_s - self.duration_s)
        if self.count <= _ANCHOR_THROWS and (day - self.founded_day <= _ANCHOR_DAYS or self.count <= 10):
            self.anchor, self.anchor_temperature_c, self.trend_day = self.windows, self.temperature_c, day
        if self.count % _TEMPERATURE_HALF_LIFE == 0:
            self.warming, self.warming_weight = self.warming / 2, self.warming_weight / 2
        if self.count % (_REFRESH_EVERY if self.count > _ANCHOR_THROWS else 4) == 0:
            self.refresh()

    def band(self) -> Floats:
        """(WINDOWS,) roughly how far a healthy throw may lie from the expected level, in the data's unit."""
        assert self.derived is not None
        assert self.limits is not None
        result: Floats = self.limits.item(1) / self.derived[0]
        return result

    def drift(self) -> Floats:
        """(WINDOWS,) the share by which the levels have left the anchor, temperature aside."""
        assert self.derived is not None
        change = self.windows - self.anchor
        if self.temperature_c is not None and self.anchor_temperature_c is not None:
            change -= (self.temperature_c - self.anchor_temperature_c) * self.derived[2]
        scale = np.maximum(1 / self.derived[0] - change, 0.25 / self.derived[0])
        drift: Floats = change / scale
        return drift

    def advance_trend(self, drift: Floats, elapsed_days: float) -> None:
        steps = [1 - math.exp(-max(elapsed_days, 0.0) / days) for days in _TREND_DAYS]
        self.trends += np.array(steps, dtype=np.float32)[:, None] * (drift - self.trends)
        self.trend_day += steps[0] * (self.day - self.trend_day)
