"""The state folder and its SQLite file: opening, locking, migrating and replacing it."""

import fcntl
import os
import sqlite3
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import BinaryIO, Literal, get_args

from switchmon.errors import InputError
from switchmon.files import sync_folder

FILE_NAME = "switchmon.db"
RESTATE = "restate"  # a key of the table `meta`
SetAside = Literal["corrupt", "replaced"]
_NEXT_PREFIX = "next-after-"

_SETTINGS = (
    "journal_mode=WAL",
    "synchronous=FULL",  # syncs the log at every commit; WAL's usual NORMAL loses the latest commits in a power cut
    "secure_delete=OFF",  # Debian's SQLite would overwrite what is deleted, which takes space and wears the flash
    "cache_size=-400",
    "wal_autocheckpoint=256",  # a log of 1 MB, so that the reserve can always take it in
    "journal_size_limit=2000000",
)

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
    # Alerts that have gone to the bridge, until the central broker's receipt for them comes back.
    """
    CREATE TABLE unconfirmed (
        n INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, switch TEXT NOT NULL, steady REAL NOT NULL, alert BLOB NOT NULL
    );
    """,
    # A throw's further channels and its units, which are NULL in older rows. And the record of maintainers' commands.
    """
    ALTER TABLE throws ADD COLUMN channels BLOB;
    CREATE TABLE actions (n INTEGER PRIMARY KEY, switch TEXT NOT NULL, action BLOB NOT NULL);
    CREATE INDEX actions_by_switch ON actions (switch);
    """,
    # What the switches of each site have in common. Switches are stored in a new form again, and upgraded when read.
    "CREATE TABLE sites (name TEXT PRIMARY KEY, state BLOB NOT NULL)",
    # Each switch as a command found it, by the number of that action.
    """
    CREATE TABLE snapshots (n INTEGER PRIMARY KEY, steady REAL NOT NULL, command BLOB NOT NULL, switch BLOB NOT NULL)
    """,
]


class CorruptState(Exception):
    """A stored value that SQLite returns without complaint cannot be read."""


STORAGE_ERRORS = (sqlite3.DatabaseError, CorruptState)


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


def open_for_writing(folder: Path, migrations: Sequence[str] = MIGRATIONS) -> sqlite3.Connection:
    _finish_taking_over(folder)
    return open_file(folder / FILE_NAME, migrations)


def open_file(path: Path, migrations: Sequence[str] = MIGRATIONS) -> sqlite3.Connection:
    """Makes or migrates the database as needed."""
    database = sqlite3.connect(path, isolation_level=None)
    try:
        version = _version(database, path, len(migrations))
        if not version:
            database.execute("PRAGMA auto_vacuum=INCREMENTAL")  # lets the file shrink; only a new one can take it
        for setting in _SETTINGS:
            database.execute(f"PRAGMA {setting}")
        for number, script in enumerate(migrations[version:], version + 1):
            database.executescript(f"BEGIN; {script}; PRAGMA user_version={number}; COMMIT;")
    except BaseException:
        database.close()
        raise
    sync_folder(path.parent)
    return database


def open_for_reading(folder: Path) -> sqlite3.Connection:
    """Safe while the daemon runs."""
    if not (folder / FILE_NAME).exists():
        raise InputError(f"there is no state in {folder} yet: the daemon has not run with this configuration")
    database = sqlite3.connect(f"{(folder / FILE_NAME).absolute().as_uri()}?mode=ro", uri=True, isolation_level=None)
    try:
        _version(database, folder / FILE_NAME, len(MIGRATIONS))
        database.execute("PRAGMA cache_size=-256")
    except BaseException:
        database.close()
        raise
    return database


def _version(database: sqlite3.Connection, path: Path, newest: int) -> int:
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if version > newest:
        raise InputError(
            f"{path} has schema {version}, and this release knows up to {newest}; "
            "it is left untouched, so upgrade switchmon"
        )
    return version


def checkpoint(database: sqlite3.Connection) -> None:
    """Move the log into the database file, and give its space back."""
    database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()


def scratch_file(folder: Path, purpose: str) -> Path:
    """Where to build a database for `take_over`. What an interrupted attempt left there is removed."""
    path = folder / f"{purpose}.tmp"
    for leftover in folder.glob(f"{path.name}*"):
        leftover.unlink()
    return path


def ask_for_restating(database: sqlite3.Connection) -> None:
    """The daemon then publishes every switch's state, since the broker may hold ones that this database never knew."""
    database.execute("INSERT OR REPLACE INTO meta VALUES (?, 1)", (RESTATE,))


def take_over(folder: Path, finished: Path, set_aside_as: SetAside) -> Path | None:
    """Put a finished database in the present one's place. Returns the folder in which the present one is kept."""
    with finished.open("rb") as file:
        os.fsync(file.fileno())
    os.rename(finished, folder / f"{_NEXT_PREFIX}{set_aside_as}.db")
    sync_folder(folder)
    return _finish_taking_over(folder)


def _finish_taking_over(folder: Path) -> Path | None:
    """Each step can be done again, so a power cut in the middle is mended at the next start."""
    kept = None
    for name in get_args(SetAside):
        if (successor := folder / f"{_NEXT_PREFIX}{name}.db").exists():
            kept = _set_aside(folder, name)
            os.rename(successor, folder / FILE_NAME)
            sync_folder(folder)
    return kept


def _set_aside(folder: Path, name: SetAside) -> Path | None:
    """Nothing is deleted."""
    files = [path for suffix in ("-shm", "-wal", "") if (path := folder / f"{FILE_NAME}{suffix}").exists()]
    if not files:
        return None
    target = next(path for n in count(1) if not (path := folder / f"{name}-{n}").exists())
    target.mkdir()
    for path in files:
        os.rename(path, target / path.name)
    sync_folder(target)
    return target
