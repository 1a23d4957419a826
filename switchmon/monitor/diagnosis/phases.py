"""A throw's phases, measured against a reference curve."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from msgspec import Struct

from switchmon.arrays import TINY, Floats, median, rows_by
from switchmon.curves.profile import WINDOWS, phase_weights
from switchmon.model.assessment import Assessment
from switchmon.model.phasing import Phasing, Search, find_phases
from switchmon.monitor.messages import Phase
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.reference import Expectation

# A deviation is a share of at least this much of the typical phase's level, since a phase may draw next to nothing.
_LEAST_LEVEL = 0.1
_WINDOW_EDGES = np.linspace(0, 1, WINDOWS + 1)
_NOTHING = np.zeros(1)
_NEVER_REACHED = -1.0  # the deviation of a phase that draws nothing


class Overlay(Struct, frozen=True, eq=False):
    """A throw laid over the expected one, phase by phase."""

    seen: Assessment
    expected: Expectation
    phasing: Phasing
    phases: list[Phase]

    @property
    def layout(self) -> list[float]:
        """The edges by which places are named. A fault or a habit can draw a throw's or a switch's edges to itself."""
        return self.expected.layout or self.phasing.plan.edges


def overlays(throws: Sequence[tuple[Served, Assessment, Expectation]]) -> list[Overlay]:
    phasings = find_phases([_search_for(seen, usual) for _, seen, usual in throws])
    areas = [np.concatenate([_NOTHING, seen.curve]).cumsum() for _, seen, _ in throws]
    deviations: dict[int, list[float]] = {}
    for rows in rows_by(len(each.edges) for each in phasings).values():
        own = _deviations(
            warped=np.array([_warped_windows(areas[row], phasings[row]) for row in rows]),
            plain=np.array([throws[row][1].profile.windows for row in rows]),
            expected=np.array([throws[row][2].windows for row in rows], dtype=float),
            phasings=[phasings[row] for row in rows],
        )
        deviations.update(zip(rows, own.round(3).tolist(), strict=True))
    return [
        Overlay(seen, usual, phasings[row], _phases(served, areas[row], phasings[row], deviations[row]))
        for row, (served, seen, usual) in enumerate(throws)
    ]


def _search_for(seen: Assessment, expected: Expectation) -> Search:
    is_familiar = expected.are_edges_known and expected.match.score <= 1
    return Search(seen.curve, expected.plans, expected.duration_s * seen.grid.rate_hz, is_familiar)


def _phases(served: Served, area: Floats, phasing: Phasing, deviations: list[float]) -> list[Phase]:
    """`area` is the curve's running sum."""
    names, rate_hz = served.phase_names(len(deviations)), served.model.grid.rate_hz
    return [
        Phase(
            name=names[index],
            start_s=start / rate_hz,
            end_s=end / rate_hz,
            level=float(f"{(area.item(end) - area.item(start)) / max(end - start, 1):.5g}"),
            deviation=deviations[index] if start < phasing.edges[-1] else _NEVER_REACHED,
            start_found=phasing.found[index],
        )
        for index, (start, end) in enumerate(pairwise(phasing.edges))
    ]


def _deviations(warped: Floats, plain: Floats, expected: Floats, phasings: Sequence[Phasing]) -> Floats:
    """(n, phases) each phase's share above its expected level. The first three arguments are (n, WINDOWS)."""
    own_edges = np.array([each.edges for each in phasings])
    # The expected throw may itself have its edges where this throw has them, and not where the plan does.
    is_plain = np.abs(plain - expected).sum(axis=1) < np.abs(warped - expected).sum(axis=1)
    is_plain = (is_plain & (own_edges[:, -2] < own_edges[:, -1]))[:, None]
    usual_edges = [each.plan.edges for each in phasings]
    weights = phase_weights(np.where(is_plain, own_edges / np.maximum(own_edges[:, -1:], 1), usual_edges))
    usual = np.vecdot(weights, expected[:, None])
    least = _LEAST_LEVEL * np.maximum(median(np.abs(usual), axis=1), TINY)[:, None]
    own = np.vecdot(weights, np.where(is_plain, plain, warped)[:, None])
    deviations: Floats = (own - usual) / np.maximum(np.abs(usual), least)
    return deviations


def _warped_windows(area: Floats, phasing: Phasing) -> Floats:
    """The throw's windows, were each phase as long as usual. A phase that it never reached draws nothing."""
    places = np.interp(_WINDOW_EDGES, phasing.plan.edges, phasing.edges)
    sums = np.interp(places, np.arange(len(area)), area)
    windows: Floats = (sums[1:] - sums[:-1]) / np.maximum(places[1:] - places[:-1], TINY)
    return windows
