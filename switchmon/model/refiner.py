"""The second stage of the default method: a calibrated linear rule on the phase features."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from switchmon.arrays import Floats, Ints
from switchmon.curves.grid import Grid
from switchmon.model.features import Features, PhaseFeatures, Probes
from switchmon.model.mixture import Mixture


@dataclass(frozen=True, eq=False)
class Refiner:
    probes: Probes
    knots: Floats  # (Q, extremes + likelihoods + levels): each of these features becomes its place among its knots
    weights: Floats  # (features, classes)
    intercepts: Floats  # (classes,)
    sharpness: float  # probabilities are softmax(sharpness * scores)


class Ranker:
    """Maps features to their approximate rank in training, so that no unit or outlier dominates."""

    def __init__(self, knots: Floats) -> None:
        widths = np.diff(knots, axis=0)
        distinct = widths > 1e-5 * np.abs(knots[1:]) + 1e-12  # rounding must not decide a rank
        self._starts = knots[:-1].astype(np.float32)
        self._slopes = np.where(distinct, 1 / np.where(distinct, widths, 1.0), 0.0).astype(np.float32)
        self._zeros, self._widths = np.zeros_like(self._starts), widths.astype(np.float32)

    def __call__(self, groups: Features) -> Floats:
        """To one (n, features) matrix."""
        ramps = np.concatenate(groups[3:], axis=1)[:, None, :] - self._starts
        np.minimum(np.maximum(ramps, self._zeros, out=ramps), self._widths, out=ramps)
        ramps *= self._slopes
        return np.concatenate([*groups[:3], np.add.reduce(ramps, axis=1)], axis=1)


class RefinedRule:
    """A refiner, made ready to score."""

    def __init__(self, refiner: Refiner, grid: Grid, mixtures: Sequence[Mixture]) -> None:
        self._features = PhaseFeatures(grid, mixtures, refiner.probes)
        self._ranker = Ranker(refiner.knots)
        self._weights = np.ascontiguousarray(refiner.sharpness * refiner.weights.T, dtype=np.float32)
        self._intercepts = refiner.sharpness * refiner.intercepts

    def __call__(self, curves: Floats, lengths: Ints, log_densities: Floats) -> Floats:
        """(n, classes) logits."""
        features = self._ranker(self._features(curves, lengths, log_densities))
        logits: Floats = (self._weights @ features[:, :, None])[:, :, 0] + self._intercepts
        return logits
