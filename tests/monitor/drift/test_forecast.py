"""Where a drift is heading, and a state whose sentence describes the present."""

import re
from dataclasses import replace

import numpy as np
import pytest

from switchmon.monitor.drift.drift_history import DriftHistory
from switchmon.monitor.settings import MonitorSettings
from switchmon.monitor.state.stored import pack_switch, unpack_switch
from tests.helpers import Sensor, humped, scaled
from tests.monitor.watch import Watch

A_DAY = 8


def anchored(model, seed=3, **settings):
    return Watch(model, 12 * A_DAY, MonitorSettings(**settings), sensor=Sensor(seed=seed, hours=24 / A_DAY))


def live(watch, wear_on, days, wear_in="travel", until_alert=False):
    """`wear_on` gives each day's wear. Returns the last day."""
    for day in np.arange(0, days, 1 / A_DAY):
        watch.run(1, wear=wear_on(day), wear_in=wear_in)
        if until_alert and watch.drift_alerts():
            break
    return day


@pytest.mark.parametrize(("wear_in", "per_day"), [("travel", 0.002), ("unlock", 0.005), ("duration", 0.003)])
@pytest.mark.parametrize("limit", [20, 30])
def test_the_first_drift_alert_forecasts_the_set_limit(healthy_model, wear_in, per_day, limit):
    watch = anchored(healthy_model, limit_percent=limit)
    day = live(watch, lambda day: per_day * day, 100, wear_in, until_alert=True)
    [alert], forecast = watch.alerts, watch.alerts[0].forecast
    assert (watch.state().forecast, forecast.limit_percent) == (forecast, limit)
    days_left = 0
    while max(each.percent for each in (*watch.state().drift, watch.state().other_drift[0])) < limit:
        live(watch, lambda later, days=day + days_left: per_day * (days + later), 1, wear_in)
        days_left += 1
        assert days_left < 300
    assert forecast.earliest_days < days_left < forecast.latest_days
    assert forecast.days == pytest.approx(days_left, rel=0.35)
    assert re.search(
        rf"set limit of {limit}% in about {forecast.days:.0f} days .* not a prediction of fail", alert.summary
    )


def test_the_forecast_counts_down_to_zero_and_ends_with_the_alarm(healthy_model):
    days = {seed: [] for seed in (3, 4, 5)}
    for seed, own in days.items():
        watch = anchored(healthy_model, seed)
        live(watch, lambda day: 0.004 * day, 20)
        for start in range(20, 100, 20):
            live(watch, lambda day, start=start: 0.004 * (start + day), 20)
            own.append(watch.state().forecast.days)
    typical = np.median(list(days.values()), axis=0).tolist()
    assert typical == [pytest.approx(35, abs=12), pytest.approx(15, abs=8), pytest.approx(0, abs=5), 0]
    assert "has passed the set limit of 30%" in watch.switch.alarms.active["drift"].summary
    watch.run(160)
    assert (watch.drift_alerts()[-1].event, watch.drift_alerts()[-1].forecast) == ("cleared", None)
    assert watch.state().forecast is None


def test_wear_after_a_repair_is_forecast_by_its_own_pace(healthy_model):
    watch = anchored(healthy_model)
    live(watch, lambda day: 0.006 * day, 30)
    live(watch, lambda day: 0, 25)
    live(watch, lambda day: 0.002 * day, 70)
    assert [alert.event for alert in watch.drift_alerts()] == ["raised", "cleared", "raised"]
    assert watch.state().forecast.days == pytest.approx(80, rel=0.3)


def test_a_sudden_step_is_called_a_step_until_wear_follows_it(healthy_model):
    watch = anchored(healthy_model)
    live(watch, lambda day: 0.11 * (day > 20), 60, "friction")
    [alert], state = watch.drift_alerts(), watch.state()
    assert (alert.forecast, state.forecast) == (None, None)
    assert re.search(r"in one sudden step about \d+ days ago$", alert.summary)
    assert re.search(r"in one sudden step about (3[6-9]|4[0-4]) days ago$", state.summary)
    live(watch, lambda day: 0.11 + 0.003 * day, 40, "friction")
    assert watch.state().forecast.days == pytest.approx(27, abs=15)


