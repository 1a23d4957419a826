"""How a switch's throws respond to the temperature."""

import numpy as np
from msgspec import Struct, field

from switchmon.arrays import Floats
from switchmon.model.traits import TRAITS

# Half of the fitted slope is believed after this many squared degrees of evidence: a few days and nights.
_PRIOR_WEIGHT = 150.0
# Evidence fades over about this many throws, which is most of a year, since fresh grease changes the response.
_MEMORY_THROWS = 2000


def _no_change() -> Floats:
    return np.zeros(TRAITS, dtype=np.float32)


class TemperatureResponse(Struct):
    """A regression of each trait on the temperature, both taken against their recent means.

    It learns from day and night and from the weather. Wear is too slow to leak into that, though a season would.
    """

    anchor_c: float | None = None  # the mean when the anchor was made
    recent_c: float | None = None
    products: Floats = field(default_factory=_no_change)  # sum of degrees warmer times the change of each trait
    weight: float = 0.0  # sum of squared degrees warmer

    @property
    def per_degree(self) -> Floats:
        slopes: Floats = self.products / np.float32(self.weight + _PRIOR_WEIGHT)
        return slopes

    def effect(self, temperature_c: float | None) -> Floats:
        """(TRAITS,) what this temperature adds to the anchor. A throw that states none gets the recent mean's."""
        degrees = self.recent_c if temperature_c is None else temperature_c
        if degrees is None or self.anchor_c is None:
            return _no_change()
        return self.per_degree * np.float32(degrees - self.anchor_c)

    def learn(self, temperature_c: float | None, surprise: Floats, step: float) -> Floats:
        """Take in how far a throw was from what its temperature led us to expect.

        Returns how far it was from the recent mean throw, which the caller moves by the same `step`.
        """
        if temperature_c is None:
            return surprise
        if self.recent_c is None:
            self.anchor_c = self.recent_c = temperature_c
        warmer = temperature_c - self.recent_c
        change: Floats = surprise + self.per_degree * np.float32(warmer)
        kept = 1 - 1 / _MEMORY_THROWS
        self.products = kept * self.products + change * np.float32(warmer)
        self.weight = kept * self.weight + warmer**2
        self.recent_c += step * warmer
        return change
