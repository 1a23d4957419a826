"""Carry out a maintainer's command, from MQTT or from the page, and record who gave it."""

import logging
from typing import Literal

from msgspec.structs import replace

from switchmon.curves.throw import format_epoch
from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.decoding.payloads import decode_command
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.storage.history import NEWEST, History
from switchmon.daemon.storage.snapshots import Snapshots
from switchmon.daemon.work.batch import Batch
from switchmon.daemon.work.streams import Streams
from switchmon.monitor.alarms import commands
from switchmon.monitor.alarms.alarms import Alarms
from switchmon.monitor.alarms.labels import is_gross_fault
from switchmon.monitor.alarms.repair import TEST_THROWS
from switchmon.monitor.messages import Action, Alarm, Alert, Command
from switchmon.monitor.state.switch import Switch

log = logging.getLogger(__name__)
_OF_LABELS = ("label", "unlabel")
_SEARCHED_ACTIONS = 200  # for one to undo


def take_command(batch: Batch, streams: Streams, name: str, delivery: Delivery) -> None:
    """Raises Refusal."""
    if delivery.retained and not delivery.payload:
        return  # somebody has removed a retained command, as they should
    if delivery.retained:
        raise Refusal("retained", "a retained command would run again at every reconnection")
    command = decode_command(delivery.payload)
    try:
        carry_out(batch, streams, name, command, source="mqtt", arrived=delivery.arrived)
    except Refusal as refusal:
        batch.reject(name, refusal, command=command.id)


def carry_out(
    batch: Batch, streams: Streams, name: str, command: Command, source: Literal["mqtt", "page"], arrived: float = 0.0
) -> int | None:
    """Returns its number in the record, or None for a command that has been carried out before. Raises Refusal."""
    if command.id and batch.store.has_carried_out(name, command.id):
        batch.afterwards(batch.metrics.duplicates.inc)
        _confirm_again(batch, name, command.id)
        return None
    if command.expires and command.expires.timestamp() < batch.now.wall:
        raise Refusal("expired", f"the command expired at {format_epoch(command.expires.timestamp())}")
    undone = _action_to_undo(batch, name, command.action) if command.command == "undo" else None
    if not (batch.knows(name) or (undone and undone.command.command == "forget")):
        raise Refusal("unknown_switch", f"nothing has been heard from {name!r} yet")

    action = Action(switch=name, time=format_epoch(batch.now.wall), source=source, command=command, outcome="")
    if undone:
        alerts = _undo(batch, action, undone)
    elif command.command in _OF_LABELS:
        alerts = _label(batch, action, command)
    else:
        alerts = _obey(batch, action, arrived)
    switch = batch.switch(name)
    if command.id:
        switch.note_command(command.id)
    action.outcome += "".join(f", which {alert.event} a {alert.severity} alarm" for alert in alerts)
    switch.last_outcome = action.outcome
    number = batch.store.add_action(action)
    switch.last_action = number
    batch.announce(switch, alerts)
    batch.afterwards(log.info, "command for %r by %s: %r", name, source, command)
    if command.command == "forget":
        batch.forget(name)
        streams.forget(name)
    return number


def _confirm_again(batch: Batch, name: str, command_id: str) -> None:
    """Whoever sends it again has missed the answer. That is still retained, unless another command has followed."""
    known = batch.peek(name) if batch.knows(name) else None
    if known and known.commands[-1:] != [command_id]:
        switch = batch.switch(name)
        switch.note_command(command_id)
        switch.last_outcome, switch.last_action = "had done that already", None
        batch.announce(switch, [])


def _obey(batch: Batch, action: Action, arrived: float) -> list[Alert]:
    switch, command = batch.switch(action.switch), action.command
    if command.command in ("acknowledge", "repaired") and command.alerts is None:
        alerts = [alarm.alert or alarm.id for alarm in _all(switch.alarms)]
        command = replace(command, alerts=[each for each in alerts if batch.could_be_seen(each, arrived)])
    action.outcome = _intended(switch, command)
    with_baselines = command.command in commands.OF_BASELINES
    Snapshots(batch.store.database).add(batch.store.next_action(), command, switch, with_baselines, batch.now.steady)
    return batch.monitor.obey(switch, command, batch.now)


def _label(batch: Batch, action: Action, command: Command) -> list[Alert]:
    name, label = action.switch, command.label if command.command == "label" else None
    stored = History(batch.store.database).named(name, str(command.curve_id))
    if stored is None:
        raise Refusal("unknown_throw", f"no stored throw of {name!r} has the id {command.curve_id!r}")
    served = batch.monitor.model_for(name)
    if label and served and served.is_healthy(label) and is_gross_fault(stored.verdict) and not command.force:
        raise Refusal(
            "needs_force",
            "this throw is grossly faulty, and a healthy label would let its like pass from now on; "
            f"if it was sound, say so again with `force` ({stored.verdict.summary})",
        )
    batch.store.correct_label(stored.n, label)
    action.previous_label = stored.throw.label
    action.outcome += f"labelled the throw {command.curve_id} as {label}" if label else ""
    action.outcome += "" if label else f"took the label off the throw {command.curve_id}"
    return batch.monitor.obey(batch.switch(name), command, batch.now, stored.throw)


def _action_to_undo(batch: Batch, name: str, number: int | None) -> Action:
    actions = [action for _, action in History(batch.store.database).actions(name, NEWEST, _SEARCHED_ACTIONS)]
    undone = {action.command.action for action in actions if action.command.command == "undo"}
    for action in actions:
        if action.command.command != "undo" and action.number not in undone and number in (None, action.number):
            return action
    raise Refusal("unknown_action", f"{name!r} has no such action, or it has been undone already")


def _undo(batch: Batch, action: Action, undone: Action) -> list[Alert]:
    action.command = replace(action.command, action=undone.number)
    if undone.command.command in _OF_LABELS:
        earlier = undone.previous_label
        name: Literal["label", "unlabel"] = "label" if earlier else "unlabel"
        return _label(batch, action, replace(undone.command, command=name, label=earlier, force=True))
    snapshot = Snapshots(batch.store.database).of(undone.number or 0)
    if snapshot is None:
        raise Refusal("unknown_action", "that action is too old to be undone")
    action.outcome = f"undid this: {undone.outcome.partition(', which ')[0]}"
    return commands.undo(batch.switch(action.switch), snapshot.command, snapshot.switch, batch.now)


def _all(alarms: Alarms) -> list[Alarm]:
    return [*alarms.active.values(), *alarms.unseen]


def _intended(switch: Switch, command: Command) -> str:
    """Takes the switch as it is before the command."""
    waiting = [alarm for alarm in _all(switch.alarms) if not alarm.acknowledged]
    covered = sum(alarm.is_among(command.alerts) for alarm in waiting)
    newer = f", and left {len(waiting) - covered} with news since then open" if covered < len(waiting) else ""
    match command.command:
        case "acknowledge":
            done = f"acknowledged {covered} alarm{'s' * (covered > 1)}" if covered else "found no alarm to acknowledge"
            return done + newer
        case "repaired":
            return f"recorded the repair, and waits for {TEST_THROWS} sound test throws{newer}"
        case "mute":
            minutes = (command.duration_s or 0) / 60
            return f"muted for {minutes / 60:.3g} h" if minutes >= 120 else f"muted for {minutes:.3g} min"
        case "unmute":
            return "ended the mute" if switch.mute.command else "found no mute to end"
    return "reset the baseline" if command.command == "reset_baseline" else "forgot the switch"
