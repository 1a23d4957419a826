"""A throw of any length, summed up in a few numbers that a maintainer would recognise.

Windows and zones are shares of the throw's own duration, which is kept beside them, so a slow throw differs from a
quick one in one number rather than in all.
"""

from functools import lru_cache

import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats, Ints

WINDOWS = 48
ZONES = 8
INRUSH_WINDOWS = 3  # left out of comparisons: the inrush's height depends on when the sampling caught it
_NOTHING = 1e-18  # in any unit; it keeps ratios of levels within float32
_JUMP_S = 0.04  # a whole number of mains periods at 50 Hz, so ripple cancels
_SPIKE_JUMPS = 4  # a spike or dip stands out from the samples this many jumps before and after it; a step does not


class Profile(Struct, frozen=True, eq=False):
    duration_s: float  # zero for a dead throw
    level: float  # the median size of the windows
    windows: Floats  # (WINDOWS,) mean of each
    texture: Floats  # (2 * ZONES,) each zone's largest spike or dip, then each zone's mean jump, as shares of `level`


def profile_of(curve: Floats, rate_hz: float) -> Profile:
    """Takes a trimmed curve."""
    count = len(curve)
    texture = np.zeros(2 * ZONES, dtype=np.float32)
    if not count:
        return Profile(0.0, 0.0, np.zeros(WINDOWS, dtype=np.float32), texture)
    lag = max(1, min(round(_JUMP_S * rate_hz), count // 50))
    whole, part, zones, zone_sizes = _layout(count, lag)
    area = np.add.accumulate(curve)[whole]
    area -= curve[whole] * part
    windows = ((area[1:] - area[:-1]) * (WINDOWS / count)).astype(np.float32)
    level = level_of(windows)
    if level < _NOTHING:
        return Profile(count / rate_hz, 0.0, np.zeros_like(windows), texture)
    if len(zones):
        reach, stop = _SPIKE_JUMPS * lag, count - _SPIKE_JUMPS * lag
        middle, before, after = curve[reach:stop], curve[: stop - reach], curve[2 * reach :]
        spikes = np.maximum(middle - np.maximum(before, after), np.minimum(before, after) - middle)
        highest = np.maximum.reduceat(spikes, zones).tolist()
        jumps = (np.add.reduceat(np.abs(middle - curve[reach - lag : stop - lag]), zones) / zone_sizes).tolist()
        texture[:] = [0.0 if each < 0 else each / level if each < 1e6 * level else 1e6 for each in highest + jumps]
    return Profile(count / rate_hz, level, windows, texture)


def level_of(windows: Floats) -> float:
    """The median size of the windows. A curve that is mostly at rest gets a share of its larger ones instead."""
    sizes = np.sort(np.abs(windows))
    return float(max(sizes.item(WINDOWS // 2), sizes.item(WINDOWS * 7 // 8) / 8, sizes.item(-1) / 1000))


@lru_cache(maxsize=256)
def _layout(count: int, lag: int) -> tuple[Ints, Floats, Ints, Floats]:
    """For each window edge, the sample it falls in and the share of that sample beyond it; then the zones."""
    edges = np.linspace(0, count, WINDOWS + 1)
    whole = np.minimum(edges.astype(np.intp), count - 1)
    reach = _SPIKE_JUMPS * lag
    zones = np.linspace(max(count * INRUSH_WINDOWS / WINDOWS - reach, 0), count - 2 * reach, ZONES + 1).astype(np.intp)
    sizes = np.diff(zones).astype(float)
    return whole, whole + 1 - edges, zones[:-1] if (sizes > 0).all() else zones[:0], sizes


def neighbourhood(values: Floats) -> Floats:
    """(3, ...) each value with its two neighbours along the last axis: what a small shift in time could bring."""
    around = np.array([values, values, values])
    around[1, ..., 1:], around[2, ..., :-1] = values[..., :-1], values[..., 1:]
    return around
