"""The paper's equations as slow loops, which share no code with the product."""

import math

import numpy as np

from switchmon.model.mixture import Mixture


def random_mixture(rng, points=30):
    """Two sub-classes, of three regimes and of two."""
    present = np.array([[True, True, True], [True, True, False]])
    shape = present.shape
    parts = (rng.normal(0, 2, (*shape, 2)), rng.uniform(-1, 1, shape), rng.uniform(0.5, 1, shape))
    coefficients = rng.normal(0, 0.4, (*shape, 3))
    return Mixture(points, 2, None, np.array([0.4, 0.6]), present, *parts, coefficients, rng.uniform(0.5, 2, shape))


def slow_terms(mixture, k, j, x):
    """gate * normal density for each regime of sub-class k at point j, and the mean curve there."""
    t = -1 + 2 * j / (mixture.points - 1)
    odds = [math.exp(w0 + w1 * t) for w0, w1 in mixture.gates[k, : mixture.regimes[k]]]
    joint, mean_curve = [], 0.0
    for regime, each in enumerate(odds):
        local = (t - mixture.centres[k, regime]) / mixture.widths[k, regime]
        mean = sum(beta * local**power for power, beta in enumerate(mixture.coefficients[k, regime]))
        variance, gate = mixture.variances[k, regime], each / sum(odds)
        joint.append(gate * math.exp(-((x - mean) ** 2) / (2 * variance)) / math.sqrt(2 * math.pi * variance))
        mean_curve += gate * mean
    return joint, mean_curve
