"""Store what the boxes say. A message that cannot be used is counted against its box, and harms no other."""

import logging
import sqlite3
from typing import TypeVar

import msgspec

from switchmon.centre.actions import Actions
from switchmon.centre.database import pack, unpack
from switchmon.centre.network import Full, Network, SwitchKey
from switchmon.curves.throw import format_epoch
from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.broker.topics import NOBODY, Source, is_level
from switchmon.daemon.storage.database import STORAGE_ERRORS
from switchmon.monitor.alarms.boxes import BoxKey
from switchmon.monitor.alarms.worklist import seconds_of
from switchmon.monitor.messages import Alert, Presence, Rejection, State, Verdict
from switchmon.monitor.verdict.drawing import Exhibit

log = logging.getLogger(__name__)
_Message = TypeVar("_Message", Alert, Presence, Rejection, State, Verdict, Exhibit)
# The curves of sixteen channels need this much. Any other message is far smaller than the second.
DRAWING_BYTES = 500_000
_MESSAGE_BYTES = 32_000
_LOGGED_COMPLAINTS = 5  # for each box; all are counted


class _Unusable(Exception):
    pass


class Intake:
    def __init__(self, database: sqlite3.Connection, network: Network, actions: Actions) -> None:
        self._database, self._network, self._actions = database, network, actions
        self.full: str | None = None  # the latest refusal for a limit

    def take(self, source: Source, delivery: Delivery, now: float) -> None:
        """Call within a transaction. Only a storage error escapes."""
        try:
            most = DRAWING_BYTES if source.outlet in ("evidence", "drawings") else _MESSAGE_BYTES
            if delivery.is_clipped or len(delivery.payload) > most:
                raise _Unusable(f"it is larger than {most:,} bytes")
            if not (is_level(source.name) and is_level(source.prefix or "own")):
                raise _Unusable("its topic holds no usable name")
            self._take(source, delivery, now)
        except STORAGE_ERRORS:
            raise
        except Exception as error:
            self.full = f"{source.prefix or source.name}: {error}" if isinstance(error, Full) else self.full
            is_expected = isinstance(error, _Unusable | Full)
            self._complain(source, str(error)[:200] if is_expected else "switchmon failed on it", is_expected)

    def _complain(self, source: Source, problem: str, is_expected: bool) -> None:
        network, prefix = self._network, source.prefix[:64]
        network.complain(prefix, f"{source.outlet}/{source.name[:64]}: {problem}")
        if network.bad_messages[prefix] <= _LOGGED_COMPLAINTS:
            where = (prefix or "this broker", source.outlet, source.name[:64])
            log.warning("%r sent an unusable message on %s/%r: %r", *where, problem, exc_info=not is_expected)
        if prefix and len(network.boxes.by_key) < network.limits.boxes:
            network.box(prefix, None)  # so that the page of boxes names it

    def _take(self, source: Source, delivery: Delivery, now: float) -> None:
        key, payload = SwitchKey(source.prefix, source.name), delivery.payload
        seen = None if delivery.retained else format_epoch(now)
        if source.name == NOBODY and not payload:
            return  # from `check --live`
        match source.outlet:
            case "uplink":
                for box in self._network.boxes.take_uplink(source.name, payload != b"0", seen):
                    self._network.save(box)
            case "status":
                self._take_presence(source, _decoded(payload, Presence, source) if payload else None, seen)
            case "state" if payload:
                self._take_state(key, _decoded(payload, State, source), delivery.retained, now)
            case "state":
                self._network.forget(key)
            case "alerts" if payload:
                self._add_alert(key, _decoded(payload, Alert, source), now)
            case "verdicts" if payload:
                self._add_verdict(key, _decoded(payload, Verdict, source), now)
            case "rejected" if payload:
                self._actions.take_rejection(key, _decoded(payload, Rejection, source))
            case "evidence" | "drawings":
                exhibit = _decoded(payload, Exhibit, source) if payload else Exhibit(key.switch)
                self._take_exhibit(key, exhibit, is_evidence=source.outlet == "evidence", now=now)

    def _take_presence(self, source: Source, presence: Presence | None, seen: str | None) -> None:
        network, key = self._network, BoxKey(source.prefix, source.name)
        if presence:
            network.box(*key)
            network.save(network.boxes.take_presence(source.prefix, presence, seen))
            network.drop_if_empty(BoxKey(source.prefix, source.prefix))
        elif box := network.boxes.by_key.get(key):
            if box.presence and box.is_online:  # any switches that it leaves behind are not watched
                box.presence.status, box.since = "offline", seen or ""
            box.is_withdrawn = True
            network.save(box)
            network.drop_if_empty(key)

    def _take_state(self, key: SwitchKey, state: State, is_retained: bool, now: float) -> None:
        if is_retained:
            query = "SELECT state FROM states WHERE (prefix, switch) = (?, ?)"
            known = [unpack(row[0], State) for row in self._database.execute(query, key).fetchall()]
            # A broker that has lost power brings an older one.
            if known and (known[0] == state or seconds_of(known[0].time) > seconds_of(state.time)):
                return
        self._network.take_state(key.prefix, state)
        for alarm in state.alarms:  # its alert may have gone before the centre was there
            self._add_alert(key, state.alert_of(alarm), now)
        self._actions.take_state(key, state)

    def _add_alert(self, key: SwitchKey, alert: Alert, now: float) -> None:
        query = "INSERT OR IGNORE INTO alerts VALUES (NULL, ?, ?, ?, ?, ?)"
        alert.instance = self._network.box(key.prefix, alert.instance).name
        self._database.execute(query, (*key, alert.id, now, pack(alert)))

    def _add_verdict(self, key: SwitchKey, verdict: Verdict, now: float) -> None:
        verdict.instance = self._network.box(key.prefix, verdict.instance).name
        standing = self._network.standing(key)
        of_trend = (verdict.status, verdict.score, verdict.duration_s, standing.drift_percent if standing else 0.0)
        row = (*key, verdict.id, now, verdict.time or format_epoch(now), *of_trend, pack(verdict))
        self._database.execute("INSERT OR IGNORE INTO verdicts VALUES (NULL,?,?,?,?,?,?,?,?,?,NULL,?)", row)
        self._network.note_throw(key, verdict.time)

    def _take_exhibit(self, key: SwitchKey, exhibit: Exhibit, is_evidence: bool, now: float) -> None:
        """A drawing of NULL says that the box has no such throw."""
        if key not in self._network.owners:
            return
        if is_evidence:
            self._database.execute("INSERT OR REPLACE INTO evidence VALUES (?, ?, ?)", (*key, pack(exhibit)))
        rows: list[tuple[str, bytes | None]] = [(each.verdict.id, pack(each)) for each in exhibit.drawings]
        for curve_id, drawing in [*rows, *([(exhibit.missing, None)] if exhibit.missing else [])]:
            query = "INSERT OR REPLACE INTO drawings VALUES (NULL, ?, ?, ?, ?, ?)"
            self._database.execute(query, (*key, curve_id, now, drawing))


def _decoded(payload: bytes, kind: type[_Message], source: Source) -> _Message:
    try:
        message = msgspec.json.decode(payload, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise _Unusable(str(error)) from None
    name = message.instance if isinstance(message, Presence) else message.switch
    if name != source.name:
        raise _Unusable(f"it speaks of {name[:64]!r}, and its topic of another")
    if message.instance is not None and not is_level(message.instance):
        raise _Unusable("its instance is not 1 to 64 printable characters")
    return message
