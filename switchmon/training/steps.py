"""The E-step and the M-step.

All curves share one time grid, so the M-step needs only three sums over curves for each regime and point. It then
costs O(m) however many curves there are.

The M-step is weighted least squares in each regime's own local time, and then up to two IRLS steps with step halving.
Each is an ascent, so the likelihood cannot fall. No variance goes below the sensor's rounding error, or a millionth of
the data's variance. An emptied regime keeps its parameters, and an emptied sub-class is removed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from switchmon.arrays import Floats, Ints, log_sum_exp
from switchmon.model.density import LOWEST_EXPONENT, Block, Kernel
from switchmon.model.mixture import Mixture, time_axis
from switchmon.training.gates import improve_gates
from switchmon.training.sample import Sample

_NOTHING = 1e-9  # a total weight below this counts as an emptied component
_CLIPPED_SHARE = np.exp(np.full(16, LOWEST_EXPONENT, dtype=np.float32))[0]


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums over curves, each (K, L, m), with w = sub-class posterior * regime posterior and r = x - `about`.

    Residuals rather than values keep the variances accurate in float32.
    """

    weight: Floats  # sum w
    first: Floats  # sum w r
    second: Floats  # sum w r^2
    about: Floats


@dataclass(frozen=True, eq=False)
class Expectation:
    objective: float  # the log-likelihood; with hard assignments, the classification log-likelihood
    posteriors: Floats  # (n, K)
    moments: list[Moments]  # of each channel
    log_gates: Floats


def expect(
    samples: Sequence[Sample],
    mixtures: Sequence[Mixture],
    hard: bool = False,
    known: Floats | None = None,
    needs_moments: bool = True,
) -> Expectation:
    """Posteriors of sub-classes and regimes, from each channel's sample and mixture.

    With `hard`, each curve goes wholly to its best sub-class (CEM).

    Most curves soon belong to one sub-class beyond doubt. Given earlier posteriors as `known`, those are scored
    against that sub-class alone. This is sparse EM: the objective is then a lower bound, and it still cannot fall.
    """
    log_gates = mixtures[0].log_gates()
    means = np.array([mixture.regime_means() for mixture in mixtures])
    variances = np.array([mixture.variances for mixture in mixtures])
    centred = means - np.array([sample.centre for sample in samples])[:, None, None]
    channels, subclasses, regimes, points = means.shape
    count, width = samples[0].values.shape

    def kernel_of(columns: slice) -> Kernel:
        return Kernel.of(log_gates[..., columns], centred[..., columns], variances, np.float32)

    log_weights = np.log(np.maximum(mixtures[0].weights, 1e-300))[:, None]
    sums = np.zeros((1 + 2 * channels, regimes, subclasses, 1, points))
    if width < points:  # the tail that all curves share is scored once, and weighted at the end
        tail = kernel_of(slice(width, None))([np.zeros((1, points - width), dtype=np.float32)] * channels)
        log_weights = log_weights + tail.log_densities
        _accumulate(sums[..., width:], tail, np.ones((subclasses, 1)))
    kernel, posteriors, objective = kernel_of(slice(width)), np.zeros((count, subclasses)), 0.0
    for rows, rivals in _contests(count, known):
        part = kernel.only(rivals)
        for some in part.blocks(len(rows)):
            block = part([sample.values[rows[some]] for sample in samples])
            total, member = _memberships(block.log_densities + log_weights[rivals], hard)
            objective += total
            posteriors[rows[some], rivals] = member.T
            if needs_moments:
                _accumulate(sums[:, :, rivals, :, :width], block, member)
    sums[..., width:] *= posteriors.sum(axis=0)[:, None, None]

    weight, *powers = sums[:, :, :, 0].transpose(0, 2, 1, 3)
    firsts, seconds = powers[0::2], powers[1::2]  # of each channel's scores
    units = np.sqrt(2 * variances)[..., None]  # that turn scores back into residuals
    moments = [
        Moments(weight, first=first * unit, second=second * unit**2, about=mean)
        for first, second, unit, mean in zip(firsts, seconds, units, means, strict=True)
    ]
    return Expectation(objective, posteriors, moments, log_gates)


