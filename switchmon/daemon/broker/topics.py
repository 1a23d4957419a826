"""Every topic is built and parsed here."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

Kind = Literal["throws", "chunks", "commands"]
Outlet = Literal["verdicts", "alerts", "state", "rejected", "status"]
NOBODY = "_"  # stands for a switch whose name cannot be used
_PLACEHOLDER = "{switch}"


def is_level(name: str) -> bool:
    return 0 < len(name) <= 64 and name.isprintable() and not ("/" in name or "+" in name or "#" in name)


def check_level(name: str, key: str) -> None:
    if not is_level(name):
        raise ValueError(f"{key}: {name!r} must be 1 to 64 printable characters other than / + #")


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
    switch: str
    sensor: int | None  # the entry of `sensors` that describes the payload


class Topics:
    def __init__(
        self,
        prefix: str,
        switches: Sequence[str] = ("+",),
        sensors: Sequence[tuple[str, Kind]] = (),
        commands: bool = False,
    ) -> None:
        self._prefix = prefix
        self._switches = {"+"} if "+" in switches else set(switches)
        own: list[tuple[str, Kind]] = [("curves", "throws"), ("samples", "chunks")]
        own += [("commands", "commands")] if commands else []
        self._inlets: list[tuple[list[str], Kind, int | None]] = []
        for number, (pattern, kind) in enumerate(sensors):
            for outlet in ("verdicts", "alerts", "state", "rejected", "status", "commands"):
                if _overlap(pattern.split("/"), f"{prefix}/{outlet}/+".split("/")):
                    raise ValueError(f"sensors: topic {pattern!r} would also hear {prefix}/{outlet}")
            self._add(pattern, kind, number)
        for name, kind in own:
            if (pattern := f"{prefix}/{name}/{_PLACEHOLDER}") not in dict(sensors):
                self._add(pattern, kind, None)

    def _add(self, pattern: str, kind: Kind, sensor: int | None) -> None:
        for levels, _, _ in self._inlets:
            if _overlap(levels, pattern.split("/")):  # a broker may deliver one copy for each
                raise ValueError(f"sensors: the topics {'/'.join(levels)!r} and {pattern!r} overlap")
        self._inlets.append((pattern.split("/"), kind, sensor))

    def filters(self) -> list[str]:
        patterns = ("/".join(levels) for levels, _, _ in self._inlets)
        return sorted(pattern.replace(_PLACEHOLDER, name) for pattern in patterns for name in self._switches)

    def route(self, topic: str) -> Route | None:
        found = topic.split("/")
        for levels, kind, sensor in self._inlets:
            if _overlap(levels, found):
                switch = found[levels.index(_PLACEHOLDER)]
                return Route(kind, switch, sensor) if "+" in self._switches or switch in self._switches else None
        return None

    def outlet(self, outlet: Outlet, name: str) -> str:
        return f"{self._prefix}/{outlet}/{name}"

    def inlet(self, inlet: Literal["curves", "commands"], switch: str) -> str:
        return f"{self._prefix}/{inlet}/{as_level(switch)}"


def _overlap(one: list[str], other: list[str]) -> bool:
    wild = ("+", _PLACEHOLDER)
    return len(one) == len(other) and all(a == b or a in wild or b in wild for a, b in zip(one, other, strict=True))
