"""Mutes and recurring windows."""

from datetime import datetime, timedelta

import pytest

from switchmon.monitor.alarms.maintenance import Window, window_end
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import Replay
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.monitor.state.timeline import Moment
from tests.helpers import Sensor, humped
from tests.monitor.watch import Watch


def test_a_mute_keeps_verdicts_and_ends_by_itself(model):
    watch = Watch(model)
    watch.obey("mute", duration_s=600)
    assert {(v.status, v.muted) for v in watch.run(3, "jam")} == {("defect", True)}
    assert watch.events() == []
    watch.now = Moment(1.0e9, 601.0)  # the wall clock has meanwhile jumped back by years
    watch.run(1, "jam")
    assert watch.events() == [("raised", "defect", "critical")]


NIGHT = Window(start="01:00", end="05:00", timezone="Asia/Shanghai")  # 17:00 to 21:00 UTC


def at(text):
    return datetime.fromisoformat(text).timestamp()


def test_nightly_gauge_tests_page_nobody(healthy_model):
    watch = Watch(healthy_model, 48, MonitorSettings(maintenance=[NIGHT]))
    for hour in range(5 * 24):
        [verdict] = watch.live(watch.sensor.throw("jam" if hour % 24 in (17, 18, 19) else None))
        assert verdict.muted == (17 <= hour % 24 < 21) == (watch.state().muted_until is not None)
    assert watch.alerts == []
    watch.live(watch.sensor.throw("jam"))
    assert watch.events() == [("raised", "anomaly", "critical")]


def left_jammed(model):
    """Up to a jam at 18:00 UTC, which has not been fed yet."""
    watch = Watch(model, 0, MonitorSettings(maintenance=[NIGHT]))
    watch.live(*watch.sensor.throws(42))
    return watch, watch.sensor.throw("jam")


@pytest.mark.parametrize("wall_step", [0, -1e8])
def test_a_switch_left_faulty_raises_its_alarm_when_the_window_ends(healthy_model, wall_step):
    watch, jam = left_jammed(healthy_model)
    watch.live(jam)
    assert watch.state().muted_until == "2026-03-02T21:00:00Z"
    watch.now = watch.now._replace(wall=watch.now.wall + wall_step)
    watch.wait(3 * 3600 - 1)
    assert watch.alerts == []
    watch.wait(1), watch.wait(60)
    [alert] = watch.alerts
    assert (alert.severity, alert.time, alert.curve_id) == ("critical", "2026-03-02T21:00:00Z", jam.digest())
    assert alert.summary.startswith("left faulty after maintenance: throw ran for")
    assert watch.state().muted_until is None


@pytest.mark.parametrize(("then", "alerts"), [("nothing", 1), ("a sound throw", 0), ("a throw after the window", 1)])
def test_a_window_is_told_by_the_throws_own_time_in_a_backlog(healthy_model, then, alerts):
    watch, jam = left_jammed(healthy_model)
    watch.wait(86_400), watch.feed(jam), watch.wait(9)
    assert watch.alerts == []
    if then == "a throw after the window":
        watch.sensor.time += timedelta(hours=2)
    watch.wait(1) if then == "nothing" else watch.run(1)
    assert [alert.time for alert in watch.alerts] == ["2026-03-02T21:00:00Z"] * alerts
    watch.wait(600)
    assert len(watch.alerts) == alerts


def test_a_late_throw_from_the_window_changes_nothing(healthy_model):
    watch, jam = left_jammed(healthy_model)
    watch.live(*watch.sensor.throws(5))
    assert (watch.feed(jam)[0].muted, watch.state().muted_until) == (True, None)
    watch.wait(600)
    assert watch.alerts == []


