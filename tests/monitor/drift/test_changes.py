"""A lasting change, from its notice to its end."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.changes import on_actuator, trained
from benchmarks.histories import actuator_histories
from switchmon.curves.throw import format_time
from switchmon.monitor.alarms.worklist import Standing, make_worklist
from switchmon.monitor.settings import MonitorSettings
from switchmon.monitor.state.stored import pack_switch, unpack_switch
from tests.helpers import Sensor, humped, reshaped, scaled, shared, stepped
from tests.monitor.watch import Watch, flagged, knowing


def known(model, **settings):
    """A switch of fourteen throws a day, a week after its training history."""
    sensor = Sensor(hours=24 / 14)
    sensor.machine = replace(sensor.machine, scatter=0.015)
    return Watch(knowing(model, sensor.throws(100)), 100, MonitorSettings(**settings), sensor=sensor)


def run(watch, count, change):
    return watch.feed(*map(change, watch.sensor.throws(count)))


def chattering(throw):
    noise = np.random.default_rng(throw.seq).normal(0, 0.025, len(throw.samples))
    return reshaped(throw, lambda places: noise * (abs(places - 0.45) < 0.15))


FOR_THE_WORSE = {
    "heavy": (lambda t: scaled(t, level=1.09), "overload", "power", None, 9),
    "slow": (lambda t: scaled(t, duration=1.035), "slow", "duration", None, 3.5),
    "stiff travel": (lambda t: stepped(t, 0.075, 0.31, 0.3), "friction", "power", "travel", 7.5),
    "stiff unlocking": (lambda t: stepped(t, 0.08, 0.05, 0.22), "hard_unlock", "power", "unlock", 8),
    "rough": (chattering, "friction", "roughness", "travel", None),
}


@pytest.mark.parametrize(("change", "cause", "measure", "phase", "percent"), FOR_THE_WORSE.values(), ids=FOR_THE_WORSE)
def test_a_small_fault_is_a_notice_then_a_warning_and_ends_with_its_repair(
    healthy_model, change, cause, measure, phase, percent
):
    watch = known(healthy_model)
    onset = format_time(watch.sensor.time)
    early = run(watch, 20, change)
    since, notice = early[-1].changed_since, watch.state().change
    assert abs(np.datetime64(since[:-1]) - np.datetime64(onset[:-1])) < np.timedelta64(10, "h")
    assert (notice.since, notice.cause, notice.measure, notice.phase) == (since, cause, measure, phase)
    assert (watch.alerts, watch.state().condition, watch.state().urgency) == ([], "ok", "watch")
    [task] = make_worklist([Standing.of(watch.state())]).tasks
    assert task.summary == notice.summary

    later = run(watch, 200, change)
    assert {verdict.changed_since for verdict in later} == {since}
    assert flagged(early + later) < 0.03
    assert [(alert.event, alert.reason, alert.cause) for alert in watch.alerts] == [("raised", "drift", cause)]
    assert watch.state().change.outcome == "worse"
    if percent:
        assert watch.state().change.percent == pytest.approx(percent, rel=0.25)

    assert flagged(repaired := watch.run(100)) == 0
    assert repaired[-1].changed_since is None
    assert [alert.event for alert in watch.alerts] == ["raised", "cleared"]
    assert (since, "passed") in [(each.since, each.outcome) for each in watch.state().past_changes]


@pytest.mark.parametrize(
    "change",
    [lambda t: scaled(t, level=0.9), lambda t: scaled(t, level=0.85), lambda t: stepped(t, -0.25, 0.3, 0.3)],
    ids=["lighter", "far lighter", "a lighter travel"],
)
def test_a_change_for_the_better_is_accepted_and_recorded(healthy_model, change):
    watch = known(healthy_model)
    verdicts = run(watch, 300, change)
    [record] = watch.state().past_changes
    assert (record.since, record.outcome, record.cause) == (verdicts[20].changed_since, "accepted", "maintenance")
    assert (watch.alerts, watch.state().change) == ([], None)
    assert np.median([verdict.unusualness for verdict in verdicts[-100:]]) < 1.2
    assert flagged(run(watch, 2, lambda t: humped(change(t), centre=0.17))) == 1


def test_the_return_from_a_light_spell_is_no_warning(healthy_model):
    watch = known(healthy_model)
    run(watch, 70, lambda t: scaled(t, level=0.93))
    watch.run(200)
    assert watch.alerts == []
    assert [each.outcome for each in watch.state().past_changes] == ["accepted", "accepted"]


def test_a_change_that_passes_teaches_nothing(healthy_model):
    watch = known(healthy_model)
    run(watch, 1, lambda t: scaled(t, duration=1.05))
    before = pack_switch(watch.switch.baseline.directions)
    assert run(watch, 15, lambda t: scaled(t, duration=1.05))[-1].changed_since
    while watch.state().change:
        watch.run(1)
    assert pack_switch(watch.switch.baseline.directions) == before
    assert [each.outcome for each in watch.state().past_changes] == ["passed"]
    assert watch.alerts == []


def test_a_small_fault_in_one_direction_is_noticed(healthy_model):
    watch = known(healthy_model)
    run(watch, 200, lambda t: scaled(t, duration=1.04) if t.seq % 2 else t)
    assert [(alert.reason, alert.cause) for alert in watch.alerts] == [("drift", "slow")]


def test_a_burst_of_jams_is_no_change(healthy_model):
    watch = known(healthy_model)
    assert {verdict.changed_since for verdict in watch.run(20, "jam") + watch.run(20)} == {None}


def test_a_fault_that_is_flagged_stays_an_open_change_with_one_alarm(healthy_model):
    watch = known(healthy_model)
    assert flagged(run(watch, 200, humped)) == 1
    assert (watch.state().change.outcome, watch.state().change.cause) == ("open", "friction")
    assert watch.events() == [("raised", "anomaly", "warning")]


@pytest.mark.parametrize(
    ("mild", "severe", "cause"),
    [
        (lambda t: scaled(t, level=1.13), lambda t: scaled(t, level=1.36), "overload"),
        (lambda t: scaled(t, duration=1.06), lambda t: scaled(t, duration=1.2), "slow"),
        (lambda t: humped(t, 0.13, width=0.3), lambda t: humped(t, 0.36, width=0.3), "friction"),
    ],
    ids=["level", "duration", "travel"],
)
def test_a_mild_lasting_fault_does_not_hide_a_severe_one(healthy_model, mild, severe, cause):
    watch = known(healthy_model)
    run(watch, 400, mild)
    verdicts = run(watch, 200, severe)
    assert flagged(verdicts) >= 0.99
    assert {verdict.cause for verdict in verdicts} - {None} == {cause}
    assert {alert.cause for alert in watch.alerts if alert.event == "raised"} == {cause}


def test_a_reset_accepts_the_change_and_clears_its_warning(healthy_model):
    watch = known(healthy_model)
    run(watch, 80, lambda t: scaled(t, duration=1.04))
    watch.obey("reset_baseline")
    assert (watch.state().change, watch.state().past_changes[-1].outcome) == (None, "accepted")
    run(watch, 200, lambda t: scaled(t, duration=1.04))
    assert [alert.event for alert in watch.alerts] == ["raised", "cleared"]


def test_a_restart_in_the_middle_of_a_change_changes_nothing(healthy_model):
    steady, restarted = known(healthy_model), known(healthy_model)
    for throw in (scaled(each, level=1.1) for each in steady.sensor.throws(70)):
        restarted.switch = unpack_switch(pack_switch(restarted.switch))
        assert restarted.feed(throw) == steady.feed(throw)
    assert restarted.alerts == steady.alerts != []


def test_there_is_no_unusualness_with_no_history_and_a_typical_throw_has_one(healthy_model):
    verdicts = Watch(healthy_model, 0).run(300)
    assert {verdict.unusualness for verdict in verdicts[:12]} == {None}
    assert np.median([verdict.unusualness for verdict in verdicts[100:]]) == pytest.approx(1, abs=0.1)
    assert {verdict.changed_since for verdict in verdicts} == {None}


def test_the_actuators_real_faults_are_noticed_with_no_labels():
    shared("actuator")
    histories = actuator_histories()
    found = on_actuator(trained(histories["dry_1"])[0], histories)
    assert len(found.noticed) >= 10
    assert found.sound_noticed == 0
    assert found.auc >= 0.92
