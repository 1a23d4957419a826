"""The life cycle of a baseline, from a switch's first throw."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest

from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.monitor.settings import MonitorSettings
from switchmon.monitor.state.stored import pack_switch, unpack_switch
from tests.helpers import Sensor, humped, scaled, stepped
from tests.monitor.watch import Watch, flagged, knowing, statuses


@pytest.mark.parametrize("warm", [0, 4, 30])
@pytest.mark.parametrize("fault", ["jam", "no_supply"])
def test_a_lasting_fault_is_one_alarm_and_is_never_learnt(healthy_model, warm, fault):
    watch = Watch(healthy_model, warm)
    assert statuses(watch.run(80, fault)) == {"anomaly"}
    assert watch.events() == [("raised", "anomaly", "critical")]
    assert statuses(watch.run(30)) == {"healthy"}


def test_an_unusual_but_steady_machine_settles_down(healthy_model):
    watch = Watch(healthy_model, 0)
    watch.sensor.machine.levels[:, 0] *= 1.6
    verdicts = watch.run(60)
    assert (verdicts[0].status, statuses(verdicts[12:]), watch.switch.summarise().condition) == (
        "anomaly",
        {"healthy"},
        "ok",
    )


@pytest.mark.parametrize("which", ["model", "healthy_model"])  # the first takes this machine's throws for jams
def test_only_an_explicit_accept_learns_a_machine_far_from_the_fleet(request, which):
    watch = Watch(request.getfixturevalue(which), 0)
    watch.sensor.machine = replace(watch.sensor.machine, duration_s=11.0)
    watch.run(1)
    for accept in (False, True):
        watch.obey("reset_baseline", accept=accept)
        assert {verdict.status == "healthy" for verdict in watch.run(30)[15:]} == {accept}
    assert "healthy" not in statuses(watch.run(5, "jam"))


def test_a_reset_compares_before_and_after(healthy_model):
    watch = Watch(healthy_model, 0)
    watch.run(60, wear=0.15)
    watch.obey("reset_baseline")
    assert watch.switch.state(0).baseline == "learning"
    watch.run(12)
    comparison = watch.switch.state(0).comparison
    assert {each.direction for each in comparison} == {"normal", "reverse"}
    for each in comparison:
        assert each.level_percent["travel"] - each.level_percent["friction"] == pytest.approx(-12, abs=3)


def test_temperature_is_allowed_for(healthy_model):
    def cold_snap(told):
        watch = Watch(healthy_model, 0)
        watch.sensor.machine = replace(watch.sensor.machine, cold=0.006, scatter=0.02)
        degrees = [*(5 + 5 * np.sin(np.arange(500) / 4)), *[-30.0] * 30]
        throws = [watch.sensor.throw(temperature_c=float(each)) for each in degrees]
        verdicts = watch.feed(*(t if told else replace(t, temperature_c=None) for t in throws))
        return sum(verdict.status != "healthy" for verdict in verdicts[-30:]), watch.events()

    assert cold_snap(told=True) == (0, [])
    assert cold_snap(told=False)[0] > 5


def test_storing_the_state_after_every_throw_changes_nothing(healthy_model):
    steady, restarted = Watch(healthy_model, 0), Watch(healthy_model, 0)
    for item in simulate_fleet(Fleet(switches=1, days=10, fault_share=0.1, rough=True), 4):
        restarted.switch = unpack_switch(pack_switch(restarted.switch))
        assert msgspec.json.encode(restarted.feed(item.throw)) == msgspec.json.encode(steady.feed(item.throw))
    assert restarted.alerts == steady.alerts != []


@pytest.mark.parametrize(("hours", "anchored_at"), [(1, 96), (6, 41), (24, 24)])
def test_the_stages_of_a_new_switch(healthy_model, hours, anchored_at):
    watch, stages = Watch(healthy_model, 30, sensor=Sensor(hours=hours)), []
    watch.obey("reset_baseline")
    for _ in range(120):
        watch.run(1)
        stages.append(watch.stage)
    taken = sum(each.anchor.throws for each in watch.switch.baseline.directions)
    assert anchored_at <= taken < anchored_at + 12  # they are taken a block at a time
    assert stages == ["founding"] * 11 + ["anchoring"] * (taken - 12) + ["following"] * (121 - taken)
    assert watch.switch.baseline.warm_up is None


@pytest.mark.parametrize(("warm", "held", "then"), [(30, "held_early", "anchoring"), (110, "held", "following")])
@pytest.mark.parametrize(
    "fault", [lambda t: humped(t, centre=0.17), lambda t: scaled(t, level=1.4), lambda t: scaled(t, duration=1.12)]
)
def test_faulty_throws_leave_the_baseline_untouched(healthy_model, warm, held, then, fault):
    def learnt():
        return pack_switch(watch.switch.baseline.directions)

    watch = Watch(healthy_model, warm)
    watch.feed(*map(fault, watch.sensor.throws(12)))  # with which the sound throws that were waiting may be learnt
    before = learnt()
    assert statuses(watch.feed(*map(fault, watch.sensor.throws(60)))) == {"anomaly"}
    assert (learnt(), watch.stage) == (before, held)
    assert flagged(watch.run(50)) == 0
    assert (learnt() != before, watch.stage) == (True, then)


@pytest.mark.parametrize("after_reset", [False, True])
@pytest.mark.parametrize("short", [(0, 1), (0, 2), (1, 2), (3, 4)])
@pytest.mark.parametrize("pace", [1.0, 1.25], ids=["the short ones are strange", "the short ones are like the fleet"])
def test_two_short_throws_at_the_start_lock_nothing_out(healthy_model, after_reset, short, pace):
    watch = Watch(healthy_model, 30 * after_reset)
    watch.obey("reset_baseline") if after_reset else None
    watch.feed(*(scaled(t, duration=pace * (0.8 if n in short else 1)) for n, t in enumerate(watch.sensor.throws(14))))
    assert flagged(watch.feed(*(scaled(t, duration=pace) for t in watch.sensor.throws(40)))) == 0
    assert watch.state().condition == "ok"
    assert flagged(watch.feed(*(scaled(t, duration=0.8 * pace) for t in watch.sensor.throws(2)))) == 1


def test_a_fault_that_sets_in_before_there_is_a_baseline_is_not_learnt(healthy_model):
    watch = Watch(healthy_model, 5)
    assert flagged(watch.feed(*(humped(t, 0.8, 0.17) for t in watch.sensor.throws(40)))) == 1
    assert watch.stage == "founding"


def test_a_switch_that_a_trained_defect_fits_from_the_start_is_not_learnt(model):
    watch = Watch(model, 0)
    for throw in watch.sensor.throws(15):
        watch.feed_as(throw, "jam", healthy_probability=0.0)
    assert watch.stage == "founding"
    for throw in watch.sensor.throws(13):
        verdict = watch.feed_as(throw, "jam", healthy_probability=0.2)
    assert (watch.stage, verdict.status) == ("anchoring", "healthy")


@pytest.mark.parametrize(("level", "stage"), [(1.6, "anchoring"), (2.6, "founding")])
def test_only_a_machine_of_a_plausible_level_is_learnt(healthy_model, level, stage):
    watch = Watch(healthy_model, 0)
    watch.feed(*(scaled(t, level=level) for t in watch.sensor.throws(14)))
    assert watch.stage == stage


def test_a_label_of_healthy_lets_a_machine_far_from_the_fleet_be_learnt(healthy_model):
    watch = Watch(healthy_model, 0)
    watch.sensor.machine = replace(watch.sensor.machine, duration_s=11.0)
    watch.feed(first := watch.sensor.throw())
    watch.label(first, "healthy")
    assert flagged(watch.run(30)[15:]) == 0


def test_before_there_is_a_baseline_the_first_durations_show_up_an_abort(healthy_model):
    watch = Watch(healthy_model, 0)
    watch.feed(*(scaled(t, duration=1.25) for t in watch.sensor.throws(2)))
    [verdict] = watch.run(1)  # like the fleet, but not like this switch
    assert (verdict.status, verdict.reference) == ("anomaly", "baseline")
    assert "throw stopped after" in verdict.summary


@pytest.mark.parametrize("warm", [14, 110])
def test_faulty_throws_in_a_third_direction_hide_nothing(healthy_model, warm):
    watch = Watch(healthy_model, warm)
    assert flagged(watch.feed(*(replace(humped(t), direction="unknown") for t in watch.sensor.throws(30)))) == 1
    assert flagged(watch.feed(*map(humped, watch.sensor.throws(30)))) == 1
    assert watch.events() == [("raised", "anomaly", "warning")]
    assert flagged(watch.feed(*(replace(t, direction="unknown") for t in watch.sensor.throws(30)))) == 0


def test_a_small_lasting_step_is_followed_and_locks_nothing_out(healthy_model):
    watch = Watch(healthy_model, 110, MonitorSettings(tolerance=0.7))
    verdicts = watch.feed(*(stepped(t, 0.135) for t in watch.sensor.throws(200)))
    assert (flagged(verdicts[:10]) > 0.5, flagged(verdicts[100:])) == (True, 0)
    assert [alarm.reason for alarm in watch.state().alarms] == ["drift"]


@pytest.mark.parametrize("is_trained", [False, True])
def test_a_direction_that_first_shows_after_the_anchor_gets_a_baseline(healthy_model, is_trained):
    sensor = Sensor()
    sensor.machine.levels[1, 1] *= 1.25
    one_way = sensor.throws(240)[::2]
    watch = Watch(knowing(healthy_model, one_way) if is_trained else healthy_model, 0, sensor=sensor)
    watch.feed(*([] if is_trained else one_way))
    verdicts = watch.run(300)[40:]
    assert {(verdict.status, verdict.reference) for verdict in verdicts} == {("healthy", "baseline")}
    assert [each.anchor.direction for each in watch.switch.baseline.directions] == ["normal", "reverse"]
    assert watch.switch.baseline.warm_up is None
    assert flagged(watch.feed(*(humped(t, centre=0.17) for t in sensor.throws(2)))) == 1


def test_a_machine_whose_duration_varies_keeps_its_trained_history(healthy_model):
    sensor, rng = Sensor(), np.random.default_rng(0)
    throws = [scaled(throw, duration=rng.normal(1, 0.05)) for throw in sensor.throws(400)]
    watch = Watch(knowing(healthy_model, throws[:100]), 0)
    assert {(each.status, each.reference) for each in watch.feed(*throws[100:])} == {("healthy", "baseline")}
    assert (watch.alerts, watch.state().comparison) == ([], [])


def test_muted_throws_teach_nothing(healthy_model):
    watch = Watch(healthy_model, 110)
    before = pack_switch(watch.switch.baseline)
    watch.obey("mute", duration_s=600)
    watch.run(10)
    assert pack_switch(watch.switch.baseline) == before


def test_the_state_goes_out_when_it_changes_and_not_with_every_throw(healthy_model):
    watch = Watch(healthy_model, 0)
    # The 12th throw founds the baseline, and the 13th is the first that the state holds against it.
    changes = [each.changed for each in watch.observe(*watch.sensor.throws(14))]
    assert changes == [True, *[False] * 10, True, True, False]
    assert [each.changed for each in watch.observe(humped(watch.sensor.throw()), watch.sensor.throw())] == [True, True]
    assert 1 <= sum(each.changed for each in watch.observe(*watch.sensor.throws(200))) <= 20
