"""Mistakes in the data that make a sound throw look faulty: a wrong unit, or a wrong sample rate."""

import math
from typing import Literal, NamedTuple

import numpy as np

from switchmon.arrays import Floats, Mask, median
from switchmon.curves.grid import running_level
from switchmon.curves.profile import INRUSH_WINDOWS, Profile, neighbourhood, profile_of
from switchmon.curves.throw import Throw
from switchmon.model.traits import DURATION, LEVEL, SHAPE, TEXTURE, traits_of
from switchmon.monitor.phases import Expected
from switchmon.monitor.settings import Served

# A jam draws up to three times the level, so only a ratio well beyond that points to the unit.
_LEAST_UNIT_RATIO = 6.0
_TINY = 1e-30
# In the right unit the throw need only be nearly ordinary, since the factor is a guess.
_NEARLY_ORDINARY = 1.5

_COMMON_RATES_HZ = (10, 20, 25, 40, 50, 100, 200, 250, 500, 1000, 2000)
# A rate that is nearer to the stated one than this would explain every slow throw away.
_NEAR_RATES = (0.6, 1.7)
# A jam or an abort can come near a throw at another rate, so duration, level and shape must all match closely.
_RATE_DURATION = 0.05
_RATE_LEVEL = 0.2
_RATE_SHAPE = 0.1
_RATE_STRAY_WINDOWS = 1


class Mishap(NamedTuple):
    cause: Literal["unit", "rate"]
    sentence: str


def find_mishap(served: Served, throw: Throw, profile: Profile, own: Expected | None) -> Mishap | None:
    """`own` is what the switch's baseline expects, if it has one."""
    return _wrong_unit(served, throw) or _wrong_rate(served, throw, profile, own)


def _wrong_unit(served: Served, throw: Throw) -> Mishap | None:
    """Whether another unit would make this throw an ordinary one."""
    grid = served.model.grid
    ratio = running_level(throw.samples) / grid.level
    if ratio < _TINY or 1 / _LEAST_UNIT_RATIO < ratio < _LEAST_UNIT_RATIO:
        return None
    for factor in (10.0 ** round(math.log10(ratio)), ratio):
        rescaled = Throw(throw.samples / factor, throw.rate_hz)
        if not grid.takes(rescaled):
            return None
        traits = traits_of(profile_of(grid.trim(rescaled), grid.rate_hz))
        traits[TEXTURE] = served.fleet.exemplars[:, TEXTURE].min()  # texture changes with the resolution
        if served.fleet.match(traits).score < _NEARLY_ORDINARY:
            size = f"{factor:,.0f} times" if factor > 1 else f"1/{1 / factor:,.0f} of"
            return Mishap("unit", f"values are about {size} those in training: the likely cause is a wrong unit")
    return None


def _wrong_rate(served: Served, throw: Throw, profile: Profile, own: Expected | None) -> Mishap | None:
    """Whether the throw is a healthy one in all but duration, and a common sample rate would mend that."""
    if not profile.level:
        return None
    if own:
        usual_s, usual_windows = np.array([own.duration_s]), own.windows[None]
    else:
        exemplars = served.fleet.exemplars
        usual_s = np.exp(exemplars[:, DURATION])
        usual_windows = exemplars[:, SHAPE] * np.exp(exemplars[:, [LEVEL]])
    is_alike = _has_shape_of(profile, usual_windows)
    for rate_hz in sorted({*_COMMON_RATES_HZ, served.model.grid.rate_hz}):
        speed_up = rate_hz / throw.rate_hz
        is_timely = np.abs(profile.duration_s / speed_up / usual_s - 1) < _RATE_DURATION
        if not _NEAR_RATES[0] < speed_up < _NEAR_RATES[1] and (is_alike & is_timely).any():
            rates = f"{rate_hz:g} Hz and not {throw.rate_hz:g} Hz"
            return Mishap("rate", f"the likely cause is a wrong sample rate, {rates}")
    return None


def _has_shape_of(profile: Profile, usual_windows: Floats) -> Mask:
    """For each row of `usual_windows`, whether the throw has its level and shape."""
    gains = median((profile.windows - usual_windows)[:, INRUSH_WINDOWS:], axis=1)
    around = neighbourhood(usual_windows + gains[:, None])
    margin = _RATE_SHAPE * profile.level
    is_outside = (profile.windows < around.min(axis=0) - margin) | (profile.windows > around.max(axis=0) + margin)
    strays = is_outside[:, INRUSH_WINDOWS:].sum(axis=1)
    is_alike: Mask = (strays <= _RATE_STRAY_WINDOWS) & (np.abs(gains) < _RATE_LEVEL * profile.level)
    return is_alike
