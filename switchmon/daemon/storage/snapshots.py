"""Each switch as a maintainer's command found it, so that the command can be undone."""

import sqlite3
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from switchmon.monitor.baseline.baseline import Baseline
from switchmon.monitor.drift.change import ChangeWatch
from switchmon.monitor.messages import Command
from switchmon.monitor.state.stored import pack_switch, unpack_switch
from switchmon.monitor.state.switch import Switch

# One with its baselines takes some 30 kB. This many cover a command for every switch of the largest box.
_KEPT = 1000


class Snapshot(NamedTuple):
    command: Command  # with the alerts that it covered
    switch: Switch


class Snapshots:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def add(self, action: int, command: Command, switch: Switch, with_baselines: bool, steady: float) -> None:
        kept = (
            switch
            if with_baselines
            else replace(switch, baseline=Baseline(), other_baselines={}, changes=ChangeWatch())
        )
        row = (action, steady, msgspec.json.encode(command), pack_switch(kept))
        self._database.execute("INSERT OR REPLACE INTO snapshots VALUES (?, ?, ?, ?)", row)
        self._database.execute("DELETE FROM snapshots WHERE n <= ?", (action - _KEPT,))

    def of(self, action: int) -> Snapshot | None:
        row = self._database.execute("SELECT command, switch FROM snapshots WHERE n = ?", (action,)).fetchone()
        return Snapshot(msgspec.json.decode(row[0], type=Command), unpack_switch(row[1])) if row else None
