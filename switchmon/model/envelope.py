"""How unlike a class a throw is.

The likelihood cannot say: real residuals are so correlated that ordinary throws scatter over thousands of nats. An
envelope keeps the traits of typical training throws instead, and asks whether any one is close in every respect.
Stored tolerances were fitted for exactly this rule, so it cannot change without a new version of the model file.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.profile import WINDOWS, ZONES, neighbourhood
from switchmon.model.limits import Bank, Check, Limits, Match
from switchmon.model.traits import INRUSH, LEVEL, ROUGHNESS, SHAPE, SPIKES, TEXTURE, TRAITS

# Each trait is a test of its own.
_BANK = Bank(
    Check("duration"),
    Check("level"),
    *[Check("shape")] * WINDOWS,
    *(Check("spike", zone) for zone in range(ZONES)),
    *(Check("roughness", zone) for zone in range(ZONES)),
    lesser=("spike", "roughness"),
)


def excess(traits: Floats, cover: tuple[Floats, Floats]) -> Floats:
    """How far the traits lie above (positive) or below (negative) what `cover_of` says each exemplar covers."""
    low, high = cover
    outside: Floats = traits - np.minimum(np.maximum(traits, low), high)
    return outside


def cover_of(exemplars: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest traits that each exemplar covers, allowing for small shifts in time.

    Being smoother than an exemplar is no fault, and the inrush is not compared.
    """
    low, high = exemplars.copy(), exemplars.copy()
    low[:, SHAPE] = neighbourhood(exemplars[:, SHAPE]).min(axis=0)
    for part in (SHAPE, SPIKES, ROUGHNESS):
        high[:, part] = neighbourhood(exemplars[:, part]).max(axis=0)
    low[:, TEXTURE] = -np.inf
    low[:, INRUSH] = -np.inf
    high[:, INRUSH] = np.inf
    return low, high


@dataclass(frozen=True, eq=False)
class Envelope:
    exemplars: Floats  # (E, TRAITS)
    tolerances: Floats  # (TRAITS,)

    def __post_init__(self) -> None:
        if self.exemplars.shape[1:] != (TRAITS,) or self.tolerances.shape != (TRAITS,) or self.tolerances.min() <= 0:
            raise ValueError(f"an envelope needs exemplars of {TRAITS} traits and as many positive tolerances")

    @cached_property
    def _cover(self) -> tuple[Floats, Floats]:
        return cover_of(self.exemplars.astype(np.float32))

    @cached_property
    def _limits(self) -> Limits:
        tolerances = self.tolerances.astype(np.float32)
        return Limits(_BANK, above=tolerances, below=tolerances, leeway=float(tolerances[LEVEL]))

    def match(self, traits: Floats) -> Match:
        residuals = excess(traits, self._cover)
        nearest = int(self._limits.shares(residuals).max(axis=1).argmin())
        return self._limits.match(residuals[nearest], expected=self.exemplars[nearest])
