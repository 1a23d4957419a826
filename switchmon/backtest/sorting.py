"""Sort throws and messages on disk, so that memory does not grow with the history."""

import gzip
import io
import pickle
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import fields
from operator import attrgetter
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from msgspec.structs import astuple

from switchmon.curves.throw import Throw, date_of
from switchmon.monitor.baseline.site import Weather

_FACTS = [each.name for each in fields(Throw) if each.name not in ("samples", "channels")]
_facts_of = attrgetter(*_FACTS)
_WRITTEN_TOGETHER = 500


class Turn(NamedTuple):
    """When something comes in the replay."""

    moment: float  # in seconds since 1970; zero throughout for a history that is taken in the order of its files
    position: int  # in the files


class Sorted(NamedTuple):
    turn: Turn
    throw: Throw
    weather: Weather | None


@contextmanager
def _scratch_database(folder: Path, schema: str) -> Iterator[sqlite3.Connection]:
    path = folder / "sorting.db"
    try:
        with closing(sqlite3.connect(path)) as database:
            database.executescript(f"PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; {schema}")
            yield database
    except sqlite3.OperationalError as error:
        raise OSError(f"cannot sort in {folder} ({error}); point TMPDIR at a disk with more room") from None
    finally:
        path.unlink(missing_ok=True)


class ThrowSorter:
    """Gives each switch's throws as the daemon would take them: in order, and each once."""

    def __init__(self, database: sqlite3.Connection, by_date: bool) -> None:
        self.repeats = 0
        self._database, self._by_date = database, by_date
        self._moments: dict[str, float] = {}
        self._held: dict[int, tuple[Throw, Weather | None]] = {}

    @classmethod
    @contextmanager
    def open(cls, folder: Path, by_date: bool) -> Iterator["ThrowSorter"]:
        schema = """
            CREATE TABLE throws (
                position INTEGER PRIMARY KEY, switch TEXT, moment REAL, identity TEXT UNIQUE, throw BLOB
            );
            CREATE INDEX turns ON throws (switch, moment);
        """
        with _scratch_database(folder, schema) as database:
            yield cls(database, by_date)

    def add(self, throw: Throw, position: int, weather: Weather | None, *, is_held: bool) -> None:
        """A throw that `is_held` stays in memory.

        One whose clock was plainly wrong stays behind the one of its switch that it follows in the files.
        """
        moment = self._moments[throw.switch] = date_of(throw) or self._moments.get(throw.switch, 0.0)
        if is_held:
            self._held[position] = throw, weather
        packed = None if is_held else _packed(throw, weather)
        row = (position, throw.switch, moment * self._by_date, _identity(throw), packed)
        self.repeats += not self._database.execute("INSERT OR IGNORE INTO throws VALUES (?, ?, ?, ?, ?)", row).rowcount

    def of(self, switch: str) -> Iterator[Sorted]:
        query = "SELECT moment, position, throw FROM throws WHERE switch = ? ORDER BY moment, position"
        for moment, position, throw in self._database.execute(query, (switch,)):
            yield Sorted(Turn(moment, position), *(_unpacked(throw) if throw else self._held.pop(position)))


def _packed(throw: Throw, weather: Weather | None) -> bytes:
    """Pickling a throw itself takes longer than reading it did."""
    signals = {name: samples.astype(float, copy=False).tobytes() for name, samples in throw.signals.items()}
    return pickle.dumps((signals, _facts_of(throw), weather and astuple(weather)))


def _unpacked(packed: bytes) -> tuple[Throw, Weather | None]:
    signals, facts, weather = pickle.loads(packed)
    signals = {name: np.frombuffer(samples) for name, samples in signals.items()}
    return Throw.of_signals(signals, **dict(zip(_FACTS, facts, strict=True))), weather and Weather(*weather)


def _identity(throw: Throw) -> str | None:
    """Dead throws are all alike, so an id that may have been used before does not tell them apart."""
    if not (throw.time or throw.id) or (not throw.time and throw.is_flat):
        return None
    # Python's own hash is quick, and the sorter lives in one process.
    content = hash((*((name, samples.tobytes()) for name, samples in sorted(throw.signals.items())), throw.time))
    return repr((throw.switch, content, throw.id, throw.seq if throw.is_flat else None))


# One part's messages: in a file where the client can read it, or else in memory.
Messages = Path | bytes


class MessageWriter:
    def __init__(self, target: BinaryIO, *, is_sent: bool) -> None:
        """Compression pays only where the messages are sent to another machine."""
        self._stream, self._count = gzip.GzipFile(fileobj=target, mode="wb", compresslevel=int(is_sent)), 0
        self._rows: list[tuple[object, ...]] = []

    def add(self, turn: Turn, switch: str, message: bytes) -> None:
        self._count += 1
        self._rows.append((*turn, switch, self._count, message))
        if len(self._rows) >= _WRITTEN_TOGETHER:
            self._flush()

    def _flush(self) -> None:
        self._stream.write(pickle.dumps(self._rows))
        self._rows = []

    def close(self) -> None:
        self._flush()
        self._stream.close()


class MessageSorter:
    """Puts the parts' messages in the one order that does not depend on how the history was divided."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    @classmethod
    @contextmanager
    def open(cls, folder: Path) -> Iterator["MessageSorter"]:
        schema = "CREATE TABLE messages (moment REAL, position INTEGER, switch TEXT, number INTEGER, message BLOB)"
        with _scratch_database(folder, schema) as database:
            yield cls(database)

    def add(self, messages: Messages) -> None:
        with gzip.open(io.BytesIO(messages) if isinstance(messages, bytes) else messages) as stream:
            while stream.peek(1):
                self._database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?, ?)", pickle.load(stream))
        if isinstance(messages, Path):
            messages.unlink()

    def __iter__(self) -> Iterator[bytes]:
        self._database.execute("CREATE INDEX turns ON messages (moment, position, switch, number)")
        query = "SELECT message FROM messages ORDER BY moment, position, switch, number"
        return (message for (message,) in self._database.execute(query))
