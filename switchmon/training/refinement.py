"""Fit the refiner, and calibrate its probabilities."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from switchmon.arrays import Floats, Ints, log_sum_exp, rounded, spaced
from switchmon.model.classifier import Model
from switchmon.model.features import Features, PhaseFeatures, Probes, Signals, regime_gates
from switchmon.model.refiner import Ranker, Refiner

_MOST_CURVES = 1600  # the ridge's cost is cubic in the curves
_MOST_POOLS = 24
_QUANTILES = (0.03, 0.2, 0.5, 0.8, 0.97)
_SHARE_POINTS = 180
_TEXTURES = 64
_LANDMARKS = 48
_KNOTS = 9
_PENALTIES = np.logspace(-2.5, 1, 8)
_UNCALIBRATED = 1.0


def fit_refiners(model: Model, curves: Mapping[str, Sequence[Floats]], classes: Ints) -> list[Refiner]:
    """Takes each channel's trimmed curves and their class numbers. One rule is fitted, and each channel gets its part.

    The results have a sharpness of one.
    """
    rows = balanced_rows(classes, _MOST_CURVES)
    views = [_view_of(view, [curves[name][i] for i in rows]) for name, view in model.views.items()]
    targets = 2.0 * (classes[rows, None] == np.arange(len(model.classes))) - 1
    features = np.hstack([view.features for view in views])
    weights = _ridge_blend(features, np.concatenate([view.groups for view in views]), targets)

    # A channel's part is zero for an average curve, so that it can be left out where it is missing.
    refiners = []
    for view, own in zip(views, np.split(weights, np.cumsum([len(view.groups) for view in views])[:-1]), strict=True):
        intercepts = targets.mean(axis=0) / len(views) - view.features.mean(axis=0, dtype=float) @ own
        refiners.append(Refiner(view.probes, view.knots, rounded(own), intercepts, _UNCALIBRATED))
    return refiners


class _View(NamedTuple):
    """One channel's features."""

    probes: Probes
    knots: Floats
    features: Floats  # (n, features) ranked
    groups: Ints  # (features,)


def _view_of(model: Model, curves: Sequence[Floats]) -> _View:
    matrix, lengths = model.grid.stack(curves), np.array([len(curve) for curve in curves])
    probes = _choose_probes(model, matrix, lengths)
    log_densities = model.scorer(model.channel)([matrix], lengths)
    features = PhaseFeatures(model.grid, [each.mixture for each in model.classes], probes)(
        matrix, lengths, log_densities
    )

    steps = np.linspace(0, 1, _KNOTS)
    low, high = np.quantile(features.levels, [0.01, 0.99], axis=0)
    ranked = [np.quantile(each.astype(float), steps, axis=0) for each in (features.extremes, features.likelihoods)]
    knots = rounded(np.concatenate([*ranked, low + steps[:, None] * (high - low)], axis=1))  # levels stay linear
    return _View(probes, knots, Ranker(knots)(features), _groups(features, probes))


