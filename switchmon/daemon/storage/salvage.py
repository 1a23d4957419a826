"""Make a new database from every row that can still be read in a corrupt one.

The oldest throws are left behind if the disk has no room for them. A switch whose own row was lost keeps the alarms
that its history of alerts shows, and learns a new baseline, so its earlier drift is no longer seen.
"""

import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from switchmon.daemon.storage.database import FILE_NAME, ask_for_restating, open_file, scratch_file, take_over
from switchmon.daemon.storage.history import COLUMNS, Stored, stored_throw
from switchmon.daemon.storage.pages import DamagedFile, Row
from switchmon.daemon.work.identity import key_of
from switchmon.monitor.messages import Action, Alert
from switchmon.monitor.state.stored import pack_switch, unpack_site, unpack_stream, unpack_switch
from switchmon.monitor.state.switch import Switch

_META_TYPES = {"client_id": str, "filters": str, "uplinks": str, "names": str, "steady": float}
_PAGES_IN_A_COMMIT = 100
# Throws are copied for as long as this much of the disk stays free. Those that do not fit stay in the corrupt file.
_LEFT_FREE = 6_000_000
_UNREADABLE = (msgspec.MsgspecError, ValueError, TypeError, KeyError, IndexError)


class Salvaged(NamedTuple):
    kept_in: Path | None
    rows: Counter[str]  # by table
    bereft: list[str]  # switches whose own row was lost

    def describe(self) -> str:
        lost = f" These switches have lost their baselines: {self.bereft}" if self.bereft else ""
        return f"Rows salvaged: {dict(self.rows)}.{lost}"


def salvage(folder: Path, progress: Callable[[], None]) -> Salvaged:
    """The corrupt database stays in its place until the new one is whole, so a power cut loses nothing more."""
    scratch = scratch_file(folder, "salvage")
    with (folder / FILE_NAME).open("rb") as file, closing(open_file(scratch)) as database:
        copier = _Copier(DamagedFile(file, folder / f"{FILE_NAME}-wal"), database, progress)
        copier.copy_all_but_throws()
        bereft = copier.rebuild_lost_switches()
        ask_for_restating(database)
        copier.copy_throws(has_room=lambda: shutil.disk_usage(folder).free > _LEFT_FREE)
    return Salvaged(take_over(folder, scratch, "corrupt"), copier.counts, bereft)


def _has_its_samples(stored: Stored, key: bytes) -> bool:
    """The key was made from them. A throw that stated no time is stored with that of its arrival."""
    is_dead = stored.throw.is_flat and not stored.verdict.duration_s  # these may have any key
    return is_dead or key in (key_of(stored.throw), key_of(replace(stored.throw, time=None)))


