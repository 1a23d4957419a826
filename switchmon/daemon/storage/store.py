"""The daemon's writes. A throw, its verdict, the switch's state and the outgoing messages share one transaction."""

import logging
import sqlite3
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import msgspec

from switchmon.curves.throw import Throw
from switchmon.daemon.broker.topics import Outlet
from switchmon.daemon.storage.database import CorruptState, is_corruption, open_for_writing, quarantine, salvage
from switchmon.daemon.storage.history import History
from switchmon.monitor.messages import Verdict
from switchmon.monitor.picture import Picture
from switchmon.monitor.stored import pack_switch, unpack_switch
from switchmon.monitor.stream import Stream
from switchmon.monitor.switch import Switch

log = logging.getLogger(__name__)
T = TypeVar("T")
_CACHED_SWITCHES = 16  # some 25 kB each; reading one again takes less time than judging a throw


class Letter(NamedTuple):
    n: int
    outlet: Outlet
    topic: str
    payload: bytes


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._cache: OrderedDict[str, Switch] = OrderedDict()
        self._sent: list[tuple[int]] = []
        try:
            self.database = open_for_writing(folder)
            self._resume()
        except sqlite3.DatabaseError as error:
            if not is_corruption(error):
                raise
            self.recover(error)

    def recover(self, error: Exception) -> None:
        """Set the corrupt database aside, and go on with what can be read from it."""
        if hasattr(self, "database"):
            self.database.close()
        damaged = quarantine(self.folder)
        self.database = open_for_writing(self.folder)
        saved = salvage(damaged, self.database)
        for table, unpack in (("switches", unpack_switch), ("streams", _unpack_stream)):
            for name, state in self.database.execute(f"SELECT name, state FROM {table}").fetchall():
                try:
                    _decoded(unpack, state)
                except CorruptState:
                    self.database.execute(f"DELETE FROM {table} WHERE name = ?", (name,))
                    saved[table] -= 1
        log.error("the database is corrupt (%s); it is kept in %s. Rows salvaged: %s", error, damaged, saved)
        self._resume()

    def _resume(self) -> None:
        self._cache.clear()
        self._sent.clear()
        # SQLite reuses the numbers of an emptied table, and the sender relies on their rising.
        self.last_letter: int = self.database.execute("SELECT coalesce(max(n), 0) FROM outbox").fetchone()[0]

    def close(self) -> None:
        self.database.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """On return, everything is on disk. On an error, nothing is, and no changed switch stays cached."""
        try:
            self.database.execute("BEGIN IMMEDIATE")
            if self._sent:
                self.database.executemany("DELETE FROM outbox WHERE n = ?", self._sent)
            yield
            self.database.execute("COMMIT")
            self._sent.clear()
        except BaseException:
            self._cache.clear()
            if self.database.in_transaction:
                self.database.execute("ROLLBACK")
            raise

    def meta(self, key: str, default: Any) -> Any:
        row = self.database.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return row[0] if row else default

    def set_meta(self, key: str, value: float | str) -> None:
        self.database.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, value))

    def switches(self) -> Iterator[Switch]:
        return (_decoded(unpack_switch, row[0]) for row in self.database.execute("SELECT state FROM switches"))

    def switch(self, name: str) -> Switch | None:
        if name in self._cache:
            return self._cache[name]
        row = self.database.execute("SELECT state FROM switches WHERE name = ?", (name,)).fetchone()
        return _decoded(unpack_switch, row[0]) if row else None

    def save_switch(self, switch: Switch) -> None:
        self._put("switches", switch.name, pack_switch(switch))
        self._cache[switch.name] = switch
        self._cache.move_to_end(switch.name)
        if len(self._cache) > _CACHED_SWITCHES:
            self._cache.popitem(last=False)

    def forget_switch(self, name: str) -> None:
        """Its throws and alerts stay until they age out."""
        self._cache.pop(name, None)
        for table in ("switches", "streams"):
            self.database.execute(f"DELETE FROM {table} WHERE name = ?", (name,))

    def stream(self, name: str) -> Stream:
        row = self.database.execute("SELECT state FROM streams WHERE name = ?", (name,)).fetchone()
        return _decoded(_unpack_stream, row[0]) if row else Stream(name)

    def save_stream(self, stream: Stream) -> None:
        self._put("streams", stream.switch, msgspec.msgpack.encode(stream))

    def _put(self, table: str, name: str, state: bytes) -> None:
        if not self.database.execute(f"UPDATE {table} SET state = ? WHERE name = ?", (state, name)).rowcount:
            self.database.execute(f"INSERT INTO {table} VALUES (?, ?)", (name, state))

    def has_throw(self, key: bytes) -> bool:
        return self.database.execute("SELECT 1 FROM throws WHERE key = ?", (key,)).fetchone() is not None

    def add_throw(
        self, key: bytes, throw: Throw, verdict: Verdict, encoded: bytes, picture: Picture, drift: float, steady: float
    ) -> None:
        facts = (throw.switch, key, verdict.id, steady, verdict.time, verdict.status, verdict.score, verdict.duration_s)
        stated = (drift, throw.rate_hz, throw.direction, throw.temperature_c, throw.seq)
        blobs = (encoded, msgspec.msgpack.encode(picture), throw.samples.astype("<f8", copy=False).tobytes())
        self.database.execute(
            "INSERT INTO throws VALUES (NULL,?,?,?,?,?,?,?,?,?,NULL,?,?,?,?,?,?,?)", facts + stated + blobs
        )

    def correct_label(self, switch: str, curve_id: str, label: str) -> Throw | None:
        """Returns the throw, or None if none with this id is stored."""
        stored = History(self.database).named(switch, curve_id)
        if stored is None:
            return None
        self.database.execute("UPDATE throws SET corrected_label = ? WHERE n = ?", (label, stored.n))
        return stored.throw

    def add_alert(self, switch: str, encoded: bytes, steady: float) -> None:
        self.database.execute("INSERT INTO alerts VALUES (NULL, ?, ?, ?)", (switch, steady, encoded))

    def post(self, outlet: Outlet, topic: str, payload: bytes, steady: float) -> None:
        self.last_letter += 1
        self.database.execute(
            "INSERT INTO outbox VALUES (?,?,?,?,?)", (self.last_letter, outlet, steady, topic, payload)
        )

    def letters(self, after: int, most: int) -> list[Letter]:
        query = "SELECT n, outlet, topic, payload FROM outbox WHERE n > ? ORDER BY n LIMIT ?"
        return [Letter(*row) for row in self.database.execute(query, (after, most))]

    def mark_sent(self, n: int) -> None:
        """Deleted with the next transaction. After a crash before that, the same bytes are sent again."""
        self._sent.append((n,))

    def unsettled(self) -> set[int]:
        """Letters that are sent but not yet deleted."""
        return {n for (n,) in self._sent}


_unpack_stream = msgspec.msgpack.Decoder(Stream).decode


def _decoded(unpack: Callable[[bytes], T], state: bytes) -> T:
    try:
        return unpack(state)
    except (msgspec.MsgspecError, ValueError, TypeError) as error:
        raise CorruptState(f"a stored state cannot be read: {error}") from error
