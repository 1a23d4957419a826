"""A switch's several sound shapes: inherited, found, taught, and not abused."""

from dataclasses import replace

import numpy as np
import pytest

from switchmon.monitor.state.stored import pack_switch, unpack_switch
from tests.helpers import Sensor, humped, reshaped, scaled, stepped
from tests.monitor.watch import Watch, flagged, knowing, statuses


@pytest.mark.parametrize("stated", ["right", "missing", "constant", "random", "sometimes wrong"])
def test_directions_are_told_apart_whatever_is_stated(healthy_model, stated):
    watch, rng = Watch(healthy_model, 0), np.random.default_rng(0)
    levels = watch.sensor.machine.levels
    levels[:, 1] = [1.0, 1.3]

    def restated(throw):
        random = ("normal", "reverse")[rng.integers(2)]
        options = {"missing": None, "constant": "normal", "random": random}
        return replace(
            throw,
            direction=options.get(stated, random if stated != "right" and rng.random() < 0.2 else throw.direction),
        )

    watch.feed(*map(restated, watch.sensor.throws(30)))
    assert statuses(watch.feed(*map(restated, watch.sensor.throws(150)))) == {"healthy"}
    assert statuses(watch.feed(*(restated(humped(t, centre=0.17)) for t in watch.sensor.throws(10)))) == {"anomaly"}


def with_habit(throws, every=6, **habit):
    """An even `every` keeps it to one direction."""
    return [stepped(throw, **habit) if throw.seq % every == 0 else throw for throw in throws]


def moody(model, history=100, **habit):
    """A switch on its first live throw, whose training history shows a habit."""
    sensor = Sensor()
    return Watch(knowing(model, with_habit(sensor.throws(history), **habit)), 0, sensor=sensor)


@pytest.mark.parametrize("history", [100, 600])
def test_a_habit_in_the_training_history_counts_from_the_first_live_throw(healthy_model, history):
    watch = moody(healthy_model, history, every=20)
    verdicts = watch.feed(stepped(watch.sensor.throw()), *with_habit(watch.sensor.throws(40), every=4))
    assert {(verdict.status, verdict.reference) for verdict in verdicts} == {("healthy", "baseline")}
    assert watch.stage == "following"


def test_a_fault_is_flagged_from_the_first_live_throw_and_is_not_learnt(healthy_model):
    watch = moody(healthy_model)
    assert flagged(watch.feed(*(humped(t, centre=0.17) for t in watch.sensor.throws(40)))) == 1
    assert watch.stage == "held"
    assert flagged(watch.run(20)) == 0


def test_one_stray_throw_in_the_history_excuses_nothing(healthy_model):
    sensor = Sensor()
    history = [stepped(t) if t.seq == 40 else t for t in sensor.throws(100)]
    watch = Watch(knowing(healthy_model, history + history), 0, sensor=sensor)  # even if the export repeats it
    assert flagged(watch.feed(stepped(sensor.throw()))) == 1


def test_a_habit_belongs_to_its_direction(healthy_model):
    watch = moody(healthy_model)
    assert [v.status for v in watch.feed(*map(stepped, watch.sensor.throws(2)))] == ["healthy", "anomaly"]


def test_where_nothing_tells_the_directions_apart_the_habits_of_both_count(healthy_model):
    sensor = Sensor()
    for by_direction in (sensor.machine.levels, sensor.machine.ends, sensor.machine.crests):
        by_direction[1] = by_direction[0]
    history = [replace(t, direction=None) for t in with_habit(sensor.throws(100))]
    watch = Watch(knowing(healthy_model, history), 0, sensor=sensor)
    live = with_habit(sensor.throws(120))
    assert flagged(watch.feed(*(replace(t, direction=None) for t in live if t.seq % 7 != 3))) <= 0.02


def test_two_habits_that_meet_raise_no_alarm_and_one_may_not_double(healthy_model):
    sensor = Sensor()
    history = with_habit(sensor.throws(100), every=10)
    history = [stepped(t, 0.25, start=0.12) if t.seq % 10 == 4 else t for t in history]
    watch = Watch(knowing(healthy_model, history), 0, sensor=sensor)
    both, _, doubled = sensor.throws(3)
    watch.feed(stepped(stepped(both), 0.25, start=0.12))
    assert watch.alerts == []
    assert flagged(watch.feed(stepped(doubled, 0.56))) == 1


@pytest.mark.parametrize("shape", ["hann", "block", "ramp", "falling ramp"])
def test_a_rise_of_a_fifth_is_flagged_whatever_its_shape(healthy_model, shape):
    def risen(throw):
        def departure(places):
            at = (places - 0.33) / 0.25
            heights = {"hann": np.sin(np.pi * at) ** 2, "block": 1, "ramp": at, "falling ramp": 1 - at}[shape]
            return 0.2 * heights * ((at >= 0) & (at < 1))

        return reshaped(throw, departure)

    watch = Watch(healthy_model, 110)
    verdicts = watch.feed(*(t if t.seq % 9 else risen(t) for t in watch.sensor.throws(270)))
    assert flagged(verdicts[7::9]) >= 0.8


