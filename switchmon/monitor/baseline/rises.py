"""The two ways in which a stretch can stand out: as a smooth rise, or as a block with steep edges.

Friction comes and goes with the blade's travel, so it makes a smooth rise. A habit is a part of the mechanism that
engages or does not, so it tends to make a block. All arrays here hold the windows after the inrush, as shares of the
level, and all fits leave the overall level free.
"""

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS

# Widths in windows. Rises cover a sixth to three eighths of the throw, and habits a sixteenth to a quarter.
_RISE_WIDTHS = (8, 12, 18)
_BLOCK_WIDTHS = range(3, 13)
# A lower rise cannot be told from the variations of a habit.
_LEAST_RISE = 0.2
# A misfit is the mean of this many best ones, so that one stray shape explains nothing.
_BEST_FITS = 2
# No fit is better than noise of 1% in each window.
_LEAST_MISFIT = 0.01**2 * (WINDOWS - INRUSH_WINDOWS)

_MIDDLES = np.arange(INRUSH_WINDOWS, WINDOWS, dtype=np.float32) + 0.5


def _centred(rows: Floats) -> Floats:
    centred: Floats = rows - rows.mean(axis=-1, keepdims=True)
    return centred


def _rises(width: int) -> Floats:
    """One row for each place of the peak."""
    from_peak = (_MIDDLES - _MIDDLES[:, None]) / width
    rows: Floats = np.where(np.abs(from_peak) < 0.5, np.cos(np.pi * from_peak) ** 2, 0)
    return rows


def _blocks(width: int) -> Floats:
    """One row for each start."""
    from_start = _MIDDLES - _MIDDLES[: 1 - width, None]
    return ((from_start >= 0) & (from_start < width)).astype(np.float32)


_RISES = _centred(np.concatenate([_rises(width) for width in _RISE_WIDTHS]))
_BLOCKS = _centred(np.concatenate([_blocks(width) for width in _BLOCK_WIDTHS]))
_RISE_ENERGIES = np.square(_RISES).sum(axis=1)


def hidden_rise(gaps: Floats) -> tuple[float, int]:
    """How many times better a throw is explained as a sound shape with a smooth rise than as a sound shape alone.

    `gaps` is (shapes, windows): the throw minus each sound shape. Also returns the shape that lies beneath the rise.
    """
    gaps = _centred(gaps)
    alone = np.square(gaps).sum(axis=1)
    projections = gaps @ _RISES.T
    heights = np.maximum(projections / _RISE_ENERGIES, _LEAST_RISE)
    with_rise = alone[:, None] - 2 * heights * projections + np.square(heights) * _RISE_ENERGIES
    by_shape = with_rise.min(axis=1)
    return _misfit(alone) / _misfit(by_shape), int(by_shape.argmin())


def _misfit(by_shape: Floats) -> float:
    return max(float(np.sort(by_shape)[:_BEST_FITS].mean()), _LEAST_MISFIT)


def is_smooth_rise(windows: Floats) -> bool:
    """Whether a smooth rise fits this departure better than any block, higher or lower."""
    centred = _centred(windows)
    by_rise = _RISES @ centred / np.sqrt(_RISE_ENERGIES)
    by_block = _BLOCKS @ centred / np.sqrt(np.square(_BLOCKS).sum(axis=1))
    return bool(by_rise.max() > np.abs(by_block).max())
