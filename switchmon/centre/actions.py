"""Carry maintainers' commands to the boxes.

A command is stored before the page answers, and is `pending` until its box's state names its id. It is sent only while
the box is online, and again until it is confirmed. The id makes the box carry it out once. It carries its own expiry,
so one that has waited in a broker is refused by the box, just as the centre shows it.
"""

import sqlite3
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from msgspec.structs import replace

from switchmon.centre.database import pack, unpack
from switchmon.centre.network import Network, SwitchKey
from switchmon.curves.throw import format_epoch
from switchmon.errors import InputError
from switchmon.monitor.alarms.boxes import Box
from switchmon.monitor.alarms.worklist import seconds_of
from switchmon.monitor.messages import Action, Command, Rejection, State

_FIRST_PAUSE_S = 15.0
_LONGEST_PAUSE_S = 900.0
# A box of an earlier release cannot tell what was seen, so its latest states get this long to come after its return.
_CATCH_UP_S = 5.0
_MOST_PENDING = 10_000
_ID_PREFIX = "centre-"


@dataclass
class _Pending:
    key: SwitchKey
    action: Action
    due: float = 0.0
    pause_s: float = _FIRST_PAUSE_S


class Actions:
    """Call all of it within a transaction."""

    def __init__(self, database: sqlite3.Connection, network: Network) -> None:
        self._database, self._network = database, network
        rows = database.execute("SELECT id, prefix, switch, action FROM actions WHERE status = 'pending' ORDER BY n")
        self.pending = {name: _Pending(SwitchKey(*key), unpack(action, Action)) for name, *key, action in rows}

    def add(self, key: SwitchKey, command: Command, now: float) -> int:
        """Returns its number. Raises InputError."""
        box = self._box_of(key)
        if box is None:
            raise InputError(f"the centre knows no switch {key.switch!r} on that box")
        if box.presence and box.presence.commands is False:
            raise InputError(f"{box.name} takes no commands over MQTT; set `commands: true` in its configuration")
        if _is_earlier(box) and command.command in ("repaired", "undo"):
            raise InputError(f"the release on {box.name} does not know `{command.command}`; upgrade it")
        if len(self.pending) >= _MOST_PENDING:
            raise InputError(f"{_MOST_PENDING:,} actions are pending already")
        name, expires = _ID_PREFIX + uuid.uuid4().hex[:24], now + self._network.limits.action_expiry_s
        command = replace(command, id=name, expires=datetime.fromtimestamp(round(expires), UTC))
        outcome = f"{command.command.replace('_', ' ')} waits for {box.name} to confirm it"
        action = Action(key.switch, format_epoch(now), "page", command, outcome, instance=box.name, status="pending")
        row = (*key, name, now, pack(action))
        number = self._database.execute(
            "INSERT INTO actions VALUES (NULL, ?, ?, ?, ?, 'pending', NULL, ?)", row
        ).lastrowid
        self.pending[name] = _Pending(key, action)
        return number or 0

    def due(self, now: float, most: int) -> Iterator[tuple[SwitchKey, Command]]:
        """The commands to send now, in their order. It also ends those that have expired."""
        for name, pending in list(self.pending.items()):
            box, command = self._box_of(pending.key), pending.action.command
            if command.expires and now > command.expires.timestamp():
                self._settle(name, "expired", f"{command.command.replace('_', ' ')} was not confirmed in time")
            elif box is None or not box.is_online:
                pending.due, pending.pause_s = 0.0, _FIRST_PAUSE_S
            elif _is_earlier(box) and now - seconds_of(box.since) < _CATCH_UP_S and pending.action.time < box.since:
                continue
            elif _is_earlier(box) and self._has_news(pending):
                self._settle(name, "refused", "a further alarm has come since, so nothing was acknowledged")
            elif now >= pending.due and most > 0:
                pending.due, pending.pause_s = now + pending.pause_s, min(2 * pending.pause_s, _LONGEST_PAUSE_S)
                most -= 1
                yield pending.key, self._for_box(command, box)

    def send_all_again(self) -> None:
        for pending in self.pending.values():
            pending.due = 0.0

    def take_state(self, key: SwitchKey, state: State) -> None:
        if state.last_command and state.last_command.startswith(_ID_PREFIX):
            outcome = state.last_outcome or "carried it out"
            self._settle(state.last_command, "done", outcome, key, box_number=state.last_action)

    def take_rejection(self, key: SwitchKey, rejection: Rejection) -> None:
        name = rejection.command
        if name is None and rejection.reason in ("unknown_switch", "unknown_throw"):  # of an earlier release
            name = next((name for name, each in self.pending.items() if each.key == key and each.due), None)
        if name and name in self.pending:
            self._settle(name, "expired" if rejection.reason == "expired" else "refused", rejection.detail, key)

    def _settle(
        self, name: str, status: str, outcome: str, key: SwitchKey | None = None, box_number: int | None = None
    ) -> None:
        """Only its own box can settle it. A late confirmation corrects one that was shown as expired."""
        query = "SELECT prefix, switch, action FROM actions WHERE id = ? AND status != 'done'"
        for prefix, switch, stored in self._database.execute(query, (name,)).fetchall():
            if key not in (None, (prefix, switch)):
                return
            action = replace(unpack(stored, Action), status=status, outcome=outcome[:500])
            update = "UPDATE actions SET status = ?, box_number = ?, action = ? WHERE id = ?"
            self._database.execute(update, (status, box_number, pack(action), name))
            self.pending.pop(name, None)
            if status == "done":
                self._note_label(SwitchKey(prefix, switch), action.command)

    def _note_label(self, key: SwitchKey, command: Command) -> None:
        label = command.label
        if command.command == "undo" and (undone := self._numbered(command.action)):
            command, label = undone.command, undone.previous_label
        if command.command == "label":
            self._database.execute(
                "UPDATE verdicts SET label = ? WHERE (prefix, switch, id) = (?, ?, ?)", (label, *key, command.curve_id)
            )

    def _numbered(self, number: int | None) -> Action | None:
        rows = self._database.execute("SELECT action FROM actions WHERE n = ?", (number,)).fetchall()
        return unpack(rows[0][0], Action) if rows else None

    def _box_of(self, key: SwitchKey) -> Box | None:
        owner = self._network.owners.get(key)
        return self._network.boxes.by_key[owner] if owner else None

    def _has_news(self, pending: _Pending) -> bool:
        standing, command = self._network.standing(pending.key), pending.action.command
        alarms = standing.alarms if standing and command.command == "acknowledge" else []
        return not all(alarm.acknowledged or alarm.is_among(command.alerts) for alarm in alarms)

    def _for_box(self, command: Command, box: Box) -> Command:
        """With the box's own number for `undo`, and without the fields that its release would refuse."""
        if command.command == "undo":
            rows = self._database.execute("SELECT box_number FROM actions WHERE n = ?", (command.action,)).fetchall()
            # With no number a box would undo its latest action, so a lost one becomes one that it cannot have.
            return replace(command, action=(rows and rows[0][0]) or 2**53)
        if _is_earlier(box):
            command = replace(command, alerts=None, force=False, expires=None)
        is_first_release = box.presence is not None and box.presence.version.startswith("1.0.")
        return replace(command, user=None, comment=None) if is_first_release else command


def _is_earlier(box: Box) -> bool:
    return box.presence is not None and box.presence.version.startswith(("1.0.", "1.1."))
