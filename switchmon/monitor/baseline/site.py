"""Ask the neighbours: the level that the machines of one site have in common.

They share their weather and their supply. The site's level is the median of its members' recent levels, each against
its own centre. It is worked out once an hour, from raw samples alone, so it does not depend on any verdict. That lets
a backtest replay the switches apart and still say what the daemon says.

A rise or fall beyond any weather is a *step*. The first member by name is not excused it, and so reports it, once.
"""

import math
from collections.abc import Iterable

import numpy as np
from msgspec import Struct, field

from switchmon.curves.levels import RUNNING_SHARE
from switchmon.curves.throw import Throw
from switchmon.curves.units import parse_unit
from switchmon.monitor.state.timeline import DAY_S

_HOUR_S = 3600.0
# The median of fewer machines would follow the fault of one.
_LEAST_MEMBERS = 3
# A member's level is the median of this many throws: two each way, and proof against one jam.
_THROWS = 4
# A member that changes by itself is centred again over this time, and the site's calm level follows the seasons.
_FOLLOWED_HOURS = 5 * 24
# The weather moves the level by 2% as a rule. A step begins at three times that, and ends at half as much.
_STEP = 0.06


class Weather(Struct, frozen=True, array_like=True):
    """What the site may excuse in one throw. Both are logarithms, and only differences of `level` mean anything."""

    level: float
    step: float = 0.0  # the part of it that another switch reports
    is_reported_here: bool = False  # the site has stepped, and this is the switch to report it


class Member(Struct, frozen=True):
    """What a site knows of one switch. It is stored with that switch."""

    site: str
    date: float  # of its latest throw
    levels: list[float]


class Site(Struct):
    """Stored by field name: add fields with defaults."""

    hour: int  # since 1970, for which the rest was worked out
    level: float = 0.0
    calm: float = 0.0  # the level, were it not for weather and steps
    step: float = 0.0
    reporter: str | None = None  # None while too few members throw
    centres: dict[str, float] = field(default_factory=dict)

    def weather_for(self, switch: str) -> Weather | None:
        if self.reporter is None:
            return None
        if switch == self.reporter:
            return Weather(self.level - self.step, is_reported_here=bool(self.step))
        return Weather(self.level, self.step)

    def refresh(self, hour: int, members: dict[str, Member]) -> None:
        share = min(abs(hour - self.hour), DAY_S / _HOUR_S) / _FOLLOWED_HOURS
        self.hour, self.reporter = hour, None
        levels = {
            name: _median(member.levels)
            for name, member in members.items()
            if len(member.levels) == _THROWS and abs(hour * _HOUR_S - member.date) < DAY_S
        }
        if len(levels) < _LEAST_MEMBERS:
            return
        offsets = {name: level - self.centres.setdefault(name, level - self.level) for name, level in levels.items()}
        self.level, self.reporter = _median(offsets.values()), min(levels)
        for name, offset in offsets.items():
            self.centres[name] += share * (offset - self.level)

        is_step = abs(self.level - self.calm) > (_STEP / 2 if self.step else _STEP)
        self.step = self.level - self.calm if is_step else 0.0
        if not is_step:
            self.calm += share * (self.level - self.calm)


class Sites:
    """Switches that state no site form one together, whose name is empty."""

    def __init__(self) -> None:
        self.sites: dict[str, Site] = {}
        self.members: dict[str, Member] = {}
        self.changed: set[str] = set()  # sites, for whoever stores them

    def visit(self, switch: str, site: str | None, date: float, level: float | None) -> Weather | None:
        """Take in a dated throw, and return its weather. Throws must come in the order of their arrival."""
        name, hour = site or "", int(date // _HOUR_S)
        own = self.sites[name] = self.sites.get(name) or Site(hour=0)
        if own.hour != hour:
            self.changed.add(name)
            own.refresh(hour, {other: each for other, each in self.members.items() if each.site == name})
        earlier = self.members.get(switch, Member(name, math.nan, []))
        if level is not None and date != earlier.date:
            self.members[switch] = Member(name, date, [*earlier.levels, level][-_THROWS:])
        return own.weather_for(switch)

    def forget(self, switch: str) -> None:
        self.members.pop(switch, None)
        self.changed |= {name for name, site in self.sites.items() if site.centres.pop(switch, None) is not None}


def _median(values: Iterable[float]) -> float:
    """Of a few plain numbers, for which `arrays.median` is slow. `statistics` would cost half a megabyte."""
    ordered = sorted(values)
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def level_of(throw: Throw) -> float | None:
    """The logarithm of the interquartile mean of the running samples, as a mean over the channels. None if dead."""
    levels = []
    for name, samples in throw.signals.items():
        sizes, unit = np.abs(samples), parse_unit(throw.unit(name))
        sizes.sort()
        idle = int(sizes.searchsorted(RUNNING_SHARE * sizes.item(-1), side="right"))
        quarter = (len(sizes) - idle) // 4
        middle = sizes[idle + quarter : len(sizes) - quarter]
        if not len(middle):
            return None
        levels.append(math.log(middle.sum() / len(middle) * (unit.factor if unit else 1.0)))
    return math.fsum(levels) / len(levels)
