"""Read what the daemons have left retained on a broker."""

from collections.abc import Sequence
from contextlib import suppress
from time import monotonic
from typing import NamedTuple

import msgspec

from switchmon.daemon.access import Access
from switchmon.daemon.broker.client import Client
from switchmon.daemon.broker.topics import Topics
from switchmon.monitor.alarms.boxes import Box, Boxes
from switchmon.monitor.messages import Presence, State

# MQTT does not say when the retained messages are through. They are taken to be after this much quiet.
_QUIET_S = 1.0
_LONGEST_S = 120.0


class Network(NamedTuple):
    boxes: list[Box]
    states: list[tuple[Box, State]]


def read_retained(access: Access, filters: Sequence[str]) -> dict[str, bytes]:
    """By topic. The broker may refuse some of the filters, as long as it grants one."""
    messages: dict[str, bytes] = {}
    with Client(access, filters, needs_all=False) as client:
        deadline, quiet_until = monotonic() + _LONGEST_S, monotonic() + _QUIET_S
        while delivery := client.receive(min(quiet_until, deadline) - monotonic()):
            if delivery.retained:
                quiet_until = monotonic() + _QUIET_S
            messages[delivery.topic] = delivery.payload
    return messages


def read_states(access: Access, filters: Sequence[str]) -> list[State]:
    messages = map(_decoded, read_retained(access, filters).values())
    return [each for each in messages if isinstance(each, State)]


def read_network(access: Access, topics: Topics) -> Network:
    """A box that was renamed appears under its new name alone."""
    boxes, states = Boxes(), []
    for topic, payload in read_retained(access, topics.of_all_boxes("status", "uplink", "state")).items():
        if (source := topics.source_of(topic)) is None:
            continue
        if source.outlet == "uplink":
            boxes.take_uplink(source.name, is_up=payload != b"0", now=None)
        elif isinstance(message := _decoded(payload), Presence):
            boxes.take_presence(source.prefix, message, now=None)
        elif message:
            states.append((source.prefix, message))

    successors = {old.key: new for box in boxes.by_key.values() for old, new in boxes.renamed(box)}
    latest: dict[object, tuple[Box, State]] = {}
    for prefix, state in sorted(states, key=lambda each: boxes.box(each[0], each[1].instance).key not in successors):
        box = boxes.box(prefix, state.instance)
        box = successors.get(box.key, box)
        box.note_time(state.time)
        latest[box.key, state.switch] = (box, state)
    return Network([box for box in boxes.by_key.values() if box.key not in successors], list(latest.values()))


def _decoded(payload: bytes) -> State | Presence | None:
    with suppress(msgspec.DecodeError, UnicodeError):
        message: State | Presence = msgspec.json.decode(payload, type=State | Presence)
        return message
    return None
