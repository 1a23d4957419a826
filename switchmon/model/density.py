"""The kernel that both scoring and EM spend their time in.

Arrays are laid out (L, K, n, m), so that every step is one long contiguous numpy call, and curves go through in
blocks that stay in the processor's cache.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from switchmon.arrays import Floats
from switchmon.model.mixture import ABSENT, Mixture

LOWEST_EXPONENT = -40.0  # e**-40 is below float64's rounding of the leading term, which is 1
_BLOCK_VALUES = 100_000
_FURTHEST = 1e10  # in standard deviations of the training data; keeps squares finite in float32


class Block(NamedTuple):
    log_densities: Floats  # (K, n)
    scores: Floats  # (L, K, n, m) residuals over sqrt(2) standard deviations
    shares: Floats  # (L, K, n, m) regime posteriors, not yet divided by `totals`
    totals: Floats  # (K, n, m)


class Kernel:
    """log prod_j sum_l gate_kl(t_j) N(x_j; mean_kl(t_j), variance_kl) for standardised curves."""

    def __init__(self, log_gates: Floats, means: Floats, variances: Floats, dtype: DTypeLike) -> None:
        """Takes (K, L, m), (K, L, m) and (K, L)."""

        def table(values: Floats) -> Floats:
            return np.ascontiguousarray(values.transpose(1, 0, 2)[:, :, None, :], dtype=dtype)

        variances = variances[..., None]
        self._means = table(np.clip(means, -_FURTHEST, _FURTHEST))
        self._slopes = table(np.broadcast_to(np.sqrt(0.5 / variances), means.shape))
        self._heights = table(log_gates - 0.5 * np.log(2 * np.pi * variances))
        self.block_size = max(1, _BLOCK_VALUES // means.size)

    def blocks(self, count: int) -> Iterator[slice]:
        return (slice(start, start + self.block_size) for start in range(0, count, self.block_size))

    def __call__(self, curves: Floats) -> Block:
        scores = curves - self._means
        scores *= self._slopes
        shares = np.square(scores)
        np.subtract(self._heights, shares, out=shares)
        top = np.maximum.reduce(shares)
        shares -= top
        np.maximum(shares, LOWEST_EXPONENT, out=shares)
        np.exp(shares, out=shares)
        totals = np.add.reduce(shares)
        top += np.log(totals)
        return Block(np.add.reduce(top, axis=-1, dtype=np.float64), scores, shares, totals)


class Scorer:
    """Log-densities, in the data's own unit, under every sub-class of some mixtures.

    By default it computes in float32, which is within 1e-5 of the exact value per sample, or in relative terms for
    outliers. With `exact` it computes in float64.
    """

    def __init__(self, mixtures: Sequence[Mixture], exact: bool = False) -> None:
        most = max(mixture.present.shape[1] for mixture in mixtures)

        def joined(parts: list[Floats], fill: float) -> Floats:
            widths = [[(0, 0), (0, most - part.shape[1]), (0, 0)][: part.ndim] for part in parts]
            return np.concatenate([np.pad(p, w, constant_values=fill) for p, w in zip(parts, widths, strict=True)])

        mean_curves = np.concatenate([mixture.mean_curves() for mixture in mixtures])
        widest = max(float(mixture.variances[mixture.present].max()) for mixture in mixtures)
        self._centre = np.median(mean_curves, axis=0)
        self._scale = float(np.sqrt(mean_curves.var() + widest))
        self._dtype = np.float64 if exact else np.float32
        self._jacobian = mixtures[0].points * np.log(self._scale)
        self._subclasses = len(mean_curves)
        self._kernel = Kernel(
            joined([mixture.log_gates() for mixture in mixtures], ABSENT),
            joined([(mixture.regime_means() - self._centre) / self._scale for mixture in mixtures], 0.0),
            joined([mixture.variances / self._scale**2 for mixture in mixtures], 1.0),
            self._dtype,
        )

    def __call__(self, curves: Floats) -> Floats:
        """(n, m) curves to (n, K) log-densities."""
        result = np.empty((len(curves), self._subclasses))
        for rows in self._kernel.blocks(len(curves)):
            standard = curves[rows] - self._centre
            standard /= self._scale
            np.minimum(np.maximum(standard, -_FURTHEST, out=standard), _FURTHEST, out=standard)
            result[rows] = self._kernel(standard.astype(self._dtype, copy=False)).log_densities.T
        result -= self._jacobian
        return result
