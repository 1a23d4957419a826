"""Fit the refiner: several linear discriminants, each on its own view of the curves, weighed into one rule.

Which view matters depends on the data. A sum of linear rules is one linear rule, so service pays nothing for them.

There are thirteen discriminants, fitted on up to 1,600 curves with small classes kept whole. One sees the samples
alone. The others each stress one group of features or none, with a light and a heavy penalty.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats, Ints, Mask, rounded, spaced
from switchmon.jobs import IN_TURN, Workers
from switchmon.model.classifier import Model
from switchmon.model.features import Features, PhaseFeatures, Probes, shapes_of
from switchmon.model.refiner import Detail, Ranker, Refiner, details_of
from switchmon.training.calibration import blend, calibrate
from switchmon.training.data import TrainingSet
from switchmon.training.discriminants import Discriminant, fit_discriminant
from switchmon.training.probes import choose_probes

_MOST_CURVES = 1600  # a discriminant's cost is cubic in the curves
_KNOTS = 9
_LEAST_SCATTER = 0.01  # of a feature, which lies between 0 and 1 or is a rank
_LEAST_DETAIL_SCATTER = 0.05  # of a sample, as a share of the mean scatter of all
# With this many switches, a discriminant is tried on each switch without having seen it. Else on each curve.
_LEAST_SWITCHES = 5
# A larger class needs this many times the logarithm of its excess less evidence. More would hide rare faults, and less
# would flag sound throws.
_PRIOR_POWER = 0.15

# Shares of the curve itself are a group of their own, beside those of its differences.
_GROUPS = (*Features._fields, "heights", "details")
# Each view stresses some groups, and sees the others this faintly. None stresses the likelihoods: the mixtures have
# seen every training curve, so those look better than they are.
_STRESSED = (("shares",), ("textures",), ("closeness", "levels", "sizes"), ("extremes",), ("heights",))
_FAINT = 0.06
_PENALTIES = (0.001, 0.03)
_DETAIL_PENALTY = 0.5


class _View(NamedTuple):
    stresses: Floats  # (groups,) they sum to one
    penalty: float


class _Channel(NamedTuple):
    """One channel's features and details, side by side."""

    probes: Probes
    knots: Floats
    values: Floats  # (n, columns)
    groups: Ints  # (columns,)
    scatters: Floats  # (columns,)


def fit_refiners(model: Model, data: TrainingSet, workers: Workers = IN_TURN) -> list[Refiner]:
    """One rule is fitted, and each channel gets its part."""
    data = data.subset(_balanced_rows(data.classes, _MOST_CURVES))
    classes, switches = data.classes, _switch_numbers(data)
    channels = [_channel(view, data.curves[name], classes) for name, view in model.views.items()]
    groups = np.concatenate([each.groups for each in channels])
    values = np.hstack([each.values for each in channels])
    centred = values - values.mean(axis=0)
    scales, kernels = _kernels(centred, np.concatenate([each.scatters for each in channels]), groups)

    def fit(view: _View) -> Discriminant:
        return fit_discriminant(np.tensordot(view.stresses, kernels, 1), view.penalty, classes, switches)

    views = _views(is_present=np.array([kernel.any() for kernel in kernels]))
    fits = list(workers.map(fit, views, "Refining"))
    held_out = np.array([each.held_out for each in fits])
    shares = blend(held_out, classes)
    priors = _PRIOR_POWER * np.log(np.bincount(classes))
    sharpness, reach = calibrate(np.tensordot(shares, held_out, 1) + priors, classes)

    weights = np.zeros((len(groups), len(priors)))
    for share, view, each in zip(shares, views, fits, strict=True):
        if share > 0:
            weights += (share * view.stresses[groups] * scales**2)[:, None] * (centred.T @ each.dual)
    intercepts = priors + shares @ np.array([each.intercepts for each in fits])
    edges = np.cumsum([len(each.groups) for each in channels])[:-1]
    return [
        _refiner(channel, rounded(own), intercepts / len(channels), sharpness=sharpness, reach=reach)
        for channel, own in zip(channels, np.split(weights, edges), strict=True)
    ]


def _refiner(channel: _Channel, weights: Floats, intercepts: Floats, *, sharpness: float, reach: float) -> Refiner:
    """A channel's part is zero for an average curve, so that it can be left out where it is missing."""
    is_detail = channel.groups == _GROUPS.index("details")
    details = channel.values[:, is_detail]
    detail = Detail(weights[is_detail], lowest=float(details.min()), highest=float(details.max()))
    return Refiner(
        probes=channel.probes,
        knots=channel.knots,
        weights=weights[~is_detail],
        intercepts=intercepts - channel.values.mean(axis=0) @ weights,
        sharpness=sharpness,
        reach=reach,
        detail=detail if detail.weights.any() else None,
    )


