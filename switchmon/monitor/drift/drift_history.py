"""How one direction of one switch has drifted over the last year or so: daily at first, and coarser with age."""

import numpy as np
from msgspec import Struct, field

from switchmon.arrays import Floats

# It is written with every throw. In half precision, this many spells take about 1 kB.
_MOST_SPELLS = 24
_LONGEST_DAYS = 400.0
# Spells grow with their age plus this, so that the latest week keeps its single days.
_FRESH_DAYS = 3.0
_LARGEST_PERCENT = 1e4  # half precision ends at 65,504


def _no_spells() -> Floats:
    return np.zeros((0, 0), dtype=np.float16)


class DriftHistory(Struct):
    """A *spell* is a day, or several days that were merged. Stored by field name: add fields with defaults."""

    days: list[float] = field(default_factory=list)  # the mean of each spell's throws, the newest last
    throws: list[int] = field(default_factory=list)
    percents: Floats = field(default_factory=_no_spells)  # (spells, gauges) the mean drift

    def add(self, day: float, percents: Floats, throws: int) -> None:
        """Take in some throws' mean distance from the anchor, on each gauge."""
        newest = percents.clip(-_LARGEST_PERCENT, _LARGEST_PERCENT).astype(np.float16)
        self.percents = np.concatenate([self.percents, newest[None]]) if self.days else newest[None]
        self.days.append(day)
        self.throws.append(throws)
        if len(self.days) > 1 and int(self.days[-2]) == int(day):
            self._merge(len(self.days) - 2)
        elif day - self.days[0] > _LONGEST_DAYS:
            self.days, self.throws, self.percents = self.days[1:], self.throws[1:], self.percents[1:]
        elif len(self.days) > _MOST_SPELLS:
            self._merge(self._closest_for_their_age())

    def _closest_for_their_age(self) -> int:
        days = np.array(self.days)
        return int((np.diff(days) / (days[-1] - days[1:] + _FRESH_DAYS)).argmin())

    def _merge(self, first: int) -> None:
        """Make one spell of this one and the next."""
        pair = slice(first, first + 2)
        weights = np.array(self.throws[pair]) / sum(self.throws[pair])
        merged = (weights @ self.percents[pair]).astype(np.float16)
        self.percents = np.concatenate([self.percents[:first], merged[None], self.percents[pair.stop :]])
        self.days[pair] = [float(weights @ self.days[pair])]
        self.throws[pair] = [sum(self.throws[pair])]
