"""A throw's profile as one vector, which is the form in which sound throws are remembered and compared."""

import math

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS, ZONES, Profile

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


def traits_of(profile: Profile) -> Floats:
    """(TRAITS,) log duration, log level, the windows as shares of the level, and log texture."""
    level = max(profile.level, _TINY)
    traits = np.empty(TRAITS, dtype=np.float32)
    traits[DURATION] = math.log(max(profile.duration_s, _TINY))
    traits[LEVEL] = math.log(level)
    traits[SHAPE] = profile.windows / level
    traits[TEXTURE] = np.log(profile.texture + _UNNOTICED)
    return traits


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
