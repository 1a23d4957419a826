"""Switches as release 1.0.0 stored them, in the middle of their stories. Each is `Sensor()`'s machine."""

import math
from datetime import timedelta
from unittest.mock import ANY

import msgspec
import pytest

from switchmon.model.traits import LEVEL
from switchmon.monitor.state.stored import pack_switch, unpack_switch
from tests.helpers import START, humped, stepped
from tests.monitor.watch import Watch, flagged
from tests.rig import ROOT

STORED = ROOT / "tests" / "released" / "1.0.0" / "switches"


def resumed(model, name):
    watch = Watch(model, 0)
    watch.switch = unpack_switch((STORED / f"{name}.msgpack").read_bytes())
    watch.sensor.count = watch.switch.throws + watch.switch.throws % 2
    watch.sensor.time = START + timedelta(hours=watch.switch.throws + 30)
    return watch


@pytest.mark.parametrize("path", sorted(STORED.iterdir()), ids=lambda path: path.stem)
def test_all_that_the_state_showed_is_kept(path):
    old = msgspec.msgpack.decode(path.read_bytes())
    switch = unpack_switch(pack_switch(unpack_switch(path.read_bytes())))
    for field in ("name", "throws", "status", "summary", "score", "seq", "heard_steady", "last_throw_wall", "commands"):
        assert getattr(switch, field) == old[field]
    alarms = msgspec.to_builtins(switch.alarms)
    assert sum(each is not None for each in switch.faults.repeats.latest) == old["recent"].bit_count()
    assert alarms["alerts"] == old["alarms"]["alerts"]
    added = {"recurring": False} | dict.fromkeys(["cause", "advice", "curve_id", "acknowledged_by", "cleared"])
    expected = {name: each | added for name, each in old["alarms"]["active"].items()}
    if "drift" in expected:  # its words are those of the present
        assert alarms["active"]["drift"]["summary"].startswith(f"travel power has drifted {old['drift_percent']:.0f}%")
        expected["drift"] |= {"summary": ANY, "cause": "friction", "advice": ANY}
    assert {name: {key: alarms["active"][name][key] for key in each} for name, each in expected.items()} == expected
    assert alarms["active"].keys() == expected.keys()
    assert (switch.drift_percent, switch.mute.due) == (
        old["drift_percent"],
        old["muted_until"] and tuple(old["muted_until"]),
    )


def test_a_worn_switch_goes_on_where_it_was(healthy_model):
    watch = resumed(healthy_model, "worn")
    for side in watch.switch.baseline.directions:
        assert side.response.per_degree[LEVEL] == pytest.approx(-1.15 * watch.sensor.machine.cold, rel=0.3)
    watch.obey("unmute")
    backlog = Watch(healthy_model, 0).sensor.throws(30, wear=0.14)
    watch.feed(*backlog)
    assert watch.alerts == []

    verdicts = [watch.run(1, wear=0.14, temperature_c=5 + 8 * math.sin(n / 4))[0] for n in range(1, 31)]
    assert {(verdict.status, verdict.reference) for verdict in verdicts} == {("healthy", "baseline")}
    assert watch.events() == [("cleared", "anomaly", "critical")]
    assert [(alarm.reason, alarm.acknowledged) for alarm in watch.state().alarms] == [("drift", True)]
    travel = watch.state().drift[1]
    assert (travel.percent, travel.percent_per_day) == (pytest.approx(13, abs=2), pytest.approx(0.29, abs=0.12))
    assert travel.recent_percent == pytest.approx(8, abs=2)
    assert flagged(watch.feed(*(humped(t) for t in watch.sensor.throws(10, wear=0.14)))) == 1


def test_an_upgraded_switch_learns_the_habits_that_used_to_be_flagged(healthy_model):
    watch = resumed(healthy_model, "third_direction")
    verdicts = watch.feed(*(t if t.seq % 6 else stepped(t) for t in watch.sensor.throws(150)))
    assert (flagged(verdicts[:48]) > 0.1, flagged(verdicts[80:])) == (True, 0)


def test_a_third_reference_no_longer_hides_its_fault(healthy_model):
    watch = resumed(healthy_model, "third_direction")
    assert flagged(watch.run(4)) == 0
    assert flagged(watch.feed(*map(humped, watch.sensor.throws(10)))) == 1


def test_a_reset_in_progress_ends_with_its_comparison(healthy_model):
    watch = resumed(healthy_model, "reset")
    watch.run(4)
    assert watch.state().baseline == "learning"
    watch.run(1)
    changes = [each.level_percent["travel"] - each.level_percent["friction"] for each in watch.state().comparison]
    assert changes == pytest.approx([-12, -12], abs=3)


@pytest.mark.parametrize("damage", [lambda b: b[:200], lambda b: b.replace(b"<f4", b"<f8"), lambda b: b""])
def test_damage_is_an_error_that_the_store_knows(healthy_model, damage):
    with pytest.raises((ValueError, msgspec.MsgspecError)):
        unpack_switch(damage(pack_switch(Watch(healthy_model).switch)))
