"""A throw's profile as one vector, which is the form in which sound throws are remembered and compared."""

import math
from collections.abc import Sequence

import numpy as np

from switchmon.arrays import TINY, Floats, Mask, blocks_of
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS, ZONES, Profile, profiles_of

# Model files and stored baselines hold these vectors, so the layout is part of both formats.
DURATION, LEVEL = 0, 1
SHAPE = slice(2, 2 + WINDOWS)
INRUSH = slice(SHAPE.start, SHAPE.start + INRUSH_WINDOWS)
SPIKES = slice(SHAPE.stop, SHAPE.stop + ZONES)
ROUGHNESS = slice(SPIKES.stop, SPIKES.stop + ZONES)
TEXTURE = slice(SPIKES.start, ROUGHNESS.stop)
TRAITS = ROUGHNESS.stop
NO_OFFSET = np.zeros(TRAITS, dtype=np.float32)

# Added before the logarithm is taken, so that spikes and roughness below these shares of the level hardly count.
_UNNOTICED = np.repeat(np.array([0.01, 0.002], dtype=np.float32), ZONES)
# Measuring takes several copies of the curves, so only this many samples are measured together.
_BLOCK_SAMPLES = 250_000


def traits_of(profiles: Sequence[Profile]) -> Floats:
    """(n, TRAITS) log duration, log level, the windows as shares of the level, and log texture."""
    levels = np.maximum([each.level for each in profiles], TINY)
    traits = np.empty((len(profiles), TRAITS), dtype=np.float32)
    traits[:, DURATION] = np.log(np.maximum([each.duration_s for each in profiles], TINY))
    traits[:, LEVEL] = np.log(levels)
    traits[:, SHAPE] = np.array([each.windows for each in profiles]) / levels[:, None].astype(np.float32)
    traits[:, TEXTURE] = np.log(np.array([each.texture for each in profiles]) + _UNNOTICED)
    return traits


def traits_of_curves(curves: Sequence[Floats], rate_hz: float) -> Floats:
    """(n, TRAITS) of any number of trimmed curves."""
    traits = np.empty((len(curves), TRAITS), dtype=np.float32)
    for rows in blocks_of(range(len(curves)), [len(curve) + TRAITS for curve in curves], most=_BLOCK_SAMPLES):
        traits[rows] = traits_of(profiles_of([curves[row] for row in rows], rate_hz))
    return traits


def is_dead(traits: Floats) -> Mask:
    """Takes the traits of one throw or of many."""
    dead: Mask = traits[..., LEVEL] < math.log(TINY) + 1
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
