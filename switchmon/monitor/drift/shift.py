"""What a lasting change consists of: which measure has moved, by how much, and whether that is for the worse.

It is for the worse if throws take 2.4% longer, draw 4.5% more power throughout or over a quarter of the throw, or are
25% rougher. A quiet machine needs less and a noisy one more. It must also be worse than the anchor, so the end of a
light spell is no warning.
"""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats, median
from switchmon.model.reference import unexcused
from switchmon.model.traits import LEVEL
from switchmon.monitor.baseline.direction import Direction, Sample
from switchmon.monitor.drift.gauges import QUARTERS

# The measures are the duration, the level, each stretch of a quarter against the rest, and each quarter's roughness.
STRETCHES = slice(2, 2 + len(QUARTERS))
_COUNTS = [1, 1, len(QUARTERS), 4]
# A rise of these shares is for the worse. They are about half of what slow drift may reach, since no season is sudden.
_WORSE = np.repeat([0.024, 0.045, 0.045, 0.25], _COUNTS)
# But it takes at least the first multiple of the switch's own spread, and the second is always enough.
_WORSE_SPREADS = (1.25, 4.0)
# A change has passed once only this share of it is left.
_LEFT = 1 / 3


class Shift(Struct, frozen=True, eq=False):
    """From one direction's usual throw to that of the throws since a change. Stored by field name."""

    channel: str
    direction: int
    before: Floats  # (TRAITS,)
    after: Floats
    measure: int  # the one that describes it best
    size: float  # of that, as a logarithm or a share
    weight: float  # 1 or more if it is for the worse
    sigmas: float  # in units of the spread
    site_level: float | None  # before it
    is_better: bool  # something has eased, and nothing is worse than at the anchor
    is_shared: bool  # with the rest of the site

    @classmethod
    def of(cls, channel: str, direction: Direction, samples: Sequence[Sample], wear_scale: float) -> "Shift":
        frame, spread = direction.reference.frame, direction.reference.own_spread
        offset, drift = direction.shift(samples), direction.drift()
        sizes = frame.measures(offset, QUARTERS)
        site_offsets = [direction.site_offset(each.weather, each.example.temperature_c) for each in samples]
        sizes[LEVEL] = unexcused(sizes[LEVEL], median(site_offsets))
        sigmas = np.repeat(spread.by_kind(), _COUNTS)

        # Coming back from a light spell is no harm, so it must also be worse than the anchor.
        needed = wear_scale * _WORSE.clip(*np.outer(_WORSE_SPREADS, sigmas))
        since_anchor = _rises(frame.measures(offset + drift, QUARTERS)) / needed
        weights = np.minimum(_rises(sizes) / needed, since_anchor)
        measure = int(weights.argmax() if weights.max() >= 1 else np.abs(sizes / sigmas).argmax())
        weather = samples[-1].weather
        return cls(
            channel=channel,
            direction=samples[0].direction,
            before=direction.anchor.usual + drift,
            after=direction.anchor.usual + drift + offset,
            measure=measure,
            size=float(sizes[measure]),
            weight=float(weights[measure]),
            sigmas=float(abs(sizes[measure]) / sigmas[measure]),
            site_level=direction.weather.level if direction.weather else None,
            is_better=bool(sizes[measure] < 0 and since_anchor.max() < 1),
            is_shared=measure == LEVEL and weather is not None and weather.is_reported_here,
        )

    @property
    def is_worse(self) -> bool:
        return self.weight >= 1

    @property
    def rank(self) -> tuple[float, float]:
        """The shift that ranks highest speaks for the switch."""
        return self.weight * self.is_worse, self.sigmas

    def has_passed(self, direction: Direction) -> bool:
        left = direction.reference.frame.measures(direction.anchor.usual + direction.drift() - self.before, QUARTERS)
        if direction.weather and self.site_level is not None:  # a light spell of the whole site is no repair
            left[LEVEL] += max(self.site_level - direction.weather.level, 0)
        return bool(left[self.measure] < _LEFT * self.size)


def _rises(sizes: Floats) -> Floats:
    """A stretch has not risen where it is the rest of the throw that has grown lighter."""
    rises = sizes.copy()
    rises[STRETCHES] = np.minimum(sizes[STRETCHES], sizes[STRETCHES] + sizes[LEVEL] + _WORSE[LEVEL] / 2)
    return rises
