"""The density of one class: a mixture of regressions with hidden logistic processes (MixRHLP).

    p(x) = sum_k weight_k prod_j sum_l gate_kl(t_j) N(x_j; mean_kl(t_j), variance_kl)

With several channels, each has such a mixture, and all of them have the same weights and gates. Their joint density
has the product of the channels' normal densities in place of the one, so each channel's own is its marginal.

Time t runs evenly from -1 to 1. Polynomial and spline regression mixtures are the case of one regime.
Axes are K sub-classes, L regimes, m points and q coefficients.

In the paper, a weight is alpha, a gate w, the coefficients beta and a variance sigma squared.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from switchmon.arrays import Floats, Ints, Mask, log_sum_exp

ALL = slice(None)
ABSENT = -1e30  # the log-gate of a regime that only pads a sub-class out to L


@lru_cache(maxsize=16)
def time_axis(points: int) -> Floats:
    axis = np.linspace(-1.0, 1.0, points)
    axis.flags.writeable = False
    return axis


def polynomial_design(time: Floats, degree: int, centres: Floats, widths: Floats) -> Floats:
    """(K, L, q, m) powers of each regime's local time, (t - centre) / width.

    A basis over the whole throw is near singular inside a regime of ten samples; a local one never is.
    """
    local = (time - centres[..., None]) / widths[..., None]
    design = np.empty((*centres.shape, degree + 1, len(time)))
    design[..., 0, :] = 1.0
    for power in range(degree):
        design[..., power + 1, :] = design[..., power, :] * local
    return design


@lru_cache(maxsize=16)
def spline_design(points: int, degree: int, knots: int) -> Floats:
    """(knots + degree + 1, m) B-splines on evenly spaced interior knots, by the Cox-de Boor recursion."""
    position = np.minimum(np.linspace(0, knots + 1, points), knots + 1 - 1e-12)
    offset = position - np.arange(-degree, knots + degree + 1)[:, None]
    design: Floats = ((offset >= 0) & (offset < 1)).astype(float)
    for order in range(1, degree + 1):
        offset = offset[:-1]
        design = (offset * design[:-1] + (order + 1 - offset) * design[1:]) / order
    return design


def log_gates(gates: Floats, present: Mask, time: Floats) -> Floats:
    """(K, L, m) log-softmax over regimes of intercept + slope * t."""
    logits = gates[..., 1:] * time + np.where(present, gates[..., 0], ABSENT)[..., None]
    logits -= logits.max(axis=1, keepdims=True)
    # exp is slow where it underflows, and terms that small cannot change the sum.
    result: Floats = logits - np.log(np.exp(logits.clip(-50.0, 0.0)).sum(axis=1, keepdims=True))
    return result


@dataclass(frozen=True, eq=False)
class Mixture:
    points: int
    degree: int
    knots: int | None  # interior knots of a spline; None for polynomials
    weights: Floats  # (K,)
    present: Mask  # (K, L): a sub-class's own regimes come first
    gates: Floats  # (K, L, 2): intercept and slope
    centres: Floats  # (K, L)
    widths: Floats  # (K, L)
    coefficients: Floats  # (K, L, q)
    variances: Floats  # (K, L)
    shared_variance: bool = False

    @property
    def regimes(self) -> tuple[int, ...]:
        """The number of regimes of each sub-class."""
        return tuple(self.present.sum(axis=1).tolist())

    @property
    def parameters(self) -> int:
        """Free parameters: K - 1 weights, and (p + 4) L - 2 for each sub-class of the paper's model."""
        return self.joint_parameters(channels=1)

    def joint_parameters(self, channels: int) -> int:
        """Each channel has its own coefficients and variances."""
        subclasses, regimes = len(self.weights), sum(self.regimes)
        of_channel = self.coefficients.shape[-1] * regimes + (subclasses if self.shared_variance else regimes)
        return int(subclasses - 1 + 2 * (regimes - subclasses) + channels * of_channel)

    def design(self, centres: Floats, widths: Floats, columns: slice = ALL) -> Floats:
        """The regression basis; broadcasts to (K, L, q, m)."""
        if self.knots is None:
            return polynomial_design(time_axis(self.points)[columns], self.degree, centres, widths)
        return spline_design(self.points, self.degree, self.knots)[:, columns]

    def log_gates(self, columns: slice = ALL) -> Floats:
        return log_gates(self.gates, self.present, time_axis(self.points)[columns])

    def regime_means(self, columns: slice = ALL) -> Floats:
        """(K, L, m) each regime's regression curve."""
        return (self.coefficients[:, :, None, :] @ self.design(self.centres, self.widths, columns))[:, :, 0, :]

    def mean_curves(self) -> Floats:
        """(K, m) the regressions weighted by their gates."""
        curves: Floats = (np.exp(self.log_gates()) * self.regime_means()).sum(axis=1)
        return curves

    def segmentation(self) -> Ints:
        """(K, m) the regime whose gate is widest open at each point."""
        owners: Ints = self.log_gates().argmax(axis=1)
        return owners

    def regime_posteriors(self, curves: Floats) -> Floats:
        """(n, K, L, m) the probability of each regime at each sample, given the sub-class."""
        variances = self.variances[..., None]
        squares = (curves[:, None, None, :] - self.regime_means()) ** 2
        joint = self.log_gates() - 0.5 * (np.log(variances) + squares / variances)
        return np.exp(joint - log_sum_exp(joint, axis=2))

    def rescaled(self, offset: float, scale: float) -> "Mixture":
        """The same model for curves `offset + scale * x`."""
        coefficients = self.coefficients * scale
        coefficients[..., : 1 if self.knots is None else None] += offset  # B-splines sum to one
        return replace(self, coefficients=coefficients, variances=self.variances * scale**2)

    def subset(self, keep: Ints) -> "Mixture":
        """The given sub-classes, in that order."""
        names = ("present", "gates", "centres", "widths", "coefficients", "variances")
        weights = self.weights[keep] / self.weights[keep].sum()
        return replace(self, weights=weights, **{name: getattr(self, name)[keep] for name in names})
