"""Carry out a maintainer's command."""

import logging

from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.decoding.payloads import decode_command
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.work.batch import Batch
from switchmon.daemon.work.streams import Streams

log = logging.getLogger(__name__)


def carry_out(batch: Batch, streams: Streams, name: str, delivery: Delivery) -> None:
    """Raises Refusal."""
    if delivery.retained and not delivery.payload:
        return  # somebody has removed a retained command, as they should
    if delivery.retained:
        raise Refusal("retained", "a retained command would run again at every reconnection")
    command = decode_command(delivery.payload)
    if not batch.knows(name):
        raise Refusal("unknown_switch", f"nothing has been heard from {name!r} yet")
    switch = batch.switch(name)
    if command.id in switch.commands:
        batch.afterwards(batch.metrics.duplicates.inc)
        return
    labelled = None
    if command.command == "label":
        labelled = batch.store.correct_label(name, str(command.curve_id), str(command.label))
        if labelled is None:
            raise Refusal("unknown_throw", f"no stored throw of {name!r} has the id {command.curve_id!r}")
    batch.announce(switch, batch.monitor.obey(switch, command, batch.now, labelled))
    batch.afterwards(log.info, "command for %r: %r", name, command)
    if command.command == "forget":
        batch.forget(name)
        streams.forget(name)
