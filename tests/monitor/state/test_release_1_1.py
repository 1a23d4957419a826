"""Switches as release 1.1.0 stored them, in each stage, beside the state that it sent. Each is `Sensor()`'s machine."""

import json
from datetime import datetime, timedelta

import msgspec
import numpy as np
import pytest

from switchmon.monitor.state.stored import pack_switch, unpack_switch
from tests.helpers import humped, stepped
from tests.monitor.watch import Watch, flagged
from tests.rig import ROOT

STORED = ROOT / "tests" / "released" / "1.1.0" / "switches"


def resumed(model, name):
    watch = Watch(model, 0)
    watch.switch = unpack_switch(pack_switch(unpack_switch((STORED / f"{name}.msgpack").read_bytes())))
    watch.sensor.rng = np.random.default_rng(0)  # or it would repeat the throws that the baseline was made from
    watch.sensor.count = watch.switch.throws
    watch.sensor.time = datetime.fromisoformat(watch.switch.last_time) + timedelta(hours=1)
    return watch


@pytest.mark.parametrize("name", sorted(path.stem for path in STORED.glob("*.json")))
def test_all_that_the_state_showed_is_kept(healthy_model, name):
    sent = json.loads((STORED / f"{name}.json").read_text())
    state = msgspec.to_builtins(resumed(healthy_model, name).state())
    for alarm, old in zip(
        state.pop("alarms") + state.pop("unseen"), sent.pop("alarms") + sent.pop("unseen"), strict=True
    ):
        assert old.items() <= alarm.items()
    assert {key: state[key] for key in sent} == sent


@pytest.mark.parametrize("name", ["on_trial", "anchoring", "following"])
def test_the_baseline_serves_from_the_first_throw_and_goes_on_to_notice_changes(healthy_model, name):
    watch = resumed(healthy_model, name)
    verdicts = watch.run(100)
    assert {(each.status, each.reference, each.changed_since) for each in verdicts} == {("healthy", "baseline", None)}
    assert verdicts[0].unusualness > 0
    assert watch.feed(*(stepped(throw, 0.08, width=0.3) for throw in watch.sensor.throws(20)))[-1].changed_since


def test_gathered_throws_count_towards_the_first_baseline(healthy_model):
    assert [each.reference for each in resumed(healthy_model, "founding").run(5)] == ["fleet"] * 4 + ["baseline"]


def test_habits_and_lessons_stay(healthy_model):
    watch = resumed(healthy_model, "following")
    habit, _, lesson = watch.sensor.throws(3)
    assert flagged(watch.feed(stepped(habit), humped(lesson, 1.0, 0.17))) == 0


def test_a_lasting_fault_stays_flagged_under_its_alarm(healthy_model):
    watch = resumed(healthy_model, "held")
    assert flagged(watch.feed(*map(humped, watch.sensor.throws(60)))) == 1
    assert watch.alerts == []


def test_wear_stays_under_its_alarm_and_is_not_taken_for_the_normal(healthy_model):
    watch = resumed(healthy_model, "worn")
    assert flagged(watch.run(10, wear=0.45)) == 1
    assert watch.drift_alerts() == []
