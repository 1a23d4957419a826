"""Notice a habit that a switch's first throws did not show.

A flagged shape is taken for a habit once it has come and gone many times, in one direction only. A fault that sets in
stays, or shows both ways.

After the anchoring, a new habit raises one warning, since a fault can come and go too.
"""

from itertools import pairwise

import numpy as np
from msgspec import Struct, field

from switchmon.arrays import Floats, Ints
from switchmon.model.limits import Match
from switchmon.model.reference import HIGHEST_HABIT, Frame, pack_shapes, unpack_shapes

# So many sightings are no coincidence of stray faults, and they show whether the other direction has the shape too.
_SIGHTINGS = 8
# Two shapes are alike if they differ by less than this share of their size. Two throws of one habit differ by a third.
_ALIKE = 0.6


class Sighting(Struct, frozen=True, eq=False):
    shape: Ints  # packed
    direction: int
    plain_throws: int  # how many plain sound throws had gone that way


def may_be_habit(match: Match, rise: float) -> bool:
    """`rise` is the throw's above the usual one. A habit's size varies by a quarter from throw to throw."""
    return match.check.kind == "shape" and max(abs(match.size), rise) <= HIGHEST_HABIT * 5 / 4


class Sightings(Struct):
    latest: list[Sighting] = field(default_factory=list)
    plain_throws: dict[int, int] = field(default_factory=dict)  # by direction

    def count_plain(self, direction: int) -> None:
        self.plain_throws[direction] = self.plain_throws.get(direction, 0) + 1

    def add(self, offset: Floats, direction: int, frame: Frame) -> Ints | None:
        """Returns the packed shapes of a habit, if this sighting proves it."""
        sighting = Sighting(pack_shapes(offset), direction, self.plain_throws.get(direction, 0))
        self.latest = [*self.latest, sighting][-3 * _SIGHTINGS :]  # room for two habits at once, among stray faults
        outlines = frame.outline(unpack_shapes(np.array([each.shape for each in self.latest])))
        is_alike = np.linalg.norm(outlines - outlines[-1], axis=1) <= _ALIKE * np.linalg.norm(outlines[-1])
        alike = [each for each, is_one in zip(self.latest, is_alike, strict=True) if is_one]
        habit = [each for each in alike if each.direction == direction][-_SIGHTINGS:]
        # A few may be put down to the other direction by mistake.
        other_way = sum(each.direction != direction for each in alike)
        interruptions = sum(later.plain_throws > earlier.plain_throws for earlier, later in pairwise(habit))
        if len(habit) < _SIGHTINGS or other_way > _SIGHTINGS / 4 or interruptions <= _SIGHTINGS / 2:
            return None
        self.latest = [each for each in self.latest if each not in alike]
        return np.array([each.shape for each in habit])
