"""Recurring windows in which staff test the machines, so that faulty throws are expected."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from fnmatch import fnmatchcase
from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct, field

from switchmon.curves.times import parse_zone

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_ALL_DAY = ("00:00", "24:00")
_ONE_DAY = timedelta(days=1)


def matches(switch: str, patterns: Sequence[str]) -> bool:
    """A switch named 12/14 stands in topics as 12%2F14, and a pattern may spell it either way."""
    if "*" in patterns:
        return True
    names = {switch, switch.replace("%2F", "/"), switch.replace("/", "%2F")}
    return any(pattern == name or fnmatchcase(name, pattern) for pattern in patterns for name in names)


class Window(Struct, frozen=True):
    """Hours in which staff test the machines, so that faulty throws raise no alarm. Windows that overlap or touch count
    as one."""

    start: str
    """By the clock on the wall, as in `00:30`."""
    end: str
    """An end before the start is on the next day. When the clocks change, the later reading counts."""
    timezone: str
    """A name such as `Europe/Paris`, which follows summer time, or an offset such as `+08:00`."""
    days: Annotated[list[Weekday], Meta(min_length=1)] = field(default_factory=lambda: list(WEEKDAYS))
    """The days on which it starts."""
    switches: Annotated[list[str], Meta(min_length=1)] = field(default_factory=lambda: ["*"])
    """Shell patterns of the switches."""

    def __post_init__(self) -> None:
        parse_zone(self.timezone)
        if time_of_day(self.start) == time_of_day(self.end) and (self.start, self.end) != _ALL_DAY:
            raise ValueError("start and end are the same, so the window would never be open, or never be closed")

    def end_if_open(self, moment: float) -> float | None:
        """When the window ends, if it is open at this moment. Both are seconds since 1970."""
        today = datetime.fromtimestamp(moment, parse_zone(self.timezone)).date()
        for day in (today - _ONE_DAY, today):
            opens, ends = self._span(day)
            if WEEKDAYS[day.weekday()] in self.days and opens <= moment < ends:
                return ends
        return None

    def _span(self, day: date) -> tuple[float, float]:
        zone, start, end = parse_zone(self.timezone), time_of_day(self.start), time_of_day(self.end)
        last_day = day if end > start else day + _ONE_DAY
        ending = datetime.combine(last_day, end, zone)
        # When the clocks change, a time of day can come twice or not at all. The window lasts to the later reading.
        ends = max(ending.timestamp(), ending.replace(fold=1).timestamp())
        return datetime.combine(day, start, zone).timestamp(), ends


def window_end(windows: Sequence[Window], switch: str, moment: float) -> float | None:
    """When this switch's maintenance ends, if any is going on. Windows that overlap or touch count as one."""
    own = [window for window in windows if matches(switch, window.switches)]
    end = None
    for _ in own:  # each can extend it once; more would be a mute that never ends
        open_ends = [found for window in own if (found := window.end_if_open(end or moment))]
        if not open_ends:
            break
        end = max(open_ends)
    return end


def time_of_day(text: str) -> time:
    parts = re.fullmatch(r"([01]?[0-9]|2[0-3]|24(?=:00$)):([0-5][0-9])(?::([0-5][0-9]))?", text)
    if not parts:
        raise ValueError(f"{text!r} is not a time of day; write it for the 24-hour clock, as in 01:30")
    return time(hour=int(parts[1]) % 24, minute=int(parts[2]), second=int(parts[3] or 0))
