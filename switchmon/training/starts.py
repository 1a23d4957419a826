"""Where EM begins: k-means groups, each cut into regimes by an optimal segmentation.

Three starts differ in their groups, their cuts and the sharpness of their gates.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from switchmon.arrays import Floats, Ints
from switchmon.model.mixture import Mixture
from switchmon.training.sample import Sample
from switchmon.training.segmentation import candidate_cuts, segment
from switchmon.training.steps import Moments, regress

_MOST_CURVES = 2000
_SKETCH_POINTS = 48
_GATE_SAMPLES = (4.0, 1.0, 0.4)  # how many samples a gate takes to open, by start


@dataclass(frozen=True)
class Shape:
    """The size of one class's mixture."""

    regimes: tuple[int, ...]  # for each sub-class
    degree: int
    knots: int | None = None
    shared_variance: bool = False


def start_mixtures(
    samples: Sequence[Sample], shape: Shape, rng: np.random.Generator, attempt: int = 0
) -> list[Mixture]:
    """One for each channel. All channels decide the groups, and the leading one where the regimes change."""
    values = [sample.values for sample in samples]
    if len(values[0]) > _MOST_CURVES:
        rows = rng.choice(len(values[0]), _MOST_CURVES, replace=False)
        values = [each[rows] for each in values]
    subclasses, most, points = len(shape.regimes), max(shape.regimes), len(samples[0].centre)
    groups = _group(values, subclasses, rng, tries=4 if attempt == 0 else 1)
    opening = _GATE_SAMPLES[attempt % len(_GATE_SAMPLES)]

    weight = np.zeros((subclasses, most, points))
    means, spreads = np.zeros((2, len(samples), subclasses, 1, points))
    gates = np.zeros((subclasses, most, 2))
    for k, regimes in enumerate(shape.regimes):
        for channel, sample in enumerate(samples):
            members = values[channel][groups == k]
            means[channel, k, 0, : members.shape[1]] = members.mean(axis=0)
            means[channel, k] += sample.centre
            spreads[channel, k, 0, : members.shape[1]] = members.var(axis=0)
        edges = np.array([0, points])
        if regimes > 1:
            cuts = candidate_cuts(means[0, k, 0], regimes, rng)
            floor = samples[0].units.variance_floor
            edges = segment(means[0, k, 0], spreads[0, k, 0], regimes, degree=shape.degree, floor=floor, cuts=cuts)
        weight[k, np.repeat(np.arange(regimes), np.diff(edges)), np.arange(points)] = np.count_nonzero(groups == k)
        gates[k, :regimes] = _gates_at(edges, opening)

    blank = Mixture(
        points=points,
        degree=shape.degree,
        knots=shape.knots,
        weights=np.bincount(groups, minlength=subclasses) / len(groups),
        present=np.arange(most) < np.array(shape.regimes)[:, None],
        gates=gates,
        centres=np.zeros((subclasses, most)),
        widths=np.ones((subclasses, most)),
        coefficients=np.zeros((subclasses, most, shape.degree + 1 + (shape.knots or 0))),
        variances=np.ones((subclasses, most)),
        shared_variance=shape.shared_variance,
    )
    mixtures = []
    for sample, mean, spread in zip(samples, means, spreads, strict=True):
        moments = Moments(weight, first=weight * mean, second=weight * (mean**2 + spread), about=np.zeros_like(weight))
        mixtures.append(regress(blank, moments, sample.units.variance_floor))
    return mixtures


def _gates_at(edges: Ints, opening: float) -> Floats:
    """(L, 2) gates that hand over from one regime to the next at the inner edges."""
    step = 2 / max(edges[-1] - 1, 1)
    slope = 1 / (opening * step)
    crossings = (edges[1:-1] - 0.5) * step - 1
    return np.stack([np.concatenate([[0.0], -slope * np.cumsum(crossings)]), slope * np.arange(len(edges) - 1)], 1)


def _group(channels: Sequence[Floats], count: int, rng: np.random.Generator, tries: int) -> Ints:
    """The tightest of a few k-means partitions of smoothed curves. No group is empty."""
    if count == 1:
        return np.zeros(len(channels[0]), dtype=np.intp)
    edges = np.unique(np.linspace(0, channels[0].shape[1], _SKETCH_POINTS, endpoint=False).astype(np.intp))
    sketch = np.hstack([np.add.reduceat(values, edges, axis=1) for values in channels]).astype(float)
    groups = min((_k_means(sketch, count, rng) for _ in range(tries)), key=lambda result: result[0])[1]
    for k in range(count):
        if not (groups == k).any():
            groups[np.flatnonzero(groups == np.bincount(groups).argmax())[0]] = k
    return groups


def _k_means(sketch: Floats, count: int, rng: np.random.Generator) -> tuple[float, Ints]:
    centres = sketch[rng.integers(len(sketch), size=count)]
    nearest = np.full(len(sketch), np.inf)
    for k in range(1, count):  # k-means++
        nearest = np.minimum(nearest, ((sketch - centres[k - 1]) ** 2).sum(axis=1))
        centres[k] = sketch[np.searchsorted(nearest.cumsum(), rng.random() * nearest.sum() * (1 - 1e-12))]
    groups = np.full(len(sketch), -1)
    for _ in range(20):
        distances = (centres**2).sum(axis=1) - 2 * sketch @ centres.T
        previous, groups = groups, distances.argmin(axis=1)
        if (groups == previous).all():
            break
        members = groups == np.arange(count)[:, None]
        centres = members @ sketch / np.maximum(members.sum(axis=1, keepdims=True), 1)
    return float(distances.min(axis=1).sum()), groups
