"""Array types and the few numerical helpers that every layer uses."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

_Key = TypeVar("_Key", bound=Hashable)

# The standard deviation of a normal variable is this many times its median distance from the median.
SIGMA_PER_MEDIAN = 1.48
# Stands in for zero where that would be divided by, or its logarithm taken. It is still a number in single precision.
TINY = 1e-30
_KEPT_DIGITS = 7  # as many as single precision has, in which curves are scored


class Padded(NamedTuple):
    """Curves of any lengths as the rows of one matrix."""

    values: Floats  # (curves, the most samples)
    counts: Ints  # (curves, 1) the samples of each. The rest of its row is padding

    @classmethod
    def of(cls, curves: Sequence[Floats]) -> "Padded":
        counts = [len(curve) for curve in curves]
        values = np.zeros((len(curves), max(*counts, 1)))
        for row, curve in enumerate(curves):
            values[row, : len(curve)] = curve
        return cls(values, np.array(counts)[:, None])


def at(values: Floats, columns: Ints) -> Floats:
    """For each row of `values`, those in its own row of `columns`. It is quicker than np.take_along_axis."""
    chosen: Floats = values.take(np.arange(0, values.size, values.shape[1])[:, None] + columns)
    return chosen


def windows_of(rows: Floats, width: int) -> Floats:
    """(rows, places, width) a view of every stretch of a contiguous matrix, as sliding_window_view gives slowly."""
    shape = (len(rows), rows.shape[1] - width + 1, width)
    return np.ndarray(shape, rows.dtype, rows.data, strides=(*rows.strides, rows.itemsize))


def log_sum_exp(values: Floats, axis: int = -1) -> Floats:
    """log(sum(exp(values))) along an axis, which is kept with length one."""
    top = values.max(axis=axis, keepdims=True)
    result: Floats = top + np.log(np.exp(values - top).sum(axis=axis, keepdims=True))
    return result


def softmax(values: Floats, axis: int = -1) -> Floats:
    weights: Floats = np.exp(values - values.max(axis=axis, keepdims=True))
    weights /= weights.sum(axis=axis, keepdims=True)
    return weights


def median(values: ArrayLike, axis: int = 0) -> Any:
    """As np.median, which would load numpy.ma into the daemon."""
    ordered = np.array(values)
    ordered.sort(axis=axis)
    count = ordered.shape[axis]
    upper = ordered.take(count // 2, axis)
    return upper if count % 2 else (ordered.take(count // 2 - 1, axis) + upper) / 2


def mean(rows: Floats) -> Floats:
    """Of the rows. On a few of them, np.mean takes three times as long."""
    average: Floats = np.add.reduce(rows) / len(rows)
    return average


def means_between(samples: Floats, places: Floats) -> Floats:
    """The mean of a curve from each place to the next, along the last axis. A place may fall within a sample."""
    areas = np.interp(places, np.arange(len(samples) + 1), np.concatenate([[0.0], np.cumsum(samples)]))
    means: Floats = np.diff(areas) / np.diff(places)
    return means


def distinct(values: ArrayLike) -> Ints:
    """As np.unique for whole numbers, which would load numpy.ma too."""
    return np.array(sorted(set(np.asarray(values).tolist())))


def spaced(count: int, most: int) -> Ints:
    """At most `most` indices, spread evenly over range(count)."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def rows_by(keys: Iterable[_Key]) -> dict[_Key, list[int]]:
    """The rows at which each key stands."""
    rows: dict[_Key, list[int]] = {}
    for row, key in enumerate(keys):
        rows.setdefault(key, []).append(row)
    return rows


def blocks_of(rows: Iterable[int], sizes: list[int], most: int) -> Iterator[list[int]]:
    """Rows of like size, in blocks that hold at most this much when each row is padded to the largest."""
    block: list[int] = []
    for row in sorted(rows, key=sizes.__getitem__):
        if block and (len(block) + 1) * sizes[row] > most:
            yield block
            block = []
        block.append(row)
    if block:
        yield block


def rounded(values: Floats, digits: int = _KEPT_DIGITS) -> Floats:
    """To a few decimal digits, which halves the size of a model file."""
    exact = np.asarray(values, dtype=float)
    magnitudes = np.floor(np.log10(np.abs(exact).clip(1e-300, 1e300)))
    scales = 10.0 ** (digits - 1 - magnitudes)
    short: Floats = np.round(exact * scales) / scales
    return short
