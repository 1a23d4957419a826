"""How a switch has changed over time."""

import math
from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats, median
from switchmon.curves.throw import is_date
from switchmon.monitor.alarms.worklist import seconds_of
from switchmon.monitor.messages import Forecast, MeasureDrift, PhaseDrift, State
from switchmon.monitor.state.timeline import DAY_S
from switchmon.monitor.verdict.picture import TrendPoint
from switchmon.pages.charts import Figure, Label, Line, Plot

# One jam would flatten all other throws, so these scales end here, and what lies beyond is marked at their edge.
_HIGHEST_SCORE = 3.0
_DURATION_RANGE = (0.7, 1.3)  # times the median
_LEAST_DRIFT = 5.0  # in percent, so that chance does not fill the chart
_MOST_MARKS = 60
_RECENT_THROWS = 5  # their median is where a forecast starts
# The forecast takes at most this many times the width of the history.
_FUTURE_WIDTHS = 4.0


class _Series(NamedTuple):
    title: str
    values: Floats
    bottom: float
    top: float
    forecast: Forecast | None = None
    limit: float = 0.0  # that the forecast leads to


def trend_figures(points: Sequence[TrendPoint], zone: tzinfo, state: State) -> list[Figure]:
    """Each measure against the throws' own times. One whose clock was plainly wrong is left out, if others remain."""
    forecast = state.forecast
    duration_percent = next((each.percent for each in state.other_drift if each.measure == "duration"), 0.0)
    dated = [point for point in points if is_date(seconds_of(point.time))]
    dated = dated or [point._replace(time="") for point in points]
    points = sorted(dated, key=lambda point: seconds_of(point.time))
    times = np.array([seconds_of(point.time) for point in points])
    scores, drifts, durations = np.array([(each.score, each.drift_percent, each.duration_s) for each in points]).T

    of_power = forecast if forecast and forecast.measure == "power" else None
    of_duration = forecast if forecast and forecast.measure == "duration" else None
    highest_score = min(max(1.1 * scores.max(), 1.2), _HIGHEST_SCORE)
    figures = [
        _Series("Score (above 1 is an anomaly)", scores, bottom=0.0, top=highest_score),
        _drift_series(drifts, of_power),
        _duration_series(durations, of_duration, duration_percent),
    ]
    return [_figure(each, points, times, zone) for each in figures]


def _drift_series(drifts: Floats, forecast: Forecast | None) -> _Series:
    limit = forecast.limit_percent * (-1 if drifts[-1] < -_LEAST_DRIFT else 1) if forecast else 0.0
    bottom, top = 1.1 * min(-_LEAST_DRIFT, drifts.min(), limit), 1.1 * max(2 * _LEAST_DRIFT, drifts.max(), limit)
    return _Series("Drift of the power, %", drifts, bottom, top, forecast=forecast, limit=limit)


def _duration_series(durations: Floats, forecast: Forecast | None, drift_percent: float) -> _Series:
    bottom, top = (share * (float(median(durations)) or 1.0) for share in _DURATION_RANGE)
    if forecast is None:
        return _Series("Duration, s", durations, bottom, top)
    anchored_s = float(median(durations[-_RECENT_THROWS:])) / (1 + drift_percent / 100)
    limit = anchored_s * (1 + math.copysign(forecast.limit_percent, drift_percent) / 100)
    return _Series(
        "Duration, s", durations, min(bottom, 0.95 * limit), max(top, 1.05 * limit), forecast=forecast, limit=limit
    )


def _figure(series: _Series, points: Sequence[TrendPoint], times: Floats, zone: tzinfo) -> Figure:
    forecast = series.forecast
    future_s = min(max(forecast.latest_days, 0) * DAY_S, _FUTURE_WIDTHS * (times[-1] - times[0])) if forecast else 0.0
    plot = Plot(left=times[0], right=times[-1] + future_s, bottom=series.bottom, top=series.top)
    shown = series.values.clip(series.bottom, series.top)
    paths = [plot.line(times, shown, "curve")]
    if forecast:
        paths += _forecast_paths(plot, forecast, series.limit, float(times[-1]), float(median(shown[-_RECENT_THROWS:])))

    is_flagged = np.array([point.status != "healthy" for point in points])
    is_off = shown != series.values
    labels = _dates(plot, zone)
    for marked in (np.flatnonzero(is_off), np.flatnonzero(is_flagged & ~is_off)):
        for index in marked[:: len(marked) // _MOST_MARKS + 1]:
            mark = "▲" if series.values[index] > series.top else "▼" if is_off[index] else "✖"
            labels.append(Label(mark, plot.x(times[index]), plot.y(shown[index]), kind="mark", throw=points[index].n))
    caption = series.title + (", and its forecast" if forecast else "")
    readings = [
        (round(time), round(value, 3), each.n) for time, value, each in zip(times, series.values, points, strict=True)
    ]
    return Figure(caption, "", caption, plot, paths, labels, plot.levels(4), axis="time", points=readings)


def _forecast_paths(plot: Plot, forecast: Forecast, limit: float, now: float, value: float) -> list[Line]:
    """The limit, the likeliest way there, and its interval. What lies beyond the chart's edge is cut off."""

    def end_of(days: float) -> tuple[float, float]:
        share = min((plot.right - now) / (days * DAY_S), 1.0) if days else 1.0
        return now + share * days * DAY_S, value + share * (limit - value)

    earliest, likeliest, latest = map(end_of, (forecast.earliest_days, forecast.days, forecast.latest_days))
    corners = [(now, value), earliest, (latest[0], earliest[1]), latest]
    return [
        plot.line([x for x, _ in corners], [y for _, y in corners], "band", closed=True),
        plot.line([plot.left, plot.right], [limit, limit], "limit"),
        plot.line([now, likeliest[0]], [value, likeliest[1]], "forecast"),
    ]


def _dates(plot: Plot, zone: tzinfo) -> list[Label]:
    span_s = plot.right - plot.left
    form = "%d %b %Y" if span_s > 200 * DAY_S else "%d %b" if span_s > 4 * DAY_S else "%d %b %H:%M"
    places = {plot.left: "start", plot.right: "end"}
    if span_s > 4 * DAY_S:
        places[plot.left + span_s / 2] = "middle"
    return [
        plot.tick(time, datetime.fromtimestamp(time, zone).strftime(form), anchor) for time, anchor in places.items()
    ]


def drift_rows(state: State) -> list[tuple[str, str, str]]:
    def row(what: str, drift: PhaseDrift | MeasureDrift) -> tuple[str, str, str]:
        rate = "not known" if drift.percent_per_day is None else f"{drift.percent_per_day:+.2f}%"
        return what, f"{drift.percent:+.1f}%", rate

    rows = [row(f"{each.phase} power", each) for each in state.drift]
    rows += [row(each.measure, each) for each in state.other_drift]
    for each in state.phase_durations:
        if each.longer_s is not None:
            rows.append((f"{each.phase} duration, now {each.duration_s:.1f} s", f"{each.longer_s:+.2f} s", ""))
    return rows
