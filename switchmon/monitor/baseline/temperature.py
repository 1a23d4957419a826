"""How a switch's throws respond to the temperature."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from msgspec import Struct, field

from switchmon.arrays import Floats, mean
from switchmon.model.traits import TRAITS

# Half of the fitted slope is believed after this many squared degrees of evidence: a few days and nights.
_PRIOR_WEIGHT = 150.0
# Evidence fades over about this many throws, which is most of a year, since fresh grease changes the response.
_MEMORY_THROWS = 2000


class TemperatureResponse(Struct, dict=True):
    """A regression of each trait on the temperature, both taken against their recent means.

    It learns from day and night and from the weather. Wear is too slow to leak into that, though a season would.
    """

    anchor_c: float | None = None  # the mean when the anchor was made
    recent_c: float | None = None
    # The sum of degrees warmer times the change of each trait, and the sum of squared degrees warmer.
    products: Floats = field(default_factory=lambda: np.zeros(TRAITS, dtype=np.float32))
    weight: float = 0.0

    @cached_property
    def per_degree(self) -> Floats:
        slopes: Floats = self.products / np.float32(self.weight + _PRIOR_WEIGHT)
        return slopes

    def warmer(self, temperature_c: float | None) -> float:
        """Than the recent mean. A throw that states no temperature is taken to be at that mean."""
        return 0.0 if temperature_c is None or self.recent_c is None else temperature_c - self.recent_c

    def effect(self, temperature_c: float | None) -> Floats:
        """(TRAITS,) what this temperature adds to the recent mean throw."""
        return self.per_degree * self.warmer(temperature_c)

    def since_anchor(self) -> Floats:
        """(TRAITS,) what the season has added to the anchor."""
        return -self.effect(self.anchor_c)

    def learn(self, degrees: Sequence[float | None], surprises: Floats, step: float) -> Floats:
        """Take in how far some throws were from what their temperatures led us to expect.

        Returns how far their mean was from the recent mean throw, which the caller moves by the same `step`.
        """
        stated = [each for each in degrees if each is not None]
        if stated and self.recent_c is None:
            self.anchor_c = self.recent_c = sum(stated) / len(stated)
        warmer = np.array([self.warmer(each) for each in degrees], dtype=np.float32)
        changes = surprises + warmer[:, None] * self.per_degree
        kept = (1 - 1 / _MEMORY_THROWS) ** len(stated)
        self.products = kept * self.products + warmer @ changes
        self.weight = kept * self.weight + float(warmer @ warmer)
        del self.per_degree
        if self.recent_c is not None:
            self.recent_c += step * float(mean(warmer))
        return mean(changes)
