"""A throw's phases, measured against a reference curve."""

from collections.abc import Iterator, Sequence

import numpy as np
from msgspec import Struct

from switchmon.arrays import TINY, Floats, Ints, Padded, at, blocks_of, median, rounded, rows_by
from switchmon.curves.profile import WINDOWS, phase_weights
from switchmon.model.assessment import Assessment
from switchmon.model.phasing import Phasing, Search, find_phases
from switchmon.monitor.messages import Phase
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.reference import Expectation

# A deviation is a share of at least this much of the typical phase's level, since a phase may draw next to nothing.
_LEAST_LEVEL = 0.1
_WINDOW_EDGES = np.linspace(0, 1, WINDOWS + 1)
_LEVEL_DIGITS = 5
_BLOCK = 20_000  # samples that are measured together, which bounds the memory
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
    sizes = [len(seen.curve) + WINDOWS for _, seen, _ in throws]
    phases: dict[int, list[Phase]] = {}
    for alike in rows_by((served, len(phasings[row].edges)) for row, (served, _, _) in enumerate(throws)).values():
        for rows in blocks_of(alike, sizes, most=_BLOCK):
            served, seen, usual = zip(*(throws[row] for row in rows), strict=True)
            phases.update(zip(rows, _phases(served[0], seen, usual, [phasings[row] for row in rows]), strict=True))
    return [Overlay(seen, usual, phasings[row], phases[row]) for row, (_, seen, usual) in enumerate(throws)]


def _search_for(seen: Assessment, expected: Expectation) -> Search:
    is_familiar = expected.are_edges_known and expected.match.score <= 1
    return Search(seen.curve, expected.plans, expected.duration_s * seen.grid.rate_hz, is_familiar)


def _phases(
    served: Served, seen: Sequence[Assessment], usual: Sequence[Expectation], phasings: Sequence[Phasing]
) -> Iterator[list[Phase]]:
    """Each throw's phases. All of these throws have the same number of them."""
    areas = _Areas([each.curve for each in seen])
    edges = np.array([each.edges for each in phasings])
    usual_edges = np.array([each.plan.edges for each in phasings])
    deviations = _deviations(
        warped=areas.means_between(_warped_window_edges(edges, usual_edges)),
        plain=np.array([each.profile.windows for each in seen]),
        expected=np.array([each.windows for each in usual], dtype=float),
        edges=edges,
        usual_edges=usual_edges,
    )
    deviations = np.where(edges[:, :-1] < edges[:, -1:], deviations.round(3), _NEVER_REACHED)
    levels = rounded(areas.means_between(edges), digits=_LEVEL_DIGITS)
    names, edges_s = served.phase_names(levels.shape[1]), edges / served.model.grid.rate_hz
    by_throw = zip(phasings, edges_s.tolist(), levels.tolist(), deviations.tolist(), strict=True)
    for phasing, own_edges_s, own_levels, own_deviations in by_throw:
        starts_s, ends_s = own_edges_s[:-1], own_edges_s[1:]
        yield list(map(Phase, names, starts_s, ends_s, own_levels, own_deviations, phasing.found))


class _Areas:
    """The running sums of some curves."""

    def __init__(self, curves: Sequence[Floats]) -> None:
        self._values = Padded.of(curves).values
        self._sums = self._values.cumsum(axis=1)

    def means_between(self, places: Floats) -> Floats:
        """(n, places - 1) zero where two coincide. A place may fall within a sample."""
        inside = np.maximum(np.ceil(places).astype(np.intp) - 1, 0)
        areas = at(self._sums, inside) - at(self._values, inside) * (inside + 1 - places)
        means: Floats = (areas[:, 1:] - areas[:, :-1]) / np.maximum(places[:, 1:] - places[:, :-1], TINY)
        return means


def _warped_window_edges(edges: Ints, usual_edges: Floats) -> Floats:
    """(n, WINDOWS + 1) where the windows would lie in each throw, were each phase as long as usual."""
    starts, shares = usual_edges[:, :-1, None], np.diff(usual_edges)[..., None]
    done = ((_WINDOW_EDGES - starts) / np.maximum(shares, TINY)).clip(0, 1)
    places: Floats = (done * np.diff(edges)[..., None]).sum(axis=1)
    return places


def _deviations(warped: Floats, plain: Floats, expected: Floats, edges: Ints, usual_edges: Floats) -> Floats:
    """(n, phases) each phase's share above its expected level. The first three arguments are (n, WINDOWS)."""
    # The expected throw may itself have its edges where this throw has them, and not where the plan does.
    is_plain = np.abs(plain - expected).sum(axis=1) < np.abs(warped - expected).sum(axis=1)
    is_plain = (is_plain & (edges[:, -2] < edges[:, -1]))[:, None]
    weights = phase_weights(np.where(is_plain, edges / np.maximum(edges[:, -1:], 1), usual_edges))
    usual = np.vecdot(weights, expected[:, None])
    least = _LEAST_LEVEL * np.maximum(median(np.abs(usual), axis=1), TINY)[:, None]
    own = np.vecdot(weights, np.where(is_plain, plain, warped)[:, None])
    deviations: Floats = (own - usual) / np.maximum(np.abs(usual), least)
    return deviations
