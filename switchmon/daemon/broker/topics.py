"""Every topic is built and parsed here."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

from switchmon.daemon.broker.sparkplug_topics import SparkplugPattern, filters_of, is_sparkplug

Kind = Literal[
    "throws", "chunks", "sparkplug", "commands", "state", "uplink", "receipts", "requests", "centre", "foreign"
]
Outlet = Literal["verdicts", "alerts", "state", "rejected", "status", "evidence", "drawings"]
Heard = Outlet | Literal["uplink", "centre"]  # by those who listen to all boxes
RETAINED: tuple[Outlet, ...] = ("state", "status", "evidence")
# Only a centre needs these, so one that the broker does not take is dropped.
OPTIONAL: tuple[Outlet, ...] = ("evidence", "drawings")
_OWN_OUTLETS = (*get_args(Outlet), "commands", "uplink", "receipts", "requests", "centre")
NOBODY = "_"  # stands for a switch whose name cannot be used
PLACEHOLDER = "{switch}"


def is_level(name: str) -> bool:
    return 0 < len(name) <= 64 and name.isprintable() and not ("/" in name or "+" in name or "#" in name)


def check_level(name: str, key: str) -> None:
    if not is_level(name):
        raise ValueError(f"{key}: {name!r} must be 1 to 64 printable characters other than / + # (write / as %2F)")


def as_level(name: str) -> str:
    """Any name as one topic level: what MQTT reserves is percent-encoded."""
    if name.isprintable() and not any(map(name.__contains__, "/+#")):
        return name
    escaped = (c if c.isprintable() and c not in "/+#" else "".join(f"%{b:02X}" for b in c.encode()) for c in name)
    return "".join(escaped)


def check_pattern(pattern: str) -> None:
    levels = pattern.split("/")
    if pattern.count(PLACEHOLDER) > 1 or levels[0] == "$share":
        raise ValueError(f"topic {pattern!r} can have {PLACEHOLDER} only once, and cannot be a shared one")
    for level in set(levels) - {"+", ""}:
        check_level(level, "topic")


class Route(NamedTuple):
    kind: Kind  # `foreign` is what a wildcard brings along, which is none of this daemon's business
    switch: str  # for `uplink`, the bridge's name. Empty where the message names the switch
    sensor: int | None = None  # the entry of `sensors` that describes the payload


class Source(NamedTuple):
    """Where a daemon's message comes from."""

    prefix: str  # under which a bridge has put it, or empty
    outlet: str
    name: str  # of the switch, the daemon or the bridge


class _Inlet(NamedTuple):
    levels: list[str]
    kind: Kind
    sensor: int | None = None

    def filter_for(self, name: str) -> str:
        """A wildcard can only stand for a whole level."""
        is_any = name == "+"
        return "/".join(
            "+" if is_any and PLACEHOLDER in each else each.replace(PLACEHOLDER, name) for each in self.levels
        )

    def switch_in(self, levels: list[str]) -> str | None:
        """Takes a topic that the filter matches. None if the rest of the switch's level does not."""
        for pattern, level in zip(self.levels, levels, strict=True):
            if PLACEHOLDER in pattern:
                before, _, after = pattern.partition(PLACEHOLDER)
                fits = level.startswith(before) and level.endswith(after) and len(level) >= len(before) + len(after)
                return level[len(before) : len(level) - len(after)] if fits else None
        return ""

    @property
    def is_anywhere(self) -> bool:
        """Whether its first level is the switch, which the daemon's own prefix then never is."""
        return PLACEHOLDER in self.levels[0] and not _is_wild(self.levels[-1])


class Filters(NamedTuple):
    needed: list[str]
    helpful: list[str]  # the daemon does without these where a broker will not have them
    states: list[str]  # listened to for a moment after connecting


