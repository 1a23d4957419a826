"""Follow Sparkplug B nodes through their births, data and deaths, and find the switches' metrics in their messages.

A birth declares each metric's name, alias, type and unit, and later messages may give the alias alone. So what a
birth said is kept, in `Node`, and the daemon stores it. A node's `seq` counts all of its messages, and it sends only
what has changed: a message without our metric is therefore nothing to complain of.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from msgspec import Struct

from switchmon.daemon.broker.sparkplug_topics import Address, SparkplugPattern, address_of
from switchmon.daemon.broker.topics import PLACEHOLDER, as_level
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.decoding.sparkplug_schema import parse_payload, text_of, unit_of, value_of
from switchmon.daemon.decoding.sparkplug_signals import Reading, Signal, role_names
from switchmon.daemon.sensors import Sensor

_SEQ_PERIOD = 256
_BIRTH_COUNTER = "bdSeq"


class Declared(Struct):
    name: str
    datatype: int
    unit: str | None = None


class Device(Struct):
    """Stored by field name: add fields with defaults."""

    aliases: dict[int, str] = {}
    metrics: dict[str, Declared] = {}
    switches: list[str] = []


class Node(Struct):
    """Stored by field name: add fields with defaults."""

    birth: int | None = None  # its bdSeq, which its death repeats
    devices: dict[str, Device] = {}  # the node itself has the empty name


class Found(NamedTuple):
    """What one message says of one switch."""

    switch: str
    signal: Signal
    readings: list[Reading]


@dataclass
class News:
    address: Address
    found: list[Found] = field(default_factory=list)
    dead: list[str] = field(default_factory=list)  # switches
    is_node_changed: bool = False
    lacks_birth: bool = False  # so some of its metrics cannot be read


class SparkplugReader:
    def __init__(self, sensors: Sequence[Sensor], nodes: dict[str, Node], most_bytes: int, most_switches: int) -> None:
        self._entries = [(SparkplugPattern.of(each.topic), each) for each in sensors if each.format == "sparkplug"]
        self.nodes = nodes  # by `Address.node_key`
        self._most_bytes, self._most_switches = most_bytes, most_switches
        self._seqs: dict[str, int] = {}
        self._signals: dict[str, Signal] = {}  # by switch

    def read(self, topic: str, content: bytes) -> News | None:
        """None for a message that is no node's, such as a command. Raises Refusal."""
        address = address_of(topic)
        if address is None or address.event not in ("BIRTH", "DATA", "DEATH"):
            return None
        if address.node_key not in self.nodes and len(self.nodes) >= self._most_switches:
            raise Refusal("too_many_switches", f"limits.switches is {self._most_switches}, and as many nodes are known")
        payload, news = parse_payload(content, self._most_bytes), News(address)
        node = self.nodes.setdefault(address.node_key, Node())
        if address.event == "DEATH":
            news.dead = _switches_lost(node, address, payload)
            self._lose_track_of(news.dead)
        if address.event != "DEATH" or address.device:  # a node's death is its will, which the broker sends
            self._count(node, address, payload)
        if address.event == "BIRTH" and not address.device:
            node.birth, news.is_node_changed = _birth_counter(payload), True
            for device in node.devices.values():  # each must be born again, perhaps with other aliases
                device.aliases, device.metrics = {}, {}
        if address.event != "DEATH" and (entries := [each for each in self._entries if each[0].covers(address)]):
            self._find(node, entries, payload, news)
        return news

    def _count(self, node: Node, address: Address, payload: Any) -> None:
        """After a lost message, a value that was not reported may have changed all the same."""
        earlier, seq = self._seqs.get(address.node_key), payload.seq
        if payload.HasField("seq"):
            self._seqs[address.node_key] = seq
            if earlier is not None and seq not in (earlier, (earlier + 1) % _SEQ_PERIOD):
                self._lose_track_of([name for device in node.devices.values() for name in device.switches])

    def _lose_track_of(self, switches: list[str]) -> None:
        for name in switches:
            if name in self._signals:
                self._signals[name].lose_track()

    def _find(self, node: Node, entries: list[tuple[SparkplugPattern, Sensor]], payload: Any, news: News) -> None:
        address = news.address
        if address.device not in node.devices and len(node.devices) >= self._most_switches:
            raise Refusal("too_many_switches", f"a node has more devices than limits.switches, {self._most_switches}")
        device = node.devices.setdefault(address.device, Device())
        if address.event == "BIRTH":
            device.aliases, device.metrics, news.is_node_changed = {}, {}, True
        named = list(_named(payload.metrics, device, news))
        for pattern, sensor in entries:
            for switch, readings in _by_switch(named, sensor, pattern.switch_in(address), payload.timestamp).items():
                is_known = switch in device.switches
                if not is_known and len(device.switches) < self._most_switches and any(r.is_signal for r in readings):
                    device.switches.append(switch)
                    news.is_node_changed = is_known = True
                if is_known or len(self._signals) < self._most_switches:
                    signal = self._signals.setdefault(switch, Signal(sensor))
                    news.found.append(Found(switch, signal, readings))


def _birth_counter(payload: Any) -> int | None:
    values = (value_of(metric, datatype=0) for metric in payload.metrics if metric.name == _BIRTH_COUNTER)
    return next((value for value in values if isinstance(value, int)), None)


def _switches_lost(node: Node, address: Address, payload: Any) -> list[str]:
    if address.device:
        return list(node.devices[address.device].switches) if address.device in node.devices else []
    stated = _birth_counter(payload)
    if None not in (stated, node.birth) and stated != node.birth:
        return []  # the will of an earlier connection, which the broker has only now given up
    return [name for device in node.devices.values() for name in device.switches]


def _named(metrics: Any, device: Device, news: News, folder: str = "") -> Iterator[tuple[Declared, Any]]:
    """Each metric with what its birth declared. A template's members are named as if it were a folder."""
    for metric in metrics:
        name = folder + text_of(metric.name) if metric.name else device.aliases.get(metric.alias)
        if name is None:
            news.lacks_birth = True
            continue
        if news.address.event == "BIRTH":
            device.metrics[name] = Declared(name, metric.datatype, unit_of(metric))
            if metric.HasField("alias"):
                device.aliases[metric.alias] = name
        if metric.HasField("template_value"):
            if not metric.template_value.is_definition:
                yield from _named(metric.template_value.metrics, device, news, folder=f"{name}/")
            continue
        known = device.metrics.get(name)
        if known is None and not metric.datatype and metric.HasField("bytes_value"):
            news.lacks_birth = True
            continue
        datatype = metric.datatype or (known.datatype if known else 0)
        yield Declared(name, datatype, unit_of(metric) or (known.unit if known else None)), metric


def _by_switch(
    named: list[tuple[Declared, Any]], sensor: Sensor, in_topic: str | None, sent_ms: int
) -> dict[str, list[Reading]]:
    readings, roles = defaultdict(list), role_names(sensor)
    for declared, metric in named:
        for role, wanted in roles.items():
            if switch := _switch_named(declared.name, wanted, in_topic):
                value = value_of(metric, declared.datatype)
                readings[switch].append(Reading(role, value, metric.timestamp or sent_ms or None, declared.unit))
    return readings


def _switch_named(name: str, wanted: str, in_topic: str | None) -> str | None:
    """None unless the metric is the wanted one."""
    before, placeholder, after = wanted.partition(PLACEHOLDER)
    if not placeholder:
        return in_topic if name == wanted else None
    if not (name.startswith(before) and name.endswith(after)):
        return None
    return as_level(name[len(before) : len(name) - len(after)])
