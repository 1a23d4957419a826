"""Choose the direction that a throw went. Its curve, its stated direction and the turn all have votes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from switchmon.model.directions import STATED_VOTES, TURN_VOTES, disagreement
from switchmon.model.learning import Example
from switchmon.monitor.baseline.direction import Direction


class Ballot(NamedTuple):
    example: Example
    directions: Sequence[Direction]
    last: int | None = None  # the way that its switch last went

    @property
    def stated(self) -> int | None:
        """The one direction that has the name which the throw states."""
        names = [each.anchor.direction for each in self.directions]
        name = self.example.direction
        return names.index(name) if name is not None and names.count(name) == 1 else None

    def likeliest(self, doubts: list[float], last: int | None) -> int:
        """Takes the curve's disagreement with each direction, and the way that the throw before it went."""
        if (stated := self.stated) is not None:
            doubts[stated] -= STATED_VOTES
        elif last is not None:
            doubts[last] += TURN_VOTES
        return doubts.index(min(doubts))


def choose_directions(ballots: Sequence[Ballot]) -> list[int]:
    """Ballots with the same list of directions are of throws that follow each other."""
    traits, usual = [], []
    for example, directions, _ in ballots:
        traits += [example.traits] * len(directions)
        # A repaired machine may be as it was anchored, so the nearer of then and now counts.
        usual += [(each.anchor.usual, each.usual(example.temperature_c)) for each in directions]
    doubts = iter(disagreement(np.array(traits)[:, None], np.array(usual)).min(axis=1).tolist())
    chosen, latest = list[int](), dict[int, int]()
    for ballot in ballots:
        own = id(ballot.directions)
        latest[own] = ballot.likeliest([next(doubts) for _ in ballot.directions], latest.get(own, ballot.last))
        chosen.append(latest[own])
    return chosen
