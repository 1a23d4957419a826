"""What a drift alarm says: the present drift, where it is heading, and its likely cause."""

from switchmon.monitor.diagnosis.advice import CAUSES, Cause, CauseName, cause_in_phase
from switchmon.monitor.drift.drift import Drift
from switchmon.monitor.drift.forecast import Outlook
from switchmon.monitor.messages import Forecast, MeasureDrift, PhaseDrift, PhaseDuration

_BASELINE = "this switch's anchored baseline"
_MEASURE_SENTENCES: dict[str, str] = {
    "duration": f"the duration has drifted {{size:.0f}}% {{side}} {_BASELINE}",
    "spikes": "spikes or dips have grown by {size:.0f}% of the running level since the baseline was anchored",
    "roughness": "roughness has grown by {size:.0f}% of the running level since the baseline was anchored",
    "scatter": "throws differ so much from each other that they need limits {size:.0f}% wider than when anchored",
}
_MEASURE_CAUSES: dict[str, CauseName] = {"duration": "slow", "spikes": "bad_contact", "roughness": "friction"}
# A phase is named as the one that takes longer from this delay on, if it holds this share of the throw's.
_LEAST_DELAY_S = 0.15
_MOST_OF_DELAY = 0.6
# A rise belongs to the whole throw if less than this share of it is against the rest.
_THROUGHOUT = 0.5
# A rise against the rest of the throw is worth its own words if it is this much more than the drift.
_HIDDEN_PERCENT = 1.0


def describe_drift(drift: Drift) -> str:
    reading, longer = _main_reading(drift), _longer_phase(drift)
    sentence = _describe_reading(reading) + _describe_pace(reading, drift.outlook)
    if longer:
        delay = f"{longer.phase} takes {longer.longer_s:.1f} s longer"
        sentence = f"{delay}, and {sentence}" if isinstance(reading, MeasureDrift) else f"{sentence}, and {delay}"
    forecast = drift.outlook.forecast
    return f"{sentence}; {describe_forecast(forecast)}" if forecast else sentence


def describe_forecast(forecast: Forecast) -> str:
    limit = f"the set limit of {forecast.limit_percent:g}%"
    if forecast.latest_days == 0:
        return f"it has passed {limit}, which is not a prediction of failure"
    pace = "it is speeding up, and reaches" if forecast.accelerating else "at this pace it reaches"
    interval = f"{forecast.earliest_days:.0f} to {forecast.latest_days:.0f}"
    return f"{pace} {limit} in about {_days(forecast.days)} ({interval}), which is not a prediction of failure"


def cause_of_drift(drift: Drift) -> Cause:
    reading, longer = _main_reading(drift), _longer_phase(drift)
    is_texture = isinstance(reading, MeasureDrift) and reading.measure != "duration"
    if longer and not is_texture:
        cause = cause_in_phase(drift.durations.index(longer), len(drift.durations))
        return CAUSES["slow" if cause in ("unknown", "friction") else cause]
    if isinstance(reading, PhaseDrift):
        return CAUSES[_cause_of_power(reading, drift.phases)]
    return CAUSES[_MEASURE_CAUSES.get(reading.measure, "unknown") if reading.percent > 0 else "unknown"]


def _cause_of_power(worst: PhaseDrift, phases: list[PhaseDrift]) -> CauseName:
    if max(worst.percent, worst.relative_percent) < -worst.percent:
        return "unknown"
    against_rest = worst.relative_percent
    if not any(each.relative_percent for each in phases):  # release 1.0.0 did not store it
        against_rest = worst.percent - min(each.percent for each in phases)
    if against_rest < _THROUGHOUT * worst.percent:
        return "overload"
    return cause_in_phase(phases.index(worst) + 1, len(phases) + 1)  # the inrush has no reading


def _main_reading(drift: Drift) -> PhaseDrift | MeasureDrift:
    """The worst. A phase that takes longer is forecast, and so described, by the duration of the whole throw."""
    assert drift.worst is not None
    return drift.measures[0] if isinstance(drift.worst, PhaseDuration) else drift.worst


def _longer_phase(drift: Drift) -> PhaseDuration | None:
    if not drift.durations:
        return None
    longest = max(drift.durations, key=lambda each: each.delay_percent)
    holds_most = longest.delay_percent > _MOST_OF_DELAY * abs(drift.measures[0].percent)
    return longest if holds_most and _delay_s(longest, drift) >= _LEAST_DELAY_S else None


def _delay_s(phase: PhaseDuration, drift: Drift) -> float:
    return phase.delay_percent / 100 * sum(each.duration_s for each in drift.durations)


def _describe_reading(reading: PhaseDrift | MeasureDrift) -> str:
    size, side = abs(reading.percent), "above" if reading.percent >= 0 else "below"
    if isinstance(reading, MeasureDrift):
        return _MEASURE_SENTENCES[reading.measure].format(size=size, side=side)
    sentence = f"{reading.phase} power has drifted {size:.0f}% {side} {_BASELINE}"
    if reading.relative_percent > size + _HIDDEN_PERCENT:
        return f"{sentence} and has risen {reading.relative_percent:.0f}% against the rest of the throw"
    return sentence


def _describe_pace(reading: PhaseDrift | MeasureDrift, outlook: Outlook) -> str:
    if outlook.step_days_ago is not None:
        return f", in one sudden step about {_days(max(outlook.step_days_ago, 1))} ago"
    per_day = reading.percent_per_day if outlook.percent_per_day is None else outlook.percent_per_day
    return "" if per_day is None else f", changing by {per_day:+.2f}% a day"


def _days(days: float) -> str:
    return "a day" if round(days) <= 1 else f"{days:.0f} days"