class _Copier:
    def __init__(self, damaged: DamagedFile, database: sqlite3.Connection, progress: Callable[[], None]) -> None:
        self._damaged, self._database, self._progress = damaged, database, progress
        self._throw_columns = [column[1] for column in database.execute("PRAGMA table_info(throws)")]
        self._throw_pages: dict[int, int] = {}  # and the highest rowid on each
        self._switch_names: set[str] = set()
        self._heard: dict[str, float] = {}  # of each switch that has been copied
        self.counts: Counter[str] = Counter()

    def copy_all_but_throws(self) -> None:
        for number, row in self._rows_of(list(range(2, self._damaged.pages + 1)), has_room=lambda: True):
            if row.rowid is not None and len(self._throw_columns) - len(row.values) in (0, 1):
                self._throw_pages[number] = row.rowid
                continue
            with suppress(*_UNREADABLE):
                self._copy(row)

    def copy_throws(self, has_room: Callable[[], bool]) -> None:
        newest_first = sorted(self._throw_pages, key=self._throw_pages.__getitem__, reverse=True)
        for _, row in self._rows_of(newest_first, has_room):
            with suppress(*_UNREADABLE):
                # A row from before the last column was added lacks it.
                values: dict[str, Any] = dict(
                    zip(self._throw_columns, [row.rowid, *row.values[1:], None], strict=False)
                )
                stored = stored_throw([values[name] for name in (*COLUMNS.split(", "), "channels")])
                if not row.ends_blank or _has_its_samples(stored, values["key"]):
                    self._insert("throws", list(values.values()))

    def rebuild_lost_switches(self) -> list[str]:
        """A switch that is known only by its name or its alerts keeps its alarms, and learns a new baseline."""
        database = self._database
        alerted = {name for (name,) in database.execute("SELECT DISTINCT switch FROM alerts")}
        steady = database.execute("SELECT coalesce(max(value), 0) FROM meta WHERE key = 'steady'").fetchone()[0]
        bereft = []
        for name in sorted((self._switch_names | alerted) - self._heard.keys()):
            switch = Switch(name, steady, summary="its baseline was lost with a damaged database, and is learnt anew")
            for (alert,) in database.execute("SELECT alert FROM alerts WHERE switch = ? ORDER BY n", (name,)):
                switch.alarms.recall(msgspec.json.decode(alert, type=Alert))
            if name in self._switch_names or switch.alarms.active:  # else it may have been forgotten
                database.execute("INSERT INTO switches VALUES (?, ?)", (name, pack_switch(switch)))
                bereft.append(name)
        return bereft

    def _rows_of(self, pages: list[int], has_room: Callable[[], bool]) -> Iterator[tuple[int, Row]]:
        for start in range(0, len(pages), _PAGES_IN_A_COMMIT):
            if start and not has_room():
                return
            self._database.execute("BEGIN")
            for number in pages[start : start + _PAGES_IN_A_COMMIT]:
                yield from ((number, row) for row in self._damaged.rows(number))
            self._database.execute("COMMIT")
            self._progress()

    def _copy(self, row: Row) -> None:
        """Each table's rows have a shape of their own. Raises one of `_UNREADABLE` if the content is damaged."""
        if row.ends_blank:  # only a throw's row can end so
            raise ValueError("the end of the row is lost")
        match row.rowid, row.values:
            case (None, [str(key), value]) if key in _META_TYPES and isinstance(value, _META_TYPES[key]):
                if key in ("filters", "uplinks", "names"):
                    msgspec.json.decode(str(value), type=list[str])
                self._insert("meta", [key, value])
            case (None, [str(key), str(node)]) if key.startswith("sparkplug:"):
                msgspec.json.decode(node, type=dict)
                self._insert("meta", [key, node])
            case (int(), [str(name), bytes(state)]):
                self._copy_state(name, state)
            case (int(n), [None, str(), bytes(action)]):
                msgspec.json.decode(action, type=Action)
                self._insert("actions", [n, *row.values[1:]])
            case (int(n), [None, str(), int() | float(), bytes(alert)]):
                msgspec.json.decode(alert, type=Alert)
                self._insert("alerts", [n, *row.values[1:]])
            case (int(n), [None, str(), int() | float(), str(), bytes(payload)]):
                msgspec.json.decode(payload or b"null")
                self._insert("outbox", [n, *row.values[1:]])
            case (int(n), [None, str(), str(), int() | float(), bytes(alert)]):
                msgspec.json.decode(alert, type=Alert)
                self._insert("unconfirmed", [n, *row.values[1:]])

    def _copy_state(self, name: str, state: bytes) -> None:
        with suppress(*_UNREADABLE):
            unpack_stream(state)
            self._insert("streams", [name, state])
            return
        with suppress(*_UNREADABLE):
            unpack_site(state)
            self._insert("sites", [name, state])
            return
        self._switch_names.add(name)
        heard = unpack_switch(state).heard_steady
        if heard >= self._heard.get(name, heard):  # a freed page may hold an older copy
            self.counts["switches"] += name not in self._heard
            self._heard[name] = heard
            self._database.execute("INSERT OR REPLACE INTO switches VALUES (?, ?)", (name, state))

    def _insert(self, table: str, values: list[Any]) -> None:
        marks = ",".join("?" * len(values))
        self.counts[table] += self._database.execute(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", values).rowcount
