"""The weather of every throw, worked out before the history is divided, since it needs all the switches of a site."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from switchmon.curves.reading.shelves import Shelf
from switchmon.curves.reading.together import Harmony
from switchmon.curves.throw import Throw, date_of
from switchmon.jobs import Workers
from switchmon.monitor.baseline.site import Sites, Weather, level_of
from switchmon.monitor.monitor import Monitor

# One record for each throw. NaN stands for None.
_VISIT = np.dtype([("source", "i4"), ("date", "f8"), ("level", "f8")])
_WEATHER = np.dtype([("level", "f8"), ("step", "f8"), ("is_reported_here", "?")])

Weathers = NDArray[Any]  # of the throws on one shelf


class _Visits(NamedTuple):
    sources: list[tuple[str, str | None]]  # each switch, with its site
    records: NDArray[Any]


def weathers_on(
    shelves: Sequence[Shelf], monitor: Monitor, harmony: Harmony, workers: Workers, *, by_date: bool
) -> list[Weathers]:
    """For each shelf. The sites are visited in the order in which the daemon would get the throws."""
    visits = list(workers.map(partial(_visits_on, monitor, harmony), shelves, "Comparing neighbours"))
    counts = [len(each.records) for each in visits]
    records, homes = np.concatenate([each.records for each in visits]), np.repeat(np.arange(len(visits)), counts)
    weathers, sites = np.full(len(records), np.array((np.nan, 0.0, False), _WEATHER)), Sites()
    dated = np.flatnonzero(~np.isnan(records["date"]))
    for row in dated[np.argsort(records["date"][dated], kind="stable")] if by_date else dated:
        source, date, level = records.item(row)
        switch, site = visits[homes[row]].sources[source]
        if weather := sites.visit(switch, site, date, None if math.isnan(level) else level):
            weathers[row] = weather.level, weather.step, weather.is_reported_here
    return np.split(weathers, np.cumsum(counts)[:-1])


def weather_of(weathers: Weathers, row: int) -> Weather | None:
    level, step, is_reported_here = weathers.item(row)
    return None if math.isnan(level) else Weather(level, step, is_reported_here)


def _visits_on(monitor: Monitor, harmony: Harmony, shelf: Shelf) -> _Visits:
    numbers: dict[tuple[str, str | None], int] = {}

    def record(throw: Throw) -> tuple[int, float, float]:
        served = monitor.model_for(throw.switch)
        level, date = level_of(throw, served.model) if served else None, date_of(throw)
        source = numbers.setdefault((throw.switch, throw.site), len(numbers))
        return source, math.nan if date is None else date, math.nan if level is None else level

    records = np.fromiter(map(record, map(harmony, shelf.read())), _VISIT)
    return _Visits(list(numbers), records)
