"""Page's CUSUM on the logarithm of the unusualness, with a threshold that each switch finds from its own past.

    total = max(0, total + min(log(unusualness) - allowance, largest step))

The total leaves zero where a change begins, and passes the threshold once enough throws agree. On a sound switch it
makes *excursions* from zero whose peaks have an exponential tail. So the threshold is set by peaks over threshold:
from how often the peaks have passed a low base, and by how much, follows the height that only so many pass in a year.

Page, "Continuous inspection schemes", Biometrika 41 (1954).
"""

import math

from msgspec import Struct

from switchmon.arrays import TINY

# A throw counts towards a change if it is this much more unusual than a typical one, as a logarithm.
_ALLOWANCE = 0.25
# One throw adds at most this, however faulty it is. So a few faulty throws in a row are no lasting change.
_LARGEST_STEP = 0.5
# Peaks count from this height on. The threshold is at least twice as high.
_BASE = 1.0
# Until a switch has a past, it is taken to have had two peaks in so many days, each this far above the base.
_PRIOR_DAYS = 60.0
_PRIOR_EXCESS = 0.45
# The setting is a bound. Real steps come on top of chance ones, and wander makes the tail heavier than exponential.
# So the threshold aims at this share of it.
_CHANCE_SHARE = 0.1
_YEAR_DAYS = 365.25


class Cusum(Struct):
    """Stored by field name: add fields with defaults."""

    total: float = 0.0
    peak: float = 0.0  # of the present excursion
    # The past, which fades over a year. A peak that gave a notice was cut off, so it is not among those that ended.
    days: float = _PRIOR_DAYS
    peaks: float = 0.0
    ended: float = 0.0
    excess: float = 0.0

    @property
    def is_high(self) -> bool:
        """Whether the total has passed the lowest threshold that any switch has."""
        return self.total >= 2 * _BASE

    def threshold(self, changes_per_year: float) -> float:
        peaks_per_year = (self.peaks + 2) * _YEAR_DAYS / self.days
        mean_excess = (self.excess + 2 * _PRIOR_EXCESS) / (self.ended + 2)
        rarity = peaks_per_year / (_CHANCE_SHARE * changes_per_year)
        return max(_BASE + mean_excess * math.log(rarity), 2 * _BASE)

    def finds_change(self, unusualness: float, elapsed_days: float, changes_per_year: float) -> bool:
        """Take in a throw while no change is open."""
        self.total = max(self.total + _step(unusualness, _ALLOWANCE), 0.0)
        self.peak = max(self.peak, self.total)
        is_change = self.total >= self.threshold(changes_per_year)

        kept = math.exp(-elapsed_days / _YEAR_DAYS)
        self.days = kept * self.days + elapsed_days
        self.peaks, self.ended, self.excess = kept * self.peaks, kept * self.ended, kept * self.excess
        if is_change or not self.total:
            self._count_peak(has_ended=not is_change)
        return is_change

    def has_passed(self, unusualness: float) -> bool:
        """Take in a throw while a change is open. It takes half the allowance to keep it open."""
        self.total = min(max(self.total + _step(unusualness, _ALLOWANCE / 2), 0.0), 2 * _BASE)
        return not self.total

    def restart(self) -> None:
        self.total = self.peak = 0.0

    def _count_peak(self, has_ended: bool) -> None:
        if self.peak > _BASE:
            self.peaks += 1
            self.ended += has_ended
            self.excess += self.peak - _BASE
        self.peak = 0.0


def _step(unusualness: float, allowance: float) -> float:
    return min(math.log(max(unusualness, TINY)) - allowance, _LARGEST_STEP)
