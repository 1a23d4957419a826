"""Optimal piecewise-polynomial segmentation on a coarse grid, by dynamic programming.

EM needs about 200 iterations from equal segments, and about 15 from these.
"""

import numpy as np

from switchmon.arrays import Floats, Ints

_EVEN_CUTS = 28
_STEEP_CUTS = 10


def segment(mean: Floats, spread: Floats, regimes: int, degree: int, floor: float, cuts: Ints) -> Ints:
    """The regimes + 1 edges, from among `cuts`, that best fit curves with this mean and variance at each point."""
    points = len(mean)
    first, last = np.nonzero(cuts[None, :] - cuts[:, None] >= degree + 2)
    lengths = (cuts[last] - cuts[first]).astype(float)
    variance = _squared_errors(mean - mean.mean(), spread, cuts, (first, last), degree) / lengths
    bounded = np.maximum(variance, floor)
    cost = np.full((len(cuts), len(cuts)), np.inf)
    cost[first, last] = lengths * (np.log(bounded) + variance / bounded)

    best, choices = cost[0], []
    for _ in range(regimes - 1):
        totals = best[:, None] + cost
        choices.append(totals.argmin(axis=0))
        best = totals.min(axis=0)
    if not np.isfinite(best[-1]):
        return np.linspace(0, points, regimes + 1).round().astype(np.intp)
    path = [len(cuts) - 1]
    for choice in reversed(choices):
        path.append(choice[path[-1]])
    return cuts[[0, *reversed(path)]]


def candidate_cuts(mean: Floats, regimes: int, rng: np.random.Generator) -> Ints:
    """An even grid at a random offset, the steepest steps, and extra cuts at the start, where the inrush is."""
    points, count = len(mean), max(_EVEN_CUTS, 3 * regimes)
    even = (np.arange(count) + rng.random()) * points / count
    early = points / count * rng.uniform(0.8, 1.2) * np.array([0.3, 0.6, 1.0])
    steps = np.abs(np.diff(mean, prepend=mean[0]))
    width = -(-points // count)
    padded = np.zeros(width * count)
    padded[:points] = steps
    peaks = np.minimum(padded.reshape(count, width).argmax(axis=1) + width * np.arange(count), points - 1)
    steep = peaks[np.argsort(-steps[peaks], kind="stable")[:_STEEP_CUTS]]
    return np.unique(np.concatenate([[0, points], even, early, steep]).astype(np.intp))


def _squared_errors(mean: Floats, spread: Floats, cuts: Ints, pairs: tuple[Ints, Ints], degree: int) -> Floats:
    """Residual sum of squares of a polynomial between each pair of cuts, which are given by their numbers.

    Projects on the discrete orthogonal (Gram) polynomials, whose recurrence is known, so nothing is solved.
    """
    first, last = pairs
    energy = np.concatenate([[0.0], np.cumsum(mean**2 + spread)])
    errors: Floats = energy[cuts[last]] - energy[cuts[first]]
    since = (np.arange(len(mean)) - cuts[:-1, None]).astype(float)
    term = np.where(since >= 0, mean, 0.0)
    moments = np.empty((degree + 1, len(first)))
    for power in range(degree + 1):
        moments[power] = np.add.reduceat(term, cuts[:-1], axis=1).cumsum(axis=1)[first, last - 1]
        term *= since
    lengths = (cuts[last] - cuts[first]).astype(float)
    previous, current = np.zeros_like(moments), np.zeros_like(moments)
    current[0], norm, beta = 1.0, lengths, np.zeros_like(lengths)
    for order in range(1, degree + 2):
        errors -= (current * moments).sum(axis=0) ** 2 / norm
        previous, current = current, np.roll(current, 1, axis=0) - (lengths - 1) / 2 * current - beta * previous
        beta = order**2 * (lengths**2 - order**2) / (4 * (4 * order**2 - 1))
        norm = norm * beta
    return np.maximum(errors, 0.0)
