"""Log-densities of curves under trained mixtures, in bounded memory.

A grid that is long enough for a jam is mostly padding for any other throw. So a large model is scored in stretches
of time: only the first ones keep their tables, and a stretch of pure padding costs one look-up.
"""

from collections.abc import Sequence

import numpy as np

from switchmon.arrays import Floats, Ints, median
from switchmon.model.density import FURTHEST, Kernel
from switchmon.model.mixture import ABSENT, Mixture

_KEPT_STRETCHES = 6
_STRETCH_VALUES = 25_000


class Scorer:
    """Log-densities, in the data's own unit, under every sub-class of some mixtures.

    By default it computes in float32, which is within 1e-5 of the exact value per sample, or in relative terms for
    outliers. With `exact` it computes in float64.
    """

    def __init__(self, mixtures: Sequence[Mixture], exact: bool = False, padding: float = 0.0) -> None:
        points = mixtures[0].points
        self._mixtures, self._dtype = mixtures, np.float64 if exact else np.float32
        self._regimes = max(mixture.present.shape[1] for mixture in mixtures)
        mean_curves = np.concatenate([mixture.mean_curves() for mixture in mixtures])
        widest = max(float(mixture.variances[mixture.present].max()) for mixture in mixtures)
        self._scale = float(np.sqrt(mean_curves.var() + widest))
        self._jacobian = np.full(len(mean_curves), points * np.log(self._scale))
        # Rows, since numpy is slow to broadcast a scalar over a short array.
        self._centre, self._inverse_scale = median(mean_curves)[None], np.full((1, points), 1 / self._scale)
        self._lowest, self._highest = (self._centre + side * FURTHEST * self._scale for side in (-1, 1))

        width = max(_STRETCH_VALUES // (len(mean_curves) * self._regimes), 16)
        self._stretches = [slice(start, start + width) for start in range(0, points, width)]
        self._kept = [self._kernel(columns) for columns in self._stretches[:_KEPT_STRETCHES]]
        self._single = self._kept[0].for_one_curve() if len(self._stretches) == 1 else None
        idle = self._standard(np.full((1, points), padding))
        self._padding = [self._kernel(each)(idle[:, each]).log_densities[:, 0] for each in self._stretches[1:]]

    def __call__(self, curves: Floats, lengths: Ints | None = None) -> Floats:
        """(n, m) curves to (n, K) log-densities. Beyond their `lengths`, if given, the curves hold the padding."""
        if self._single and len(curves) == 1:
            result: Floats = self._single(self._standard(curves)).log_densities.T - self._jacobian
            return result
        result = np.zeros((len(curves), len(self._jacobian)))
        for number, columns in enumerate(self._stretches):
            rows = np.arange(len(curves))
            if number and lengths is not None:
                result[lengths <= columns.start] += self._padding[number - 1]
                rows = rows[lengths > columns.start]
            if len(rows):
                kernel = self._kept[number] if number < len(self._kept) else self._kernel(columns)
                for block in kernel.blocks(len(rows)):
                    standard = self._standard(curves[rows[block], columns], columns)
                    result[rows[block]] += kernel(standard).log_densities.T
        result -= self._jacobian
        return result

    def _standard(self, curves: Floats, columns: slice | None = None) -> Floats:
        rows = (self._lowest, self._highest, self._centre, self._inverse_scale)
        lowest, highest, centre, inverse_scale = rows if columns is None else (row[:, columns] for row in rows)
        standard = np.maximum(curves, lowest)
        np.minimum(standard, highest, out=standard)
        standard -= centre
        standard *= inverse_scale
        result: Floats = standard.astype(self._dtype, copy=False)
        return result

    def _kernel(self, columns: slice) -> Kernel:
        centre = self._centre[0, columns]
        shape = (len(self._jacobian), self._regimes, len(centre))
        log_gates, means, variances, first = np.full(shape, ABSENT), np.zeros(shape), np.ones(shape[:2]), 0
        for mixture in self._mixtures:
            own = slice(first, first := first + len(mixture.weights)), slice(mixture.present.shape[1])
            log_gates[own] = mixture.log_gates(columns)
            means[own] = (mixture.regime_means(columns) - centre) / self._scale
            variances[own] = mixture.variances / self._scale**2
        return Kernel.of(log_gates, means, variances, self._dtype)
