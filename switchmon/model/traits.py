"""A throw's profile as one vector, which is the form in which sound throws are remembered and compared."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from switchmon.arrays import Floats, Mask
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS, ZONES, Profile, measure, profile_of

# Model files and stored baselines hold these vectors, so the layout is part of both formats.
DURATION, LEVEL = 0, 1
SHAPE = slice(2, 2 + WINDOWS)
INRUSH = slice(SHAPE.start, SHAPE.start + INRUSH_WINDOWS)
SPIKES = slice(SHAPE.stop, SHAPE.stop + ZONES)
ROUGHNESS = slice(SPIKES.stop, SPIKES.stop + ZONES)
TEXTURE = slice(SPIKES.start, ROUGHNESS.stop)
TRAITS = ROUGHNESS.stop

# Added before the logarithm is taken, so that spikes and roughness below these shares of the level hardly count.
_UNNOTICED = np.repeat(np.array([0.01, 0.002], dtype=np.float32), ZONES)
# Stands in for the duration and the level of a dead throw, whose logarithms would be infinite.
_TINY = 1e-30
# Measuring takes several copies of the curves, so only this many samples are measured together.
_BLOCK_SAMPLES = 250_000


def traits_of(profile: Profile) -> Floats:
    """(TRAITS,) log duration, log level, the windows as shares of the level, and log texture."""
    level = max(profile.level, _TINY)
    traits = np.empty(TRAITS, dtype=np.float32)
    traits[DURATION] = math.log(max(profile.duration_s, _TINY))
    traits[LEVEL] = math.log(level)
    traits[SHAPE] = profile.windows / level
    traits[TEXTURE] = np.log(profile.texture + _UNNOTICED)
    return traits


def traits_of_all(curves: Sequence[Floats], rate_hz: float) -> Floats:
    """(n, TRAITS) of trimmed curves. Those of one length are measured together, which is many times as fast."""
    traits = np.empty((len(curves), TRAITS), dtype=np.float32)
    for length, rows in _blocks_of_one_length(curves):
        if not length:
            traits[rows] = traits_of(profile_of(np.empty(0), rate_hz))
            continue
        levels, windows, texture = measure(np.array([curves[row] for row in rows]), rate_hz)
        levels = np.maximum(levels, _TINY)
        traits[rows, DURATION] = math.log(length / rate_hz)
        traits[rows, LEVEL] = np.log(levels)
        traits[rows, SHAPE] = windows / levels[:, None].astype(np.float32)
        traits[rows, TEXTURE] = np.log(texture + _UNNOTICED)
    return traits


def _blocks_of_one_length(curves: Sequence[Floats]) -> Iterator[tuple[int, list[int]]]:
    """A length, and some rows that have it."""
    rows_by_length: dict[int, list[int]] = defaultdict(list)
    for row, curve in enumerate(curves):
        rows_by_length[len(curve)].append(row)
    for length, rows in rows_by_length.items():
        size = 1 + _BLOCK_SAMPLES // (length + 1)
        for start in range(0, len(rows), size):
            yield length, rows[start : start + size]


def is_dead(traits: Floats) -> Mask:
    """Takes the traits of one throw or of many."""
    dead: Mask = traits[..., LEVEL] < math.log(_TINY) + 1
    return dead


def profile_from(traits: Floats) -> Profile:
    """The inverse of `traits_of`."""
    level = math.exp(traits[LEVEL])
    return Profile(
        duration_s=math.exp(traits[DURATION]),
        level=level,
        windows=traits[SHAPE] * level,
        texture=np.exp(traits[TEXTURE]) - _UNNOTICED,
    )


def by_trait(*, duration: float, level: float, shape: float, spikes: float, roughness: float) -> Floats:
    """(TRAITS,) one value for each kind of trait."""
    values = np.array([duration, level, shape, spikes, roughness], dtype=np.float32)
    return np.repeat(values, [1, 1, WINDOWS, ZONES, ZONES])


def stretches(width: int, stride: int) -> Floats:
    """(stretches, WINDOWS) rows that each average `width` neighbouring windows after the inrush."""
    last = WINDOWS - width
    starts = np.array([*range(INRUSH_WINDOWS, last, stride), last])[:, None]
    windows = np.arange(WINDOWS)
    inside = (windows >= starts) & (windows < starts + width)
    rows: Floats = (inside / width).astype(np.float32)
    return rows
