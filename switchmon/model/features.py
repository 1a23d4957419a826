"""What the fitted models see of a curve in each phase.

The *signals* are the curve and its first and second differences at lags 1, 2, 4, ... A *pool* is the gate of one
fitted regime, or the whole curve. The features are:

    shares       for each signal, threshold and pool: the share of the pool's samples above the threshold
    textures     for each of some mixtures of the differences: the share of all samples above its threshold
    closeness    to each of some training curves, by their levels
    extremes     for each signal and pool: the largest and smallest value, and the mean size
    likelihoods  the log-density under each sub-class, the same relative to the best, and the curve's length
    levels       the curve itself, in at most 64 windows

Where levels lie far apart, all but the likelihoods are taken of each curve divided by its own level. The features
then begin with `sizes`: how near that level is to each of some steps.

Stored weights refer to exactly these features in this order: a change needs a new model format.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats, Ints, distinct, windows_of
from switchmon.curves.grid import Grid
from switchmon.model.mixture import Mixture

_LEVEL_WINDOWS = 64
_BLOCK_VALUES = 75_000
_LARGEST_SHARE = 1e12  # of the level, so that squares stay finite in single precision


@dataclass(frozen=True, eq=False)
class Probes:
    """The choices, made in training, that fix the features."""

    pools: list[int]  # numbers of `regime_gates`, starting with 0: the whole curve
    stride: int  # shares and textures look at every such point
    thresholds: Floats  # (T, signals)
    mixers: Floats  # (textures, signals)
    mixer_thresholds: Floats  # (textures,)
    landmarks: Floats  # (landmarks, windows)
    reach: float  # closeness is exp(-squared distance / reach)
    log_sizes: list[float] = field(default_factory=list)  # the steps of level, where levels lie far apart


class Features(NamedTuple):
    """Each (n, ...). The first four lie between 0 and 1."""

    sizes: Floats
    shares: Floats
    textures: Floats
    closeness: Floats
    extremes: Floats
    likelihoods: Floats
    levels: Floats

    @property
    def bounded(self) -> list[Floats]:
        return [self.sizes, self.shares, self.textures, self.closeness]

    @property
    def unbounded(self) -> list[Floats]:
        return [self.extremes, self.likelihoods, self.levels]


def shapes_of(curves: Floats, lengths: Ints, grid: Grid) -> tuple[Floats, Floats]:
    """(n, m) curves as shares of the level that each is measured against, and the (n,) levels."""
    levels = np.array([grid.level_of(curve[:length]) for curve, length in zip(curves, lengths, strict=True)])
    return (curves / levels[:, None]).clip(-_LARGEST_SHARE, _LARGEST_SHARE).astype(np.float32), levels


def regime_gates(mixtures: Sequence[Mixture]) -> Iterator[Floats]:
    """(m,) weights that sum to one: first over the whole curve, then for every regime's gate."""
    yield np.full(mixtures[0].points, 1 / mixtures[0].points)
    for mixture in mixtures:
        gates = np.exp(mixture.log_gates().clip(-30.0, 0.0))[mixture.present]
        yield from gates / gates.sum(axis=1, keepdims=True)


