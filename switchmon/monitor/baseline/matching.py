"""Find the sound shape that explains a throw, if one does. Nothing here changes any state."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from switchmon.arrays import Floats
from switchmon.model.limits import Check, Limits, Match
from switchmon.model.reference import Reference, shape_alone
from switchmon.model.traits import SHAPE
from switchmon.monitor.baseline.rises import hidden_rise

# Two habits can meet in one throw. Their sum counts only if it leaves this share of what one alone leaves, since
# sums of shapes could otherwise imitate nearly anything.
_TWO_HABITS_SHARE = 0.5
# A habit can hide a fault in the same place. The throw is flagged if a smooth rise explains it this many times better.
_HIDDEN_RISE_RATIO = 3.0
# There is no point in looking for one where the windows already fit to within the noise.
_WELL_EXPLAINED = 0.025
# Where a fault takes nearly all the load away, dividing by it would only magnify the noise.
_LEAST_FACTOR = 0.2
# A fault that is only inferred gets at most this score, which calls for a repeat before it raises an alarm.
INFERRED_SCORE = 1.5


class SoundShapes(Struct, frozen=True, eq=False):
    """All that a throw in one direction may look like at present."""

    anchor: Reference
    usual: Floats  # (TRAITS,)
    shapes: Floats  # (S, TRAITS) offsets from it
    taught: list[Floats]  # those among them that a maintainer has called sound
    limits: Limits

    def match(self, traits: Floats) -> Match:
        shape = self.anchor.nearest(traits - self.usual, self.shapes)
        match = self._against(traits, shape)
        if match.score > 1:
            return self._with_two_habits(traits, shape) or match
        return self._with_hidden_rise(traits, shape, match) or match

    def closest(self, traits: Floats) -> tuple[float, Floats]:
        """How far the throw's shape is from the nearest sound throw, and that throw."""
        offset = traits - self.usual
        shape = self.anchor.nearest(offset, self.shapes)
        return self._misfit(offset - shape), self.usual + shape

    def without(self, fault: Floats, traits: Floats) -> Floats:
        """The throw as it would be without this fault, which multiplies the load, a habit's included."""
        factors = np.maximum(1 + fault[SHAPE] / self.anchor.scale, _LEAST_FACTOR)
        relieved = traits.copy()
        relieved[SHAPE] /= factors
        return relieved

    def is_taught(self, traits: Floats) -> bool:
        """Whether the throw is like one that a maintainer has called sound. No fault is inferred against that."""
        offset = shape_alone(traits - self.usual)
        return any(self.anchor.is_alike(offset, shape_alone(shape)) for shape in self.taught)

    def _against(self, traits: Floats, shape: Floats) -> Match:
        residuals = self.anchor.residuals(traits, self.usual, shape)
        return self.limits.match(residuals, expected=self.usual + shape)

    def _misfit(self, remainder: Floats) -> float:
        return self.anchor.size_of(shape_alone(remainder))

    def _with_two_habits(self, traits: Floats, first: Floats) -> Match | None:
        offset = traits - self.usual
        second = self.anchor.nearest(offset - first, self.shapes)
        both = second + self.anchor.nearest(offset - second, self.shapes)
        if self._misfit(offset - both) > _TWO_HABITS_SHARE * self._misfit(offset - first):
            return None
        # The same habit twice over is no second habit, but a fault that grows where the habit is.
        if self._misfit(both - 2 * second) < self._misfit(second):
            return None
        match = self._against(traits, both)
        return match if match.score <= 1 else None

    def _with_hidden_rise(self, traits: Floats, shape: Floats, match: Match) -> Match | None:
        offset = traits - self.usual
        if np.square(self.anchor.windows(offset - shape)).mean() < _WELL_EXPLAINED**2:
            return None
        ratio, beneath = hidden_rise(self.anchor.windows(offset - self.shapes))
        if ratio <= _HIDDEN_RISE_RATIO or self.is_taught(traits):
            return None
        score = min(ratio / _HIDDEN_RISE_RATIO, INFERRED_SCORE)
        rise = self._against(traits, self.shapes[beneath])
        if rise.score <= 1:  # on a switch that scatters this widely, such a rise is nothing unusual
            return None
        return replace(rise, score=score, gravity=match.gravity, check=Check("shape"))
