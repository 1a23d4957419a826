"""Linear discriminants from a kernel, each with the scores that it gives to curves that it was not fitted on.

A ridge regression on the class indicators maps each curve to one score for each class. Taking the highest of those
would hide a class that lies between two others, as the middle grades of a fault do. So the scores go through linear
discriminant analysis, which together is penalised discriminant analysis (Hastie, Buja and Tibshirani, 1995).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from switchmon.arrays import Floats, Ints

# The covariance of the scores moves this far towards a sphere.
_SHRINKAGE = 0.25
_LEAST_VARIANCE = 1e-9


class Discriminant(NamedTuple):
    """A curve's logits are (its row of the kernel) @ dual + intercepts."""

    dual: Floats  # (n, classes)
    intercepts: Floats  # (classes,)
    held_out: Floats  # (n, classes) the logits of each training curve, had its group been left out


def fit_discriminant(kernel: Floats, penalty: float, classes: Ints, groups: Ints) -> Discriminant:
    """`kernel` is (n, n), of centred features, with a mean of one on its diagonal."""
    targets = 2.0 * (classes[:, None] == np.arange(classes.max() + 1)) - 1
    inverse = _inverse(kernel + 1.0 + penalty * np.eye(len(kernel)))  # the constant gives the ridge an intercept
    dual = inverse @ targets
    scores = targets - _held_out_residuals(inverse, dual, groups)

    sizes = np.bincount(classes)
    means = np.array([scores[classes == index].mean(axis=0) for index in range(len(sizes))])
    precision = np.linalg.inv(_pooled_covariance(scores - means[classes], sizes[classes]))
    slopes = precision @ means.T
    intercepts = -0.5 * (means.T * slopes).sum(axis=0)

    # Each curve must also be left out of its own class's mean, which matters where a class has three curves.
    held_out = scores @ slopes + intercepts
    others = sizes[classes, None] - 1
    own_means = np.where(others, (means[classes] * (others + 1) - scores) / np.maximum(others, 1), scores)
    held_out[np.arange(len(classes)), classes] = ((scores - own_means / 2) * (own_means @ precision)).sum(axis=1)
    return Discriminant(dual @ slopes, intercepts + dual.sum(axis=0) @ slopes, held_out)


def _inverse(matrix: Floats) -> Floats:
    """Of a positive definite matrix, in a third of the time that a general inverse takes."""
    factor, failure = lapack.dpotrf(matrix, lower=True)
    if failure:
        return np.linalg.inv(matrix)
    lower, _ = lapack.dpotri(factor, lower=True)
    inverse: Floats = lower + np.tril(lower, -1).T
    return inverse


def _held_out_residuals(inverse: Floats, dual: Floats, groups: Ints) -> Floats:
    """What a ridge without each group would miss of that group's targets. It needs no second fit."""
    residuals: Floats = dual / np.diag(inverse)[:, None]
    for group in np.flatnonzero(np.bincount(groups) > 1):
        rows = np.flatnonzero(groups == group)
        residuals[rows] = np.linalg.solve(inverse[np.ix_(rows, rows)], dual[rows])
    return residuals


def _pooled_covariance(residuals: Floats, class_sizes: Ints) -> Floats:
    """A class counts by the root of its size, so that the healthy one does not decide alone."""
    weights = class_sizes**-0.5
    covariance = (residuals.T * weights) @ residuals / weights.sum()
    sphere = _SHRINKAGE * np.trace(covariance) / len(covariance) + _LEAST_VARIANCE
    shrunk: Floats = (1 - _SHRINKAGE) * covariance + sphere * np.eye(len(covariance))
    return shrunk
