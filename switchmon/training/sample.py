"""The curves of one class, standardised for EM."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from switchmon.arrays import Floats, Ints, spaced

_SMALLEST_SPREAD = 1e-3  # of the data's standard deviation
_COPIED_ROWS = 1024


@dataclass(frozen=True)
class Units:
    """Shared by all classes, so that a run of zeros is equally likely under each."""

    offset: float
    scale: float
    variance_floor: float  # in standardised units


@dataclass(frozen=True, eq=False)
class Sample:
    """Where all curves end alike, as in padding, `values` stops early: from there on each curve equals `centre`."""

    values: Floats  # (n, up to m) float32: standardised curves minus `centre`, which keeps their precision
    centre: Floats  # (m,)
    units: Units


def measure_units(curves: Floats, resolution: float) -> Units:
    """No regime may be narrower than the rounding error of a sensor with this resolution."""
    some = curves[spaced(len(curves), 2000)]
    offset = float(some.mean())
    scale = float(some.std())
    if scale <= 1e-9 * abs(offset):
        scale = abs(offset) or 1.0
    return Units(offset, scale, max(min(resolution / scale, 2.0) ** 2 / 12, _SMALLEST_SPREAD**2))


def measure_resolution(curves: list[Floats]) -> float:
    """The sensor's step: the smallest gap between values. Zero where too few values occur to tell."""
    values = np.unique(np.concatenate([curves[i] for i in spaced(len(curves), 20)]))
    return float(np.quantile(np.diff(values), 0.1, method="lower")) if len(values) >= 4 else 0.0


def standardise(channels: Sequence[Floats], rows: Ints, units: Sequence[Units]) -> list[Sample]:
    """These rows of each channel's (n, m) curves. It copies in slices, so that no second float64 matrix ever exists."""
    parts = [rows[start : start + _COPIED_ROWS] for start in range(0, len(rows), _COPIED_ROWS)]
    width = max(_varying_width(curves, parts) for curves in channels)
    samples = []
    for curves, own in zip(channels, units, strict=True):
        centre = curves[rows[spaced(len(rows), 200)]].mean(axis=0)
        values = np.empty((len(rows), width), dtype=np.float32)
        for number, part in enumerate(parts):
            values[_COPIED_ROWS * number :][: len(part)] = (curves[part, :width] - centre[:width]) / own.scale
        samples.append(Sample(values, (centre - own.offset) / own.scale, own))
    return samples


def _varying_width(curves: Floats, parts: Sequence[Ints]) -> int:
    """The points up to the last one at which these rows differ."""
    first = curves[parts[0][0]]
    if any((curves[part, -1] != first[-1]).any() for part in parts):
        return len(first)
    varies = np.any([(curves[part] != first).any(axis=0) for part in parts], axis=0)
    return int(np.flatnonzero(varies).max(initial=0)) + 1
