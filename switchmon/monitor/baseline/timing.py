"""Where one direction of one switch usually changes phase, as shares of the throw, and where it did at first."""

from collections.abc import Sequence
from functools import cached_property

from msgspec import Struct, field

from switchmon.arrays import median
from switchmon.model.phasing import Phasing
from switchmon.model.plan import Plan

# The anchor is the median of this many throws, so that a habit which draws an edge to itself leaves no trace.
_ANCHOR_THROWS = 9
_FOLLOWING_STEP = 0.06  # as the usual throw does on an average switch
# One throw counts as at most this far off, about twice the scatter of a gradual step.
_LARGEST_SURPRISE = 0.02
# An edge is steady if it shows, within that distance of its usual place, on this share of the recent throws.
_STEADY = 0.6


class Edges(Struct, frozen=True, array_like=True):
    """Of one throw."""

    shares: list[float]
    found: list[bool]

    @classmethod
    def of(cls, phasing: Phasing) -> "Edges":
        return cls([edge / phasing.edges[-1] for edge in phasing.edges], phasing.found)


class Timing(Struct, dict=True):
    """Stored by field name: add fields with defaults. Every list has one value for each edge."""

    plan: Plan  # kept, so that a later model cannot move the edges
    first: list[list[float]] = field(default_factory=list)  # the edges of each throw, until there is an anchor
    anchor: list[float] = field(default_factory=list)
    recent: list[float] = field(default_factory=list)
    steadiness: list[float] = field(default_factory=list)

    @cached_property
    def usual_plan(self) -> Plan:
        return self.plan.with_edges(self.recent) if self.recent else self.plan

    def is_measured(self, phase: int) -> bool:
        """Whether both ends of this phase show steadily. Else its duration is largely assumed."""
        return bool(self.anchor) and min(self.steadiness[phase : phase + 2]) >= _STEADY

    def track(self, throws: Sequence[Edges]) -> None:
        for each in throws:
            self._track(each.shares, each.found)
        self.__dict__.pop("usual_plan", None)

    def _track(self, edges: list[float], shown: list[bool]) -> None:
        if not self.anchor:
            self._gather(edges, shown)
            return
        for index, (edge, found) in enumerate(zip(edges, shown, strict=True)):
            surprise = edge - self.recent[index]
            is_steady = found and abs(surprise) <= _LARGEST_SURPRISE
            self.recent[index] += _FOLLOWING_STEP * min(max(surprise, -_LARGEST_SURPRISE), _LARGEST_SURPRISE)
            self.steadiness[index] += _FOLLOWING_STEP * (is_steady - self.steadiness[index])

    def _gather(self, edges: list[float], found: list[bool]) -> None:
        self.first.append(edges)
        so_far = self.steadiness or [0.0] * len(edges)
        self.steadiness = [share + shows / _ANCHOR_THROWS for share, shows in zip(so_far, found, strict=True)]
        if len(self.first) == _ANCHOR_THROWS:
            self.anchor = median(self.first).tolist()
            self.recent, self.first = list(self.anchor), []
