"""Every topic is built and parsed here."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

Kind = Literal["throws", "chunks", "commands", "state", "uplink", "receipts"]
Outlet = Literal["verdicts", "alerts", "state", "rejected", "status"]
NOBODY = "_"  # stands for a switch whose name cannot be used
_PLACEHOLDER = "{switch}"


def is_level(name: str) -> bool:
    return 0 < len(name) <= 64 and name.isprintable() and not ("/" in name or "+" in name or "#" in name)


def check_level(name: str, key: str) -> None:
    if not is_level(name):
        raise ValueError(f"{key}: {name!r} must be 1 to 64 printable characters other than / + # (write / as %2F)")


def as_level(name: str) -> str:
    """Any name as one topic level: what MQTT reserves is percent-encoded."""
    escaped = (c if c.isprintable() and c not in "/+#" else "".join(f"%{b:02X}" for b in c.encode()) for c in name)
    return "".join(escaped)


def check_pattern(pattern: str) -> None:
    levels = pattern.split("/")
    if levels.count(_PLACEHOLDER) != 1 or levels[0] == "$share":
        raise ValueError(f"topic {pattern!r} needs {_PLACEHOLDER} as one whole level, and cannot be a shared one")
    for level in set(levels) - {"+", ""}:
        check_level(level, "topic")


class Route(NamedTuple):
    kind: Kind
    switch: str  # for `uplink`, the bridge's name
    sensor: int | None = None  # the entry of `sensors` that describes the payload


class _Inlet(NamedTuple):
    levels: list[str]
    kind: Kind
    sensor: int | None = None

    def filter_for(self, name: str) -> str:
        return "/".join(self.levels).replace(_PLACEHOLDER, name)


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
        for number, (pattern, kind) in enumerate(sensors):
            for outlet in ("verdicts", "alerts", "state", "rejected", "status", "commands"):
                if _overlap(pattern.split("/"), self._own(outlet)):
                    raise ValueError(f"sensors: topic {pattern!r} would also hear {prefix}/{outlet}")
            self._add(_Inlet(pattern.split("/"), kind, number))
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
        of_uplink = [_Inlet(self._own("uplink"), "uplink"), _Inlet(self._own("receipts"), "receipts")]
        is_free = not any(_overlap(each.levels, inlet.levels) for each in of_uplink for inlet in self._inlets)
        self._of_uplink = of_uplink if uplink and is_free else []

    def _own(self, name: str) -> list[str]:
        return [*self._prefix.split("/"), name, _PLACEHOLDER]

    def _add(self, new: _Inlet) -> None:
        for inlet in self._inlets:
            if _overlap(inlet.levels, new.levels):  # a broker may deliver one copy for each
                raise ValueError(f"sensors: the topics {'/'.join(inlet.levels)!r} and {'/'.join(new.levels)!r} overlap")
        self._inlets.append(new)

    def _has_topics_below(self, inlet: _Inlet) -> bool:
        depth = len(inlet.levels)
        return any(len(each.levels) > depth and _overlap(each.levels[:depth], inlet.levels) for each in self._inlets)

    @property
    def watches_uplink(self) -> bool:
        return bool(self._of_uplink)

    def filters(self) -> Filters:
        deep = [inlet.filter_for("+/+/#") for inlet in self._deep]
        return Filters(
            needed=sorted(inlet.filter_for(name) for inlet in self._inlets for name in self._switches),
            helpful=sorted(deep + [inlet.filter_for("+") for inlet in self._of_uplink]),
            states=sorted(self._states.filter_for(name) for name in self._switches),
        )

    def is_for_commands(self, topic_filter: str) -> bool:
        return topic_filter.startswith(f"{self._prefix}/commands/")

    def route(self, topic: str) -> Route | None:
        found = topic.split("/")
        for inlet in (*self._inlets, self._states):
            if _overlap(inlet.levels, found):
                switch = found[inlet.levels.index(_PLACEHOLDER)]
                is_ours = "+" in self._switches or switch in self._switches
                return Route(inlet.kind, switch, inlet.sensor) if is_ours else None
        for inlet in self._of_uplink:
            if _overlap(inlet.levels, found):
                return Route(inlet.kind, found[-1])
        for inlet in self._deep:
            depth = len(inlet.levels)
            if _overlap(inlet.levels, found[:depth]):
                return Route(inlet.kind, "%2F".join(found[depth - 1 :]), inlet.sensor)
        return None

    def outlet(self, outlet: Outlet, name: str) -> str:
        return f"{self._prefix}/{outlet}/{name}"

    def inlet(self, inlet: Literal["curves", "commands"], switch: str) -> str:
        return f"{self._prefix}/{inlet}/{as_level(switch)}"


def _overlap(one: list[str], other: list[str]) -> bool:
    wild = ("+", _PLACEHOLDER)
    return len(one) == len(other) and all(a == b or a in wild or b in wild for a, b in zip(one, other, strict=True))
