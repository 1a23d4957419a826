"""The weather of every throw, worked out before the history is divided, since it needs all the switches of a site."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from switchmon.curves.reading.partitions import Survey
from switchmon.curves.throw import Throw, date_of
from switchmon.monitor.baseline.site import Sites, Weather, level_of
from switchmon.monitor.monitor import Monitor

_WEATHER = np.dtype([("level", "f8"), ("step", "f8"), ("is_reported_here", "?")])

Weathers = NDArray[Any]  # one record for each throw on a partition. A level of NaN stands for none


def date_and_level(throw: Throw) -> tuple[float, float]:
    """What the survey must measure of each throw. NaN stands for None."""
    date, level = date_of(throw), level_of(throw)
    return math.nan if date is None else date, math.nan if level is None else level


def weathers_in(survey: Survey, monitor: Monitor, *, by_date: bool) -> list[Weathers]:
    """For each partition. The sites are visited in the order in which the daemon would get the throws."""
    counts = [len(contents.sources) for contents in survey.contents]
    sources = [source for contents in survey.contents for source in contents.sources]
    measures = np.concatenate([each for contents in survey.contents for each in contents.measures])
    weathers, sites = np.full(len(sources), np.array((math.nan, 0.0, False), _WEATHER)), Sites()
    dated = np.flatnonzero(~np.isnan(measures[:, 0]))
    for row in dated[np.argsort(measures[dated, 0], kind="stable")] if by_date else dated:
        (spelling, site), (date, level) = sources[row], measures[row].tolist()
        switch = survey.conventions.switches.get(spelling, spelling)
        if weather := sites.visit(switch, monitor.site_of(switch, site), date, None if math.isnan(level) else level):
            weathers[row] = weather.level, weather.step, weather.is_reported_here
    return np.split(weathers, np.cumsum(counts)[:-1])


def weather_of(weathers: Weathers, row: int) -> Weather | None:
    level, step, is_reported_here = weathers.item(row)
    return None if math.isnan(level) else Weather(level, step, is_reported_here)
