"""The unusualness: how far a throw's measures lie from zero, in units of its switch's own spread.

It is the root mean square of the standardised measures, in which duration, level, shape and roughness each have a
quarter of the weight. It is scaled so that a typical sound throw has 1, and it has no floor and no cap.

What wanders from day to day says less about a change than what is fresh with every throw. So the spread of a measure
is its long-run standard deviation, estimated by batch means: its mean square, plus a multiple of its squared mean over
each block of throws.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats, mean
from switchmon.model.checks import BROAD_STRETCHES, BROAD_TESTS, SCATTER_THROWS
from switchmon.model.traits import DURATION, LEVEL

# How many measures each kind has: duration, level, shape and roughness.
_COUNTS = [1, 1, len(BROAD_STRETCHES), 4]
_WEIGHTS = np.repeat([1 / count / len(_COUNTS) for count in _COUNTS], _COUNTS)
MEASURES = len(_WEIGHTS)
# A block holds about this many throws of one direction, and wander is taken to last as long.
BLOCK_THROWS = 12
# No sensor resolves less than this share, so a smaller spread is chance.
_LEAST = 0.001


class Spread(Struct, frozen=True, eq=False):
    sizes: Floats  # (MEASURES,)
    typical: float = 1.0  # the geometric mean of the sound throws' root mean squares
    throws: int = 0  # that it was measured on

    def __post_init__(self) -> None:
        if self.sizes.shape != (MEASURES,) or not self.typical > 0:
            raise ValueError(f"a spread needs {MEASURES} sizes, and a positive typical one")

    @classmethod
    def guessed(cls, scatter: Floats) -> "Spread":
        """For a reference that an earlier release made. The first block of throws replaces it."""
        roughness = np.full(_COUNTS[-1], 0.3, dtype=np.float32)  # between a fine sensor's and a coarse one's
        return cls(np.maximum(np.concatenate([scatter[[DURATION, LEVEL]], scatter[BROAD_TESTS], roughness]), _LEAST))

    def learnt_from(self, measures: Floats) -> "Spread":
        """Takes the (n, MEASURES) of consecutive sound throws."""
        throws = self.throws + len(measures)
        count = round(len(measures) / BLOCK_THROWS)
        blocks = np.array_split(measures, count) if count > 1 else [measures]
        squares = mean(np.square(measures))
        # A few blocks may happen to show less wander than chance alone gives.
        wander = np.maximum(mean(np.square([mean(block) for block in blocks])), squares / BLOCK_THROWS)
        step = min(len(measures) / min(throws, SCATTER_THROWS), 1.0)
        variances = (1 - step) * self.sizes**2 + step * (squares + BLOCK_THROWS * wander)
        sizes = np.maximum(np.sqrt(variances), _LEAST)
        typical = float(mean(np.log(np.maximum(_root_mean_squares(measures, sizes), _LEAST))))
        return Spread(sizes, math.exp((1 - step) * math.log(self.typical) + step * typical), throws)

    def by_kind(self) -> list[float]:
        """The typical size of duration, level, shape and roughness."""
        return [float(each.mean()) for each in np.split(self.sizes, np.cumsum(_COUNTS[:-1]))]


def unusualness(measures: Floats, spreads: Sequence[Spread]) -> Floats:
    """Takes one row of measures for each spread."""
    sizes = np.array([each.sizes for each in spreads])
    ratios: Floats = _root_mean_squares(measures, sizes) / np.array([each.typical for each in spreads])
    return ratios


def _root_mean_squares(measures: Floats, sizes: Floats) -> Floats:
    roots: Floats = np.sqrt(np.vecdot(np.square(measures / sizes, dtype=float), _WEIGHTS))
    return roots
