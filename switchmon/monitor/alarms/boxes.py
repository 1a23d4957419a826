"""The boxes on a broker, from their retained messages: who is online, and since when not.

A box is offline if its daemon has said so or left its will, or if the bridge that brings its topics is down. In a power
cut only the bridge's will tells, since the daemon's own broker dies with it.
"""

from typing import NamedTuple

from msgspec import Struct, field

from switchmon.monitor.alarms.worklist import Standing, seconds_of
from switchmon.monitor.messages import Presence, Unknown


class BoxKey(NamedTuple):
    """The broker's ACL vouches for the prefix, while the instance is only the box's own word."""

    prefix: str  # under which a bridge puts its topics. Empty on its own broker
    instance: str


class Box(Struct):
    """Stored by field name: add fields with defaults."""

    key: BoxKey
    presence: Presence | None = None
    is_bridged: bool = True  # its bridge is up, or it has none
    heard: str = ""  # the latest time at which it is known to have been working
    since: str = ""  # when it was seen to come online or to go offline
    is_withdrawn: bool = False  # its presence has been taken off the broker

    @property
    def name(self) -> str:
        return self.key.instance

    @property
    def is_online(self) -> bool:
        return self.is_bridged and (self.presence is None or self.presence.status == "online")

    @property
    def why_offline(self) -> str:
        return (
            "its daemon has stopped, or lost its broker" if self.is_bridged else "it has lost its uplink or its power"
        )

    def note_time(self, time: str | None) -> None:
        if time and seconds_of(time) > seconds_of(self.heard):
            self.heard = time

    def seen_through(self, standing: Standing) -> Standing:
        """What a retained state is worth. Its alarms stay."""
        if self.is_online:
            return standing._replace(box=self.name)
        unknown = Unknown(self.since or self.heard, kind="offline", why=f"its box is offline: {self.why_offline}")
        return standing._replace(box=self.name, unknown=unknown)


class Boxes(Struct):
    """`now` is None for a retained message, which does not say when it was sent."""

    by_key: dict[BoxKey, Box] = field(default_factory=dict)
    bridges: dict[str, bool] = field(default_factory=dict)  # by prefix, whether each is up

    def box(self, prefix: str, instance: str | None) -> Box:
        """A message of release 1.0.0 names no instance, and is of the one box under its prefix."""
        if instance is None:
            instance = next((key.instance for key in self.by_key if key.prefix == prefix), prefix or "unnamed")
        key = BoxKey(prefix, instance)
        if key not in self.by_key:
            self.by_key[key] = Box(key, is_bridged=self.bridges.get(prefix, True))
        return self.by_key[key]

    def take_presence(self, prefix: str, presence: Presence, now: str | None) -> Box:
        box = self.box(prefix, presence.instance)
        was_online, is_first = box.is_online, box.presence is None
        box.presence, box.is_withdrawn = presence, False
        box.note_time(presence.time)
        if box.is_online != was_online or is_first:
            box.since = now or ((presence.time or "") if box.is_online else "")
        return box

    def take_uplink(self, prefix: str, is_up: bool, now: str | None) -> list[Box]:
        self.bridges[prefix] = is_up
        own = [box for key, box in self.by_key.items() if key.prefix == prefix]
        for box in own:
            was_online, box.is_bridged = box.is_online, is_up
            if box.is_online != was_online:
                box.since = now or ""
        return own

    def renamed(self, box: Box) -> list[tuple[Box, Box]]:
        """Each earlier self with its successor, where this box is one of the two."""
        if box.presence is None:
            return []
        others = [other for other in self.by_key.values() if other is not box and other.presence]
        pairs = [pair for other in others for pair in ((other, box), (box, other))]
        return [(old, new) for old, new in pairs if _was_renamed(old, new)]


def _was_renamed(old: Box, new: Box) -> bool:
    """Under another prefix it takes the identity too, or any box could hide any other."""
    if not (old.presence and new.presence and old.name in new.presence.formerly) or old.is_online:
        return False
    return old.key.prefix == new.key.prefix or (
        bool(new.presence.identity) and old.presence.identity == new.presence.identity
    )
