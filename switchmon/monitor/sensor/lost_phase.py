"""Tell a lost phase from a dead sensor: a motor that has lost one phase draws far more on the other two."""

import math
from collections.abc import Mapping

import numpy as np

from switchmon.arrays import Mask, median
from switchmon.curves.channels import is_power
from switchmon.curves.finding import LEAST_DRAW
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS
from switchmon.model.traits import DURATION, LEVEL
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.judgement import Judgement

# The other two phases then carry about the square root of three times their usual current.
_LOST_RISE = math.log(1.7)
# Where a fleet has machines of both sizes, the fault is the safer reading. It gets this much benefit of the doubt.
_DOUBT = 0.05
# A sound machine's end step flows in two phases only, so only the windows before it count, and this many of them.
_BEFORE_END_STEP = slice(INRUSH_WINDOWS, WINDOWS * 3 // 4)
_LEAST_WINDOWS = 5
_SAME_DURATION = 0.15
_TINY = 1e-30


def lost_phase(served: Served, parts: Mapping[str, Judgement]) -> str | None:
    """The channel that carries no current, for all of the throw or from some moment on."""
    phases = {
        name: part for name, part in parts.items() if part.seen.grid.aligned and not is_power(name, part.seen.grid)
    }
    for name, part in phases.items():
        is_out = _is_out(part)
        others = [other for other in phases.values() if other is not part]
        if others and is_out.sum() >= _LEAST_WINDOWS:
            risen = sum(_has_risen(served.view(other.seen.channel), other, is_out) for other in others)
            if risen >= min(len(others), 2):
                return name
    return None


def _is_out(part: Judgement) -> Mask:
    grid = part.seen.grid
    is_out: Mask = part.seen.profile.windows[_BEFORE_END_STEP] < grid.idle + LEAST_DRAW * grid.levels.height
    return is_out | part.seen.is_silent


def _has_risen(served: Served, part: Judgement, where: Mask) -> bool:
    level = math.log(max(float(median(part.seen.profile.windows[_BEFORE_END_STEP][where])), _TINY))
    if part.yardstick.source == "baseline":
        usual = part.yardstick.match.expected[[LEVEL]]
    else:
        exemplars = served.fleet.exemplars
        is_alike = np.abs(exemplars[:, DURATION] - part.seen.traits[DURATION]) < _SAME_DURATION
        usual = exemplars[is_alike if is_alike.any() else slice(None), LEVEL]
    rises = level - usual
    return bool(np.abs(rises - _LOST_RISE).min() < np.abs(rises).min() + _DOUBT)
