"""The tests that a throw's residuals face against its switch's reference, and their limits.

Model files and stored baselines hold one scatter for each test, so their order is part of both formats.

Each limit is the larger of a physical floor and a multiple of that test's scatter on this switch. Scatter can at most
double it. The limits follow slow wear only so far, so that a mild fault cannot hide a severe one.
"""

import math
from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.profile import WINDOWS, ZONES
from switchmon.model.limits import Bank, Check, Limits
from switchmon.model.traits import stretches


class _Bounds(NamedTuple):
    """All but `sigmas` are shares of the usual throw."""

    rise: float  # the least limit upwards
    fall: float  # and downwards
    sigmas: float  # the limit in multiples of the scatter, where that is more
    wear: float  # limits follow a slow rise this far. Were it further, a mild fault could hide a severe one


# On one machine the duration scatters by under 1% and the level by 2% to 4%. The floors leave room for the weather,
# and for greasing. Both scatter nearly normally. The other tests are many, and their tails are heavier.
_DURATION = _Bounds(rise=0.08, fall=0.08, sigmas=4.5, wear=0.05)
_LEVEL = _Bounds(rise=0.16, fall=0.22, sigmas=4.5, wear=0.06)
# A machine's own small humps reach a tenth of its level, and move a little from throw to throw. Sound machines run
# up to 35% lighter for a stretch, and no fault makes the blades easier to move.
_BROAD = _Bounds(rise=0.115, fall=0.45, sigmas=6.5, wear=0.14)
_NARROW = _BROAD._replace(rise=0.25, wear=0.25)
# But a detection fault lowers the end step, which lies in the last quarter of the throw.
_END_FALL = 0.25
# Coarse sensors step by 7% of the level, which must count as neither a spike nor roughness.
_SPIKE = _Bounds(rise=0.25, fall=math.inf, sigmas=6.5, wear=0.25)
_ROUGHNESS = _SPIKE._replace(rise=0.06, wear=0.08)

# About a tenth of the throw: wide enough to average the noise away, and no wider than a stiff slide chair's hump.
BROAD_STRETCHES = stretches(width=5, stride=1)
# About a quarter of a second, for a short peak such as a tight lock's.
_NARROW_STRETCHES = stretches(width=2, stride=2)
STRETCHES = np.concatenate([BROAD_STRETCHES, _NARROW_STRETCHES])
# A reference made from n throws has its limits widened by this number over n, because it is itself uncertain.
_DOUBT_THROWS = 2.0
# The scatter has heavy tails, so it takes this many throws to measure.
SCATTER_THROWS = 200


def _of_stretches(rows: Floats, bounds: _Bounds) -> list[tuple[Check, _Bounds]]:
    is_at_end = rows.argmax(axis=1) >= WINDOWS * 3 // 4
    return [(Check("shape"), bounds._replace(fall=_END_FALL) if each else bounds) for each in is_at_end]


_TESTS = (
    (Check("duration"), _DURATION),
    (Check("level"), _LEVEL),
    *_of_stretches(BROAD_STRETCHES, _BROAD),
    *_of_stretches(_NARROW_STRETCHES, _NARROW),
    *((Check("spike", zone), _SPIKE) for zone in range(ZONES)),
    *((Check("roughness", zone), _ROUGHNESS) for zone in range(ZONES)),
)
TESTS = len(_TESTS)
BROAD_TESTS = slice(2, 2 + len(BROAD_STRETCHES))
TEXTURE_TESTS = slice(TESTS - 2 * ZONES, TESTS)
# A habit that shows for the first time is up to three times the limit of a stretch, and must wake nobody.
BANK = Bank(*(check for check, _ in _TESTS), lesser=("shape", "spike", "roughness"))
FLOORS = _Bounds._make(np.array([bounds for _, bounds in _TESTS], dtype=np.float32).T)  # each field is (TESTS,)


def limits_for(scatter: Floats, throws: int) -> Limits:
    """The limits of a switch with this scatter, known from this many throws."""
    widening = 1 + _DOUBT_THROWS / throws
    by_scatter = FLOORS.sigmas * scatter
    above = np.maximum(FLOORS.rise, by_scatter) * widening
    below = np.maximum(FLOORS.fall, by_scatter) * widening
    return Limits(BANK, above=above, below=below)
