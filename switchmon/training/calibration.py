"""Weigh several discriminants, and turn their sum into probabilities, by their logits for held-out curves.

A ridge gives, without a second fit, the scores that each switch's curves would get if that switch were left out. With
fewer than five switches, single curves are left out. The mixtures are not refitted for this. The number of labelled
faults says little about how often they occur, so a rare class counts for more than its share in both steps.
"""

import numpy as np
from scipy.optimize import minimize

from switchmon.arrays import Floats, Ints, log_sum_exp
from switchmon.model.refiner import softened

# How many faults were labelled says little about how often they come. So each curve counts by its class's size to this
# power, which lies between counting all curves alike and counting all classes alike.
_SIZE_POWER = -0.7
# The targets admit this many unseen errors, so a flawless record does not become certainty.
_BLEND_ERRORS = 1.0
_CALIBRATION_ERRORS = 0.3
# A penalty on the squared weights, which spreads them where few curves tell the discriminants apart.
_SPREAD = 0.15
_FIRST_WEIGHT, _HIGHEST_WEIGHT = 3.0, 50.0
_LOG_SHARPNESS_RANGE = (-3.0, 3.0)
_LOG_REACH_RANGE = (-2.0, 5.0)
_NEVER = -1e30


class _Loss:
    """The weighted cross-entropy of logits."""

    def __init__(self, classes: Ints, unseen_errors: float) -> None:
        weights = np.bincount(classes)[classes] ** _SIZE_POWER
        self._weights = weights / weights.sum()
        self._is_own = classes[:, None] == np.arange(classes.max() + 1)
        self.curves = 1 / float(self._weights @ self._weights)  # as many of equal weight would tell as much
        self._doubt = unseen_errors / (self.curves + 2)

    def mean(self, values: Floats) -> Floats:
        mean: Floats = values @ self._weights
        return mean

    def __call__(self, logits: Floats) -> tuple[float, Floats]:
        """With its gradient. An unseen error goes to the wrong classes as the logits would share it out."""
        wrong = np.where(self._is_own, _NEVER, logits)
        of_all, of_wrong = log_sum_exp(logits), log_sum_exp(wrong)
        losses = of_all[:, 0] - (1 - self._doubt) * logits[self._is_own] - self._doubt * of_wrong[:, 0]
        targets = (1 - self._doubt) * self._is_own + self._doubt * np.exp(wrong - of_wrong)
        return float(self.mean(losses)), (np.exp(logits - of_all) - targets) * self._weights[:, None]


def blend(held_out: Floats, classes: Ints) -> Floats:
    """From (discriminants, n, classes) logits, a weight for each discriminant. None is negative."""
    loss = _Loss(classes, _BLEND_ERRORS)
    ordered = np.sort(held_out, axis=2)
    margins = loss.mean(ordered[..., -1] - ordered[..., -2]) + 1e-9
    scaled = (held_out - ordered[..., -1:]) / margins[:, None, None]

    def objective(weights: Floats) -> tuple[float, Floats]:
        value, gradient = loss(np.tensordot(weights, scaled, 1))
        spread = _SPREAD / loss.curves
        return value + spread * float(weights @ weights), np.tensordot(scaled, gradient, 2) + 2 * spread * weights

    start = np.full(len(scaled), _FIRST_WEIGHT / len(scaled))
    best = minimize(objective, start, jac=True, bounds=[(0, _HIGHEST_WEIGHT)] * len(start), method="L-BFGS-B")
    weights: Floats = best.x / margins
    return weights


def calibrate(held_out: Floats, classes: Ints) -> tuple[float, float]:
    """The sharpness and the reach that best predict the held-out curves. Neither changes any label."""
    loss = _Loss(classes, _CALIBRATION_ERRORS)

    def objective(logs: Floats) -> float:
        sharpness, reach = np.exp(logs)
        return loss(sharpness * softened(held_out, reach))[0]

    best = minimize(objective, [0.0, 1.0], bounds=[_LOG_SHARPNESS_RANGE, _LOG_REACH_RANGE], method="L-BFGS-B")
    sharpness, reach = np.exp(best.x).tolist()
    return sharpness, sharpness * reach
