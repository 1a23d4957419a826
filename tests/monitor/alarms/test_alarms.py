"""When alarms are raised and cleared."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from switchmon.monitor.messages import Alert
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import Replay
from switchmon.monitor.settings import MonitorSettings, Served
from tests.helpers import START, Sensor, humped, scaled
from tests.monitor.watch import Watch, flagged


def test_a_marginal_anomaly_must_repeat_then_escalates_and_clears_with_hysteresis(healthy_model):
    watch = Watch(healthy_model, settings=MonitorSettings(clear_after=5))
    for _ in range(3):  # in one direction only
        assert watch.events() == []
        watch.feed(humped(watch.sensor.throw()), watch.sensor.throw())
    assert watch.events() == [("raised", "anomaly", "warning")]
    watch.obey("acknowledge")
    assert watch.switch.summarise().acknowledged
    watch.run(1, "jam")
    assert not watch.switch.summarise().acknowledged
    watch.run(4), watch.run(1, "jam"), watch.run(4)
    assert watch.events()[1:] == [("escalated", "anomaly", "critical")]
    watch.run(1)
    assert watch.events()[2:] == [("cleared", "anomaly", "critical")]
    assert {alert.alarm for alert in watch.alerts} == {watch.alerts[0].id}
    assert len({alert.id for alert in watch.alerts}) == 3


def test_a_second_critical_defect_is_news_once(model):
    watch = Watch(model)
    for fault in ("abort", "jam", "abort", "jam"):
        watch.run(1, fault)
    assert [event for event, _, _ in watch.events()] == ["raised", "escalated"]


def test_a_silent_sensor_raises_its_own_alarm(healthy_model):
    early, other = Sensor("W1").throws(3), Sensor("W2").throws(80)
    back = replace(early[0], time=other[-1].time)
    results = list(
        Replay(Monitor([Served(healthy_model)], MonitorSettings())).run(
            [*sorted(early + other, key=lambda t: t.time), back]
        )
    )
    [silent] = [each for each in results if isinstance(each, Alert)]
    assert (silent.switch, silent.reason, silent.time) == ("W1", "silent", "2026-03-03T02:00:00Z")
    assert [(alert.event, alert.reason) for alert in results[-1][1].alerts] == [("cleared", "silent")]


def test_gaps_in_seq_are_counted_and_restarts_are_not(healthy_model):
    watch = Watch(healthy_model, 0)
    watch.feed(*(replace(watch.sensor.throw(), seq=seq) for seq in (50, 51, 55, 53, 56, 0, 1, 3)))
    assert watch.missed == 4


@pytest.mark.parametrize("clear_after", [5, 20])
def test_a_jam_that_does_not_come_back_clears(healthy_model, clear_after):
    watch = Watch(healthy_model, settings=MonitorSettings(clear_after=clear_after))
    watch.run(2, "jam"), watch.run(clear_after - 1)
    assert watch.events() == [("raised", "anomaly", "critical")]
    watch.run(1)
    assert (watch.alerts[-1].event, watch.alerts[-1].recurring) == ("cleared", False)


def test_a_jam_on_one_throw_in_nine_is_one_alarm(healthy_model):
    watch = Watch(healthy_model, sensor=Sensor(hours=24 / 14))
    for _ in range(48):
        watch.run(1, "jam"), watch.run(8)
    assert watch.events() == [("raised", "anomaly", "critical")]
    assert watch.state().alarms[0].recurring
    watch.run(31)
    assert len(watch.alerts) == 1
    watch.run(1)
    assert (watch.alerts[-1].event, watch.alerts[-1].recurring) == ("cleared", True)


def test_ten_frosty_nights_are_one_alarm(healthy_model):
    watch = Watch(healthy_model, 120)
    for _ in range(10):
        watch.feed(*(scaled(t, level=1.28) for t in watch.sensor.throws(6))), watch.run(18)
    assert watch.events() == [("raised", "anomaly", "warning")]
    watch.run(5 * 24)
    assert watch.events()[1:] == [("cleared", "anomaly", "warning")]


def test_a_fault_that_returns_after_its_alarm_cleared_is_then_held(healthy_model):
    watch = Watch(healthy_model, settings=MonitorSettings(clear_after=5))
    for _ in range(10):
        watch.run(1, "jam"), watch.run(8)
    assert [(a.event, a.recurring) for a in watch.alerts] == [("raised", False), ("cleared", False), ("raised", True)]


@pytest.mark.parametrize(
    ("hours", "pause", "needed"),
    [(1, 15, 75), (4, 15, 31), (0.1, 60, 160), (4, 35, 20), (0.1, 210, 20)],
    ids=["five pauses", "five days", "a long pause", "new after five days", "new after many throws"],
)
def test_how_long_a_fault_that_came_back_must_stay_away(healthy_model, hours, pause, needed):
    watch = Watch(healthy_model, sensor=Sensor(hours=hours))
    watch.run(1, "jam"), watch.run(pause), watch.run(1, "jam"), watch.run(needed - 1)
    assert watch.state().condition == "critical"
    watch.run(1)
    assert watch.state().condition == "ok"


def test_marginal_throws_far_apart_raise_nothing_but_keep_an_alarm_up(healthy_model):
    watch = Watch(healthy_model, 110)
    throws = [t if t.seq % 3 else humped(t, centre=0.17) for t in watch.sensor.throws(60)]
    watch.feed(*throws[:30])
    assert watch.events() == []
    watch.feed(replace(Sensor().throw("jam"), time=throws[29].time), *throws[30:])
    assert watch.events() == [("raised", "anomaly", "critical")]


def test_a_backlog_of_older_sound_throws_clears_nothing(healthy_model):
    watch = Watch(healthy_model)
    backlog = watch.sensor.throws(100)
    watch.run(1, "jam")
    assert flagged(watch.feed(*backlog)) == 0
    assert (watch.events(), watch.state().status) == ([("raised", "anomaly", "critical")], "anomaly")
    watch.run(20)
    assert watch.alerts[-1].event == "cleared"


def test_a_late_jam_is_still_reported(healthy_model):
    watch = Watch(healthy_model)
    jam = watch.sensor.throw("jam")
    watch.run(30), watch.feed(jam)
    assert (watch.events(), watch.state().status) == ([("raised", "anomaly", "critical")], "healthy")


@pytest.mark.parametrize("time", [None, datetime(1970, 1, 1, tzinfo=UTC), START + timedelta(days=9)])
def test_a_sensor_with_no_working_clock_still_learns_and_clears(healthy_model, time):
    watch = Watch(healthy_model, 10)
    watch.feed(*(replace(t, time=time) for t in [watch.sensor.throw("jam"), *watch.sensor.throws(20)]))
    assert ([alert.event for alert in watch.alerts], watch.stage) == (["raised", "cleared"], "anchoring")


def test_a_label_clears_only_an_alarm_that_rests_on_nothing_else(healthy_model):
    watch = Watch(healthy_model)
    stray, sound, *jams = humped(watch.sensor.throw()), watch.sensor.throw(), *watch.sensor.throws(2, "jam")
    watch.feed(stray, sound, *jams)
    watch.label(sound, "healthy"), watch.label(jams[0], "healthy"), watch.label(jams[1], "gauge")
    assert watch.events() == [("raised", "anomaly", "critical")]
    watch.label(jams[1], "healthy")
    assert watch.events()[1:] == [("cleared", "anomaly", "critical")]
    watch.feed(humped(watch.sensor.throw()))  # the labelled throws no longer count towards three in six
    assert len(watch.alerts) == 2


def test_an_alarm_from_repeats_rests_on_each_of_them(healthy_model):
    watch = Watch(healthy_model)
    throws = [humped(t) for t in watch.sensor.throws(3)]
    watch.feed(*throws, *watch.sensor.throws(8), later := scaled(watch.sensor.throw(), level=1.3))
    for throw in throws:
        watch.label(throw, "healthy")
    assert watch.state().condition == "warning"
    watch.label(later, "healthy")
    assert watch.state().condition == "ok"


def test_a_new_alarm_does_not_rest_on_the_grounds_of_an_old_one(healthy_model):
    watch = Watch(healthy_model)
    jams = watch.sensor.throws(40, "jam")
    watch.feed(*jams)
    for throw in jams[:-1]:
        watch.label(throw, "healthy")
    assert watch.state().condition == "critical"
    watch.run(20), watch.feed(abort := watch.sensor.throw("abort"))
    watch.label(abort, "healthy")
    assert [alert.event for alert in watch.alerts] == ["raised", "cleared"] * 2


def test_forgetting_a_switch_clears_each_alarm(healthy_model):
    watch = Watch(healthy_model)
    watch.run(1, "jam"), watch.wait(3 * 86_400), watch.obey("forget")
    assert [(a.event, a.reason) for a in watch.alerts[2:]] == [("cleared", "anomaly"), ("cleared", "silent")]


def test_a_labelled_throw_no_longer_counts_towards_a_repeat(healthy_model):
    watch = Watch(healthy_model)
    watch.feed(first := humped(watch.sensor.throw(), centre=0.17), humped(watch.sensor.throw()))
    watch.label(first, "healthy")
    watch.feed(humped(watch.sensor.throw()))
    assert watch.alerts == []
    watch.feed(humped(watch.sensor.throw()))
    assert len(watch.alerts) == 1


def test_the_worst_alarm_speaks_for_the_switch_and_silence_is_raised_once(healthy_model):
    watch = Watch(healthy_model, 0)
    watch.wait(86_400), watch.run(1, "jam"), watch.wait(2 * 86_400)
    assert [(alarm.reason, alarm.severity) for alarm in watch.state().alarms] == [
        ("anomaly", "critical"),
        ("silent", "warning"),
    ]
    assert (watch.state().condition, watch.alerts[1].summary[-16:]) == ("critical", "for 48 h or more")
    assert not watch.monitor.is_due(watch.switch.summarise(), watch.now)


def test_a_replay_keeps_its_clock_through_misdated_and_late_throws(healthy_model):
    throws = Sensor().throws(80)
    throws[3] = replace(throws[3], time=datetime(2106, 2, 7, tzinfo=UTC))
    throws.append(throws.pop(4))
    throws.append(replace(Sensor("W2").throw(), time=throws[-2].time))
    results = Replay(Monitor([Served(healthy_model)], MonitorSettings())).run(throws)
    assert [each for each in results if isinstance(each, Alert)] == []
