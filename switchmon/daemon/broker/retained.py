"""Read what the daemons have left retained on a broker."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing, suppress
from time import monotonic
from typing import NamedTuple

import msgspec

from switchmon.daemon.access import Access
from switchmon.daemon.broker.client import Client
from switchmon.daemon.broker.topics import Topics
from switchmon.daemon.setup import Setup
from switchmon.daemon.storage.database import open_for_reading
from switchmon.errors import InputError
from switchmon.monitor.alarms.boxes import Box, Boxes
from switchmon.monitor.messages import Presence, State

# MQTT does not say when the retained messages are through. They are taken to be after this much quiet.
_QUIET_S = 1.0
_LONGEST_S = 120.0
WHY_NONE = (
    "check that a daemon has run, and that this login may read its states. "
    "RabbitMQ gives no retained messages to a wildcard, so there this works only on the box itself, as root"
)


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


def read_or_ask_by_name(setup: Setup, topics: Topics, filters: Sequence[str]) -> dict[str, bytes]:
    """RabbitMQ gives a wildcard no retained messages. So if none come, this box's own are asked for by name."""
    access = setup.access()
    if messages := read_retained(access, filters):
        return messages
    by_name = [topics.outlet("state", name) for name in _switches_known_here(setup)]
    return read_retained(access, [topics.outlet("status", setup.instance), *by_name])


def _switches_known_here(setup: Setup) -> list[str]:
    names = {*setup.config.monitor.expected_switches, *setup.config.mqtt.switches} - {"+"}
    with suppress(InputError, OSError, sqlite3.Error), closing(open_for_reading(setup.state_dir)) as database:
        names |= {name for (name,) in database.execute("SELECT name FROM switches")}
    return sorted(names)


def read_states(setup: Setup, topics: Topics, level: str = "+") -> list[State]:
    """Of one switch, or of all."""
    filters = [topics.outlet("state", level)]
    retained = read_or_ask_by_name(setup, topics, filters) if level == "+" else read_retained(setup.access(), filters)
    messages = map(_decoded, retained.values())
    return [each for each in messages if isinstance(each, State)]


def read_network(setup: Setup) -> Network:
    """A box that was renamed appears under its new name alone."""
    boxes, states, topics = Boxes(), [], setup.config.topics()
    for topic, payload in read_or_ask_by_name(setup, topics, topics.of_all_boxes("status", "uplink", "state")).items():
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
