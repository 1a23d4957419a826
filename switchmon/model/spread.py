"""The unusualness: how far a throw's residuals lie from zero, in units of its switch's own spread.

It is the root mean square of the standardised residuals, in which duration, level, shape and roughness each have a
quarter of the weight. It is scaled so that a typical sound throw has 1, and it has no floor and no cap.

What wanders from day to day says less about a change than what is fresh with every throw. So the spread of a residual
is its long-run standard deviation, estimated by batch means: its mean square, plus a multiple of its squared mean over
each block of throws.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats
from switchmon.model.checks import BROAD_TESTS, OWN_LEVEL, QUARTER_TESTS, SCATTER_THROWS
from switchmon.model.traits import DURATION, LEVEL

_KINDS = (np.r_[DURATION], np.r_[OWN_LEVEL], np.r_[BROAD_TESTS], np.r_[QUARTER_TESTS])
_READ = np.concatenate(_KINDS)
_COUNTS = [len(kind) for kind in _KINDS]
_WEIGHTS = np.repeat([1 / count / len(_KINDS) for count in _COUNTS], _COUNTS).astype(np.float32)
# A block holds about this many throws of one direction, and wander is taken to last as long.
BLOCK_THROWS = 12
# No sensor resolves less than this share, so a smaller spread is chance.
_LEAST = 0.001


class Spread(Struct, frozen=True, eq=False):
    sizes: Floats  # of each residual that the unusualness reads
    typical: float = 1.0  # the geometric mean of the sound throws' root mean squares
    throws: int = 0  # that it was measured on

    def __post_init__(self) -> None:
        if self.sizes.shape != _READ.shape or not self.typical > 0:
            raise ValueError(f"a spread needs {len(_READ)} sizes, and a positive typical one")

    @classmethod
    def guessed(cls, scatter: Floats) -> "Spread":
        """For a reference that an earlier release made. The first block of throws replaces it."""
        roughness = np.full(_COUNTS[-1], 0.3, dtype=np.float32)  # between a fine sensor's and a coarse one's
        return cls(np.maximum(np.concatenate([scatter[[DURATION, LEVEL]], scatter[BROAD_TESTS], roughness]), _LEAST))

    def learnt_from(self, residuals: Floats) -> "Spread":
        """Takes the (n, residuals) of consecutive sound throws."""
        read, throws = residuals[:, _READ], self.throws + len(residuals)
        blocks = np.array_split(read, max(round(len(read) / BLOCK_THROWS), 1))
        squares = np.square(read).mean(axis=0)
        # A few blocks may happen to show less wander than chance alone gives.
        wander = np.maximum(np.square([block.mean(axis=0) for block in blocks]).mean(axis=0), squares / BLOCK_THROWS)
        step = min(len(read) / min(throws, SCATTER_THROWS), 1.0)
        variances = (1 - step) * self.sizes**2 + step * (squares + BLOCK_THROWS * wander)
        sizes = np.maximum(np.sqrt(variances), _LEAST)
        typical = np.log(np.maximum(_root_mean_squares(read, sizes), _LEAST)).mean()
        return Spread(sizes, math.exp((1 - step) * math.log(self.typical) + step * typical), throws)

    def by_kind(self) -> list[float]:
        """The typical size of duration, level, shape and roughness."""
        return [float(each.mean()) for each in np.split(self.sizes, np.cumsum(_COUNTS[:-1]))]


def unusualness(residuals: Floats, spreads: Sequence[Spread]) -> Floats:
    """Takes one row of residuals for each spread."""
    sizes = np.array([each.sizes for each in spreads])
    ratios: Floats = _root_mean_squares(residuals[:, _READ], sizes) / np.array([each.typical for each in spreads])
    return ratios


def _root_mean_squares(read: Floats, sizes: Floats) -> Floats:
    squares = np.ascontiguousarray(np.square(read / sizes, dtype=float))
    roots: Floats = np.sqrt(np.vecdot(squares, _WEIGHTS))
    return roots
