"""Notice gauge tests: gross throws that cluster at one time of day, on many days.

The method is Kulldorff's scan statistic. Every stretch of the day is tried, and the one whose share of the gross throws
exceeds its share of all throws with the greatest likelihood ratio is offered as a maintenance window.
"""

import json
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from switchmon.backtest.tally import Tally

_SLOT_MINUTES = 30
_SLOTS = 24 * 60 // _SLOT_MINUTES
# A longer window would hide real faults for too much of the day.
_MOST_SLOTS = 12
# Faults that strike at random reach this log-likelihood ratio in fewer than one history of a hundred.
_SIGNIFICANT = 9.0
# One bad night, or a few, is no routine.
_LEAST_DAYS = 4


class Cluster(NamedTuple):
    start: str
    end: str
    timezone: str
    throws: int
    of_throws: int
    days: int

    def advice(self) -> list[str]:
        window = json.dumps({"start": self.start, "end": self.end, "timezone": self.timezone})
        return [
            f"{self.throws:,} of the {self.of_throws:,} gross throws came between {self.start} and {self.end}, "
            f"on {self.days} days. If staff test the machines then, add this maintenance window to the configuration:",
            "monitor:",
            "  maintenance:",
            f"    - {window}",
        ]


def find_cluster(tallies: Sequence[Tally], zone: tzinfo, zone_name: str) -> Cluster | None:
    moments = [datetime.fromtimestamp(date, zone) for tally in tallies for date in tally.gross_dates]
    slots = np.array([_slot_of(moment) for moment in moments], dtype=int)
    # A burst of tests counts once.
    events = np.bincount(
        [slot for _, slot in set(zip(map(datetime.date, moments), slots, strict=True))], minlength=_SLOTS
    )
    if not events.any():
        return None
    busy = np.zeros(_SLOTS)
    for tally in tallies:
        for hour, count in tally.throws_by_hour.items():
            slot = _slot_of(moments[-1].astimezone(UTC).replace(hour=hour, minute=0).astimezone(zone))
            busy[[slot, (slot + 1) % _SLOTS]] += count
    # Half of the chance goes by the clock, since a night with no traffic must not make one fault significant.
    chances = (busy / busy.sum() + 1 / _SLOTS) / 2

    def ratio(window: list[int]) -> float:
        inside, expected, total = events[window].sum(), events.sum() * chances[window].sum(), events.sum()
        if inside <= expected:
            return 0.0
        outside = total - inside
        return float(inside * np.log(inside / expected) + outside * np.log(max(outside, 1) / (total - expected)))

    stretches = ((first, count) for first in range(_SLOTS) for count in range(1, _MOST_SLOTS + 1))
    window = max(([(first + step) % _SLOTS for step in range(count)] for first, count in stretches), key=ratio)
    is_significant = ratio(window) >= _SIGNIFICANT
    # The first and the last tests of a night are few, and belong to it all the same.
    while len(window) < _MOST_SLOTS and events[before := (window[0] - 1) % _SLOTS]:
        window.insert(0, before)
    while len(window) < _MOST_SLOTS and events[after := (window[-1] + 1) % _SLOTS]:
        window.append(after)
    inside = [moment for moment, slot in zip(moments, slots, strict=True) if slot in window]
    days = len({(moment - timedelta(minutes=window[0] * _SLOT_MINUTES)).date() for moment in inside})
    if not is_significant or days < _LEAST_DAYS:
        return None
    return Cluster(_time_of(window[0]), _time_of(window[-1] + 1), zone_name, len(inside), len(moments), days)


def _slot_of(moment: datetime) -> int:
    return (60 * moment.hour + moment.minute) // _SLOT_MINUTES


def _time_of(slot: int) -> str:
    hours, minutes = divmod(slot % _SLOTS * _SLOT_MINUTES, 60)
    return f"{hours:02}:{minutes:02}"