class Signals:
    def __init__(self, grid: Grid) -> None:
        self.lags = max(2, (grid.points // 8).bit_length())
        self._shifts = 2 ** np.arange(self.lags)
        self._widened = np.arange(-self._shifts[-1], grid.points + self._shifts[-1]).clip(0, grid.points - 1)
        self._windows = distinct(np.linspace(0, grid.points, _LEVEL_WINDOWS, endpoint=False).astype(np.intp))

    def __call__(self, shapes: Floats) -> Floats:
        """(n, m) shapes to (n, signals, m): the shape, each x[t + lag] - x[t], then each second difference."""
        shifted = windows_of(shapes.take(self._widened, axis=1), shapes.shape[1])
        signals = shifted[:, self._shifts[-1] + np.concatenate([[0], self._shifts, -self._shifts])]
        signals[:, 1:] -= shapes[:, None]
        signals[:, 1 + self.lags :] += signals[:, 1 : 1 + self.lags]
        return signals

    def levels(self, signals: Floats) -> Floats:
        return np.add.reduceat(signals[:, 0], self._windows, axis=1)


class PhaseFeatures:
    def __init__(self, grid: Grid, mixtures: Sequence[Mixture], probes: Probes) -> None:
        wanted = {n: gate.astype(np.float32) for n, gate in enumerate(regime_gates(mixtures)) if n in probes.pools}
        pools, points = np.array([wanted[n] for n in probes.pools]), grid.points
        self._signals = Signals(grid)
        self._pools = np.ascontiguousarray(pools.T, dtype=np.float32)
        self._stride, self._log_sizes = probes.stride, np.array(probes.log_sizes)
        self._sparse_pools = np.add.reduceat(self._pools, np.arange(0, points, self._stride))
        self._whole_pool = self._sparse_pools[:, 0].copy()
        self._thresholds = probes.thresholds.astype(np.float32)[..., None]
        # A row for each texture, whose last entry takes its threshold off.
        self._mixers = np.column_stack([probes.mixers, -probes.mixer_thresholds]).astype(np.float32)
        self._landmarks, self._decay = probes.landmarks.astype(np.float32), np.float32(-1 / probes.reach)
        inside = pools >= pools.max(axis=1, keepdims=True) / 2
        first, last = inside.argmax(axis=1), points - inside[:, ::-1].argmax(axis=1)
        # Pools overlap. Extremes are taken once between neighbouring edges, and then over each pool's pieces.
        self._edges = distinct(np.concatenate([[0], first, last[last < points]]))
        start, stop = np.searchsorted(self._edges, first), np.searchsorted(self._edges, last) - 1
        self._pieces = np.minimum(start + np.arange(int((stop - start).max()) + 1)[:, None], stop)
        self._block = max(1, _BLOCK_VALUES // (probes.thresholds.shape[1] * points))

    def __call__(self, shapes: Floats, own_levels: Floats, lengths: Ints, log_densities: Floats) -> Features:
        """Takes what `shapes_of` gives."""
        blocks = [self._pooled(shapes[start : start + self._block]) for start in range(0, len(shapes), self._block)]
        shares, textures, extremes, levels = map(np.concatenate, zip(*blocks, strict=True))
        sizes = np.exp(-np.square(np.log(own_levels)[:, None] - self._log_sizes) / 2)
        gaps = levels[:, None, :] - self._landmarks
        closeness = np.exp(np.vecdot(gaps, gaps) * self._decay)
        relative = log_densities - log_densities.max(axis=1, keepdims=True)
        likelihoods = np.concatenate([log_densities, relative, lengths[:, None]], axis=1, dtype=np.float32)
        return Features(
            sizes=sizes.astype(np.float32),
            shares=shares,
            textures=textures,
            closeness=closeness,
            extremes=extremes,
            likelihoods=likelihoods,
            levels=levels,
        )

    def _pooled(self, shapes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        # Products are taken curve by curve, so that a curve's result does not depend on its batch.
        count, signals = len(shapes), self._signals(shapes)
        sparse = np.empty((count, signals.shape[1] + 1, len(self._sparse_pools)), dtype=np.float32)
        sparse[:, :-1], sparse[:, -1] = signals[:, :, :: self._stride], 1.0
        is_above = (sparse[:, None, :-1] > self._thresholds).reshape(count, -1, sparse.shape[2])
        shares = is_above.astype(np.float32) @ self._sparse_pools
        textures = (self._mixers @ sparse > 0).astype(np.float32) @ self._whole_pool
        highest, lowest = (each.reduceat(signals, self._edges, axis=2) for each in (np.maximum, np.minimum))
        pieces = np.concatenate([highest, -lowest], axis=1).transpose(2, 0, 1)
        peaks = pieces.take(self._pieces, axis=0).max(axis=0).transpose(1, 0, 2)
        sizes = np.abs(signals) @ self._pools
        extremes = np.concatenate([peaks.reshape(count, -1), sizes.reshape(count, -1)], axis=1)
        return shares.reshape(count, -1), textures, extremes, self._signals.levels(signals)
