"""What the demo's simulated switches do."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from switchmon.curves.simulate.machine import DIRECTIONS, draw_curve, make_machine
from switchmon.curves.throw import Throw

BOXES = {"W1": "north", "W2": "north", "W3": "south", "W4": "south", "W5": "east"}  # by switch
SWITCHES = tuple(BOXES)
AWAY, AWAY_ROUNDS = "east", range(5, 10)  # the box that goes offline, and when
ASSETS = """switch,name,site,line,position,importance
W1,Points 101,North Junction,Main line,km 12.4,high
W2,Points 102,North Junction,Main line,km 12.6,high
W3,Points 31,South Yard,Goods loop,km 30.1,normal
W4,Points 32,South Yard,Goods loop,km 30.3,low
W5,Points 7,East Halt,Branch,km 4.8,normal
"""
ROUNDS = 16  # of the story, which begins again after as many quiet ones
PAST_DAYS = 60
_WORN = "W3"
_WEAR_A_DAY = 0.0025
# From the present on, this one is a little slower: too little for any one throw to be flagged.
_SLOWED, _SLOWER = "W1", 0.045
# The worn switch needs throws to show a trend, and the slowed one its scatter. The others need only a baseline.
_PAST_THROWS = {name: {_WORN: 240, _SLOWED: 80}.get(name, 16) for name in SWITCHES}
_SEVERITY = 0.5


class _Fault(NamedTuple):
    switch: str
    rounds: range
    fault: str


# The model is taught jams and aborts. The other two are new to it.
_FAULTS = (
    _Fault("W2", range(2, 4), "jam"),
    _Fault("W4", range(4, ROUNDS), "hard_unlock"),
    _Fault("W5", range(12, 13), "no_supply"),
)


class Story:
    def __init__(self) -> None:
        self._rng = np.random.default_rng(7)
        self._machines = {name: make_machine(self._rng, mixed=False) for name in SWITCHES}
        self._counts = {name: itertools.count() for name in SWITCHES}

    def past(self, now: datetime) -> Iterator[Throw]:
        for name, count in _PAST_THROWS.items():
            for day in np.linspace(0, PAST_DAYS, count, endpoint=False).tolist():
                yield self._throw(name, day, time=now - timedelta(days=PAST_DAYS - day))

    def present(self) -> Iterator[Throw]:
        """Without end, and without times."""
        for act in itertools.cycle(range(2 * ROUNDS)):
            faults = {each.switch: each.fault for each in _FAULTS if act in each.rounds}
            for name in SWITCHES:
                yield self._throw(name, PAST_DAYS, fault=faults.get(name))

    def _throw(self, name: str, day: float, time: datetime | None = None, fault: str | None = None) -> Throw:
        seq, wear = next(self._counts[name]), _WEAR_A_DAY * day * (name == _WORN)
        machine = self._machines[name]
        if name == _SLOWED and time is None:
            machine = replace(machine, duration_s=machine.duration_s * (1 + _SLOWER))
        samples, _ = draw_curve(machine, self._rng, 100.0, seq % 2, fault=fault, severity=_SEVERITY, wear=wear)
        return Throw(samples, 100.0, name, time=time, direction=DIRECTIONS[seq % 2], seq=seq)
