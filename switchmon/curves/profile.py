"""A throw of any length, summed up in a few numbers that a maintainer would recognise.

Windows and zones are shares of the throw's own duration, which is kept beside them, so a slow throw differs from a
quick one in one number rather than in all.

A profile is the duration, the level, the mean in 48 windows, and the largest spike and the roughness in each of 8
zones. The first three windows hold the inrush, whose height depends on the timing of the samples, and are not compared.
"""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from switchmon.arrays import TINY, Floats, Ints, rows_by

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
    [profile] = profiles_of([curve], rate_hz)
    return profile


def profiles_of(curves: Sequence[Floats], rate_hz: float) -> list[Profile]:
    """Takes trimmed curves, and measures them together. The result for one does not depend on the others."""
    levels = np.zeros(len(curves))
    windows = np.zeros((len(curves), WINDOWS), dtype=np.float32)
    texture = np.zeros((len(curves), 2 * ZONES), dtype=np.float32)
    lags = [_lag(len(curve), rate_hz) for curve in curves]
    for lag, rows in rows_by(lags).items():
        if lag:
            levels[rows], windows[rows], texture[rows] = _measure([curves[row] for row in rows], lag)
    durations_s = [len(curve) / rate_hz for curve in curves]
    return list(map(Profile, durations_s, levels.tolist(), windows, texture))


def _lag(count: int, rate_hz: float) -> int:
    """The samples in a jump. Zero for an empty curve."""
    return count and max(1, min(round(_JUMP_S * rate_hz), count // _LEAST_JUMPS))


def _measure(curves: Sequence[Floats], lag: int) -> tuple[Floats, Floats, Floats]:
    """The level, the windows and the texture of each curve. The curves are laid end to end for it."""
    counts = np.array([len(curve) for curve in curves])[:, None]
    firsts = counts.cumsum(axis=0) - counts
    samples = np.concatenate([*curves, np.zeros(2 * _SPIKE_JUMPS * lag + 1)])
    sums = np.concatenate([curve.cumsum(dtype=float) for curve in curves])

    edges = np.arange(WINDOWS + 1) * (counts / WINDOWS)
    inside = np.minimum(edges.astype(np.intp), counts - 1)  # the sample in which each edge falls
    area = sums[firsts + inside] - samples[firsts + inside] * (inside + 1 - edges)
    windows = ((area[:, 1:] - area[:, :-1]) * (WINDOWS / counts)).astype(np.float32)

    level = _levels_of(windows)[:, None]
    is_alive = level >= _NOTHING
    texture = _texture(samples, firsts, counts, lag) / np.maximum(level, _NOTHING)
    return (level * is_alive)[:, 0], windows * is_alive, texture.clip(0, _MOST_TEXTURE) * is_alive


def level_of(windows: Floats) -> float:
    return float(_levels_of(windows))


def _levels_of(windows: Floats) -> Floats:
    """The median size of the windows. A curve that is mostly at rest gets a share of its larger ones instead."""
    sizes = np.sort(np.abs(windows), axis=-1)
    levels: Floats = (sizes[..., _LEVEL_RANKS] / _LEVEL_DIVISORS).max(axis=-1)
    return levels


def _texture(samples: Floats, firsts: Ints, counts: Ints, lag: int) -> Floats:
    """Each zone's largest spike or dip, and then each zone's mean jump. A very short curve has neither."""
    reach = _SPIKE_JUMPS * lag
    before, middle, after = samples[: -2 * reach], samples[reach:-reach], samples[2 * reach :]
    spikes = np.maximum(middle - np.maximum(before, after), np.minimum(before, after) - middle)
    jumps = np.abs(middle - samples[reach - lag : -reach - lag])

    start, stop = np.maximum(counts * INRUSH_WINDOWS / WINDOWS - reach, 0), counts - 2 * reach
    edges = (start + np.arange(ZONES + 1) * ((stop - start) / ZONES)).astype(np.intp)
    edges[:, -1:] = stop
    sizes = edges[:, 1:] - edges[:, :-1]
    has_zones = (sizes > 0).all(axis=1, keepdims=True)
    bounds = (firsts + edges * has_zones).ravel()
    highest = np.maximum.reduceat(spikes, bounds).reshape(-1, ZONES + 1)[:, :ZONES]
    total_jumps = np.add.reduceat(jumps, bounds).reshape(-1, ZONES + 1)[:, :ZONES]
    texture: Floats = np.concatenate([highest, total_jumps / np.maximum(sizes, 1)], axis=1) * has_zones
    return texture


def phase_weights(edges: ArrayLike) -> Floats:
    """(..., phases, WINDOWS) rows that average the windows of each phase. The edges are shares of the throw."""
    bounds, index = np.asarray(edges)[..., None] * WINDOWS, np.arange(WINDOWS)
    overlap = np.maximum(np.minimum(bounds[..., 1:, :], index + 1) - np.maximum(bounds[..., :-1, :], index), 0)
    weights: Floats = overlap / np.maximum(overlap.sum(axis=-1, keepdims=True), TINY)
    return weights


def neighbourhood(values: Floats) -> Floats:
    """(3, ...) each value with its two neighbours along the last axis: what a small shift in time could bring."""
    around = np.array([values, values, values])
    around[1, ..., 1:], around[2, ..., :-1] = values[..., :-1], values[..., 1:]
    return around
