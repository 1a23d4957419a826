import json
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from switchmon.curves.reading import read_curves
from switchmon.curves.simulate.machine import DIRECTIONS, bump, draw_curve, make_machine
from switchmon.curves.throw import Throw
from switchmon.curves.writing import write_curves
from switchmon.training.data import TrainingSet
from switchmon.training.grids import learn_grids
from tests.rig import ROOT, which

START = datetime(2026, 3, 1, tzinfo=UTC)


def need(program):
    return which(program) or pytest.skip(f"{program} is not installed")


def shared(name):
    path = ROOT.parent / "shared" / "data" / name
    return path if path.exists() else pytest.skip(f"../shared/data/{name} is absent")


def shared_throws(name):
    return read_curves([shared(name)]).throws


def cli(*arguments, status=0, cwd=None, typed=""):
    command = [sys.executable, "-m", "switchmon", *map(str, arguments)]
    result = subprocess.run(command, input=typed, capture_output=True, text=True, cwd=cwd, timeout=300)
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    return result


def cli_json(*arguments):
    return [json.loads(line) for line in cli(*arguments, "--json").stdout.splitlines()]


def written(path, throws):
    write_curves(path, ((throw, {}) for throw in throws))
    return path


class Sensor:
    """One simulated switch that throws on demand, by default once an hour, in alternating directions."""

    def __init__(self, name="W1", seed=3, rate_hz=100.0, hours=1.0):
        self.name, self.rate_hz, self.count = name, rate_hz, 0
        self.time, self.hours = START, hours
        self.rng = np.random.default_rng(seed)
        self.machine = make_machine(self.rng, mixed=False)

    def throw(self, fault=None, severity=0.6, **conditions):
        seq, self.count = self.count, self.count + 1
        samples = draw_curve(
            self.machine, self.rng, self.rate_hz, seq % 2, fault=fault, severity=severity, **conditions
        )[0]
        time, self.time = self.time, self.time + timedelta(hours=self.hours)
        return Throw(
            samples, self.rate_hz, self.name, time, DIRECTIONS[seq % 2], conditions.get("temperature_c"), seq=seq
        )

    def throws(self, count, *arguments, **conditions):
        return [self.throw(*arguments, **conditions) for _ in range(count)]


def traits_in(throws, grids=None):
    """By channel, on these grids or on the throws' own."""
    return TrainingSet.of(throws, [""] * len(throws), grids or learn_grids(throws)).traits


def signal_of(throws, pause_s=3.0):
    """The throws in one continuous signal, with rest before, between and after them."""
    rate_hz = throws[0].rate_hz
    parts = [np.pad(np.trim_zeros(throw.samples), (0, round(pause_s * rate_hz))) for throw in throws]
    return np.pad(np.concatenate(parts), round(2 * rate_hz))


def chunks_of(signal, length=100, seq=lambda n: n, time=lambda seconds: None, rate_hz=100.0):
    """`seq` takes the chunk's number, and `time` its start in seconds."""
    return [
        Throw(signal[start : start + length], rate_hz, "W1", time(start / rate_hz), seq=seq(start // length))
        for start in range(0, len(signal), length)
    ]


def reshaped(throw, departure):
    """`departure` gives the share to add at each place, from 0 at the inrush to 1 at the end."""
    first, last = np.flatnonzero(throw.samples)[[0, -1]]
    places = (np.arange(len(throw.samples)) - first) / (last - first)
    return replace(throw, samples=throw.samples * (1 + departure(places)))


def humped(throw, height=0.3, centre=0.45, width=0.25):
    return reshaped(throw, lambda places: height * bump(places, centre, width))


def stepped(throw, height=0.28, start=0.38, width=0.14):
    """With a stretch that is higher or lower, as a habit makes it."""
    return reshaped(throw, lambda places: height * ((places >= start) & (places < start + width)))


def scaled(throw, level=1.0, duration=1.0):
    return replace(throw, samples=throw.samples * level, rate_hz=throw.rate_hz / duration)


def three_phased(throw, lost=None):
    """With three currents beside its power. The last fifth of the throw flows in two phases only."""
    load = np.where(throw.samples > 0, 1.4 + throw.samples / 500, 0.0)
    late = reshaped(replace(throw, samples=load), lambda places: -1.0 * (places > 0.8)).samples
    currents = {"a": load, "b": 1.03 * (late if throw.direction == "normal" else load)}
    currents["c"] = 0.98 * (load if throw.direction == "normal" else late)
    if lost:
        currents = {name: each * (0 if name == lost else 1.7) for name, each in currents.items()}
    return replace(throw.with_signals({**currents, "power": throw.samples}), units={"a": "A", "power": "W"})


def with_channel(throw, name, change):
    """`change` takes that channel as a throw, and returns another or None."""
    changed = change(throw.channel(name))
    others = {other: each for other, each in throw.signals.items() if other != name}
    return throw.with_signals({**others, name: changed.samples} if changed else others)
