"""What the fitted models see of a curve in each phase.

The *signals* are the curve and its first and second differences at lags 1, 2, 4, ... A *pool* is the gate of one
fitted regime, or the whole curve. There are four groups of features:

    shares       for each signal, threshold and pool: the share of the pool's samples above the threshold
    extremes     for each signal and pool: the largest and smallest value, and the mean size
    likelihoods  the log-density under each sub-class, the same relative to the best, and the curve's length
    levels       the curve itself, in at most 64 windows

Stored weights refer to exactly these features in this order: a change needs a new model format.
"""

from collections.abc import Sequence

import numpy as np

from switchmon.arrays import Floats, Ints, distinct
from switchmon.curves.grid import Grid
from switchmon.model.mixture import Mixture

_LEVEL_WINDOWS = 64
_BLOCK_VALUES = 100_000


def regime_gates(mixtures: Sequence[Mixture]) -> Floats:
    """(1 + all regimes, m) weights that each sum to one: first the whole curve, then every regime's gate."""
    gates = [np.exp(mixture.log_gates().clip(-30.0, 0.0))[mixture.present] for mixture in mixtures]
    stacked = np.concatenate([np.ones((1, mixtures[0].points)), *gates])
    weights: Floats = stacked / stacked.sum(axis=1, keepdims=True)
    return weights


class PhaseFeatures:
    def __init__(self, grid: Grid, pools: Floats) -> None:
        points = grid.points
        lags = 2 ** np.arange(max(2, (points // 8).bit_length()))[:, None]
        self._neighbours = (np.arange(points) + np.concatenate([lags, -lags])).clip(0, points - 1)
        self._unit = 1 / grid.level
        self._pools = np.ascontiguousarray(pools.T, dtype=np.float32)
        self._windows = distinct(np.linspace(0, points, _LEVEL_WINDOWS, endpoint=False).astype(np.intp))
        inside = pools >= pools.max(axis=1, keepdims=True) / 2
        first, last = inside.argmax(axis=1), points - inside[:, ::-1].argmax(axis=1)
        # Pools overlap. Extremes are taken once between neighbouring edges, and then over each pool's pieces.
        self._edges = distinct(np.concatenate([[0], first, last[last < points]]))
        self._pieces = np.stack([np.searchsorted(self._edges, first), np.searchsorted(self._edges, last) - 1])
        steps = np.arange(int((self._pieces[1] - self._pieces[0]).max()) + 1)[:, None]
        self._pieces = np.minimum(self._pieces[0] + steps, self._pieces[1])

    def signals(self, curves: Floats) -> Floats:
        """(n, m) curves to (n, signals, m)."""
        values = curves * self._unit
        values = np.minimum(np.maximum(values, -1e12, out=values), 1e12, out=values).astype(np.float32)
        lags = len(self._neighbours) // 2
        signals = np.empty((len(curves), 2 * lags + 1, curves.shape[1]), dtype=np.float32)
        signals[:, 0] = values
        np.subtract(values.take(self._neighbours, axis=1, mode="wrap"), values[:, None], out=signals[:, 1:])
        signals[:, lags + 1 :] += signals[:, 1 : lags + 1]
        return signals

    def __call__(self, curves: Floats, lengths: Ints, log_densities: Floats, thresholds: Floats) -> list[Floats]:
        """The four groups, each (n, features). `thresholds` is (T, signals)."""
        size = max(1, _BLOCK_VALUES // (thresholds.size * curves.shape[1]))
        blocks = [self._pooled(curves[start : start + size], thresholds) for start in range(0, len(curves), size)]
        shares, extremes, levels = blocks[0] if len(blocks) == 1 else map(np.concatenate, zip(*blocks, strict=True))
        relative = log_densities - np.maximum.reduce(log_densities, axis=1, keepdims=True)
        likelihoods = np.concatenate([log_densities, relative, lengths[:, None]], axis=1, dtype=np.float32)
        return [shares, extremes, likelihoods, levels]

    def _pooled(self, curves: Floats, thresholds: Floats) -> tuple[Floats, Floats, Floats]:
        # Products are taken curve by curve, so that a curve's result does not depend on its batch.
        count, points = curves.shape
        signals = self.signals(curves)
        above = (signals[:, None] > thresholds[:, :, None]).reshape(count, -1, points).astype(np.float32)
        pieces = np.empty((len(self._edges), 2, *signals.shape[:2]), dtype=np.float32)
        np.maximum.reduceat(signals, self._edges, axis=2, out=pieces[:, 0].transpose(1, 2, 0))
        np.minimum.reduceat(signals, self._edges, axis=2, out=pieces[:, 1].transpose(1, 2, 0))
        pieces[:, 1] *= -1
        peaks = np.maximum.reduce(pieces.take(self._pieces, axis=0)).transpose(2, 0, 1, 3)
        sizes = np.abs(signals) @ self._pools
        extremes = np.concatenate([peaks.reshape(count, -1), sizes.reshape(count, -1)], axis=1)
        return (above @ self._pools).reshape(count, -1), extremes, np.add.reduceat(signals[:, 0], self._windows, axis=1)
