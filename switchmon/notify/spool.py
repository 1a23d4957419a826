"""The notifier's disk: the book of cases, the alerts that have come, and one ordered queue for each recipient."""

import sqlite3
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import msgspec

from switchmon.errors import InputError
from switchmon.monitor.alarms.boxes import Box
from switchmon.monitor.messages import Alert
from switchmon.notify.deciding.book import Book, Case
from switchmon.notify.message import Message

# Entry n takes the schema from version n to n + 1. Append new ones; never edit a released one.
_MIGRATIONS = [
    """
    CREATE TABLE alerts (n INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, alert BLOB NOT NULL);
    CREATE TABLE owed (receiver TEXT NOT NULL, n INTEGER NOT NULL, PRIMARY KEY (receiver, n)) WITHOUT ROWID;
    CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    INSERT INTO meta VALUES ('client_id', 'switchmon-notify-' || lower(hex(randomblob(3))));
    """,
    # `alerts` and `owed` are emptied by `take_over_owed`, which needs the wording.
    """
    CREATE TABLE seen (n INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE);
    INSERT INTO seen SELECT n, 'old/' || key FROM alerts;
    CREATE TABLE cases (key TEXT PRIMARY KEY, content BLOB NOT NULL) WITHOUT ROWID;
    CREATE TABLE queue (n INTEGER PRIMARY KEY AUTOINCREMENT, recipient TEXT NOT NULL, message BLOB NOT NULL);
    CREATE INDEX queue_by_recipient ON queue (recipient);
    CREATE TABLE aside (n INTEGER PRIMARY KEY, recipient TEXT NOT NULL, message BLOB NOT NULL, why TEXT NOT NULL);
    """,
]
# An alert that comes again is recognised among this many, which is years of a large site's.
_REMEMBERED_ALERTS = 50_000
_KEPT_ASIDE = 1000


class Queued(NamedTuple):
    n: int
    message: Message


class Aside(NamedTuple):
    n: int
    recipient: str
    title: str
    why: str