class Topics:
    def __init__(
        self,
        prefix: str,
        switches: Sequence[str] = ("+",),
        sensors: Sequence[tuple[str, Kind]] = (),
        *,
        commands: bool = False,
        uplink: bool = False,
    ) -> None:
        self._prefix = prefix
        self._switches = {"+"} if "+" in switches else set(switches)
        self._inlets: list[_Inlet] = []
        self._of_sparkplug = filters_of([SparkplugPattern.of(each) for each, kind in sensors if kind == "sparkplug"])
        for number, (pattern, kind) in enumerate(sensors):
            if kind == "sparkplug":
                continue
            inlet = _Inlet(pattern.split("/"), kind, number)
            for outlet in ("verdicts", "alerts", "state", "rejected", "status", "commands"):
                if _overlap(inlet.levels, self._own(outlet)) and not inlet.is_anywhere:
                    raise ValueError(f"sensors: topic {pattern!r} would also hear {prefix}/{outlet}")
            self._add(inlet)
        standard: dict[str, Kind] = {"curves": "throws", "samples": "chunks"}
        if commands:
            standard["commands"] = "commands"
        for name, kind in standard.items():
            if self._own(name) not in (inlet.levels for inlet in self._inlets):
                self._add(_Inlet(self._own(name), kind))

        # A name with a slash in it makes a topic that has more levels than a standard one.
        are_standard = [inlet for inlet in self._inlets if inlet.levels in map(self._own, standard)]
        self._deep = [inlet for inlet in are_standard if "+" in self._switches and not self._has_topics_below(inlet)]
        self._states = _Inlet(self._own("state"), "state")
        self._of_uplink = self._if_free("uplink", "receipts") if uplink else []
        self._extras = [*self._of_uplink, *self._if_free("requests", "centre")]

    def _if_free(self, *kinds: Kind) -> list[_Inlet]:
        """None of them, if a sensor's topic is in the way."""
        inlets = [_Inlet(self._own(kind), kind) for kind in kinds]
        return [] if any(self._collide(each, inlet) for each in inlets for inlet in self._inlets) else inlets

    def _own(self, name: str) -> list[str]:
        return [*self._prefix.split("/"), name, PLACEHOLDER]

    def _add(self, new: _Inlet) -> None:
        for inlet in self._inlets:
            if self._collide(inlet, new):
                raise ValueError(f"sensors: the topics {'/'.join(inlet.levels)!r} and {'/'.join(new.levels)!r} overlap")
        self._inlets.append(new)

    def _collide(self, one: _Inlet, other: _Inlet) -> bool:
        """A broker may deliver one copy of a message for each of two different filters that match it."""
        if any(
            each.is_anywhere and self._is_under_prefix(rival.levels) for each, rival in ((one, other), (other, one))
        ):
            return False
        if one.filter_for("+") != other.filter_for("+"):
            return _overlap(one.levels, other.levels)
        return not all(each.switch_in(_example(rival)) is None for each, rival in ((one, other), (other, one)))

    def _is_under_prefix(self, levels: list[str]) -> bool:
        return levels[0] == self._prefix.partition("/")[0]

    def is_own(self, topic: str) -> bool:
        """Whether it is one on which switchmon's programs talk, to others or to each other."""
        return (source := self.source_of(topic)) is not None and source.outlet in _OWN_OUTLETS

    def is_ours(self, switch: str) -> bool:
        return "+" in self._switches or switch in self._switches

    def _has_topics_below(self, inlet: _Inlet) -> bool:
        depth = len(inlet.levels)
        deeper = (each for each in self._inlets if len(each.levels) > depth and not each.is_anywhere)
        return any(_overlap(each.levels[:depth], inlet.levels) for each in deeper)

    @property
    def watches_uplink(self) -> bool:
        return bool(self._of_uplink)

    def filters(self) -> Filters:
        deep = [inlet.filter_for("+/+/#") for inlet in self._deep]
        needed = {inlet.filter_for(name) for inlet in self._inlets for name in self._switches}
        return Filters(
            needed=sorted([*needed, *self._of_sparkplug]),
            helpful=sorted(deep + [inlet.filter_for("+") for inlet in self._extras]),
            states=sorted(self._states.filter_for(name) for name in self._switches),
        )

    def is_for_commands(self, topic_filter: str) -> bool:
        return topic_filter.startswith(f"{self._prefix}/commands/")

    def route(self, topic: str) -> Route | None:
        if self._of_sparkplug and is_sparkplug(topic):
            return Route("sparkplug", NOBODY)
        found = topic.split("/")
        inlets = (*self._inlets, self._states)
        for inlet in inlets:
            switch = inlet.switch_in(found) if _matches(inlet.levels, found) else None
            if switch is not None and not (inlet.is_anywhere and self._is_under_prefix(found)):
                is_named = any(PLACEHOLDER in level for level in inlet.levels)
                return Route(inlet.kind, switch, inlet.sensor) if self.is_ours(switch) or not is_named else None
        for inlet in self._extras:
            if _matches(inlet.levels, found):
                return Route(inlet.kind, found[-1])
        for inlet in self._deep:
            depth = len(inlet.levels)
            if _matches(inlet.levels, found[:depth]):
                return Route(inlet.kind, "%2F".join(found[depth - 1 :]), inlet.sensor)
        return Route("foreign", NOBODY) if any(_matches(inlet.levels, found) for inlet in inlets) else None

    def outlet(self, outlet: Outlet, name: str) -> str:
        return f"{self._prefix}/{outlet}/{name}"

    def probe(self, name: str) -> str:
        """For trying the broker out. No other client listens there."""
        return f"{self._prefix}/probe/{name}"

    def of_all_boxes(self, *outlets: Heard) -> list[str]:
        """Filters for these, on a box's own broker and on a central one. The last two have no box's prefix."""
        return [
            f"{box}{self._prefix}/{outlet}/+"
            for outlet in outlets
            for box in (("",) if outlet in ("uplink", "centre") else ("", "+/"))
        ]

    def source_of(self, topic: str) -> Source | None:
        """For a topic that one of those filters matches."""
        *start, outlet, name = ["", *topic.split("/")]
        own = self._prefix.split("/")
        if start[-len(own) :] != own or len(start) > len(own) + 2:
            return None
        return Source(prefix=start[-len(own) - 1], outlet=outlet, name=name)

    def inlet(self, inlet: Literal["curves", "commands", "requests"], switch: str, box: str = "") -> str:
        """`box` is the prefix under which a bridge takes it to that box."""
        return f"{box}/{self._prefix}/{inlet}/{as_level(switch)}".removeprefix("/")

    @property
    def centre(self) -> str:
        return f"{self._prefix}/centre/address"


def _is_wild(level: str) -> bool:
    return level == "+" or PLACEHOLDER in level


def _overlap(one: list[str], other: list[str]) -> bool:
    pairs = zip(one, other, strict=False)
    return len(one) == len(other) and all(a == b or _is_wild(a) or _is_wild(b) for a, b in pairs)


def _matches(pattern: list[str], topic: list[str]) -> bool:
    return len(pattern) == len(topic) and all(a == b or _is_wild(a) for a, b in zip(pattern, topic, strict=True))


def _example(inlet: _Inlet) -> list[str]:
    """A topic of this inlet that no other one has by chance."""
    return [level.replace(PLACEHOLDER, "\0") for level in inlet.levels]
