"""Alerts on disk, from before the broker is told that they came until every receiver has them."""

import sqlite3
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec

from switchmon.errors import InputError
from switchmon.monitor.messages import Alert

_VERSION = 1
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE alerts (n INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, alert BLOB NOT NULL);
    CREATE TABLE owed (receiver TEXT NOT NULL, n INTEGER NOT NULL, PRIMARY KEY (receiver, n)) WITHOUT ROWID;
    CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    INSERT INTO meta VALUES ('client_id', 'switchmon-notify-' || lower(hex(randomblob(3))));
    PRAGMA user_version={_VERSION};
    COMMIT;
"""
# An alert that comes again is recognised among this many, which is years of a large site's.
_REMEMBERED_ALERTS = 20_000


class Owed(NamedTuple):
    n: int
    alert: Alert


class Spool:
    """Any thread may use it."""

    def __init__(self, folder: Path, receivers: Sequence[str]) -> None:
        self._receivers, self._lock = receivers, threading.Lock()
        self._database = sqlite3.connect(folder / "notify.db", check_same_thread=False)
        self._database.execute("PRAGMA journal_mode=WAL")
        self._database.execute("PRAGMA synchronous=FULL")
        version = self._database.execute("PRAGMA user_version").fetchone()[0]
        if version > _VERSION:
            raise InputError(f"{folder / 'notify.db'} is of a later release, and is left untouched; upgrade switchmon")
        if not version:
            self._database.executescript(_SCHEMA)
        self.client_id: str = self._meta("client_id") or ""
        self._hand_over()

    def _meta(self, key: str) -> str | None:
        row = self._database.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return row[0] if row else None

    def _hand_over(self) -> None:
        """A receiver whose address was mended looks like a new one. It inherits what the old one is owed."""
        before = (self._meta("receivers") or "").split()
        with self._database as database:
            for old in set(before) - set(self._receivers):
                for new in set(self._receivers) - set(before):
                    database.execute("INSERT OR IGNORE INTO owed SELECT ?, n FROM owed WHERE receiver = ?", (new, old))
                database.execute("DELETE FROM owed WHERE receiver = ?", (old,))
            database.execute("INSERT OR REPLACE INTO meta VALUES ('receivers', ?)", (" ".join(self._receivers),))

    def add(self, alerts: Sequence[Alert]) -> None:
        """On return they are on disk. Those that have come before are ignored."""
        with self._lock, self._database as database:
            for alert in alerts:
                row = (f"{alert.instance}/{alert.id}", msgspec.json.encode(alert))
                added = database.execute("INSERT OR IGNORE INTO alerts (key, alert) VALUES (?, ?)", row)
                if added.rowcount:
                    n = added.lastrowid or 0
                    database.executemany("INSERT INTO owed VALUES (?, ?)", [(each, n) for each in self._receivers])
                    database.execute(
                        "DELETE FROM alerts WHERE n < ? AND n NOT IN (SELECT n FROM owed)", (n - _REMEMBERED_ALERTS,)
                    )

    def owed(self, receiver: str, most: int) -> list[Owed]:
        """The oldest first."""
        query = "SELECT n, alert FROM owed JOIN alerts USING (n) WHERE receiver = ? ORDER BY n LIMIT ?"
        with self._lock:
            rows = self._database.execute(query, (receiver, most)).fetchall()
        return [Owed(n, msgspec.json.decode(alert, type=Alert)) for n, alert in rows]

    def settle(self, receiver: str, n: int) -> None:
        with self._lock, self._database as database:
            database.execute("DELETE FROM owed WHERE receiver = ? AND n = ?", (receiver, n))
