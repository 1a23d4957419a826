"""Carry out a maintainer's command, from MQTT or from the page, and record who gave it."""

import logging
from typing import Literal

from switchmon.curves.throw import format_epoch
from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.decoding.payloads import decode_command
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.work.batch import Batch
from switchmon.daemon.work.streams import Streams
from switchmon.monitor.messages import Action, Alert, Command
from switchmon.monitor.state.switch import Switch

log = logging.getLogger(__name__)


def take_command(batch: Batch, streams: Streams, name: str, delivery: Delivery) -> None:
    """Raises Refusal."""
    if delivery.retained and not delivery.payload:
        return  # somebody has removed a retained command, as they should
    if delivery.retained:
        raise Refusal("retained", "a retained command would run again at every reconnection")
    carry_out(batch, streams, name, decode_command(delivery.payload), source="mqtt")


def carry_out(
    batch: Batch, streams: Streams, name: str, command: Command, source: Literal["mqtt", "page"]
) -> int | None:
    """Returns its number in the record, or None for a command that has been carried out before. Raises Refusal."""
    if not batch.knows(name):
        raise Refusal("unknown_switch", f"nothing has been heard from {name!r} yet")
    switch = batch.switch(name)
    if command.id in switch.commands:
        batch.afterwards(batch.metrics.duplicates.inc)
        return None
    labelled = None
    if command.command in ("label", "unlabel"):
        label = command.label if command.command == "label" else None
        labelled = batch.store.correct_label(name, str(command.curve_id), label)
        if labelled is None:
            raise Refusal("unknown_throw", f"no stored throw of {name!r} has the id {command.curve_id!r}")

    outcome = _intended(switch, command)
    alerts = batch.monitor.obey(switch, command, batch.now, labelled)
    switch.note_outcome(outcome + _side_effects(alerts))
    action = Action(
        switch=name,
        time=format_epoch(batch.now.wall),
        source=source,
        command=command,
        outcome=str(switch.last_outcome),
        previous_label=labelled.label if labelled else None,
    )
    number = batch.store.add_action(action)
    batch.announce(switch, alerts)
    batch.afterwards(log.info, "command for %r by %s: %r", name, source, command)
    if command.command == "forget":
        batch.forget(name)
        streams.forget(name)
    return number


def _intended(switch: Switch, command: Command) -> str:
    """Takes the switch as it is before the command."""
    match command.command:
        case "acknowledge":
            count = sum(not alarm.acknowledged for alarm in switch.alarms.active.values()) + len(switch.alarms.unseen)
            return f"acknowledged {count} alarm{'s' * (count > 1)}" if count else "found no alarm to acknowledge"
        case "mute":
            minutes = (command.duration_s or 0) / 60
            return f"muted for {minutes / 60:.3g} h" if minutes >= 120 else f"muted for {minutes:.3g} min"
        case "unmute":
            return "ended the mute" if switch.mute.command else "found no mute to end"
        case "reset_baseline":
            return "reset the baseline"
        case "label":
            return f"labelled the throw {command.curve_id} as {command.label}"
        case "unlabel":
            return f"took the label off the throw {command.curve_id}"
        case "forget":
            return "forgot the switch"


def _side_effects(alerts: list[Alert]) -> str:
    return "".join(f", which {alert.event} a {alert.severity} alarm" for alert in alerts)
