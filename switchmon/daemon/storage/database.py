"""The state folder and its SQLite file: opening, locking, migrating and recovering it."""

import fcntl
import logging
import os
import sqlite3
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from switchmon.errors import InputError
from switchmon.files import sync_folder

log = logging.getLogger(__name__)

FILE_NAME = "switchmon.db"

# Entry n takes the schema from version n to n + 1. Append new ones; never edit a released one.
MIGRATIONS = [
    """
    CREATE TABLE meta (key TEXT PRIMARY KEY, value) WITHOUT ROWID;
    CREATE TABLE switches (name TEXT PRIMARY KEY, state BLOB NOT NULL);
    CREATE TABLE streams (name TEXT PRIMARY KEY, state BLOB NOT NULL);
    CREATE TABLE throws (
        n INTEGER PRIMARY KEY, switch TEXT NOT NULL, key BLOB NOT NULL UNIQUE, id TEXT NOT NULL,
        steady REAL NOT NULL, time TEXT NOT NULL, status TEXT NOT NULL, score REAL NOT NULL, duration_s REAL NOT NULL,
        drift REAL NOT NULL, corrected_label TEXT, rate_hz REAL NOT NULL, direction TEXT, temperature_c REAL,
        seq INTEGER, verdict BLOB NOT NULL, picture BLOB NOT NULL, samples BLOB NOT NULL
    );
    CREATE INDEX throws_by_switch ON throws (switch);
    CREATE TABLE alerts (n INTEGER PRIMARY KEY, switch TEXT NOT NULL, steady REAL NOT NULL, alert BLOB NOT NULL);
    CREATE INDEX alerts_by_switch ON alerts (switch);
    CREATE TABLE outbox (
        n INTEGER PRIMARY KEY, outlet TEXT NOT NULL, steady REAL NOT NULL, topic TEXT NOT NULL, payload BLOB NOT NULL
    );
    """,
    # Switches are stored in a new form, which release 1.0.0 would take for damage. The number keeps it out. Each old
    # one is upgraded when it is read, so that those salvaged from a damaged file are too.
    "",
]


class CorruptState(Exception):
    """A stored value that SQLite returns without complaint cannot be read."""


def is_corruption(error: BaseException) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, CorruptState) or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def lock_folder(folder: Path) -> BinaryIO:
    """Claim the folder for as long as the returned file is open. The kernel frees it however the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("ab")
    except OSError as error:
        raise InputError(f"cannot use the state_dir {folder}: {error.strerror}") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise InputError(f"another switchmon is already using {folder}; give each daemon its own state_dir") from None
    return lock


def open_for_writing(folder: Path) -> sqlite3.Connection:
    database = sqlite3.connect(folder / FILE_NAME, isolation_level=None)
    try:
        version = _version(database, folder)
        # FULL syncs the log at every commit; WAL's usual NORMAL loses the latest commits in a power cut.
        for setting in ("journal_mode=WAL", "synchronous=FULL", "cache_size=-1000", "journal_size_limit=8000000"):
            database.execute(f"PRAGMA {setting}")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            database.executescript(f"BEGIN; {script}; PRAGMA user_version={number}; COMMIT;")
    except BaseException:
        database.close()
        raise
    sync_folder(folder)
    return database


def open_for_reading(folder: Path) -> sqlite3.Connection:
    """Safe while the daemon runs."""
    if not (folder / FILE_NAME).exists():
        raise InputError(f"there is no state in {folder} yet: the daemon has not run with this configuration")
    database = sqlite3.connect(f"{(folder / FILE_NAME).absolute().as_uri()}?mode=ro", uri=True, isolation_level=None)
    try:
        _version(database, folder)
        database.execute("PRAGMA cache_size=-256")
    except BaseException:
        database.close()
        raise
    return database


def _version(database: sqlite3.Connection, folder: Path) -> int:
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if version > len(MIGRATIONS):
        raise InputError(
            f"{folder / FILE_NAME} has schema {version}, and this release knows up to {len(MIGRATIONS)}; "
            "it is left untouched, so upgrade switchmon"
        )
    return version


def quarantine(folder: Path) -> Path:
    """Move a corrupt database aside, whole. Nothing is deleted."""
    target = next(path for n in count(1) if not (path := folder / f"corrupt-{n}").exists())
    target.mkdir()
    for suffix in ("-shm", "-wal", ""):
        with suppress(FileNotFoundError):
            os.rename(folder / f"{FILE_NAME}{suffix}", target / f"{FILE_NAME}{suffix}")
    sync_folder(target)
    return target


def salvage(damaged: Path, database: sqlite3.Connection) -> dict[str, int]:
    """Copy whatever can still be read: baselines, alarms, unsent messages and the newest history."""
    saved = {}
    newest = "ORDER BY n DESC LIMIT 5000"
    for table, order in {
        "meta": "",
        "switches": "",
        "streams": "",
        "outbox": "",
        "alerts": newest,
        "throws": newest,
    }.items():
        saved[table] = 0
        database.execute("BEGIN")
        with suppress(sqlite3.Error, InputError, UnicodeError), closing(open_for_reading(damaged)) as source:
            for row in source.execute(f"SELECT * FROM {table} {order}"):
                database.execute(f"INSERT OR IGNORE INTO {table} VALUES ({','.join('?' * len(row))})", row)
                saved[table] += 1
        if database.in_transaction:
            database.execute("COMMIT")
    return saved
