"""A throw's phases, measured against a reference curve."""

import math
from functools import lru_cache

import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats
from switchmon.curves.profile import WINDOWS, profile_of
from switchmon.model.assessment import Assessment
from switchmon.monitor.messages import Phase

_SAME_PACE = 0.12  # a throw this close in duration has all its phases, merely sooner or later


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
    weights: Floats = (overlap / np.maximum(overlap.sum(axis=1, keepdims=True), 1e-9)).astype(np.float32)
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
    found, usual = weights.dot(windows).tolist(), weights.dot(expected.windows).tolist()
    count = len(curve)
    marks = [min(round(edge * span_s * rate_hz), count) for edge in expected.phase_edges[:-1]]
    sums = np.add.reduceat(curve, [mark for mark in marks if mark < count]).tolist() if count else []
    marks.append(count)
    least = 0.1 * max(sorted(map(abs, usual))[len(usual) // 2], 1e-30)
    fine = 10.0 ** (3 - math.floor(math.log10(least)))  # five digits or so
    phases = []
    for name, start, end, total, now, before in zip(
        names, marks, marks[1:], sums + [0.0] * len(names), found, usual, strict=False
    ):
        level = (total / (end - start) * fine + 0.5) // 1 / fine if end > start else 0.0
        deviation = ((now - before) / max(abs(before), least) * 1000 + 0.5) // 1 / 1000
        phases.append(Phase(name, start / rate_hz, end / rate_hz, level, deviation))
    return Overlay(span_s, windows, expected, phases)
