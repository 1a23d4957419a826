"""Read stored throws and alerts, for the status page and for `export`."""

import sqlite3
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

import msgspec

from switchmon.curves.throw import Throw
from switchmon.daemon.storage.signals import unpack_signals
from switchmon.monitor.messages import Alert, Verdict
from switchmon.monitor.picture import Picture, TrendPoint
from switchmon.monitor.stored import unpack_switch
from switchmon.monitor.switch import Switch

COLUMNS = "n, switch, time, id, rate_hz, direction, temperature_c, seq, corrected_label, samples, verdict, picture"
_NEWEST = "FROM throws WHERE switch = ? AND n <= ? ORDER BY n DESC"


class Stored(NamedTuple):
    n: int
    throw: Throw  # its label is the corrected one, if any
    verdict: Verdict
    picture: Picture


class History:
    def __init__(self, database: sqlite3.Connection) -> None:
        self.database = database
        # A reader may meet a database that the daemon has yet to migrate.
        has_channels = any(column[1] == "channels" for column in database.execute("PRAGMA table_info(throws)"))
        self._columns = f"{COLUMNS}, {'channels' if has_channels else 'NULL'}"

    def throws(self, switch: str | None = None) -> Iterator[Stored]:
        query = f"SELECT {self._columns} FROM throws WHERE :switch IS NULL OR switch = :switch ORDER BY n"
        return map(stored_throw, self.database.execute(query, {"switch": switch}))

    def throw(self, switch: str, up_to: int) -> Stored | None:
        """The switch's newest throw whose number is at most `up_to`."""
        query = f"SELECT {self._columns} {_NEWEST} LIMIT 1"
        rows = self.database.execute(query, (switch, up_to)).fetchall()
        return stored_throw(rows[0]) if rows else None

    def named(self, switch: str, curve_id: str) -> Stored | None:
        """The switch's newest throw with this id."""
        query = f"SELECT {self._columns} FROM throws WHERE switch = ? AND id = ? ORDER BY n DESC LIMIT 1"
        rows = self.database.execute(query, (switch, curve_id)).fetchall()
        return stored_throw(rows[0]) if rows else None

    def trend(self, switch: str, up_to: int, most: int) -> list[TrendPoint]:
        query = f"SELECT n, time, status, score, duration_s, drift {_NEWEST} LIMIT ?"
        return [TrendPoint(*row) for row in reversed(self.database.execute(query, (switch, up_to, most)).fetchall())]

    def alerts(self, switch: str, most: int) -> list[Alert]:
        rows = self.database.execute(
            "SELECT alert FROM alerts WHERE switch = ? ORDER BY n DESC LIMIT ?", (switch, most)
        )
        return [msgspec.json.decode(row[0], type=Alert) for row in rows.fetchall()]

    def switch(self, name: str) -> Switch | None:
        rows = self.database.execute("SELECT state FROM switches WHERE name = ?", (name,)).fetchall()
        return unpack_switch(rows[0][0]) if rows else None


def stored_throw(row: Any) -> Stored:
    """Takes the values of `COLUMNS`, and then that of `channels`."""
    n, switch, time, name, rate_hz, direction, temperature_c, seq, label, samples, verdict, picture, channels = row
    signals, units = unpack_signals(samples, channels)
    throw = Throw.of_signals(
        signals,
        units=units,
        rate_hz=rate_hz,
        switch=switch,
        time=datetime.fromisoformat(time),
        direction=direction,
        temperature_c=temperature_c,
        label=label,
        id=name,
        seq=seq,
    )
    return Stored(n, throw, msgspec.json.decode(verdict, type=Verdict), msgspec.msgpack.decode(picture, type=Picture))