def _accumulate(sums: Floats, block: Block, member: Floats) -> None:
    """Add a block's weights to `sums`, (1 + 2 C, L, K, 1, m), and each channel's weighted scores and their squares.

    This uses the block up.
    """
    shares = block.shares
    shares -= _CLIPPED_SHARE  # a far-off regime must weigh exactly nothing: its residual can be enormous
    shares /= block.totals
    over_curves = member.astype(np.float32)[:, None, :]
    sums[0] += over_curves @ shares
    for channel, scores in enumerate(block.scores):
        weighted = shares if channel == len(block.scores) - 1 else shares.copy()
        for power in (1, 2):
            weighted *= scores
            sums[2 * channel + power] += over_curves @ weighted


def _contests(count: int, known: Floats | None) -> list[tuple[Ints, slice]]:
    """Groups of curves, each with the sub-classes that compete for it."""
    if known is None:
        return [(np.arange(count), slice(None))]
    settled = known == 1.0
    groups = [(np.flatnonzero(column), slice(k, k + 1)) for k, column in enumerate(settled.T)]
    return [*groups, (np.flatnonzero(~settled.any(axis=1)), slice(None))]


def _memberships(joint: Floats, hard: bool) -> tuple[float, Floats]:
    """From (K, n) joint log-densities, the objective and the (K, n) posteriors."""
    if hard or len(joint) == 1:
        return float(joint.max(axis=0).sum()), (np.arange(len(joint))[:, None] == joint.argmax(axis=0)).astype(float)
    total = log_sum_exp(joint, axis=0)
    member = np.exp(joint - total)
    member[member < 1e-12] = 0.0  # denormal numbers are slow
    return float(total.sum()), member


def maximise(
    mixtures: Sequence[Mixture], expectation: Expectation, variance_floors: Sequence[float], tolerance: float
) -> list[Mixture]:
    """New weights, regressions, variances and gates; none of them lowers the expected log-likelihood."""
    gates = improve_gates(mixtures[0], expectation.log_gates, expectation.moments[0].weight, tolerance)
    weights = expectation.posteriors.mean(axis=0)
    regressed = map(regress, mixtures, expectation.moments, variance_floors)
    return [replace(mixture, weights=weights, gates=gates) for mixture in regressed]


def regress(mixture: Mixture, moments: Moments, variance_floor: float) -> Mixture:
    """Weighted least squares for every regime at once. An emptied regime keeps its parameters."""
    weight, time = moments.weight, time_axis(mixture.points)
    mass = weight.sum(axis=-1)
    safe_mass = np.maximum(mass, _NOTHING)
    centres = weight @ time / safe_mass
    widths = np.sqrt(np.maximum(weight @ time**2 / safe_mass - centres**2, 0.0)) + 1 / mixture.points
    design = mixture.design(centres, widths)
    gram = (design * weight[:, :, None, :]) @ design.swapaxes(-1, -2)
    identity = np.eye(gram.shape[-1])
    gram += 1e-12 * (gram + safe_mass[..., None, None]) * identity  # for regimes with fewer points than terms
    coefficients = np.linalg.solve(gram, design @ (moments.first + weight * moments.about)[..., None])[..., 0]
    shift = (coefficients[:, :, None, :] @ design)[:, :, 0, :] - moments.about
    gain = (shift * (2 * moments.first - weight * shift)).sum(axis=-1)
    better = (mass > _NOTHING) & (gain >= 0)
    squares = moments.second.sum(axis=-1) - np.where(better, gain, 0.0)
    if mixture.shared_variance:
        squares, mass = squares.sum(axis=1, keepdims=True), mass.sum(axis=1, keepdims=True)
    variances = np.maximum(squares / np.maximum(mass, _NOTHING), variance_floor)
    return replace(
        mixture,
        centres=np.where(better, centres, mixture.centres),
        widths=np.where(better, widths, mixture.widths),
        coefficients=np.where(better[..., None], coefficients, mixture.coefficients),
        variances=np.where(mass > _NOTHING, variances, mixture.variances),
    )