def _choose_probes(model: Model, matrix: Floats, lengths: Ints) -> Probes:
    rng, make = np.random.default_rng(0), Signals(model.grid)
    some = rng.permutation(len(matrix))[:100]
    signals = make(matrix[some])
    # Thresholds come from where the curves run: on a grid long enough for a jam, most points are padding.
    rows, points = np.nonzero(np.arange(matrix.shape[1]) < np.maximum(lengths[some], 2)[:, None])
    chosen = rng.permutation(len(rows))[:10_000]
    running = signals[rows[chosen], :, points[chosen]].T.astype(float)
    # Each texture weighs the samples at three neighbouring lags, before and after, with -1 or 2.
    ahead, behind = rng.choice([-1.0, -1.0, 2.0], (2, _TEXTURES, make.lags))
    near = np.abs(np.arange(make.lags) - np.arange(_TEXTURES)[:, None] % (make.lags - 1)) <= 1
    mixers = np.concatenate([np.zeros((_TEXTURES, 1)), (ahead - behind) * near, behind * near], axis=1)
    shares = np.arange(1, _TEXTURES + 1) * (3 - 5**0.5) / 2 % 1  # evenly spread, in no order
    mixed = [np.quantile(mixer @ running, share) for mixer, share in zip(mixers, shares, strict=True)]
    landmarks = make.levels(signals[:_LANDMARKS]).astype(float)
    reach = float(np.median(((landmarks[:, None] - landmarks) ** 2).sum(axis=2))) + 1e-6
    # Quantised signals sit exactly on their quantiles; the margin keeps rounding from deciding the side.
    thresholds = (rounded(each + 1e-5) for each in (np.quantile(running, _QUANTILES, axis=1), np.array(mixed)))
    pools = _distinct_pools(np.array(list(regime_gates([each.mixture for each in model.classes]))))
    # A share needs only a sample of the points. The stride is odd, so that it cannot lock on to a ripple.
    stride = max(int(np.median(lengths)) // _SHARE_POINTS - 1, 0) | 1
    return Probes(pools, stride, next(thresholds), mixers, next(thresholds), rounded(landmarks), reach)


def _groups(features: Features, probes: Probes) -> Ints:
    """The group of each feature. Shares of the curve itself are a group, and those of all of it count as texture."""
    groups = np.repeat(np.arange(len(features)), [each.shape[1] for each in features])
    shares = groups[: features.shares.shape[1]].reshape(*probes.thresholds.shape, len(probes.pools))
    shares[:, :, 0] = Features._fields.index("textures")
    shares[:, 0, :] = len(features)
    return groups


def balanced_rows(classes: Ints, most: int) -> Ints:
    """At most about `most` rows: small classes whole, large ones thinned evenly."""
    sizes = np.bincount(classes)
    quota = max(most // len(sizes), 1)
    while quota < sizes.max() and np.minimum(sizes, quota + 1).sum() <= most:
        quota += 1
    return np.sort(np.concatenate([np.flatnonzero(classes == c)[spaced(size, quota)] for c, size in enumerate(sizes)]))


def _distinct_pools(gates: Floats) -> list[int]:
    """Sub-classes often share their timing, so keep the gates that overlap least."""
    roots = np.sqrt(gates)
    overlap = roots @ roots.T
    pools, nearest = [0], overlap[0].copy()
    while len(pools) < _MOST_POOLS and nearest.min() < 0.95:
        pools.append(int(nearest.argmin()))
        nearest = np.maximum(nearest, overlap[pools[-1]])
    return pools


def _ridge_blend(features: Floats, group_of: Ints, targets: Floats) -> Floats:
    """Ridge regressions that each stress one group of features, or none, averaged by their leave-one-out error.

    Which group matters depends on the data. An average of linear rules is one linear rule, so service pays nothing.
    """
    mean, base = features.mean(axis=0, dtype=float), targets.mean(axis=0)
    centred = features - mean
    scale = 1 / (centred.std(axis=0) + 0.01)
    energy = np.bincount(group_of, ((centred * scale) ** 2).mean(axis=0))
    scale /= np.sqrt(energy + 1e-9)[group_of]
    centred *= scale
    kernels = np.array([part @ part.T for part in (centred[:, group_of == g] for g in range(len(energy)))])
    # The mixtures have seen every one of these curves, so the likelihoods would look better than they are.
    stressed = np.delete(np.eye(len(energy)) + 0.06, Features._fields.index("likelihoods"), axis=0)

    errors, solutions = [], []
    for stress in (np.ones(len(energy)), *stressed):
        error, dual = _ridge(np.tensordot(stress, kernels, 1), targets - base)
        errors.append(error)
        solutions.append((stress[group_of] * scale)[:, None] * (centred.T @ dual))
    votes = (min(errors) / np.array(errors)) ** 10
    weights: Floats = np.tensordot(votes / votes.sum(), solutions, 1)
    return weights


def _ridge(kernel: Floats, targets: Floats) -> tuple[float, Floats]:
    """The leave-one-out error and the dual solution at the best penalty."""
    values, vectors = np.linalg.eigh(kernel)
    values = values.clip(0, None)
    projected, squares = vectors.T @ targets, vectors**2
    fits = []
    for penalty in _PENALTIES * (values.mean() + 1e-9):
        shrink = values / (values + penalty)
        leverage = squares @ shrink + 1 / len(kernel)
        residuals = (targets - vectors @ (projected * shrink[:, None])) / np.maximum(1 - leverage, 1e-9)[:, None]
        fits.append((float((residuals**2).mean()) + 1e-12, penalty))
    error, penalty = min(fits)
    return error, vectors @ (projected / (values + penalty)[:, None])


def calibrate(scores: Floats, classes: Ints) -> float:
    """The sharpness that best predicts held-out curves.

    As in Platt's method the targets admit one unseen error, so a flawless record does not become certainty.
    """
    count, choices = scores.shape
    if not count:
        return _UNCALIBRATED
    doubt = 1 / (count + 2)
    targets = np.where(classes[:, None] == np.arange(choices), 1 - doubt, doubt / (choices - 1))

    def loss(log_sharpness: float) -> float:
        logits = np.exp(log_sharpness) * scores
        return float(-(targets * (logits - log_sum_exp(logits))).sum())

    return float(np.exp(minimize_scalar(loss, bounds=(-3, 4), method="bounded").x))
