"""A throw's phases, measured against a reference curve."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats, median
from switchmon.curves.profile import WINDOWS, profile_of
from switchmon.model.assessment import Assessment
from switchmon.model.phasing import Phasing, find_phases
from switchmon.model.plan import Plan
from switchmon.monitor.messages import Phase

_SAME_PACE = 0.12  # a throw this close in duration has all its phases, merely sooner or later
# A deviation is a share of at least this much of the typical phase's level, since a phase may draw next to nothing.
_LEAST_LEVEL = 0.1
_WINDOW_EDGES = np.linspace(0, 1, WINDOWS + 1)
_NEVER_REACHED = -1.0  # the deviation of a phase that draws nothing
_TINY = 1e-30


class Expected(Struct, frozen=True, eq=False):
    """What a healthy throw would have looked like."""

    duration_s: float
    windows: Floats
    plans: list[Plan]  # its phases follow one of these
    layout: list[float] | None = None  # the edges of its type of machine, where the plans have the switch's own


class Overlay(Struct, frozen=True, eq=False):
    """A throw laid over the expected one, window by window."""

    span_s: float  # what the windows cover
    windows: Floats
    expected: Expected
    phasing: Phasing
    phases: list[Phase]

    @property
    def layout(self) -> list[float]:
        """The edges by which places are named. A fault or a habit can draw a throw's or a switch's edges to itself."""
        return self.expected.layout or self.phasing.plan.edges

    def usual_phase(self, start_s: float, end_s: float) -> int:
        """The phase that usually holds most of this stretch."""
        edges_s = np.array(self.layout) * self.span_s
        return int((np.minimum(edges_s[1:], end_s) - np.maximum(edges_s[:-1], start_s)).argmax())


@lru_cache(maxsize=64)
def phase_weights(edges: tuple[float, ...]) -> Floats:
    """(phases, WINDOWS) rows that average the windows of each phase."""
    return _weights(np.array(edges))


def _weights(edges: Floats) -> Floats:
    bounds, index = edges[:, None] * WINDOWS, np.arange(WINDOWS)
    overlap = (np.minimum(bounds[1:], index + 1) - np.maximum(bounds[:-1], index)).clip(0, 1)
    weights: Floats = (overlap / np.maximum(overlap.sum(axis=1, keepdims=True), _TINY)).astype(np.float32)
    return weights


def overlay(seen: Assessment, rate_hz: float, expected: Expected, names: list[str]) -> Overlay:
    """A jam or an abort is laid over the expected throw in real time, and any other throw from end to end."""
    curve, span_s, windows = seen.curve, seen.profile.duration_s, seen.profile.windows
    if abs(span_s / expected.duration_s - 1) > _SAME_PACE:
        span_s = expected.duration_s
        cut = np.zeros(max(round(span_s * rate_hz), 1))
        cut[: len(curve)] = curve[: len(cut)]
        windows = profile_of(cut, rate_hz).windows

    phasing = find_phases(curve, expected.plans, usual_length=expected.duration_s * rate_hz)
    area = np.concatenate([[0.0], np.cumsum(curve)])
    deviations = _deviations(area, seen.profile.windows, phasing, expected)
    phases = []
    for index, (start, end) in enumerate(pairwise(phasing.edges)):
        level = (area[end] - area[start]) / max(end - start, 1)
        phase = Phase(
            name=names[index],
            start_s=start / rate_hz,
            end_s=end / rate_hz,
            level=float(f"{level:.5g}"),
            deviation=round(deviations[index], 3) if start < len(curve) else _NEVER_REACHED,
            start_found=phasing.found[index],
        )
        phases.append(phase)
    return Overlay(span_s=span_s, windows=windows, expected=expected, phasing=phasing, phases=phases)


def _deviations(area: Floats, own_windows: Floats, phasing: Phasing, expected: Expected) -> list[float]:
    """Each phase's share above its expected level. `area` is the curve's running sum."""
    edges = np.array(phasing.plan.edges)
    windows = _warped_windows(area, phasing.edges, edges)
    # The expected throw may itself have its edges where this throw has them, and not where the plan does.
    is_whole = phasing.edges[-2] < phasing.edges[-1]
    if is_whole and np.abs(own_windows - expected.windows).sum() < np.abs(windows - expected.windows).sum():
        edges, windows = np.array(phasing.edges) / phasing.edges[-1], own_windows
    weights = _weights(edges)
    usual = (weights @ expected.windows).astype(float)  # a wrong unit could overflow single precision
    least = _LEAST_LEVEL * max(median(np.abs(usual)), _TINY)
    deviations: list[float] = ((weights @ windows - usual) / np.maximum(np.abs(usual), least)).tolist()
    return deviations


def _warped_windows(area: Floats, own_edges: list[int], usual_edges: Floats) -> Floats:
    """The throw's windows, were each phase as long as usual. A phase that it never reached draws nothing."""
    places = np.interp(_WINDOW_EDGES, usual_edges, own_edges)
    windows: Floats = np.diff(np.interp(places, np.arange(len(area)), area)) / np.maximum(np.diff(places), _TINY)
    return windows
