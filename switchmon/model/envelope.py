"""How unlike a class a throw is.

The likelihood cannot say: real residuals are so correlated that ordinary throws scatter over thousands of nats. An
envelope keeps profiles of typical training throws instead, and asks whether any one is close in every respect.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS, ZONES, Profile, neighbourhood

# The layout of a trait vector. Model files store these vectors, so it is part of their format.
DURATION, LEVEL = 0, 1
SHAPE = slice(2, 2 + WINDOWS)
SPIKES = slice(SHAPE.stop, SHAPE.stop + ZONES)
ROUGHNESS = slice(SPIKES.stop, SPIKES.stop + ZONES)
TRAITS = ROUGHNESS.stop
_UNNOTICED = np.repeat(np.array([0.01, 0.002], dtype=np.float32), ZONES)  # texture below this hardly counts


def traits_of(profile: Profile) -> Floats:
    """Log duration, log level, the windows as shares of the level, and log texture."""
    traits = np.empty(TRAITS, dtype=np.float32)
    level = max(profile.level, 1e-30)
    traits[DURATION], traits[LEVEL] = math.log(max(profile.duration_s, 1e-30)), math.log(level)
    np.divide(profile.windows, level, out=traits[SHAPE])
    np.log(profile.texture + _UNNOTICED, out=traits[SPIKES.start :])
    return traits


def boxes_of(exemplars: Floats) -> tuple[Floats, Floats]:
    """The middle and half-width of what each exemplar covers, allowing for small shifts in time.

    Being smoother than an exemplar is no fault, and the inrush is not compared.
    """
    low, high = exemplars.copy(), exemplars.copy()
    low[:, SHAPE] = neighbourhood(exemplars[:, SHAPE]).min(axis=0)
    low[:, SPIKES.start :] = -10.0
    for part in (SHAPE, SPIKES, ROUGHNESS):
        high[:, part] = neighbourhood(exemplars[:, part]).max(axis=0)
    inrush = slice(SHAPE.start, SHAPE.start + INRUSH_WINDOWS)
    low[:, inrush], high[:, inrush] = -1e3, 1e3
    return (high + low) / 2, (high - low) / 2


class Match(Struct, frozen=True, eq=False):
    score: float  # above 1: unlike the class
    exemplar: int  # the nearest one
    trait: int  # where it is furthest from that one


@dataclass(frozen=True, eq=False)
class Envelope:
    exemplars: Floats  # (E, TRAITS)
    tolerances: Floats  # (TRAITS,)

    def __post_init__(self) -> None:
        if self.exemplars.shape[1:] != (TRAITS,) or self.tolerances.shape != (TRAITS,) or self.tolerances.min() <= 0:
            raise ValueError(f"an envelope needs exemplars of {TRAITS} traits and as many positive tolerances")

    @cached_property
    def _boxes(self) -> Floats:
        """(2, TRAITS, E) in units of the tolerance."""
        scaled = np.array(boxes_of(self.exemplars)) / self.tolerances
        return np.ascontiguousarray(scaled.transpose(0, 2, 1), dtype=np.float32)

    @cached_property
    def _units(self) -> Floats:
        return (1 / self.tolerances).astype(np.float32)

    def match(self, traits: Floats) -> Match:
        boxes = self._boxes
        excess = boxes[0] - (traits * self._units)[:, None]
        np.abs(excess, out=excess)
        excess -= boxes[1]
        worst = np.maximum.reduce(excess)
        nearest = int(worst.argmin())
        return Match(max(worst.item(nearest), 0.0), nearest, int(excess[:, nearest].argmax()))

    def profile(self, exemplar: int) -> Profile:
        traits = self.exemplars[exemplar]
        level = math.exp(traits[LEVEL])
        texture = np.exp(traits[SPIKES.start :]) - _UNNOTICED
        return Profile(math.exp(traits[DURATION]), level, traits[SHAPE] * level, texture)

    def within(self, traits: Floats, duration_ratio: float, level_ratio: float) -> bool:
        """Whether some exemplar has about this duration and level, whatever its shape."""
        gaps = np.abs(self.exemplars[:, :2] - traits[:2])
        return bool((gaps <= np.log([duration_ratio, level_ratio])).all(axis=1).any())