@pytest.mark.parametrize("centre", [0.17, 0.45, 0.7])
@pytest.mark.parametrize("habit", [0.28, -0.25])
def test_a_lasting_hump_stays_flagged_as_long_as_it_lasts(healthy_model, centre, habit):
    watch = moody(healthy_model, height=habit)
    watch.feed(*with_habit(watch.sensor.throws(20), height=habit))
    verdicts = watch.feed(*(humped(t, centre=centre) for t in with_habit(watch.sensor.throws(300), height=habit)))
    assert flagged(verdicts) >= 0.98
    assert watch.events() == [("raised", "anomaly", "warning")]
    assert flagged(watch.feed(*with_habit(watch.sensor.throws(40), height=habit))[12:]) == 0
    assert (watch.events()[1:], watch.stage) == ([("cleared", "anomaly", "warning")], "following")


def test_a_lasting_fault_in_one_direction_is_no_habit(healthy_model):
    watch = Watch(healthy_model, 110)
    verdicts = watch.feed(*with_habit(watch.sensor.throws(120), every=2))
    assert (flagged(verdicts[::2]), flagged(verdicts[1::2]), watch.stage) == (1, 0, "held")


@pytest.mark.parametrize("warm", [14, 110])
def test_a_habit_that_shows_later_is_learnt(healthy_model, warm):
    watch = Watch(healthy_model, warm)
    verdicts = watch.feed(*with_habit(watch.sensor.throws(180)))
    assert sum(verdict.status != "healthy" for verdict in verdicts) in (8, 9, 10)
    if warm == 14:  # it may always have been there
        assert watch.events() == []
    else:
        assert [event for event, _, _ in watch.events()] == ["raised", "cleared"]
        assert "now counts as a habit" in watch.alerts[0].summary


def test_a_habit_that_came_later_is_drift_once_every_throw_has_it(healthy_model):
    watch = Watch(healthy_model, 110)
    watch.feed(*with_habit(watch.sensor.throws(80)))
    watch.feed(*with_habit(watch.sensor.throws(400), every=2))
    assert watch.events()[-1] == ("raised", "drift", "warning")


@pytest.mark.parametrize(
    ("fault", "every"),
    [(humped, 5), (stepped, 5), (lambda t: stepped(t, 0.55), 6), (lambda t: stepped(t, 0.4, 0.47, 0.008), 6)],
    ids=["smooth, in both directions", "in both directions", "too large", "a spike"],
)
def test_a_fault_that_comes_and_goes_is_no_habit(healthy_model, fault, every):
    watch = Watch(healthy_model, 120)
    verdicts = watch.feed(*(t if t.seq % every else fault(t) for t in watch.sensor.throws(180)))
    assert flagged(verdicts[::every]) == 1