@pytest.mark.parametrize("ending", ["time", "command"])
@pytest.mark.parametrize(
    ("story", "severity"), [("..J", "critical"), ("JJ.", None), ("..h", None), ("hhh", "warning"), ("J.h", None)]
)
def test_a_switch_left_faulty_raises_its_alarm_when_the_mute_ends(healthy_model, ending, story, severity):
    watch = Watch(healthy_model)
    watch.obey("mute", duration_s=600)
    for letter in story:
        throw = watch.sensor.throw("jam" if letter == "J" else None)
        watch.feed(humped(throw) if letter == "h" else throw)
    watch.wait(599)
    assert watch.alerts == []
    watch.wait(1) if ending == "time" else watch.obey("unmute")
    assert [alert.severity for alert in watch.alerts] == ([severity] if severity else [])
    assert all(at(alert.time) == watch.now.wall for alert in watch.alerts)
    watch.run(20)
    assert watch.state().condition == "ok"


def test_a_mute_that_outlasts_the_window_holds_the_alarm_back(healthy_model):
    watch, jam = left_jammed(healthy_model)
    watch.live(jam), watch.obey("mute", duration_s=5 * 3600)
    assert watch.state().muted_until == "2026-03-02T23:00:00Z"
    watch.wait(4 * 3600)
    assert watch.alerts == []
    watch.wait(3600)
    assert [alert.time for alert in watch.alerts] == ["2026-03-02T23:00:00Z"]


def test_a_label_of_healthy_withdraws_the_alarm_that_was_held_back(healthy_model):
    watch, jam = left_jammed(healthy_model)
    watch.live(jam), watch.label(jam, "healthy"), watch.wait(4 * 3600)
    assert watch.alerts == []


def test_a_muted_switch_is_not_called_silent(healthy_model):
    watch = Watch(healthy_model, 1)
    watch.obey("mute", duration_s=5 * 86_400), watch.wait(4 * 86_400)
    assert watch.monitor.tick(watch.switch, watch.now) == []
    watch.wait(86_400)
    assert watch.alerts[0].summary == "nothing heard from the sensor for 120 h or more"


PARIS = Window(start="22:30", end="02:30", timezone="Europe/Paris", days=["sat"], switches=["W1*"])


@pytest.mark.parametrize(
    ("switch", "moment", "end"),
    [
        ("W12", "2026-01-10T21:30Z", "2026-01-11T01:30Z"),
        ("W12", "2026-01-10T21:29Z", None),
        ("W12", "2026-01-11T01:29Z", "2026-01-11T01:30Z"),  # Sunday, in Saturday's window
        ("W12", "2026-01-11T01:30Z", None),
        ("W12", "2026-01-11T22:00Z", None),
        ("W22", "2026-01-10T22:00Z", None),
        ("W12", "2026-07-11T20:30Z", "2026-07-12T00:30Z"),  # summer time
        ("W12", "2026-03-28T23:00Z", "2026-03-29T01:30Z"),  # 02:30 never comes
        ("W12", "2026-10-24T23:00Z", "2026-10-25T01:30Z"),  # 02:30 comes twice
    ],
)
def test_windows_follow_the_local_clock(switch, moment, end):
    assert window_end([PARIS], switch, at(moment)) == (end and at(end))


def test_windows_that_touch_are_one_but_never_without_end():
    evening, morning = Window("20:00", "24:00", "UTC"), Window("0:00", "03:00:30", "UTC")
    assert window_end([morning, evening], "W1", at("2026-01-10T21:00Z")) == at("2026-01-11T03:00:30Z")
    always = [Window("00:00", "12:00", "UTC"), Window("12:00", "00:00", "UTC")]
    assert window_end(always, "W1", at("2026-01-10T21:00Z")) == at("2026-01-11T12:00Z")


def test_a_replay_ends_the_window_that_the_history_stops_in(healthy_model):
    sensor, replay = Sensor(), Replay(Monitor([Served(healthy_model)], MonitorSettings(maintenance=[NIGHT])))
    assert [result[1].alerts for result in replay.run([*sensor.throws(18), sensor.throw("jam")])] == [[]] * 19
    assert [alert.time for alert in replay.finish()] == ["2026-03-01T21:00:00Z"]
