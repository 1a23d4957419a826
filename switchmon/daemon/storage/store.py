"""The daemon's writes. A throw, its verdict, the switch's state and the outgoing messages share one transaction."""

import logging
import sqlite3
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import msgspec

from switchmon.curves.throw import Throw
from switchmon.daemon.broker.topics import Outlet
from switchmon.daemon.storage.database import CorruptState, checkpoint, is_corruption, open_for_writing
from switchmon.daemon.storage.history import NEWEST, History
from switchmon.daemon.storage.reserve import Reserve
from switchmon.daemon.storage.signals import pack_signals
from switchmon.monitor.baseline.site import Site, Sites
from switchmon.monitor.messages import Action, Verdict
from switchmon.monitor.state.stored import (
    pack_site,
    pack_stream,
    pack_switch,
    padded,
    unpack_site,
    unpack_stream,
    unpack_switch,
)
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.stream.stream import Stream
from switchmon.monitor.verdict.picture import Picture

log = logging.getLogger(__name__)
T = TypeVar("T")
# These overtake a backlog of the other outlets.
URGENT: tuple[Outlet, ...] = ("alerts", "state", "status", "evidence", "drawings")
# So many switches are in memory at once: cached, judged together or in one commit. Each takes some 60 kB there.
SWITCHES_AT_HAND = 24
_SEARCHED_ACTIONS = 200  # of one switch, for a command that comes again
_KEPT_ACTIONS = 20_000  # some 5 MB, and years of a depot's work


class OutboxMessage(NamedTuple):
    n: int
    outlet: Outlet
    topic: str
    payload: bytes


class Record(NamedTuple):
    """What is stored about a throw."""

    key: bytes
    throw: Throw
    verdict: Verdict
    encoded_verdict: bytes
    picture: Picture
    drift_percent: float
    steady: float


class _ThrowRow(NamedTuple):
    """The fields are named as the columns of the table `throws`."""

    switch: str
    key: bytes
    id: str
    steady: float
    time: str | None
    status: str
    score: float
    duration_s: float
    drift: float
    rate_hz: float
    direction: str | None
    temperature_c: float | None
    seq: int | None
    verdict: bytes
    picture: bytes
    samples: bytes
    channels: bytes | None

    @classmethod
    def of(cls, record: Record) -> "_ThrowRow":
        throw, verdict = record.throw, record.verdict
        samples, channels = pack_signals(throw)
        return cls(
            switch=throw.switch,
            key=record.key,
            id=verdict.id,
            steady=record.steady,
            time=verdict.time,
            status=verdict.status,
            score=verdict.score,
            duration_s=verdict.duration_s,
            drift=record.drift_percent,
            rate_hz=throw.rate_hz,
            direction=throw.direction,
            temperature_c=throw.temperature_c,
            seq=throw.seq,
            verdict=record.encoded_verdict,
            picture=msgspec.msgpack.encode(record.picture),
            samples=samples,
            channels=channels,
        )


_ADD_THROW = f"INSERT INTO throws ({','.join(_ThrowRow._fields)}) VALUES ({','.join('?' * len(_ThrowRow._fields))})"


class Sighting(NamedTuple):
    """Enough of a stored throw to tell it from another that has the same samples."""

    n: int
    steady: float
    time: str
    seq: int | None


