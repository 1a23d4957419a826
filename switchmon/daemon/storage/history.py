"""Read stored throws, alerts and actions, for the status page and for `export`."""

import sqlite3
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from switchmon.curves.throw import Throw
from switchmon.daemon.storage.signals import unpack_signals
from switchmon.monitor.messages import Action, Alarm, Alert, Verdict
from switchmon.monitor.state.stored import unpack_switch
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.verdict.picture import Picture, TrendPoint

COLUMNS = "n, switch, time, id, rate_hz, direction, temperature_c, seq, corrected_label, samples, verdict, picture"
NEWEST = 2**63 - 1
_SEARCHED_ROWS = 200
_OF_SWITCH = "FROM throws WHERE switch = ? AND n <= ? ORDER BY n DESC"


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

    def newest_and_labelled(self, most: int) -> Iterator[Stored]:
        """So many of the newest, and all that have a corrected label, the oldest first."""
        condition = "n > (SELECT max(n) FROM throws) - ? OR corrected_label IS NOT NULL"
        query = f"SELECT {self._columns} FROM throws WHERE {condition} ORDER BY n"
        return map(stored_throw, self.database.execute(query, (most,)))

    def throw(self, switch: str, up_to: int) -> Stored | None:
        """The switch's newest throw whose number is at most `up_to`."""
        query = f"SELECT {self._columns} {_OF_SWITCH} LIMIT 1"
        rows = self.database.execute(query, (switch, up_to)).fetchall()
        return stored_throw(rows[0]) if rows else None

    def named(self, switch: str, curve_id: str) -> Stored | None:
        """The switch's newest throw with this id."""
        query = f"SELECT {self._columns} FROM throws WHERE switch = ? AND id = ? ORDER BY n DESC LIMIT 1"
        rows = self.database.execute(query, (switch, curve_id)).fetchall()
        return stored_throw(rows[0]) if rows else None

    def trend(self, switch: str, up_to: int, most: int) -> list[TrendPoint]:
        query = f"SELECT n, time, status, score, duration_s, drift {_OF_SWITCH} LIMIT ?"
        return [TrendPoint(*row) for row in reversed(self.database.execute(query, (switch, up_to, most)).fetchall())]

    def newest(self, switch: str | None, up_to: int, most: int) -> Iterator[Stored]:
        return map(stored_throw, self._newest_rows(self._columns, "throws", switch, up_to, most))

    def alerts(self, switch: str | None, up_to: int, most: int) -> list[tuple[int, Alert]]:
        """With their numbers, the newest first."""
        rows = self._newest_rows("n, alert", "alerts", switch, up_to, most)
        return [(n, msgspec.json.decode(alert, type=Alert)) for n, alert in rows]

    def raised_by(self, alarm: Alarm, switch: str) -> str | None:
        """The id of the throw, for an alarm of release 1.0.0, which does not hold it."""
        own = (alert for _, alert in self.alerts(switch, NEWEST, _SEARCHED_ROWS) if alert.alarm == alarm.id)
        return next((alert.curve_id for alert in own if alert.event != "cleared"), None)

    def actions(self, switch: str | None, up_to: int, most: int) -> list[tuple[int, Action]]:
        """With their numbers, the newest first."""
        rows = self._newest_rows("n, action", "actions", switch, up_to, most)
        return [(n, replace(msgspec.json.decode(action, type=Action), number=n)) for n, action in rows]

    def labels_given(self) -> list[str]:
        """Lately, and to any switch."""
        labels = (action.command.label for _, action in self.actions(None, NEWEST, _SEARCHED_ROWS))
        return list(dict.fromkeys(filter(None, labels)))

    def _newest_rows(self, columns: str, table: str, switch: str | None, up_to: int, most: int) -> Iterator[Any]:
        whose = "" if switch is None else "switch = :switch AND"
        query = f"SELECT {columns} FROM {table} WHERE {whose} n <= :up_to ORDER BY n DESC LIMIT :most"
        return self.database.execute(query, {"switch": switch, "up_to": up_to, "most": most})

    def switch(self, name: str) -> Switch | None:
        rows = self.database.execute("SELECT state FROM switches WHERE name = ?", (name,)).fetchall()
        return unpack_switch(rows[0][0]) if rows else None


def stored_throw(row: Any) -> Stored:
    """Takes the values of `COLUMNS`, and then that of `channels`."""
    n, switch, time, name, rate_hz, direction, temperature_c, seq, label, samples, verdict, picture, channels = row
    throw = unpack_signals(
        samples,
        channels,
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
