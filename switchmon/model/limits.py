"""Hold a throw's residuals to their limits, and name the worst.

The fleet's envelope and a switch's own reference both remember sound throws as traits, find the nearest, and end
here. So a score means the same from either: the worst test's share of its limit.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from switchmon.arrays import Floats
from switchmon.model.traits import LEVEL

Kind = Literal["duration", "level", "shape", "stretch", "spike", "roughness"]

# In some tests, sound throws stray far past the limit now and then. Such a test counts this much towards severity.
_LESSER_GRAVITY = 0.5


class Check(NamedTuple):
    """What one test looks at."""

    kind: Kind
    zone: int = 0  # of a spike or roughness


class Match(Struct, frozen=True, eq=False):
    """How a throw compares with the nearest sound shape."""

    score: float  # above 1: unlike every sound shape
    gravity: float  # as the score, but the bank's lesser tests count less
    check: Check  # the test that gives the score
    size: float  # that test's residual; negative where the throw is lighter or shorter
    residuals: Floats  # of every test
    expected: Floats  # (TRAITS,) the nearest sound shape
    leeway: float  # the share by which a sound throw's level may differ from it
    unusualness: float | None = None  # against a switch's own reference

    @classmethod
    def perfect(cls, traits: Floats) -> "Match":
        nothing = traits[:0]
        return cls(0.0, gravity=0.0, check=Check("shape"), size=0.0, residuals=nothing, expected=traits, leeway=0.0)

    def allowing(self, tolerance: float) -> "Match":
        """As if every limit were this many times as wide."""
        return replace(self, score=self.score / tolerance, gravity=self.gravity / tolerance)


class Bank:
    """A fixed list of tests."""

    def __init__(self, *checks: Check, lesser: tuple[Kind, ...]) -> None:
        self.checks = checks
        self.gravities = np.array([_LESSER_GRAVITY if check.kind in lesser else 1.0 for check in checks])


class Limits(Struct, frozen=True, eq=False):
    """How far each test's residual may go in either sense. The arrays may have one row for each of several throws."""

    bank: Bank
    above: Floats
    below: Floats
    unused: float = 0.0  # classifiers that release 1.1.0 pickled hold a value here

    def shares(self, residuals: Floats) -> Floats:
        """(..., tests) each residual as a share of its limit."""
        shares: Floats = np.maximum(residuals / self.above, -residuals / self.below)
        return shares

    def matches(self, residuals: Floats, expected: Floats, unusualness: Sequence[float | None]) -> list[Match]:
        """Each argument has one row for each throw. Further residuals may follow those of the tests."""
        shares = self.shares(residuals[:, : len(self.bank.checks)])
        gravities = (shares * self.bank.gravities).max(axis=1).tolist()
        return [
            Match(
                score=abs(shares.item(row, worst)),  # never -0.0
                gravity=gravities[row],
                check=self.bank.checks[worst],
                size=residuals.item(row, worst),
                residuals=residuals[row],
                expected=expected[row],
                leeway=self.above.item(row, LEVEL),
                unusualness=unusualness[row],
            )
            for row, worst in enumerate(shares.argmax(axis=1).tolist())
        ]
