"""The centre's SQLite file. A switch is known by its topic: the `prefix` of its box, and its name."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from switchmon.daemon.storage.database import CorruptState, open_file, open_for_writing, scratch_file, take_over
from switchmon.daemon.storage.retention import Rule

_T = TypeVar("_T")

# Entry n takes the schema from version n to n + 1. Append new ones; never edit a released one.
# `steady` is when a row was stored, in seconds since 1970.
MIGRATIONS = [
    """
    CREATE TABLE meta (key TEXT PRIMARY KEY, value) WITHOUT ROWID;
    CREATE TABLE boxes (prefix TEXT NOT NULL, instance TEXT NOT NULL, box BLOB NOT NULL, UNIQUE (prefix, instance));
    CREATE TABLE states (prefix TEXT NOT NULL, switch TEXT NOT NULL, state BLOB NOT NULL, UNIQUE (prefix, switch));
    CREATE TABLE evidence (prefix TEXT NOT NULL, switch TEXT NOT NULL, exhibit BLOB NOT NULL, UNIQUE (prefix, switch));
    CREATE TABLE drawings (
        n INTEGER PRIMARY KEY, prefix TEXT NOT NULL, switch TEXT NOT NULL, id TEXT NOT NULL, steady REAL NOT NULL,
        drawing BLOB, UNIQUE (prefix, switch, id)
    );
    CREATE TABLE verdicts (
        n INTEGER PRIMARY KEY, prefix TEXT NOT NULL, switch TEXT NOT NULL, id TEXT NOT NULL, steady REAL NOT NULL,
        time TEXT NOT NULL, status TEXT NOT NULL, score REAL NOT NULL, duration_s REAL NOT NULL, drift REAL NOT NULL,
        label TEXT, verdict BLOB NOT NULL, UNIQUE (prefix, switch, id, time)
    );
    CREATE INDEX verdicts_by_switch ON verdicts (prefix, switch);
    CREATE TABLE alerts (
        n INTEGER PRIMARY KEY, prefix TEXT NOT NULL, switch TEXT NOT NULL, id TEXT NOT NULL, steady REAL NOT NULL,
        alert BLOB NOT NULL, UNIQUE (prefix, switch, id)
    );
    CREATE TABLE actions (
        n INTEGER PRIMARY KEY AUTOINCREMENT, prefix TEXT NOT NULL, switch TEXT NOT NULL, id TEXT NOT NULL UNIQUE,
        steady REAL NOT NULL, status TEXT NOT NULL, box_number INTEGER, action BLOB NOT NULL
    );
    CREATE INDEX actions_by_switch ON actions (prefix, switch);
    """,
]
# The present and the pending actions are never removed.
RETENTION = (
    Rule("verdicts", "verdicts", "1", by_age=True),
    Rule("drawings", "drawings", "1", by_age=True),
    Rule("alerts", "alerts", "1", by_age=True),
    Rule("actions", "actions", "status != 'pending'", by_age=True),
)


def open_centre(folder: Path) -> sqlite3.Connection:
    return open_for_writing(folder, MIGRATIONS)


def start_anew(folder: Path) -> Path | None:
    """Set a corrupt database aside, and return where. The retained messages will bring the present back."""
    fresh = scratch_file(folder, "salvage")
    open_file(fresh, MIGRATIONS).close()
    return take_over(folder, fresh, "corrupt")


@contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    """On return, everything is on disk. One that has changed nothing writes nothing."""
    database.execute("BEGIN")
    try:
        yield
        database.execute("COMMIT")
    except BaseException:
        if database.in_transaction:
            database.execute("ROLLBACK")
        raise


def pack(message: object) -> bytes:
    """Verdicts are most of the file, and take half the room so."""
    return zlib.compress(msgspec.json.encode(message), level=1)


def unpack(stored: Any, kind: type[_T]) -> _T:
    try:
        return msgspec.json.decode(zlib.decompress(stored), type=kind)
    except (zlib.error, msgspec.DecodeError, TypeError) as error:
        raise CorruptState(f"a stored {kind.__name__} cannot be read: {error}") from error
