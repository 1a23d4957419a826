"""The kernel that both scoring and EM spend their time in.

Arrays are laid out (L, K, n, m), after an axis of C channels where they have one. So every step is one long
contiguous numpy call. Curves go through in blocks that stay in the processor's cache.

Densities are float32, within 1e-5 per sample of the exact value, or in relative terms for outliers.
"""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from switchmon.arrays import Floats

LOWEST_EXPONENT = -40.0  # e**-40 is below float64's rounding of the leading term, which is 1
_BLOCK_VALUES = 100_000
FURTHEST = 1e10  # in standard deviations of the training data; keeps squares finite in float32


class Block(NamedTuple):
    log_densities: Floats  # (K, n)
    scores: Floats  # (C, L, K, n, m) residuals over sqrt(2) standard deviations
    shares: Floats  # (L, K, n, m) regime posteriors, not yet divided by `totals`
    totals: Floats  # (K, n, m)


class _Workspace(threading.local):
    """Scratch memory that outlives a call: faulting in fresh pages costs more than the arithmetic."""

    def __init__(self) -> None:
        self._memory = np.empty(0, dtype=np.uint8)
        self._key: object = None
        self._arrays: tuple[Floats, ...] = ()

    def arrays(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[Floats, ...]:
        """Takes (C, L, K, n, m). One array of this shape, one without its first axis, and two without two."""
        if (shape, dtype) != self._key:
            channels, regimes, *rest = shape
            size = ((channels + 1) * regimes + 2) * math.prod(rest) * dtype.itemsize
            if len(self._memory) < size:
                self._memory = np.empty(size, dtype=np.uint8)
            whole = self._memory[:size].view(dtype).reshape(-1, *rest)
            scores = whole[: channels * regimes].reshape(shape)
            self._key, self._arrays = (shape, dtype), (scores, whole[channels * regimes : -2], whole[-2], whole[-1])
        return self._arrays


_workspace = _Workspace()


@dataclass(frozen=True, eq=False)
class Kernel:
    """log prod_j sum_l gate_kl(t_j) prod_c N(x_cj; mean_ckl(t_j), variance_ckl) for standardised curves."""

    means: Floats  # (C, L, K, 1, m)
    slopes: Floats  # 1 / sqrt(2 variance); broadcasts to `means`
    heights: Floats  # (L, K, 1, m) log gate - sum_c log sqrt(2 pi variance)
    lowest: Floats  # LOWEST_EXPONENT; broadcasts to `heights`

    @classmethod
    def of(cls, log_gates: Floats, means: Floats, variances: Floats, dtype: DTypeLike) -> "Kernel":
        """Takes (K, L, m), (C, K, L, m) and (C, K, L)."""

        def table(values: Floats) -> Floats:
            return np.ascontiguousarray(values.swapaxes(-3, -2)[..., None, :], dtype=dtype)

        variances = variances[..., None]
        return cls(
            table(means.clip(-FURTHEST, FURTHEST)),
            table(np.sqrt(0.5 / variances)),
            table(log_gates - 0.5 * np.log(2 * np.pi * variances).sum(axis=0)),
            np.array(LOWEST_EXPONENT, dtype=dtype),
        )

    def only(self, subclasses: slice) -> "Kernel":
        return Kernel(
            self.means[:, :, subclasses], self.slopes[:, :, subclasses], self.heights[:, subclasses], self.lowest
        )

    def for_one_curve(self) -> "Kernel":
        """With nothing left to broadcast: on small arrays, setting a broadcast up costs more than the arithmetic."""
        return Kernel(self.means, self.slopes + 0 * self.means, self.heights, self.lowest + 0 * self.means[0])

    def blocks(self, count: int, most_values: int = _BLOCK_VALUES) -> list[slice]:
        """Even slices of range(count), each small enough for one call."""
        size = -(-count // (count * self.means.size // most_values + 1)) or 1
        return [slice(start, start + size) for start in range(0, count, size)]

    def __call__(self, curves: Sequence[Floats]) -> Block:
        """Takes each channel's (n, m). The block's arrays are overwritten by this thread's next call."""
        shape = (*self.means.shape[:3], *curves[0].shape)
        scores, shares, top, totals = _workspace.arrays(shape, curves[0].dtype)
        for own, values in zip(scores, curves, strict=True):
            own[...] = values
        scores -= self.means
        scores *= self.slopes
        np.square(scores[0], out=shares)
        for own in scores[1:]:
            shares += np.square(own)
        np.subtract(self.heights, shares, out=shares)
        np.maximum.reduce(shares, out=top)
        shares -= top
        if self.lowest.ndim:  # exp is slow where it underflows; numpy's fastest way to bound it depends on the shape
            np.maximum(shares, self.lowest, out=shares)
        else:
            shares.clip(self.lowest, -self.lowest, out=shares)
        np.exp(shares, out=shares)
        np.add.reduce(shares, out=totals)
        top += np.log(totals)
        return Block(np.add.reduce(top, axis=-1), scores, shares, totals)
