"""Notice a habit that a switch's first throws did not show.

A flagged shape is taken for a habit once it has come and gone many times, in one direction only. A fault that sets in
stays, or shows both ways.
"""

from itertools import pairwise

import numpy as np
from msgspec import Struct, field

from switchmon.arrays import Floats, Ints
from switchmon.model.limits import Match
from switchmon.model.reference import Reference, pack_shapes, unpack_shapes
from switchmon.monitor.baseline.rises import is_smooth_rise

# Habits reach 35% of the level, and vary in size from throw to throw.
_LARGEST_HABIT = 0.45
# So many sightings are no coincidence of stray faults, and they show whether the other direction has the shape too.
SIGHTINGS_NEEDED = 8
# A few may be put down to the other direction by mistake.
_MOST_OTHER_WAY = 2
# So many of the gaps between those sightings must hold a plain sound throw in the same direction.
_LEAST_INTERRUPTIONS = 5
# Room for two habits at once, among stray faults.
_MOST_SIGHTINGS = 24


class Sighting(Struct, frozen=True, eq=False):
    shape: Ints  # packed
    side: int
    plain_throws: int  # how many plain sound throws had gone that way

    @property
    def offset(self) -> Floats:
        return unpack_shapes(self.shape)


def may_be_habit(match: Match) -> bool:
    return match.check.kind == "shape" and abs(match.size) <= _LARGEST_HABIT


class Sightings(Struct):
    latest: list[Sighting] = field(default_factory=list)
    plain_throws: dict[int, int] = field(default_factory=dict)  # by side

    def count_plain(self, side: int) -> None:
        self.plain_throws[side] = self.plain_throws.get(side, 0) + 1

    def add(self, offset: Floats, side: int, anchor: Reference, may_be_smooth: bool) -> Ints | None:
        """Returns the packed shapes of a habit, if this sighting proves it."""
        sighting = Sighting(pack_shapes(offset), side, self.plain_throws.get(side, 0))
        self.latest = [*self.latest, sighting][-_MOST_SIGHTINGS:]
        alike = [each for each in self.latest if anchor.is_alike(offset, each.offset)]
        this_way = [each for each in alike if each.side == side]
        if len(this_way) < SIGHTINGS_NEEDED or len(alike) - len(this_way) > _MOST_OTHER_WAY:
            return None
        habit = this_way[-SIGHTINGS_NEEDED:]
        interruptions = sum(later.plain_throws > earlier.plain_throws for earlier, later in pairwise(habit))
        if interruptions < _LEAST_INTERRUPTIONS:
            return None
        smooth = sum(is_smooth_rise(anchor.windows(each.offset)) for each in habit)
        if not may_be_smooth and 2 * smooth > len(habit):
            return None
        self.latest = [each for each in self.latest if each not in alike]
        return np.array([each.shape for each in habit])
