"""How long until a drift reaches the set limit. That limit is the user's choice, and says nothing about a failure.

It is the mean of the courses since the last repair, weighted by their probability. Wear in one place is measured
against the rest of the throw, which takes the seasons out. Wear after a step gets a forecast of its own.
"""

import math

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from switchmon.arrays import Floats
from switchmon.monitor.drift.course import Course, Noise, Series, fit_course, since_repair
from switchmon.monitor.drift.drift_history import DriftHistory
from switchmon.monitor.drift.gauges import OF_DURATION, OF_POWER
from switchmon.monitor.messages import Forecast

# The power of one stretch follows the weather and the seasons. Against the rest of the throw, it hardly does.
_POWER_NOISE = Noise(throw=3.0, weather=1.2, wander=1.4, season=2.0)
_RELATIVE_NOISE = Noise(throw=2.0, weather=0.3, wander=1.3, season=0.3)
_DURATION_NOISE = Noise(throw=1.0, weather=0.2, wander=0.3, season=0.5)
# Wear is in one place if it is at least this share of the drift, and the rest of the throw no more than seasonal.
_LOCAL_SHARE = 0.5
_SEASONAL_PERCENT = 6.0
_REST_SHARE = 0.4  # the rest of the throw is this share of the gauges, which have risen least

# A course is clear if it rises by this many standard errors. After a step, further wear must be clearer.
_CLEAR = 1.5
_CLEAR_AFTER_STEP = 3.0
# Above the first probability it was a step. Above the second, it is too soon to tell.
_LIKELY_STEP = 0.8
_POSSIBLE_STEP = 0.5
_LIKELY_ACCELERATION = 0.6
# The measured drift is at most this far from the fitted one by chance. More than that is believed.
_CHANCE_PERCENT = 4.0
# No wear keeps its pace exactly: this is the standard deviation of its future pace, as a share.
_PACE_ERROR = 0.05
_QUANTILES = (0.1, 0.5, 0.9)
_DAYS_AHEAD = np.concatenate([[0.0], np.geomspace(0.5, 3650, 120)])
_LOGISTIC_PER_NORMAL = 1.702  # with this factor, the logistic function is within 0.01 of the normal distribution


class Outlook(Struct, frozen=True):
    """Stored by field name: add fields with defaults. With no field set, the trend is unclear."""

    forecast: Forecast | None = None
    percent_per_day: float | None = None  # the pace behind the forecast
    step_days_ago: float | None = None


def outlook_of(history: DriftHistory, gauge: int, now: Floats, limit_percent: float) -> Outlook:
    """For one gauge of the history. `now` is today's drift on each."""
    if not history.days:
        return Outlook()
    percent = float(now[gauge])
    percents, noise = _clearest_view(history.percents.astype(float), gauge, now)
    sign = -1 if percent < 0 and noise is not _RELATIVE_NOISE else 1
    series = Series(np.array(history.days) - history.days[-1], np.array(history.throws), sign * percents)
    outlook = _look_ahead(series, noise, sign * percent, limit_percent)
    if outlook.forecast and gauge == OF_DURATION:
        outlook = replace(outlook, forecast=replace(outlook.forecast, measure="duration"))
    return replace(outlook, percent_per_day=sign * outlook.percent_per_day) if outlook.percent_per_day else outlook


def _clearest_view(percents: Floats, gauge: int, now: Floats) -> tuple[Floats, Noise]:
    """The history that shows this gauge's wear with the least noise."""
    if gauge == OF_DURATION:
        return percents[:, gauge], _DURATION_NOISE
    of_power, power_now = percents[:, OF_POWER], now[OF_POWER]
    rest = np.argsort(power_now)[: math.ceil(_REST_SHARE * len(power_now))]
    rest_now = power_now[rest].mean()
    if abs(rest_now) < _SEASONAL_PERCENT and now[gauge] - rest_now > _LOCAL_SHARE * abs(now[gauge]):
        return percents[:, gauge] - of_power[:, rest].mean(axis=1), _RELATIVE_NOISE
    if abs(now[gauge] - power_now.mean()) < _CHANCE_PERCENT:  # this gauge is the worst by chance
        return of_power.mean(axis=1), _POWER_NOISE
    return percents[:, gauge], _POWER_NOISE


def _look_ahead(series: Series, noise: Noise, percent: float, limit_percent: float) -> Outlook:
    """Here the drift counts upwards."""
    recent = since_repair(series)
    course = fit_course(recent, noise, is_from_anchor=len(recent.days) == len(series.days))
    if course is None or course.clarity < _CLEAR:
        return Outlook()
    if course.step_probability <= _POSSIBLE_STEP:
        return _of_wear(course, percent, limit_percent)

    step_age = course.of_kind(is_step=True).likeliest_age
    later = fit_course(recent.since(int(np.searchsorted(recent.days, -step_age))), noise, is_from_anchor=False)
    if later and later.clarity >= _CLEAR_AFTER_STEP and later.step_probability <= _POSSIBLE_STEP:
        return _of_wear(later, percent, limit_percent)
    return Outlook(step_days_ago=round(step_age, 1)) if course.step_probability > _LIKELY_STEP else Outlook()


def _of_wear(course: Course, percent: float, limit_percent: float) -> Outlook:
    course = course.of_kind(is_step=False)
    reached = np.maximum.accumulate(_probability_reached(course, percent, limit_percent))
    if reached[-1] < max(_QUANTILES):
        return Outlook()
    earliest, middle, latest = np.interp(_QUANTILES, reached, _DAYS_AHEAD).round(1).tolist()
    if percent >= limit_percent:
        earliest = middle = latest = 0.0
    forecast = Forecast(
        days=middle,
        earliest_days=earliest,
        latest_days=latest,
        limit_percent=limit_percent,
        accelerating=course.acceleration_probability > _LIKELY_ACCELERATION,
    )
    return Outlook(forecast, percent_per_day=round(course.percent_per_day, 2))


def _probability_reached(course: Course, percent: float, limit_percent: float) -> Floats:
    """(days ahead,) that the drift has reached the limit by then."""
    today = (course.start + course.sizes).clip(percent - _CHANCE_PERCENT, percent + _CHANCE_PERCENT)
    growth = (1 + _DAYS_AHEAD[:, None] / course.ages) ** course.powers - 1
    further = course.sizes * growth
    error_today = np.minimum(course.errors, _CHANCE_PERCENT / 2)
    error = np.hypot(error_today + course.errors * growth, _PACE_ERROR * further)
    margin = (today + further - limit_percent) / error
    probability: Floats = (1 + np.tanh(_LOGISTIC_PER_NORMAL * margin / 2)) / 2 @ course.weights
    return probability
