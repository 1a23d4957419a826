"""Find the faulty throws in unlabelled history.

Dead throws are set aside, and so are those that lie far from most others, both in the fleet and on their own switch. It
expects fewer than one bad throw in eight.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from switchmon.arrays import Floats, Ints, Mask, median, spaced
from switchmon.model.envelope import cover_of, excess
from switchmon.model.traits import DURATION, LEVEL, is_dead
from switchmon.training.novelty import LEAST_TOLERANCES, farthest_gaps

_LEAST_THROWS = 10
# A pattern that is rarer than this, and on no switch of its own, is suspect.
_BAD_SHARE = 0.12
# A suspect lies this many usual scatters from that share of the others, and this many times as far as most do.
_LEAST_DISTANCE = 2.0
_TIMES_USUAL = 4.0
_COMPARED_THROWS = 200
_LONG_HISTORY = 5000  # throws. From here on half as many are compared, as a wrong verdict on a few weighs little
_SCATTERS = 3.0  # the unit of distance, in upper quartiles of the gap between such neighbours
# A switch's own throws say something from this many on. A pattern on this share of them is its own.
_OWN_THROWS = 4
_OWN_SHARE = 0.3
# A throw's duration is its switch's if it is this near to that of a quarter of its throws, as half went the other way.
_SAME_DURATION = 0.12
_DURATION_SHARE = 0.26
# This many switches that show only one odd pattern are another type of machine, if it is within these ratios.
_SWITCHES_OF_A_TYPE = 5
_TYPE_SHARE = 0.07  # of the throws, which is more than faults make up
_TYPE_SCATTER = 2.0  # its machines may scatter this many times as much as the usual ones
_PLAUSIBLE_DURATION, _PLAUSIBLE_LEVEL = math.log(1.2), math.log(1.3)
# A channel this far below its usual level is a lost phase or a dead sensor.
_LOWEST_LEVEL = math.log(0.2)


def find_suspects(traits: Floats, switches: Sequence[str]) -> Mask:
    """Throws that lie far from all but a few others, both in the fleet and on their own switch."""
    suspects = is_dead(traits)
    alive = np.flatnonzero(~suspects)
    if len(alive) < _LEAST_THROWS:
        return suspects & (len(alive) > 0)
    distances = _isolation(traits[alive], _BAD_SHARE)
    limit = max(_LEAST_DISTANCE, _TIMES_USUAL * float(median(distances)))
    suspects[alive] = distances > limit

    by_switch: dict[str, list[int]] = defaultdict(list)
    for row in alive.tolist():
        by_switch[switches[row]].append(row)
    by_switch.pop("", None)
    little_known = [own for own in by_switch.values() if len(own) < _OWN_THROWS and suspects[own].all()]
    suspects[_of_another_type(traits, little_known, usual=median(traits[alive]), limit=limit)] = False
    for own in (each for each in by_switch.values() if len(each) >= _OWN_THROWS):
        if suspects[own].mean() > _OWN_SHARE:  # another type of machine, perhaps
            suspects[own] &= _isolation(traits[own], _OWN_SHARE) > limit
        # In a mixed fleet, one machine's abort can pass for another's throw.
        durations = traits[own, DURATION]
        gaps = np.abs(durations[:, None] - durations[spaced(len(own), 100)])
        suspects[own] |= (gaps < _SAME_DURATION).mean(axis=1) < _DURATION_SHARE
    return suspects


def find_wrong_levels(traits: Floats) -> Mask:
    is_low = traits[:, LEVEL] - median(traits[:, LEVEL]) < _LOWEST_LEVEL
    is_wrong: Mask = is_low & (is_low.mean() < _BAD_SHARE)
    return is_wrong


def _of_another_type(traits: Floats, switches: Sequence[list[int]], usual: Floats, limit: float) -> Ints:
    """Takes the rows of switches that have only a few throws, all suspect. Returns those that many of them share."""
    rows = np.array([row for own in switches for row in own], dtype=np.intp)
    gaps = np.abs(traits[rows] - usual)
    rows = rows[(gaps[:, DURATION] < _PLAUSIBLE_DURATION) & (gaps[:, LEVEL] < _PLAUSIBLE_LEVEL)]
    witnesses = [own[0] for own in switches if own[0] in rows][:_COMPARED_THROWS]
    if len(witnesses) < _SWITCHES_OF_A_TYPE or len(rows) < _TYPE_SHARE * len(traits):
        return rows[:0]
    distances = farthest_gaps(traits[rows], traits[witnesses], LEAST_TOLERANCES)
    shared: Ints = rows[(distances <= _TYPE_SCATTER * limit).sum(axis=1) >= _SWITCHES_OF_A_TYPE]
    return shared


def _isolation(traits: Floats, share: float) -> Floats:
    """How far each throw must reach to find that share of the others, in units of the usual scatter."""
    most = _COMPARED_THROWS if len(traits) < _LONG_HISTORY else _COMPARED_THROWS // 2
    others = traits[np.random.default_rng(0).permutation(len(traits))[:most]]
    rank = min(max(int(share * len(others)), 2), len(others) - 1)
    neighbours = np.argsort(farthest_gaps(others, others, LEAST_TOLERANCES), axis=1)[:, rank]
    gaps = np.abs(excess(others, cover_of(others[neighbours])))
    scale = np.maximum(LEAST_TOLERANCES, _SCATTERS * np.quantile(gaps, 0.75, axis=0))
    return np.partition(farthest_gaps(traits, others, scale), rank, axis=1)[:, rank]
