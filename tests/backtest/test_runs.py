from dataclasses import replace

import msgspec
import numpy as np
import pytest

from switchmon.backtest.runs import Lane, Observed, side_by_side
from switchmon.backtest.sorting import Sorted, Turn
from switchmon.curves.throw import date_of
from switchmon.monitor.alarms.maintenance import Window
from switchmon.monitor.messages import Alert
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import Replay
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.monitor.state.stored import pack_switch
from tests.helpers import Sensor, humped, scaled, stepped, three_phased

NIGHT = Window(start="01:00", end="05:00", timezone="UTC", switches=["muted"])


def histories():
    """Each has another reason for a baseline to change between two throws."""
    rng = np.random.default_rng(0)
    changes = {
        "sound": lambda n, throw: throw,
        "muted": lambda n, throw: replace(throw, direction=None),
        "lasting": lambda n, throw: humped(throw, height=rng.uniform(0.1, 0.3)) if 130 < n < 170 else throw,
        "step": lambda n, throw: scaled(throw, level=1.1) if n > 120 else throw,
        "habit": lambda n, throw: stepped(throw) if n > 100 and n % 6 == 0 else throw,
        "misstated": lambda n, throw: replace(throw, direction=rng.choice(["normal", "reverse", None])),
        "undated": lambda n, throw: replace(throw, time=None),
    }
    sensors = {name: Sensor(name, seed, rate_hz=25) for seed, name in enumerate(changes)}
    by_name = {
        name: [changes[name](n, throw) for n, throw in enumerate(sensor.throws(220))]
        for name, sensor in sensors.items()
    }
    return by_name | {"quiet": Sensor("quiet", rate_hz=25, hours=14).throws(80)}


def in_runs(monitor, by_name):
    lanes = {
        name: Lane(
            Replay(monitor), (Sorted(Turn(date_of(throw) or 0.0, row), throw, None) for row, throw in enumerate(throws))
        )
        for name, throws in by_name.items()
    }
    return list(side_by_side(monitor, list(lanes.values()))), lanes


def said(results, name):
    messages = []
    for each in results:
        messages += [each] if isinstance(each, Alert) else [each[-1].judgement.verdict, *each[-1].alerts]
    return [msgspec.to_builtins(each) for each in messages if each.switch == name]


def check_against_judging_in_turn(model, by_name):
    monitor = Monitor([Served(model)], MonitorSettings(maintenance=[NIGHT]))
    results, lanes = in_runs(monitor, by_name)
    for name, throws in by_name.items():
        alone = Replay(monitor)
        assert said(results, name) == said(list(alone.run(throws)), name)
        assert pack_switch(lanes[name].replay.switches[name].baseline) == pack_switch(alone.switches[name].baseline)


def test_judging_ahead_says_and_learns_what_judging_in_turn_does(healthy_model):
    check_against_judging_in_turn(healthy_model, histories())


def test_judging_ahead_keeps_the_channels_apart(three_phase_model):
    check_against_judging_in_turn(three_phase_model, {"muted": list(map(three_phased, histories()["muted"][:130]))})


@pytest.mark.parametrize(("hours", "most_batches"), [(1, 120), (14, 200)])
def test_a_sound_switch_takes_few_batches_and_little_is_judged_in_vain(healthy_model, monkeypatch, hours, most_batches):
    sizes, judge = [], Monitor.judge
    monkeypatch.setattr(Monitor, "judge", lambda self, throws: sizes.append(len(throws)) or judge(self, throws))
    throws = Sensor(rate_hz=25, hours=hours).throws(400)
    results, _ = in_runs(Monitor([Served(healthy_model)], MonitorSettings()), {"W1": throws})
    assert [each.throw for each in results if isinstance(each, Observed)] == throws
    assert len(sizes) < most_batches
    assert sum(sizes) < 1.3 * len(throws)
