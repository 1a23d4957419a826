"""Find where one throw's phases change.

The throw is cut into its plan's regimes, in order. A cut costs what the regimes' polynomials leave unexplained, plus
how unusual each regime's shape and duration then are. Costs are negative log-probabilities, and dynamic programming
finds the cheapest cut. The costs of being unusual grow slowly, so a clear change in the curve outweighs them.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats, Ints, blocks_of, rows_by
from switchmon.model.edges import Misfits, centred, put_back, sharpened, which_show
from switchmon.model.plan import Plan, normalised

# Shapes and durations have Student's t distributions with this many degrees of freedom.
_TAILS = 4.0
_TAIL_POWER = (_TAILS + 1) / 2
# The cost of a phase that the throw never reaches, and the most that stopping within one costs.
_UNREACHED = 5.0
# The search tries an even grid of cuts, the largest steps, and these multiples of the inrush's usual length. Where a
# throw is like its switch's sound ones, their edges take the grid's place, which is several times as quick.
_EVEN_CUTS = 24
_STEP_CUTS = 10
_INRUSH_CUTS = np.array([0.5, 1.0, 1.6])
# So many samples are searched together. More would leave the processor's cache, and take megabytes. The pieces of the
# even grid count as the second number of samples, which keeps a daemon's search within a megabyte or so.
_BLOCK = 30_000
_GRID_SIZE = 4_000


class Search(NamedTuple):
    curve: Floats
    plans: Sequence[Plan]  # with equally many phases. The one that explains the curve best is taken
    usual_length: float  # in samples, which the phases usually fill
    is_familiar: bool = False  # the throw is like those that its one plan was made from


class Phasing(NamedTuple):
    plan: Plan
    edges: list[int]  # (phases + 1) samples, from 0 to the curve's length
    found: list[bool]  # (phases + 1) whether the curve shows each edge. Else it is where it usually is


def find_phases(searches: Sequence[Search]) -> list[Phasing]:
    """Searches many curves together. The result for one does not depend on the others."""
    found: dict[int, Phasing] = {}
    sizes = [len(each.curve) + _GRID_SIZE * len(each.plans) * (not each.is_familiar) for each in searches]
    kinds = [(len(each.plans[0].regimes), len(each.curve) > 1, len(each.plans), each.is_familiar) for each in searches]
    for (phases, can_be_cut, *_), rows in rows_by(kinds).items():
        for block in blocks_of(rows, sizes, most=_BLOCK):
            own = [searches[row] for row in block]
            found.update(zip(block, _search(own) if can_be_cut and phases > 1 else map(_uncut, own), strict=True))
    return [found[row] for row in range(len(searches))]


def _uncut(search: Search) -> Phasing:
    inner = len(search.plans[0].regimes) - 1
    return Phasing(search.plans[0], [0] + [len(search.curve)] * (inner + 1), [True] + [False] * inner + [True])


def _search(searches: Sequence[Search]) -> list[Phasing]:
    usual_lengths = [max(each.usual_length, 1.0) for each in searches]
    misfits = Misfits(normalised([each.curve for each in searches], usual_lengths), usual_lengths)
    cuts = _candidate_cuts(misfits, np.array([each.plans[0].edges for each in searches]), searches[0].is_familiar)

    tables = np.array([[plan.table for plan in each.plans] for each in searches]).swapaxes(0, 1)
    costs, paths = _cheapest(_costs(misfits, cuts, tables), cuts=cuts.shape[1])
    # The densities' normalising term, without which a plan that allows anything would beat one that fits.
    chosen = (costs + np.log(tables[:, :, :, 1]).sum(axis=(2, 3))).argmin(axis=0)
    rows = np.arange(len(searches))
    # An edge lies within one cell of the even grid from its cut, and a familiar one much nearer.
    reaches = -(-misfits.sums.counts // (_EVEN_CUTS * (3 if searches[0].is_familiar else 1)))
    edges = sharpened(cuts[rows[:, None], paths[chosen, rows]], misfits, reaches)
    shown = which_show(edges, misfits)
    plans = [each.plans[index] for each, index in zip(searches, chosen.tolist(), strict=True)]
    settled = zip(plans, centred(edges, shown, misfits).tolist(), shown.tolist(), usual_lengths, strict=True)
    return [Phasing(plan, put_back(own, found, plan.edges, length), found) for plan, own, found, length in settled]


def _candidate_cuts(misfits: Misfits, usual_edges: Floats, are_familiar: bool) -> Ints:
    """(curves, cuts) in order. Some may coincide."""
    counts = misfits.sums.counts
    if are_familiar:
        grid = [np.round(usual_edges * counts).astype(np.intp)]
    else:
        early = np.round(usual_edges[:, [1]] * misfits.usual_lengths * _INRUSH_CUTS).astype(np.intp)
        grid = [np.arange(_EVEN_CUTS + 1) * counts // _EVEN_CUTS, early]
    return np.sort(np.minimum(np.concatenate([*grid, _largest_steps(misfits)], axis=1), counts), axis=1)


class _Pairs(NamedTuple):
    """Every piece between two cuts, by their numbers."""

    starts: Ints
    stops: Ints
    first_to: Ints  # where the pieces that stop at each cut begin in that list


@lru_cache(maxsize=16)
def _pairs(cuts: int) -> _Pairs:
    stops, starts = np.tril_indices(cuts)
    return _Pairs(starts, stops, first_to=np.searchsorted(stops, np.arange(cuts)))


def _largest_steps(misfits: Misfits) -> Ints:
    """Where the mean of the next few samples differs most from that of the last few, at most once in each cell."""
    sums, counts = misfits.sums, misfits.sums.counts
    cells = -(-counts // _EVEN_CUTS)
    widths = -(-cells // 4)
    within = np.minimum(np.arange(cells.max()), cells - 1)
    places = (np.arange(_EVEN_CUTS)[:, None] * cells[:, None] + within[:, None]).reshape(len(counts), -1)
    middles = np.minimum(np.maximum(places, widths), counts - widths)
    by_cell = (np.abs(sums.rises(middles, widths)) * (middles == places)).reshape(len(counts), _EVEN_CUTS, -1)
    largest = np.argsort(-by_cell.max(axis=2), axis=1, kind="stable")[:, :_STEP_CUTS]
    peaks: Ints = largest * cells + by_cell.argmax(axis=2)[np.arange(len(counts))[:, None], largest]
    return peaks


def _costs(misfits: Misfits, cuts: Ints, tables: Floats) -> list[Floats]:
    """For each phase, (plans, curves, pieces) the cost of each piece as that phase. `tables` are the plans'.

    The first phase has only the pieces from the first cut, and the last only those to the last cut.
    """
    pairs = _pairs(cuts.shape[1])
    starts, stops = cuts.take(pairs.starts, axis=1), cuts.take(pairs.stops, axis=1)
    pieces = misfits.sums.fit(starts, stops)
    measures = np.array([*pieces.shapes, pieces.lengths / misfits.usual_lengths], dtype=np.float32)
    measures[-1] = np.log(measures[-1])
    ends_throw, is_empty = stops == misfits.sums.counts, starts == stops
    unexplained = np.where(is_empty, np.inf, misfits.of(pieces.lengths, pieces.about_cubic)).astype(np.float32)
    is_unreached = is_empty & ends_throw

    costs, inner = [], [slice(None)] * (tables.shape[2] - 2)
    possible: list[Ints | slice] = [pairs.first_to, *inner, slice(pairs.first_to[-1], None)]
    for own, (usual, scatter) in zip(possible, tables.transpose(2, 3, 4, 0, 1)[..., None], strict=True):
        gaps = (measures[:, None, :, own] - usual) / scatter
        is_cut_off = ends_throw[:, own] & (gaps[-1] < 0)
        surprises = np.log(gaps * gaps + _TAILS) - math.log(_TAILS)
        np.minimum(surprises[-1], _UNREACHED / _TAIL_POWER, out=surprises[-1], where=is_cut_off)
        cost = unexplained[:, own] + _TAIL_POWER * surprises.sum(axis=0)
        np.copyto(cost, _UNREACHED, where=is_unreached[:, own])
        costs.append(cost)
    return costs


def _cheapest(costs: list[Floats], cuts: int) -> tuple[Floats, Ints]:
    """(plans, curves) the least cost, and (plans, curves, phases + 1) the number of the cut at each edge."""
    shape, pairs = costs[0].shape[:2], _pairs(cuts)
    # `best` is the least cost of reaching each cut with the phases so far.
    best, totals = costs[0], []
    for of_phase in costs[1:-1]:
        totals.append(of_phase + best.take(pairs.starts, axis=2))
        best = np.minimum.reduceat(totals[-1], pairs.first_to, axis=2)

    firsts = np.arange(math.prod(shape)).reshape(*shape, 1) * len(pairs.starts)
    whole = best + costs[-1]
    backwards = [np.full((*shape, 1), cuts - 1), whole.argmin(axis=2, keepdims=True)]
    for total in reversed(totals):
        stop = backwards[-1]
        ways = total.take(firsts + pairs.first_to[stop] + np.minimum(np.arange(cuts), stop))
        backwards.append(ways.argmin(axis=2, keepdims=True))
    return whole.min(axis=2), np.concatenate([0 * firsts, *reversed(backwards)], axis=2)
