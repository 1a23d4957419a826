"""A drift, read off as percentages. A *gauge* is one such reading: of a phase, a quarter of the throw, or the duration.

Drift histories hold one column for each gauge, so their order is part of the stored state.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from switchmon.arrays import Floats, median
from switchmon.curves.profile import INRUSH_WINDOWS, phase_weights
from switchmon.model.reference import Reference
from switchmon.model.traits import DURATION, LEVEL, SHAPE, stretches

# The inrush comes first, then the other phases and the quarters, and the duration last.
OF_POWER, OF_DURATION = slice(1, -1), -1

# Wear need not fill a whole phase. Shorter stretches of a sound machine wander by a tenth of the level.
QUARTERS = stretches(width=12, stride=2)
# So a phase that is shorter than this share of the throw counts as only partly trusted.
_SHORT_PHASE = 0.2
# A stretch that lies mostly beside steep steps counts as this much trusted, so its few good windows decide less.
_LEAST_TRUST = 0.5


class Gauges:
    def __init__(self, anchor: Reference, phase_edges: Sequence[float]) -> None:
        rows, self.of_phase = _rows(tuple(phase_edges))
        weights = rows * anchor.frame.trust
        trust = weights.sum(axis=1)
        self._anchor, self._weights = anchor, (weights / np.maximum(trust, _LEAST_TRUST)[:, None]).astype(np.float32)
        self._counted = np.minimum(trust / _LEAST_TRUST, 1)

    def read(self, drifts: Floats) -> Floats:
        """(..., gauges)"""
        of_duration = 100 * np.expm1(drifts[..., DURATION, None])
        return np.concatenate([self._by_window(drifts) @ self._weights.T, of_duration], axis=-1)

    def overall(self, drift: Floats) -> Floats:
        """(phases and quarters,) the drift of the throw as a whole, as much of it as each gauge would show."""
        shown: Floats = self._counted * median(self._by_window(drift)[INRUSH_WINDOWS:])
        return shown

    def _by_window(self, drifts: Floats) -> Floats:
        before = self._anchor.usual[SHAPE]
        after = (before + drifts[..., SHAPE]) * np.exp(drifts[..., LEVEL, None])
        percent: Floats = 100 * (after - before) / self._anchor.frame.scale
        return percent


@lru_cache(maxsize=64)
def _rows(edges: tuple[float, ...]) -> tuple[Floats, list[list[int]]]:
    """Rows that average each phase and each quarter of the throw, and which of them belong to each phase."""
    phases = phase_weights(edges) * np.minimum(np.diff(edges) / _SHORT_PHASE, 1).astype(np.float32)[:, None]
    phases[:, :INRUSH_WINDOWS] = 0
    overlaps = QUARTERS @ (phase_weights(edges) > 0).T
    owners = np.concatenate([np.arange(len(phases)), overlaps.argmax(axis=1)])
    rows_of_phase = [np.flatnonzero(owners == phase).tolist() for phase in range(len(phases))]
    return np.concatenate([phases, QUARTERS]), rows_of_phase
