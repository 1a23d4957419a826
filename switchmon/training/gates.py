"""Multi-class IRLS for the logistic gates, for all sub-classes at once."""

import numpy as np

from switchmon.arrays import Floats
from switchmon.model.mixture import Mixture, log_gates, time_axis

_MOST_STEPS = 2  # EM returns with fresh weights at once, and each step is already an ascent
_MOST_HALVINGS = 12


def improve_gates(mixture: Mixture, current: Floats, weight: Floats, tolerance: float) -> Floats:
    """Raise sum_jl weight_klj log gate_klj by Newton steps with step halving.

    `current` holds the mixture's log-gates and `weight` the summed posteriors, both (K, L, m). Returns (K, L, 2).
    The first regime's gate stays fixed, since adding one line to all logits changes nothing.
    """
    gates = mixture.gates
    if gates.shape[1] == 1:
        return gates
    value = np.einsum("klj,klj->k", weight, current)
    for _ in range(_MOST_STEPS):
        step, promise = _newton_step(current, weight)
        pending = promise > tolerance
        if not pending.any():
            break
        for _ in range(_MOST_HALVINGS):
            trial = gates + step
            trial_logs = log_gates(trial, mixture.present, time_axis(mixture.points))
            trial_value = np.einsum("klj,klj->k", weight, trial_logs)
            accept = pending & (trial_value >= value)
            gates = np.where(accept[:, None, None], trial, gates)
            current = np.where(accept[:, None, None], trial_logs, current)
            value = np.where(accept, trial_value, value)
            pending &= ~accept
            if not pending.any():
                break
            step /= 2
        if promise.max() < 100 * tolerance:  # convergence is quadratic: the next step would gain nothing
            break
    return gates


def _newton_step(current: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The step (K, L, 2) and the gain (K,) that the quadratic model promises for it."""
    subclasses, regimes, points = weight.shape
    free = regimes - 1
    basis = np.ones((2, points))
    basis[1] = time_axis(points)
    total = weight.sum(axis=1, keepdims=True)
    open_ = np.exp(current[:, 1:].clip(-60.0, 0.0))
    gradient = ((weight[:, 1:] - total * open_) @ basis.T).reshape(subclasses, 2 * free, 1)
    spread = (open_[:, :, None, :] * basis).reshape(subclasses, 2 * free, points)
    weighted = spread * total
    curvature = -(weighted @ spread.transpose(0, 2, 1))
    blocks = curvature.reshape(subclasses, free, 2, free, 2)
    own = (weighted @ basis.T).reshape(subclasses, free, 2, 2)
    blocks[:, np.arange(free), :, np.arange(free), :] += own.transpose(1, 0, 2, 3)
    # Separable gates have no curvature. The ridge damps the step only, so the objective stays the paper's.
    curvature += (1e-12 * total.sum(axis=-1, keepdims=True) + 1e-12) * np.eye(2 * free)
    solved = np.linalg.solve(curvature, gradient)
    step = np.zeros((subclasses, regimes, 2))
    step[:, 1:] = solved.reshape(subclasses, free, 2)
    return step, 0.5 * (solved * gradient).sum(axis=(1, 2))