def _switch_numbers(data: TrainingSet) -> Ints:
    """A class on a single switch would be unknown without it, so each of its curves stands alone."""
    switches: Ints = np.unique(data.switches, return_inverse=True)[1]
    alone = switches.max() + 1 + np.arange(len(switches))
    is_spread = np.array([len(set(switches[data.classes == index])) > 1 for index in range(len(data.labels))])
    return np.where(is_spread[data.classes] & (switches.max() + 1 >= _LEAST_SWITCHES), switches, alone)


def _channel(model: Model, curves: Sequence[Floats], classes: Ints) -> _Channel:
    matrix, lengths = model.grid.stack(curves), np.array([len(curve) for curve in curves])
    shapes, levels = shapes_of(matrix, lengths, model.grid)
    probes = choose_probes(model, shapes, levels, lengths)
    log_densities = model.scorer(model.channel)([matrix], lengths)
    measure = PhaseFeatures(model.grid, [each.mixture for each in model.classes], probes)
    features = measure(shapes, levels, lengths, log_densities)

    knots = _knots(features)
    ranked, details = Ranker(knots)(features).astype(float), details_of(shapes).astype(float)
    class_means = np.array([details[classes == index].mean(axis=0) for index in range(classes.max() + 1)])
    within = (details - class_means[classes]).std(axis=0)
    least = _LEAST_DETAIL_SCATTER * within.mean() + 1e-6 * details.std() + 1e-30
    return _Channel(
        probes=probes,
        knots=knots,
        values=np.hstack([ranked, details]),
        groups=np.concatenate([_groups(features, probes), np.full(len(within), _GROUPS.index("details"))]),
        scatters=np.concatenate([ranked.std(axis=0) + _LEAST_SCATTER, within + least]),
    )


def _knots(features: Features) -> Floats:
    """Quantiles, but for the levels, which stay linear between their 1st and their 99th percentile."""
    steps = np.linspace(0, 1, _KNOTS)
    ranked = np.quantile(np.hstack([features.extremes, features.likelihoods]).astype(float), steps, axis=0)
    low, high = np.quantile(features.levels, [0.01, 0.99], axis=0)
    return rounded(np.hstack([ranked, low + steps[:, None] * (high - low)]))


def _groups(features: Features, probes: Probes) -> Ints:
    """The group of each feature. A share of the whole curve counts as a texture."""
    groups = np.repeat(np.arange(len(features)), [each.shape[1] for each in features])
    of_shares = np.flatnonzero(groups == _GROUPS.index("shares")).reshape(*probes.thresholds.shape, len(probes.pools))
    groups[of_shares[:, :, 0]] = _GROUPS.index("textures")
    groups[of_shares[:, 0, :]] = _GROUPS.index("heights")
    return groups


def _kernels(centred: Floats, scatters: Floats, groups: Ints) -> tuple[Floats, Floats]:
    """The (columns,) scales that give each group's kernel a mean diagonal of one, and the (groups, n, n) kernels."""
    variances = np.einsum("ij,ij->j", centred, centred) / len(centred)
    energies = np.bincount(groups, variances / scatters**2, minlength=len(_GROUPS))
    scales = 1 / (scatters * np.sqrt(energies[groups] + 1e-9))
    parts = (centred[:, groups == index] * scales[groups == index] for index in range(len(_GROUPS)))
    return scales, np.array([part @ part.T for part in parts])


def _views(is_present: Mask) -> list[_View]:
    def view(stressed: Sequence[str], others: float, penalty: float) -> _View:
        stresses = np.array([(name in stressed) + others * (name != "details") for name in _GROUPS]) * is_present
        return _View(stresses / max(stresses.sum(), _FAINT), penalty)

    even = [view((), others=1.0, penalty=penalty) for penalty in _PENALTIES]
    uneven = [view(names, others=_FAINT, penalty=penalty) for names in _STRESSED for penalty in _PENALTIES]
    return [*even, *uneven, view(["details"], others=0.0, penalty=_DETAIL_PENALTY)]


def _balanced_rows(classes: Ints, most: int) -> Ints:
    """At most about `most` rows: small classes whole, large ones thinned evenly."""
    sizes = np.bincount(classes)
    quota = max(most // len(sizes), 1)
    while quota < sizes.max() and np.minimum(sizes, quota + 1).sum() <= most:
        quota += 1
    return np.sort(np.concatenate([np.flatnonzero(classes == c)[spaced(size, quota)] for c, size in enumerate(sizes)]))
