"""Tell a lost phase from a dead sensor: a motor that has lost one phase draws far more on the other two."""

import math
from collections.abc import Sequence

import numpy as np

from switchmon.arrays import TINY, Mask, median
from switchmon.curves.channels import is_power
from switchmon.curves.finding import LEAST_DRAW
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS
from switchmon.model import duration
from switchmon.model.assessment import Assessment
from switchmon.model.traits import DURATION, LEVEL
from switchmon.monitor.verdict.reference import Expectation

# The other two phases then carry about the square root of three times their usual current.
_LOST_RISE = math.log(1.7)
# Where a fleet has machines of both sizes, the fault is the safer reading. It gets this much benefit of the doubt.
_DOUBT = 0.05
# A sound machine's end step flows in two phases only, so only the windows before it count, and this many of them.
_BEFORE_END_STEP = slice(INRUSH_WINDOWS, WINDOWS * 3 // 4)
_LEAST_WINDOWS = 5


def find_lost_phase(channels: Sequence[tuple[Assessment, Expectation]]) -> str | None:
    """The channel that carries no current, for all of the throw or from some moment on."""
    phases = [(seen, usual) for seen, usual in channels if seen.grid.aligned and not is_power(seen.channel, seen.grid)]
    for seen, _ in phases:
        is_out = _is_out(seen)
        others = [(other, usual) for other, usual in phases if other is not seen]
        if others and is_out.sum() >= _LEAST_WINDOWS:
            risen = sum(_has_risen(other, usual, is_out) for other, usual in others)
            if risen >= min(len(others), 2):
                return seen.channel
    return None


def _is_out(seen: Assessment) -> Mask:
    is_out: Mask = seen.profile.windows[_BEFORE_END_STEP] < seen.grid.idle + LEAST_DRAW * seen.grid.levels.height
    return is_out | seen.is_silent


def _has_risen(seen: Assessment, expectation: Expectation, where: Mask) -> bool:
    level = math.log(max(float(median(seen.profile.windows[_BEFORE_END_STEP][where])), TINY))
    usual = expectation.match.expected[[LEVEL]]
    if expectation.source == "fleet" and seen.model.normal:
        exemplars = seen.model.normal.exemplars
        is_alike = np.abs(exemplars[:, DURATION] - seen.traits[DURATION]) < duration.SAME_TYPE
        usual = exemplars[is_alike if is_alike.any() else slice(None), LEVEL]
    rises = level - usual
    return bool(np.abs(rises - _LOST_RISE).min() < np.abs(rises).min() + _DOUBT)