def test_a_shape_that_grows_on_some_throws_is_followed_but_not_in_silence(healthy_model):
    watch = Watch(healthy_model, 120)
    heights = np.linspace(0, 0.8, 90)
    throws = [t if t.seq % 4 else humped(t, heights[n // 4], 0.17) for n, t in enumerate(watch.sensor.throws(360))]
    verdicts = watch.feed(*throws)[::4]
    assert flagged([v for v, height in zip(verdicts, heights, strict=True) if height < 0.2]) == 0
    assert watch.alerts[0].time < verdicts[np.searchsorted(heights, 0.5)].time
    assert watch.state().condition == "warning"


def test_limits_follow_the_switchs_own_scatter(healthy_model):
    def flags(scatter):
        sensor = Sensor()
        sensor.machine = replace(sensor.machine, scatter=scatter)
        watch = Watch(knowing(healthy_model, sensor.throws(100)), 0, sensor=sensor)
        own = flagged(watch.run(100))
        sensor.machine = replace(sensor.machine, scatter=0.0)
        return own, flagged(watch.feed(scaled(sensor.throw(), level=1.26)))

    assert (flags(0.02), flags(0.08)) == ((0, 1), (0, 0))


def test_scatter_cannot_widen_the_limits_without_end(healthy_model):
    watch = Watch(healthy_model, 110)
    for direction in watch.switch.baseline.directions:
        direction.scatter = direction.scatter + 1
    watch.switch = unpack_switch(pack_switch(watch.switch))
    assert [each.status for each in watch.feed(*(humped(watch.sensor.throw(), size) for size in (0.5, 0.2)))] == [
        "anomaly",
        "healthy",
    ]


def test_another_machine_under_the_same_name_gets_a_baseline_of_its_own(healthy_model):
    old = Sensor()
    old.machine = replace(old.machine, duration_s=old.machine.duration_s * 0.88)
    watch = Watch(knowing(healthy_model, old.throws(100)), 0)
    verdicts = watch.run(30)
    assert (flagged(verdicts), verdicts[0].reference, verdicts[12].reference) == (0, "fleet", "baseline")
    assert [each.duration_percent for each in watch.state().comparison] == pytest.approx([13.6] * 2, abs=1.5)


def test_a_machine_that_was_worked_on_since_training_gets_a_notice_and_keeps_its_habits(healthy_model):
    watch = moody(healthy_model)
    watch.sensor.machine.levels[:, 3] *= 0.9
    assert watch.run(20)[-1].changed_since
    assert (flagged(watch.run(300)), watch.alerts) == (0, [])
    assert flagged(watch.feed(stepped(watch.sensor.throw()))) == 0


@pytest.mark.parametrize(("duration", "status"), [(1.0, "healthy"), (1.2, "anomaly")])
def test_a_new_model_brings_the_habits_of_the_same_machine(healthy_model, duration, status):
    watch = Watch(healthy_model, 110)
    history = [scaled(t, duration=duration) for t in with_habit(Sensor().throws(100))]
    watch.serve(knowing(healthy_model, history))
    assert statuses(watch.feed(stepped(watch.sensor.throw()))) == {status}


def test_a_reset_does_not_bring_the_training_history_back(healthy_model):
    watch = moody(healthy_model)
    watch.run(2)
    watch.obey("reset_baseline")
    assert (watch.run(1)[0].reference, watch.stage) == ("fleet", "founding")


@pytest.mark.parametrize("warm", [4, 30, 110])
@pytest.mark.parametrize(
    "shape",
    [lambda t: humped(t, 1.0), lambda t: scaled(t, duration=1.22), lambda t: scaled(t, level=3.2)],
    ids=["hump", "slow", "heavy"],
)
def test_a_label_of_healthy_teaches_the_shape_until_it_is_taken_back(healthy_model, warm, shape):
    watch = Watch(healthy_model, warm)
    watch.feed(lesson := shape(watch.sensor.throw()))
    assert watch.events() == [("raised", "anomaly", "critical")]
    watch.label(lesson, "OK")
    assert (watch.alerts[-1].event, watch.alerts[-1].curve_id) == ("cleared", lesson.digest())
    assert flagged(watch.run(25)) == 0
    assert flagged(watch.feed(shape(watch.sensor.throw()))) == 0
    assert flagged(watch.run(1) + watch.feed(humped(watch.sensor.throw(), centre=0.17))) == 0.5
    watch.label(lesson, "jam")
    assert flagged(watch.run(1) + watch.feed(shape(watch.sensor.throw()))) == 0.5


def test_a_lasting_shape_that_is_labelled_healthy_is_neither_a_fault_nor_drift(healthy_model):
    watch = Watch(healthy_model, 110)
    watch.feed(*(throws := [humped(t) for t in watch.sensor.throws(8)]))
    for throw in throws[-2:]:  # one in each direction
        watch.label(throw, "healthy")
    assert watch.events() == [("raised", "anomaly", "warning")]
    assert flagged(watch.feed(*map(humped, watch.sensor.throws(250)))) == 0
    assert watch.events()[1:] == [("cleared", "anomaly", "warning")]


def test_a_label_of_healthy_overrules_the_models_class_for_that_shape(model):
    watch = Watch(model)
    watch.feed(lesson := watch.sensor.throw("abort", 0.3))
    assert watch.alerts[0].reason == "defect"
    watch.label(lesson, "healthy")
    assert flagged(watch.run(1) + watch.run(1, "abort", 0.3)) == 0
    assert statuses(watch.run(1, "abort", severity=1.0)) == {"defect"}


def test_a_dead_throw_teaches_nothing(healthy_model):
    watch = Watch(healthy_model)
    watch.feed(dead := watch.sensor.throw("no_supply"))
    watch.label(dead, "healthy")
    assert (watch.alerts[-1].event, [side.taught for side in watch.switch.baseline.directions]) == ("cleared", [{}, {}])


@pytest.mark.parametrize("warm", [60, 110])
def test_while_a_fault_lasts_a_habit_cannot_hide_it(healthy_model, warm):
    watch = Watch(healthy_model, 0)
    watch.feed(*with_habit(watch.sensor.throws(warm), height=-0.2, width=0.15))
    watch.run(warm % 6)
    hidden = stepped(stepped(watch.sensor.throw(), 0.3, width=0.15), -0.2, width=0.15)
    assert flagged(watch.feed(hidden)) == 0
    throws = with_habit([stepped(t, 0.3, width=0.15) for t in watch.sensor.throws(60)], height=-0.2, width=0.15)
    assert flagged(watch.feed(*throws)[6:]) >= 0.98


def test_a_lasting_fault_that_a_habit_hides_at_times_does_not_come_and_go(healthy_model):
    dip = {"height": -0.2, "width": 0.15}
    watch = moody(healthy_model, **dip)
    watch.feed(*with_habit(watch.sensor.throws(20), **dip))
    faulty = with_habit(watch.sensor.throws(120), every=2, height=0.3, width=0.15)
    verdicts = watch.feed(*with_habit(faulty, every=4, **dip))
    assert not any(len(each.habits) for each in watch.switch.baseline.directions)
    assert flagged(verdicts[12::2]) >= 0.98