def test_wear_that_speeds_up_is_said_to(healthy_model):
    watch = anchored(healthy_model)
    live(watch, lambda day: 0.3 * (day / 150) ** 3, 135, wear_in="duration")
    forecast = watch.state().forecast
    assert (forecast.accelerating, forecast.days) == (True, pytest.approx(15, abs=8))
    assert "speeding up" in watch.switch.alarms.active["drift"].summary


def test_a_sound_switch_has_no_forecast(healthy_model):
    watch = anchored(healthy_model)
    live(watch, lambda day: 0, 60)
    assert (watch.alerts, watch.state().forecast) == ([], None)


def test_a_restart_keeps_the_forecast_and_its_history(healthy_model):
    watch, restarted = anchored(healthy_model), anchored(healthy_model)
    for each in (watch, restarted):
        live(each, lambda day: 0.004 * day, 30)
    restarted.switch = unpack_switch(pack_switch(restarted.switch))
    for each in (watch, restarted):
        live(each, lambda day: 0.12 + 0.004 * day, 5)
    assert restarted.state() == watch.state()
    assert watch.state().forecast


def test_a_drift_history_stays_small_and_keeps_the_latest_days_apart():
    history = DriftHistory()
    for day in np.arange(0, 1000, 0.25):
        history.add(day, np.array([day / 100, 1.0]), throws=1)
    assert (len(history.days) <= 24, 400 >= history.days[-1] - history.days[0] > 200) == (True, True)
    assert history.throws[-3:] == [4, 4, 4]
    assert history.percents[:, 0] == pytest.approx(np.array(history.days) / 100, abs=0.1)


def longer_unlock(throw, seconds):
    start = np.flatnonzero(throw.samples)[0] + 60
    return replace(
        throw, samples=np.insert(throw.samples, start, throw.samples[start : start + 2 * round(50 * seconds)])
    )


def test_one_phase_that_takes_longer_is_named_with_its_seconds(healthy_model):
    watch = anchored(healthy_model)
    watch.feed(*(longer_unlock(watch.sensor.throw(), seconds) for seconds in [*np.linspace(0, 0.4, 480), *[0.4] * 120]))
    state = watch.state()
    longer = {each.phase: each.longer_s for each in state.phase_durations}
    assert longer.pop("unlock") == pytest.approx(0.4, abs=0.06)
    assert max(abs(each or 0) for each in longer.values()) < 0.1
    assert "unlock takes 0.4 s longer" in state.summary
    assert [(alert.reason, alert.cause) for alert in watch.alerts] == [("drift", "hard_unlock")]


def test_a_verdict_names_the_phase_that_holds_its_delay(healthy_model):
    watch = anchored(healthy_model)
    [verdict] = watch.feed(longer_unlock(watch.sensor.throw(), 0.8))
    assert re.search(r"unlock took 0\.[789] s longer", verdict.summary)


def test_a_rise_throughout_is_an_overload(healthy_model):
    watch = anchored(healthy_model)
    watch.feed(*(scaled(watch.sensor.throw(), level=level) for level in np.linspace(1, 1.15, 400)))
    assert [(alert.reason, alert.cause) for alert in watch.alerts] == [("drift", "overload")]


def test_the_state_that_was_last_sent_has_the_present_drift_in_its_sentence(healthy_model):
    watch, checked = anchored(healthy_model), set()
    for wear in [*np.linspace(0, 0.18, 400), *np.linspace(0.18, 0.07, 200)]:
        [observation] = watch.observe(watch.sensor.throw(wear=wear))
        if observation.changed:
            sent = watch.state()
        if watch.alerts:
            travel = next(each for each in watch.state().drift if each.phase == "travel")
            assert sent.summary == sent.alarms[0].summary
            assert sent.summary.startswith(f"travel power has drifted {travel.percent:.0f}%")
            checked.add(round(travel.percent))
    assert len(checked) > 6


def test_under_a_fault_alarm_the_state_speaks_of_the_latest_throw(healthy_model):
    watch = Watch(healthy_model)
    [first, second] = watch.run(2, "jam")
    assert (watch.state().summary, watch.state().alarms[0].summary) == (second.summary, first.summary)
    [other] = watch.observe(humped(watch.sensor.throw()))
    assert other.changed
    assert watch.state().summary.startswith(other.judgement.verdict.summary)
    watch.run(1)
    assert watch.state().summary.startswith("the latest throw is in line with this switch's baseline; the alarm stands")
    assert watch.state().summary.endswith(first.summary)
