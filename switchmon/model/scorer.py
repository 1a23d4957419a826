"""Log-densities of curves under trained mixtures, in bounded memory.

A grid that is long enough for a jam is mostly padding for any other throw. So a large model is scored in stretches
of time: only the first ones keep their tables, and a stretch of pure padding costs one look-up.
"""

import math
from collections.abc import Sequence

import numpy as np

from switchmon.arrays import Floats, Ints, median
from switchmon.model.density import FURTHEST, Kernel
from switchmon.model.mixture import ABSENT, ALL, Mixture

_BLOCK_VALUES = 50_000  # half of what training takes, since the daemon keeps that memory for good
_KEPT_STRETCHES = 6
_STRETCH_VALUES = 25_000
_LEAST_STRETCH_POINTS = 16


class _Channel:
    """One channel's mixtures, in units that keep single precision exact enough."""

    def __init__(self, mixtures: Sequence[Mixture]) -> None:
        self.mixtures = mixtures
        mean_curves = np.concatenate([mixture.mean_curves() for mixture in mixtures])
        widest = max(float(mixture.variances[mixture.present].max()) for mixture in mixtures)
        self.scale = float(np.sqrt(mean_curves.var() + widest))
        self.centre: Floats = median(mean_curves)

    def standard(self, curves: Floats, columns: slice, dtype: type) -> Floats:
        scores = (curves - self.centre[columns]) / self.scale
        bounded: Floats = scores.clip(-FURTHEST, FURTHEST).astype(dtype, copy=False)
        return bounded


class Scorer:
    """Log-densities, in the data's own unit, under every sub-class of some classes.

    By default it computes in float32, which is within 1e-5 of the exact value per sample, or in relative terms for
    outliers. With `exact` it computes in float64.
    """

    def __init__(
        self, channels: Sequence[Sequence[Mixture]], exact: bool = False, paddings: Sequence[float] = ()
    ) -> None:
        """Takes each channel's mixture of each class. A class's channels share their sub-classes and gates."""
        self._channels = [_Channel(mixtures) for mixtures in channels]
        self._dtype = np.float64 if exact else np.float32
        points = channels[0][0].points
        self._subclasses = sum(len(mixture.weights) for mixture in channels[0])
        self._regimes = max(mixture.present.shape[1] for mixture in channels[0])
        self._jacobian = points * sum(math.log(channel.scale) for channel in self._channels)

        width = max(_STRETCH_VALUES // (self._subclasses * self._regimes), _LEAST_STRETCH_POINTS)
        self._stretches = [slice(start, start + width) for start in range(0, points, width)]
        self._kept = [self._kernel(columns) for columns in self._stretches[:_KEPT_STRETCHES]]
        self._for_one_curve = self._kept[0].for_one_curve() if len(self._stretches) == 1 else None
        idle = [np.full((1, points), padding) for padding in paddings or [0.0] * len(channels)]
        self._of_padding = [self._score(self._kernel(each), idle, ALL, each)[0] for each in self._stretches[1:]]

    def __call__(self, curves: Sequence[Floats], lengths: Ints | None = None) -> Floats:
        """Each channel's (n, m) curves to (n, K) log-densities. Beyond their `lengths`, the curves hold the padding."""
        count = len(curves[0])
        result: Floats = np.full((count, self._subclasses), -self._jacobian)
        if self._for_one_curve and count == 1:
            return result + self._score(self._for_one_curve, curves, ALL, ALL)
        for number, columns in enumerate(self._stretches):
            rows = np.arange(count)
            if number and lengths is not None:
                result[lengths <= columns.start] += self._of_padding[number - 1]
                rows = rows[lengths > columns.start]
            if len(rows):
                kernel = self._kept[number] if number < len(self._kept) else self._kernel(columns)
                for block in kernel.blocks(len(rows), _BLOCK_VALUES):
                    result[rows[block]] += self._score(kernel, curves, rows[block], columns)
        return result

    def _score(self, kernel: Kernel, curves: Sequence[Floats], rows: Ints | slice, columns: slice) -> Floats:
        pairs = zip(self._channels, curves, strict=True)
        return kernel(
            [channel.standard(own[rows, columns], columns, self._dtype) for channel, own in pairs]
        ).log_densities.T

    def _kernel(self, columns: slice) -> Kernel:
        shape = (self._subclasses, self._regimes, len(self._channels[0].centre[columns]))
        log_gates = np.full(shape, ABSENT)
        means, variances = np.zeros((len(self._channels), *shape)), np.ones((len(self._channels), *shape[:2]))
        first = 0
        for index, lead in enumerate(self._channels[0].mixtures):
            own = slice(first, first + len(lead.weights)), slice(lead.present.shape[1])
            first += len(lead.weights)
            log_gates[own] = lead.log_gates(columns)
            for number, channel in enumerate(self._channels):
                mixture = channel.mixtures[index]
                means[number][own] = (mixture.regime_means(columns) - channel.centre[columns]) / channel.scale
                variances[number][own] = mixture.variances / channel.scale**2
        return Kernel.of(log_gates, means, variances, self._dtype)