class Spool:
    """Any thread may use it."""

    def __init__(self, folder: Path) -> None:
        self._lock = threading.RLock()
        self._database = sqlite3.connect(folder / "notify.db", check_same_thread=False, isolation_level=None)
        version = self._database.execute("PRAGMA user_version").fetchone()[0]
        if version > len(_MIGRATIONS):
            raise InputError(f"{folder / 'notify.db'} is of a later release, and is left untouched; upgrade switchmon")
        self._database.execute("PRAGMA journal_mode=WAL")
        self._database.execute("PRAGMA synchronous=FULL")
        for number, script in enumerate(_MIGRATIONS[version:], version + 1):
            self._database.executescript(f"BEGIN; {script}; PRAGMA user_version={number}; COMMIT;")

    def close(self) -> None:
        with self._lock:
            self._database.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """On return, everything is on disk. One that has changed nothing writes nothing."""
        with self._lock:
            self._database.execute("BEGIN")
            try:
                yield
                self._database.execute("COMMIT")
            except BaseException:
                if self._database.in_transaction:
                    self._database.execute("ROLLBACK")
                raise

    def _rows(self, query: str, *values: object) -> list[sqlite3.Row]:
        with self._lock:
            return self._database.execute(query, values).fetchall()

    def meta(self, key: str, default: str = "") -> str:
        return next((str(row[0]) for row in self._rows("SELECT value FROM meta WHERE key = ?", key)), default)

    def set_meta(self, key: str, value: str) -> None:
        self._rows("INSERT OR REPLACE INTO meta VALUES (?, ?)", key, value)

    # The book

    def knows(self, key: str) -> bool:
        return bool(self._rows("SELECT 1 FROM seen WHERE key = ?", key))

    def is_new(self, key: str) -> bool:
        if self.knows(key):
            return False
        self._rows("INSERT INTO seen VALUES (NULL, ?)", key)
        self._rows("DELETE FROM seen WHERE n <= last_insert_rowid() - ?", _REMEMBERED_ALERTS)
        return True

    def book(self) -> Book:
        cases = [msgspec.json.decode(row[0], type=Case) for row in self._rows("SELECT content FROM cases")]
        return Book(cases, msgspec.json.decode(self.meta("boxes", "[]"), type=list[Box]), memory=self)

    def save(self, book: Book) -> None:
        while book.changed:
            key = book.changed.pop()
            if key in book.cases:
                self._rows("INSERT OR REPLACE INTO cases VALUES (?, ?)", key, msgspec.json.encode(book.cases[key]))
            else:
                self._rows("DELETE FROM cases WHERE key = ?", key)
        if book.have_boxes_changed:
            self.set_meta("boxes", msgspec.json.encode(list(book.boxes.by_key.values())).decode())
            book.have_boxes_changed = False

    # The queues

    def enqueue(self, recipient: str, message: Message) -> None:
        self._rows("INSERT INTO queue VALUES (NULL, ?, ?)", recipient, msgspec.json.encode(message))

    def next_for(self, recipient: str) -> Queued | None:
        rows = self._rows("SELECT n, message FROM queue WHERE recipient = ? ORDER BY n LIMIT 1", recipient)
        return Queued(rows[0][0], msgspec.json.decode(rows[0][1], type=Message)) if rows else None

    def settle(self, n: int) -> None:
        self._rows("DELETE FROM queue WHERE n = ?", n)

    def set_aside(self, n: int, why: str) -> None:
        with self.transaction():
            self._rows("INSERT INTO aside SELECT NULL, recipient, message, ? FROM queue WHERE n = ?", why, n)
            self._rows("DELETE FROM aside WHERE n <= last_insert_rowid() - ?", _KEPT_ASIDE)
            self.settle(n)

    def aside(self, after: int = 0) -> list[Aside]:
        rows = self._rows("SELECT n, recipient, message, why FROM aside WHERE n > ? ORDER BY n", after)
        return [Aside(n, key, msgspec.json.decode(message, type=Message).title, why) for n, key, message, why in rows]

    def lengths(self) -> dict[str, int]:
        return {row[0]: row[1] for row in self._rows("SELECT recipient, count(*) FROM queue GROUP BY recipient")}

    # Changes of the recipients

    def take_over_owed(self, message_of: Callable[[Alert], Message]) -> None:
        """Queue what release 1.1.0 still owed to each line of the file."""
        for receiver, alert in self._rows("SELECT receiver, alert FROM owed JOIN alerts USING (n) ORDER BY n"):
            self.enqueue(receiver, message_of(msgspec.json.decode(alert, type=Alert)))
        self._rows("DELETE FROM owed")
        self._rows("DELETE FROM alerts")

    def hand_over(self, book: Book, line_keys: Mapping[str, str]) -> None:
        """A recipient whose address was mended looks like a new one, and inherits what the old one is owed.

        Takes the key of each present recipient's line, by its own key.
        """
        before = self.meta("receivers").split()
        gone = [key for key in before if key not in line_keys]
        for new in (key for key in line_keys if key not in before):
            self._inherit(book, new, [line_keys[new]] if line_keys[new] in gone else gone)
        for old in gone:
            self._rows("DELETE FROM queue WHERE recipient = ?", old)
        self.set_meta("receivers", " ".join(line_keys))

    def _inherit(self, book: Book, heir: str, gone: Sequence[str]) -> None:
        marks = ",".join("?" * len(gone))
        owed = f"SELECT ?, message FROM queue WHERE recipient IN ({marks}) GROUP BY message ORDER BY min(n)"
        self._rows(f"INSERT INTO queue (recipient, message) {owed}", heir, *gone)
        for case in book.cases.values():
            if case.told.intersection(gone):
                case.told.add(heir)
                book.changed.add(case.key)
