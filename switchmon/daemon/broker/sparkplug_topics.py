"""Sparkplug B's topics: spBv1.0/GROUP/TYPE/NODE, and the same with /DEVICE after it."""

from typing import NamedTuple

NAMESPACE = "spBv1.0"
_AS_RABBITMQ_DELIVERS_IT = "spBv1/0/"
_SWITCH = "{switch}"
_LEVELS_OF_A_NODE = 4


class Address(NamedTuple):
    group: str
    event: str  # BIRTH, DATA, DEATH or CMD
    node: str
    device: str  # empty for the node itself

    @property
    def node_key(self) -> str:
        return f"{self.group}/{self.node}"

    @property
    def command_topic(self) -> str:
        return f"{NAMESPACE}/{self.group}/NCMD/{self.node}"


def is_sparkplug(topic: str) -> bool:
    return topic.startswith((f"{NAMESPACE}/", _AS_RABBITMQ_DELIVERS_IT))


def address_of(topic: str) -> Address | None:
    levels = topic.replace(_AS_RABBITMQ_DELIVERS_IT, f"{NAMESPACE}/", 1).split("/")
    if levels[0] != NAMESPACE or len(levels) - _LEVELS_OF_A_NODE not in (0, 1):
        return None
    _, group, kind, node, *device = levels
    return Address(group, event=kind[1:], node=node, device="".join(device))


class SparkplugPattern(NamedTuple):
    """An entry's `topic`. It hears every type of message, whichever it names, since births and deaths matter too."""

    group: str
    node: str
    device: str

    @classmethod
    def of(cls, topic: str) -> "SparkplugPattern":
        address = address_of(topic)
        if address is None:
            raise ValueError(f"a Sparkplug topic is the like of {NAMESPACE}/GROUP/+/NODE/{_SWITCH}, not {topic!r}")
        return cls(address.group, address.node, address.device)

    @property
    def filter(self) -> str:
        group, node = ("+" if _SWITCH in level else level for level in (self.group, self.node))
        return f"{NAMESPACE}/{group}/+/{node}/#"

    def covers(self, address: Address) -> bool:
        return all(_part_for_switch(own, level) is not None for own, level in self._beside(address))

    def switch_in(self, address: Address) -> str | None:
        return next((_part_for_switch(own, level) for own, level in self._beside(address) if _SWITCH in own), None)

    def _beside(self, address: Address) -> list[tuple[str, str]]:
        return [(self.group, address.group), (self.node, address.node), (self.device, address.device)]


def _part_for_switch(own: str, level: str) -> str | None:
    """None if the level does not match."""
    before, placeholder, after = own.partition(_SWITCH)
    if not placeholder:
        return level if own == level or (own == "+" and level) else None
    if not (level.startswith(before) and level.endswith(after)):
        return None
    return level[len(before) : len(level) - len(after)] or None


def filters_of(patterns: list[SparkplugPattern]) -> list[str]:
    """They never overlap, since a broker may deliver one copy of a message for each filter that matches it."""
    filters = sorted({pattern.filter for pattern in patterns})
    if len(filters) < 2 or not any("+" in (each.split("/")[1], each.split("/")[3]) for each in filters):
        return filters
    groups = {each.split("/")[1] for each in filters}
    return [f"{NAMESPACE}/{group}/+/+/#" for group in (["+"] if "+" in groups else sorted(groups))]
