"""A throw's phases, measured against a reference curve."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats, median
from switchmon.curves.profile import WINDOWS, profile_of
from switchmon.model.assessment import Assessment
from switchmon.monitor.messages import Phase

_SAME_PACE = 0.12  # a throw this close in duration has all its phases, merely sooner or later
# A deviation is a share of at least this much of the typical phase's level, since a phase may draw next to nothing.
_LEAST_LEVEL = 0.1
_TINY = 1e-30


class Expected(Struct, frozen=True, eq=False):
    """What a healthy throw would have looked like."""

    duration_s: float
    windows: Floats
    phase_edges: list[float]


class Overlay(Struct, frozen=True, eq=False):
    """A throw laid over the expected one, window by window."""

    span_s: float  # what the windows cover
    windows: Floats
    expected: Expected
    phases: list[Phase]


@lru_cache(maxsize=512)
def phase_weights(edges: tuple[float, ...]) -> Floats:
    """(phases, WINDOWS) rows that average the windows of each phase."""
    bounds, index = np.array(edges)[:, None] * WINDOWS, np.arange(WINDOWS)
    overlap = (np.minimum(bounds[1:], index + 1) - np.maximum(bounds[:-1], index)).clip(0, 1)
    weights: Floats = (overlap / np.maximum(overlap.sum(axis=1, keepdims=True), _TINY)).astype(np.float32)
    return weights


def overlay(seen: Assessment, rate_hz: float, expected: Expected, names: list[str]) -> Overlay:
    """A jam or an abort is compared in real time: its last phase runs on, or its later phases are empty."""
    curve, span_s, windows = seen.curve, seen.profile.duration_s, seen.profile.windows
    if abs(span_s / expected.duration_s - 1) > _SAME_PACE:
        span_s = expected.duration_s
        cut = np.zeros(max(round(span_s * rate_hz), 1))
        cut[: len(curve)] = curve[: len(cut)]
        windows = profile_of(cut, rate_hz).windows

    weights = phase_weights(tuple(expected.phase_edges))
    usual = (weights @ expected.windows).astype(float)  # a wrong unit could overflow single precision
    least = _LEAST_LEVEL * max(median(np.abs(usual)), _TINY)
    deviations = (weights @ windows - usual) / np.maximum(np.abs(usual), least)

    starts = [min(round(edge * span_s * rate_hz), len(curve)) for edge in expected.phase_edges[:-1]]
    phases = []
    for name, (start, end), deviation in zip(names, pairwise([*starts, len(curve)]), deviations.tolist(), strict=True):
        level = curve[start:end].sum() / max(end - start, 1)
        phase = Phase(
            name=name,
            start_s=start / rate_hz,
            end_s=end / rate_hz,
            level=float(f"{level:.5g}"),
            deviation=round(deviation, 3),
        )
        phases.append(phase)
    return Overlay(span_s, windows, expected, phases)
