"""The second stage of the default method: a calibrated linear rule on the phase features and on the samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from switchmon.arrays import Floats, Ints, distinct
from switchmon.curves.grid import Grid
from switchmon.model.features import Features, PhaseFeatures, Probes, shapes_of
from switchmon.model.mixture import Mixture

# A curve with more points than this has its samples averaged down to as many.
_MOST_DETAILS = 1024


@dataclass(frozen=True, eq=False)
class Detail:
    """The part of the rule that sees what repeats at fixed samples, which polynomials and windows smooth away."""

    weights: Floats  # (details, classes)
    lowest: float  # of the shapes in training. A curve beyond these counts as if it were at them
    highest: float


def details_of(shapes: Floats) -> Floats:
    """(n, m) to (n, details)"""
    points = shapes.shape[1]
    if points <= _MOST_DETAILS:
        return shapes
    edges = _detail_edges(points)
    means: Floats = np.add.reduceat(shapes, edges[:-1], axis=1) / np.diff(edges).astype(np.float32)
    return means


@lru_cache(maxsize=16)
def _detail_edges(points: int) -> Ints:
    return distinct(np.linspace(0, points, _MOST_DETAILS + 1).astype(np.intp))


def softened(logits: Floats, reach: float | None) -> Floats:
    """Gaps to the best class count in full up to about `reach`, and beyond it by their logarithm.

    Real curves stray further from their class than a normal distribution allows. The order of the classes is kept.
    """
    if reach is None:
        return logits
    gaps = logits.max(axis=-1, keepdims=True) - logits
    result: Floats = -reach * np.log1p(gaps / reach)
    return result


@dataclass(frozen=True, eq=False)
class Refiner:
    probes: Probes
    knots: Floats  # (Q, extremes + likelihoods + levels): each of these features becomes its place among its knots
    weights: Floats  # (features, classes)
    intercepts: Floats  # (classes,)
    sharpness: float  # probabilities are softmax(softened(sharpness * scores, reach))
    reach: float | None = None  # version 1 of the model file has neither of these two
    detail: Detail | None = None


class Ranker:
    """Maps features to their approximate rank in training, so that no unit or outlier dominates."""

    def __init__(self, knots: Floats) -> None:
        widths = np.diff(knots, axis=0)
        is_wide = widths > 1e-5 * np.abs(knots[1:]) + 1e-12  # rounding must not decide a rank
        self._starts = knots[:-1].astype(np.float32)
        self._slopes = np.where(is_wide, 1 / np.where(is_wide, widths, 1.0), 0.0).astype(np.float32)
        self._widths = widths.astype(np.float32)

    def __call__(self, groups: Features) -> Floats:
        """To one (n, features) matrix."""
        beyond_knots = np.concatenate(groups.unbounded, axis=1)[:, None, :] - self._starts
        np.maximum(beyond_knots, 0, out=beyond_knots)  # in place, since fresh memory costs more than the arithmetic
        np.minimum(beyond_knots, self._widths, out=beyond_knots)
        beyond_knots *= self._slopes
        return np.concatenate([*groups.bounded, beyond_knots.sum(axis=1)], axis=1)


class RefinedRule:
    """A refiner, made ready to score."""

    def __init__(self, refiner: Refiner, grid: Grid, mixtures: Sequence[Mixture]) -> None:
        self._grid, self._detail, self._sharpness = grid, refiner.detail, refiner.sharpness
        self._features = PhaseFeatures(grid, mixtures, refiner.probes)
        self._ranker = Ranker(refiner.knots)
        self._weights = np.ascontiguousarray(refiner.sharpness * refiner.weights.T, dtype=np.float32)
        self._intercepts = refiner.sharpness * refiner.intercepts

    def __call__(self, curves: Floats, lengths: Ints, log_densities: Floats) -> Floats:
        """(n, classes) logits, not yet softened. Products are taken curve by curve, so that no batch changes them."""
        shapes, levels = shapes_of(curves, lengths, self._grid)
        features = self._ranker(self._features(shapes, levels, lengths, log_densities))
        logits: Floats = (self._weights @ features[:, :, None])[:, :, 0] + self._intercepts
        if detail := self._detail:
            details = details_of(shapes).clip(detail.lowest, detail.highest)
            logits += self._sharpness * (details[:, None, :] @ detail.weights)[:, 0]
        return logits
