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

from switchmon.arrays import Floats, Ints, Mask, distinct
from switchmon.model.edges import Misfits, centred, put_back, sharpened, which_show
from switchmon.model.pieces import Pieces
from switchmon.model.plan import Plan, normalised

# Shapes and durations have Student's t distributions with this many degrees of freedom.
_TAILS = 4.0
_TAIL_POWER = (_TAILS + 1) / 2
# The cost of a phase that the throw never reaches, and the most that stopping within one costs.
_UNREACHED = 5.0
# The search tries an even grid of cuts, the largest steps, and these multiples of the inrush's usual length.
_EVEN_CUTS = 24
_STEP_CUTS = 10
_INRUSH_CUTS = np.array([0.5, 1.0, 1.6])


class Phasing(NamedTuple):
    plan: Plan
    edges: list[int]  # (phases + 1) samples, from 0 to the curve's length
    found: list[bool]  # (phases + 1) whether the curve shows each edge. Else it is where it usually is


class _Path(NamedTuple):
    cost: float
    cuts: list[int]  # the number of the cut at each edge


def find_phases(curve: Floats, plans: Sequence[Plan], usual_length: float) -> Phasing:
    """By the plan that explains the curve best. The plans have equally many phases, which fill `usual_length`."""
    first, phases = plans[0], len(plans[0].regimes)
    if len(curve) < 2 or phases == 1:
        return Phasing(first, [0] + [len(curve)] * phases, [True] + [False] * (phases - 1) + [True])
    usual_length = max(usual_length, 1.0)
    shares = normalised(curve, usual_length)
    misfits = Misfits(shares, usual_length)
    cuts = _candidate_cuts(shares, inrush_length=first.edges[1] * usual_length)
    starts, stops = _pairs(len(cuts))
    pieces = misfits.sums.fit(cuts[starts], cuts[stops])
    unexplained = misfits.of(pieces.lengths, pieces.about_cubic)
    ends_throw = stops == len(cuts) - 1

    paths = [_cheapest(unexplained + _unusualness(pieces, plan, usual_length, ends_throw), len(cuts)) for plan in plans]
    best = min(range(len(plans)), key=lambda index: paths[index].cost + plans[index].vagueness)

    edges = sharpened(cuts[paths[best].cuts].tolist(), misfits, reach=math.ceil(len(curve) / _EVEN_CUTS))
    found = which_show(edges, misfits)
    edges = centred(edges, found, shares, usual_length)
    usual_lengths = (plans[best].shares[:, 0] * usual_length).tolist()
    return Phasing(plans[best], put_back(edges, found, usual_lengths), found)


def _candidate_cuts(shares: Floats, inrush_length: float) -> Ints:
    count = len(shares)
    even = np.arange(_EVEN_CUTS + 1) * count // _EVEN_CUTS
    early = np.minimum(np.round(inrush_length * _INRUSH_CUTS), count).astype(np.intp)
    return distinct(np.concatenate([even, early, _largest_steps(shares)]))


def _largest_steps(shares: Floats) -> Ints:
    """Where the mean of the next few samples differs most from that of the last few, at most once in each cell."""
    cell = math.ceil(len(shares) / _EVEN_CUTS)
    width = math.ceil(cell / 4)
    area = np.concatenate([[0.0], np.cumsum(shares)])
    steps = np.zeros(cell * _EVEN_CUTS)
    steps[width : len(area) - width] = np.abs(area[2 * width :] - 2 * area[width:-width] + area[: -2 * width])
    peaks = steps.reshape(_EVEN_CUTS, cell).argmax(axis=1) + cell * np.arange(_EVEN_CUTS)
    largest: Ints = np.minimum(peaks[np.argsort(-steps[peaks], kind="stable")[:_STEP_CUTS]], len(shares))
    return largest


@lru_cache(maxsize=16)
def _pairs(cuts: int) -> tuple[Ints, ...]:
    """Every piece between two cuts: the numbers of the first and of the second."""
    return np.triu_indices(cuts, 1)


def _unusualness(pieces: Pieces, plan: Plan, usual_length: float, ends_throw: Mask) -> Floats:
    """(phases, pieces) the cost of each piece's shape and duration, were it that phase."""
    gaps = (pieces.shapes.astype(np.float32) - plan.shapes) / plan.spreads
    of_shape = np.log1p(gaps * gaps / _TAILS).sum(axis=1)
    longer = (np.log(pieces.lengths / usual_length).astype(np.float32) - np.log(plan.shares)) / plan.leeways
    of_duration = np.log1p(longer * longer / _TAILS)
    is_cut_off = ends_throw & (longer < 0)
    of_duration = np.where(is_cut_off, np.minimum(of_duration, _UNREACHED / _TAIL_POWER), of_duration)
    cost: Floats = _TAIL_POWER * (of_shape + of_duration)
    return cost


def _cheapest(costs: Floats, cuts: int) -> _Path:
    """Takes the (phases, pieces) cost of each piece as each phase."""
    starts, stops = _pairs(cuts)
    table = np.full((len(costs), cuts, cuts), np.inf)
    table[:, stops, starts] = costs
    table[1:, -1, -1] = _UNREACHED

    # `best` is the least cost of reaching each cut with the phases so far.
    best, totals = table[0, :, 0], []
    for of_phase in table[1:]:
        totals.append(of_phase + best)
        best = totals[-1].min(axis=1)
    backwards = [cuts - 1]
    for total in reversed(totals):
        backwards.append(int(total[backwards[-1]].argmin()))
    return _Path(cost=float(best[-1]), cuts=[0, *reversed(backwards)])