class Store:
    def __init__(self, folder: Path, progress: Callable[[], None] = lambda: None) -> None:
        """`progress` is called again and again during long work."""
        self.folder, self._progress = folder, progress
        self.reserve = Reserve(folder)
        self._cache: OrderedDict[str, Switch] = OrderedDict()
        self._sent: list[tuple[int]] = []
        try:
            self._open()
        except sqlite3.DatabaseError as error:
            if not is_corruption(error):
                raise
            self.recover(error)
        self.reserve.fill()

    def _open(self) -> None:
        try:
            self.database = open_for_writing(self.folder)
        except sqlite3.OperationalError:  # even reading takes a little space, and the outbox must be read
            with self.reserve.released():
                self.database = open_for_writing(self.folder)
        self._resume()

    def recover(self, error: Exception) -> None:
        """Set the corrupt database aside, and go on with what can be read from it."""
        if hasattr(self, "database"):
            self.database.close()
        with self.reserve.released():
            from switchmon.daemon.storage.salvage import salvage  # most daemons never need it

            salvaged = salvage(self.folder, self._progress)
            self.database = open_for_writing(self.folder)
        log.error("the database is corrupt (%s); it is kept in %s. %s", error, salvaged.kept_in, salvaged.describe())
        self._resume()

    def _resume(self) -> None:
        self._cache.clear()
        self._sent.clear()
        # SQLite reuses the numbers of an emptied table, and the sender relies on their rising.
        self.last_posted: int = self.database.execute("SELECT coalesce(max(n), 0) FROM outbox").fetchone()[0]

    def close(self) -> None:
        """Leaves everything in the database file itself, if the disk allows."""
        with suppress(sqlite3.Error):
            checkpoint(self.database)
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

    def metas(self, start: str) -> dict[str, Any]:
        """Those whose keys have this start, by the rest of their keys."""
        rows = self.database.execute("SELECT key, value FROM meta WHERE substr(key, 1, ?) = ?", (len(start), start))
        return {key.removeprefix(start): value for key, value in rows}

    def set_meta(self, key: str, value: float | str) -> None:
        self.database.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, value))

    def switches(self) -> Iterator[Switch]:
        return (_decoded(unpack_switch, row[0]) for row in self.database.execute("SELECT state FROM switches"))

    def streams(self) -> Iterator[Stream]:
        return (_decoded(unpack_stream, row[0]) for row in self.database.execute("SELECT state FROM streams"))

    def switch(self, name: str) -> Switch | None:
        if name in self._cache:
            return self._cache[name]
        row = self.database.execute("SELECT state FROM switches WHERE name = ?", (name,)).fetchone()
        return self._cached(_decoded(unpack_switch, row[0])) if row else None

    def save_switch(self, switch: Switch) -> None:
        self._put("switches", switch.name, padded(pack_switch(switch)))
        self._cached(switch)

    def _cached(self, switch: Switch) -> Switch:
        """One that is read takes another's place at once, so that a batch's switches do not come on top of these."""
        self._cache[switch.name] = switch
        self._cache.move_to_end(switch.name)
        if len(self._cache) > SWITCHES_AT_HAND:
            self._cache.popitem(last=False)
        return switch

    def forget_switch(self, name: str) -> None:
        """Its throws and alerts stay until they age out."""
        self._cache.pop(name, None)
        for table in ("switches", "streams"):
            self.database.execute(f"DELETE FROM {table} WHERE name = ?", (name,))

    def save_stream(self, stream: Stream) -> None:
        self._put("streams", stream.switch, pack_stream(stream))

    def sites(self) -> Sites:
        sites = Sites()
        for name, state in self.database.execute("SELECT name, state FROM sites"):
            sites.sites[name] = _decoded(unpack_site, state)
        sites.members = {switch.name: switch.member for switch in self.switches() if switch.member}
        return sites

    def save_site(self, name: str, site: Site) -> None:
        self._put("sites", name, pack_site(site))

    def _put(self, table: str, name: str, state: bytes) -> None:
        if not self.database.execute(f"UPDATE {table} SET state = ? WHERE name = ?", (state, name)).rowcount:
            self.database.execute(f"INSERT INTO {table} VALUES (?, ?)", (name, state))

    def sighting(self, key: bytes) -> Sighting | None:
        row = self.database.execute("SELECT n, steady, time, seq FROM throws WHERE key = ?", (key,)).fetchone()
        return Sighting(*row) if row else None

    def latest_sightings(self, switch: str, most: int) -> list[Sighting]:
        query = "SELECT n, steady, time, seq FROM throws WHERE switch = ? ORDER BY n DESC LIMIT ?"
        return [Sighting(*row) for row in self.database.execute(query, (switch, most))]

    def free_key(self, key: bytes) -> None:
        """Let a new throw have the key of a stored one, which stays."""
        self.database.execute("UPDATE throws SET key = randomblob(16) WHERE key = ?", (key,))

    def add_throws(self, records: Sequence[Record]) -> None:
        self.database.executemany(_ADD_THROW, list(map(_ThrowRow.of, records)))

    def correct_label(self, throw: int, label: str | None) -> None:
        self.database.execute("UPDATE throws SET corrected_label = ? WHERE n = ?", (label, throw))

    def add_alert(self, switch: str, encoded: bytes, steady: float) -> None:
        self.database.execute("INSERT INTO alerts VALUES (NULL, ?, ?, ?)", (switch, steady, encoded))

    def next_action(self) -> int:
        return int(self.database.execute("SELECT coalesce(max(n), 0) + 1 FROM actions").fetchone()[0])

    def has_carried_out(self, name: str, command_id: str) -> bool:
        """Release 1.0.0 kept no record, so the switch's own memory is asked too."""
        switch = self.switch(name)
        actions = History(self.database).actions(name, NEWEST, _SEARCHED_ACTIONS)
        return bool(switch and command_id in switch.commands) or any(a.command.id == command_id for _, a in actions)

    def add_action(self, action: Action) -> int:
        row = (action.switch, msgspec.json.encode(action))
        number = self.database.execute("INSERT INTO actions VALUES (NULL, ?, ?)", row).lastrowid or 0
        self.database.execute("DELETE FROM actions WHERE n <= ?", (number - _KEPT_ACTIONS,))
        return number

    def post(self, outlet: Outlet, topic: str, payload: bytes, steady: float) -> None:
        self.last_posted += 1
        self.database.execute(
            "INSERT INTO outbox VALUES (?,?,?,?,?)", (self.last_posted, outlet, steady, topic, payload)
        )

    def outbox(self, after: int, most: int) -> list[OutboxMessage]:
        query = "SELECT n, outlet, topic, payload FROM outbox WHERE n > ? ORDER BY n LIMIT ?"
        return [OutboxMessage(*row) for row in self.database.execute(query, (after, most))]

    def urgent_outbox(self, after: int, most: int) -> list[OutboxMessage]:
        query = f"SELECT n, outlet, topic, payload FROM outbox WHERE n > ? AND outlet IN {URGENT} ORDER BY n LIMIT ?"
        return [OutboxMessage(*row) for row in self.database.execute(query, (after, most))]

    def backlog(self) -> int:
        return int(self.database.execute("SELECT count(*) FROM outbox").fetchone()[0]) - len(self._sent)

    def mark_sent(self, n: int) -> None:
        """Deleted with the next transaction. After a crash before that, the same bytes are sent again."""
        self._sent.append((n,))

    def unsettled(self) -> set[int]:
        """Messages that are sent but not yet deleted."""
        return {n for (n,) in self._sent}


def _decoded(unpack: Callable[[bytes], T], state: bytes) -> T:
    try:
        return unpack(state)
    except (msgspec.MsgspecError, ValueError, TypeError) as error:
        raise CorruptState(f"a stored state cannot be read: {error}") from error
