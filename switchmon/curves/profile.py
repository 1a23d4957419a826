"""A throw of any length, summed up in a few numbers that a maintainer would recognise.

Windows and zones are shares of the throw's own duration, which is kept beside them, so a slow throw differs from a
quick one in one number rather than in all.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats, Ints

WINDOWS = 48
ZONES = 8
INRUSH_WINDOWS = 3  # left out of comparisons: the inrush's height depends on when the sampling caught it
_NOTHING = 1e-18  # in any unit; it keeps ratios of levels within float32
_JUMP_S = 0.04  # a whole number of mains periods at 50 Hz, so ripple cancels
_SPIKE_JUMPS = 4  # a spike or dip stands out from the samples this many jumps before and after it; a step does not
_LEAST_JUMPS = 50  # in a curve, so a short one has shorter jumps
_MOST_TEXTURE = 1e6  # times the level
# The level is the largest of: the median window, an eighth of a high one, and a thousandth of the highest.
_LEVEL_RANKS = np.array([WINDOWS // 2, WINDOWS * 7 // 8, WINDOWS - 1])
_LEVEL_DIVISORS = np.array([1.0, 8.0, 1000.0])


class Profile(Struct, frozen=True, eq=False):
    duration_s: float  # zero for a dead throw
    level: float  # the median size of the windows
    windows: Floats  # (WINDOWS,) mean of each
    texture: Floats  # (2 * ZONES,) each zone's largest spike or dip, then each zone's mean jump, as shares of `level`


def profile_of(curve: Floats, rate_hz: float) -> Profile:
    """Takes a trimmed curve."""
    if not len(curve):
        return Profile(0.0, 0.0, np.zeros(WINDOWS, dtype=np.float32), np.zeros(2 * ZONES, dtype=np.float32))
    level, windows, texture = measure(curve, rate_hz)
    return Profile(len(curve) / rate_hz, float(level), windows, texture)


def measure(curves: Floats, rate_hz: float) -> tuple[Floats, Floats, Floats]:
    """The level, the windows and the texture of one curve, or of each row of equally long ones."""
    count = curves.shape[-1]
    layout = _layout(count, lag=max(1, min(round(_JUMP_S * rate_hz), count // _LEAST_JUMPS)))
    area = curves.cumsum(axis=-1)[..., layout.samples] - curves[..., layout.samples] * layout.beyond
    windows = ((area[..., 1:] - area[..., :-1]) * (WINDOWS / count)).astype(np.float32)
    level = _levels_of(windows)[..., None]
    is_alive = level >= _NOTHING
    texture = (_texture(curves, layout) / np.maximum(level, _NOTHING)).clip(0, _MOST_TEXTURE)
    return (level * is_alive)[..., 0], windows * is_alive, (texture * is_alive).astype(np.float32)


def level_of(windows: Floats) -> float:
    return float(_levels_of(windows))


def _levels_of(windows: Floats) -> Floats:
    """The median size of the windows. A curve that is mostly at rest gets a share of its larger ones instead."""
    sizes = np.sort(np.abs(windows), axis=-1)
    levels: Floats = (sizes[..., _LEVEL_RANKS] / _LEVEL_DIVISORS).max(axis=-1)
    return levels


class _Layout(NamedTuple):
    """Where the windows and the zones of a curve of some length lie."""

    samples: Ints  # in which each window's edge falls
    beyond: Floats  # the share of that sample which lies beyond the edge
    lag: int  # the samples in a jump
    zones: Ints  # where each starts; none in a very short curve
    zone_sizes: Floats


@lru_cache(maxsize=256)
def _layout(count: int, lag: int) -> _Layout:
    edges = np.linspace(0, count, WINDOWS + 1)
    samples = np.minimum(edges.astype(np.intp), count - 1)
    reach = _SPIKE_JUMPS * lag
    zones = np.linspace(max(count * INRUSH_WINDOWS / WINDOWS - reach, 0), count - 2 * reach, ZONES + 1).astype(np.intp)
    sizes = np.diff(zones).astype(float)
    starts = zones[:-1] if (sizes > 0).all() else zones[:0]
    return _Layout(samples, beyond=samples + 1 - edges, lag=lag, zones=starts, zone_sizes=sizes)


def _texture(curves: Floats, layout: _Layout) -> Floats:
    """Each zone's largest spike or dip, and then each zone's mean jump."""
    if not len(layout.zones):
        return np.zeros((*curves.shape[:-1], 2 * ZONES))
    reach = _SPIKE_JUMPS * layout.lag
    before, middle, after = curves[..., : -2 * reach], curves[..., reach:-reach], curves[..., 2 * reach :]
    spikes = np.maximum(middle - np.maximum(before, after), np.minimum(before, after) - middle)
    jumps = np.abs(middle - curves[..., reach - layout.lag : -reach - layout.lag])
    highest = np.maximum.reduceat(spikes, layout.zones, axis=-1)
    mean_jumps = np.add.reduceat(jumps, layout.zones, axis=-1) / layout.zone_sizes
    return np.concatenate([highest, mean_jumps], axis=-1)


def neighbourhood(values: Floats) -> Floats:
    """(3, ...) each value with its two neighbours along the last axis: what a small shift in time could bring."""
    around = np.array([values, values, values])
    around[1, ..., 1:], around[2, ..., :-1] = values[..., :-1], values[..., 1:]
    return around
