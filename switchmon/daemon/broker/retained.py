"""Read what the daemons have left retained on a broker."""

from collections.abc import Sequence
from contextlib import suppress
from time import monotonic
from typing import NamedTuple

import msgspec

from switchmon.daemon.access import Access
from switchmon.daemon.broker.client import Client
from switchmon.monitor.messages import Presence, State

# MQTT does not say when the retained messages are through. They are taken to be after this much quiet.
_QUIET_S = 1.0
_LONGEST_S = 120.0


class Retained(NamedTuple):
    states: list[State]
    presences: list[Presence]


def read_retained(access: Access, filters: Sequence[str]) -> Retained:
    """The broker may refuse some of the filters, as long as it grants one."""
    messages: dict[str, State | Presence] = {}
    with Client(access, filters, needs_all=False) as client:
        deadline, quiet_until = monotonic() + _LONGEST_S, monotonic() + _QUIET_S
        while delivery := client.receive(min(quiet_until, deadline) - monotonic()):
            if delivery.retained:
                quiet_until = monotonic() + _QUIET_S
            messages.pop(delivery.topic, None)
            with suppress(msgspec.DecodeError, UnicodeError):
                messages[delivery.topic] = msgspec.json.decode(delivery.payload, type=State | Presence)
    return Retained(
        states=[each for each in messages.values() if isinstance(each, State)],
        presences=[each for each in messages.values() if isinstance(each, Presence)],
    )
