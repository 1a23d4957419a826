"""Slow change, followed to the end of each story."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from switchmon.monitor.settings import MonitorSettings
from tests.helpers import Sensor, reshaped, scaled, stepped
from tests.monitor.watch import Watch, flagged, knowing, statuses


def test_wear_is_reported_in_time_with_its_phase_and_rate(healthy_model):
    watch = Watch(healthy_model, 0)
    for day in range(130):
        wear = 0.003 * max(day - 10, 0)
        watch.feed(*(replace(t, time=t.time + timedelta(hours=16 * day)) for t in watch.sensor.throws(8, wear=wear)))
        if wear < 0.03:
            assert watch.events() == []
        if wear == pytest.approx(0.147):
            assert watch.events() == [("raised", "drift", "warning")]
            travel = next(each for each in watch.switch.state(0).drift if each.phase == "travel")
            assert (travel.percent, travel.percent_per_day) == (pytest.approx(14, abs=3), pytest.approx(0.3, abs=0.15))
    assert watch.alerts[0].summary.startswith("travel power has")
    assert "anomaly" in statuses(watch.run(8, wear=0.45)), "wear must not become the normal"


def wearing(model, **settings):
    """An anchored switch that throws four times a day."""
    return Watch(model, 48, MonitorSettings(**settings), sensor=Sensor(hours=6))


def wear_for(watch, days, per_day=0.003, wear_in="travel", only=None):
    """Returns the wear and the verdict of each throw, and the wear at the first drift alert."""
    wears, verdicts, reported = np.arange(4 * days) * per_day / 4, [], None
    for wear in wears:
        is_worn = only is None or watch.sensor.count % 2 == only
        verdicts += watch.run(1, wear=wear * is_worn, wear_in=wear_in)
        if reported is None and watch.drift_alerts():
            reported = wear
    return wears, np.array(verdicts), reported


@pytest.mark.parametrize("only", [None, 0], ids=["both directions", "one direction"])
def test_wear_never_becomes_normal_and_its_alarm_stays_until_the_repair(healthy_model, only):
    watch = wearing(healthy_model)
    wears, verdicts, reported = wear_for(watch, 172, per_day=0.006, only=only)  # to +103%
    assert 0.06 < reported < 0.15
    assert flagged(verdicts[wears < 0.2]) == 0
    assert flagged(verdicts[::2][(wears[::2] > 0.2) & (wears[::2] < 0.26)]) == 0
    assert flagged(verdicts[::2][wears[::2] > 0.46]) == 1
    assert ([alert.event for alert in watch.drift_alerts()], watch.stage) == (["raised"], "worn")
    assert watch.switch.drift_percent > 60
    assert flagged(watch.run(120)) == 0
    assert [alert.event for alert in watch.drift_alerts()] == ["raised", "cleared"]
    assert (watch.stage, watch.state().condition) == ("following", "ok")


def test_a_repaired_machine_is_healthy_at_once_and_jams_do_not_move_the_drift(healthy_model):
    watch = wearing(healthy_model)
    watch.feed(*(scaled(t, level=1 + n / 400) for n, t in enumerate(watch.sensor.throws(160))))
    drift = watch.state().drift
    watch.run(40, "jam")
    assert [each.percent for each in watch.state().drift] == pytest.approx([each.percent for each in drift], abs=2)
    assert (watch.stage, flagged(watch.run(6))) == ("worn", 0)


@pytest.mark.parametrize("phase", ["unlock", "lock", "friction"])
def test_wear_in_any_phase_is_named(healthy_model, phase):
    watch = wearing(healthy_model)
    assert wear_for(watch, 50, wear_in=phase)[2] < 0.15
    assert re.match(rf"{phase} power has drifted \d+% above .*, changing by \+0\.\d\d% a day", watch.alerts[0].summary)
    assert watch.alerts[0].cause == {"unlock": "hard_unlock", "lock": "tight_lock", "friction": "detection"}[phase]


def test_a_creeping_duration_is_reported_and_then_flagged(healthy_model):
    watch = wearing(healthy_model)
    wears, verdicts, reported = wear_for(watch, 180, per_day=0.0056, wear_in="duration")  # it doubles
    assert 0.03 < reported < 0.1
    assert re.match(r"the duration has drifted \d% above|throws take [\d.]+% longer", watch.alerts[0].summary)
    assert watch.alerts[0].cause == "slow"
    assert (flagged(verdicts[wears < 0.11]), flagged(verdicts[wears > 0.17])) == (0, 1)
    assert [alert.event for alert in watch.drift_alerts()] == ["raised"]


def rattle(throw, size, rng):
    return reshaped(throw, lambda places: size * (-1) ** (np.arange(len(places)) // 4))


def spike(throw, size, rng):
    return stepped(throw, size, start=0.47, width=0.008)


def wobble(throw, size, rng):
    return reshaped(throw, lambda places: np.interp(places, np.linspace(0, 1, 9), rng.normal(0, size, 9)))


@pytest.mark.parametrize(
    ("change", "last", "words"),
    [(rattle, 0.15, "roughness has grown"), (spike, 1.0, "spikes or dips have grown"), (wobble, 0.2, "throws differ")],
)
def test_growing_texture_and_scatter_are_drift_and_are_then_flagged(healthy_model, change, last, words):
    watch, rng = wearing(healthy_model), np.random.default_rng(0)
    watch.feed(*(change(watch.sensor.throw(), size, rng) for size in np.linspace(0, last, 1200)))
    assert watch.drift_alerts()[0].summary.startswith(words)
    assert [alert.event for alert in watch.drift_alerts()] == ["raised"]
    assert flagged(watch.feed(*(change(t, 2 * last, rng) for t in watch.sensor.throws(40)))) >= 0.5
    watch.run(1400 if change is wobble else 300)  # the scatter has a long memory
    assert (watch.stage, watch.state().condition) == ("following", "ok")


@pytest.mark.parametrize(("end", "alerts"), [(0.88, 0), (0.8, 1)])
def test_a_fall_gets_more_room_than_a_rise(healthy_model, end, alerts):
    watch = wearing(healthy_model)
    watch.sensor.machine = replace(watch.sensor.machine, scatter=0.005)
    watch.obey("reset_baseline")
    watch.run(48)
    watch.feed(*(scaled(watch.sensor.throw(), level=level) for level in np.linspace(1, end, 200)))
    watch.feed(*(scaled(watch.sensor.throw(), level=level) for level in np.linspace(end, 1, 60)))
    assert ["below" in alert.summary for alert in watch.alerts if alert.event == "raised"] == [True] * alerts


@pytest.mark.parametrize(("days", "alerts"), [(15, 1), (200, 0)])
def test_a_quick_rise_gets_less_room_than_a_slow_one(healthy_model, days, alerts):
    sensor = Sensor(hours=6)
    sensor.machine = replace(sensor.machine, scatter=0.005)
    watch = Watch(healthy_model, 48, sensor=sensor)
    watch.feed(*(scaled(sensor.throw(), level=level) for level in [*np.linspace(1, 1.082, 4 * days), *[1.082] * 40]))
    assert len(watch.drift_alerts()) == alerts


def test_a_warm_season_does_not_hide_wear_in_one_phase(healthy_model):
    watch = wearing(healthy_model)
    watch.feed(*(watch.sensor.throw(wear=0.12 * share, load=-0.1 * share) for share in np.linspace(0, 1, 300)))
    assert re.match(
        r"travel power has drifted .* and has risen [78]% against the rest of the throw", watch.alerts[0].summary
    )


def test_a_drift_alarm_clears_only_at_half_its_threshold_or_with_a_reset(healthy_model):
    watch = wearing(healthy_model)
    wear_for(watch, 45)
    watch.run(120, wear=0.06)
    assert [alert.event for alert in watch.alerts] == ["raised"]
    watch.obey("reset_baseline")
    assert (watch.alerts[-1].event, watch.state().drift) == ("cleared", [])


def test_the_threshold_comes_from_the_configuration(healthy_model):
    assert 0.16 < wear_for(wearing(healthy_model, drift_percent=25), 100)[2] < 0.29


def test_a_habit_that_becomes_the_rule_is_no_drift(healthy_model):
    sensor = Sensor(hours=6)
    history = [t if t.seq % 8 else stepped(t, width=0.2) for t in sensor.throws(100)]
    watch = Watch(knowing(healthy_model, history), 0, sensor=sensor)
    watch.feed(*(t if t.seq % 2 else stepped(t, width=0.2) for t in sensor.throws(200)))
    assert watch.alerts == []


def test_a_cold_season_is_no_drift_where_throws_state_the_temperature(healthy_model):
    def drift_alerts(told):
        watch = Watch(healthy_model, 0, sensor=Sensor(hours=5))
        watch.sensor.machine = replace(watch.sensor.machine, cold=0.005, scatter=0.02)
        degrees = np.linspace(10, -15, 600) + 5 * np.sin(np.arange(600) * 5 / 24 * 2 * np.pi)
        throws = [watch.sensor.throw(temperature_c=float(each)) for each in degrees]
        watch.feed(*(t if told else replace(t, temperature_c=None) for t in throws))
        return len(watch.drift_alerts())

    assert (drift_alerts(told=True), drift_alerts(told=False)) == (0, 1)


@pytest.mark.parametrize("year", [1970, 2038, 2106])
def test_two_misdated_throws_delay_no_drift_alarm(healthy_model, year):
    def alert(slips):
        watch = wearing(healthy_model)
        throws = [watch.sensor.throw(wear=n * 0.003 / 4) for n in range(200)]
        for n in slips:
            throws[n] = replace(throws[n], time=datetime(year, 2, 7, n % 24, tzinfo=UTC))
        watch.feed(*throws)
        return datetime.fromisoformat(watch.alerts[0].time)

    assert timedelta(days=-2) < alert(slips=[80, 81]) - alert(slips=[]) < timedelta(days=1)


def test_a_backlog_of_throws_from_before_the_wear_clears_no_drift_alarm(healthy_model):
    watch = wearing(healthy_model)
    backlog = watch.sensor.throws(200)
    wear_for(watch, 45)
    state = watch.state()
    watch.feed(*backlog)
    assert (watch.state(), state.condition) == (state, "warning")
