"""Every field of the MQTT messages, from their docstrings."""

from collections.abc import Iterator

from msgspec import inspect as types

from generators.structs import about, choices, meanings, struct_in
from switchmon.daemon.decoding.payloads import ThrowPayload
from switchmon.monitor.messages import Alert, CentreAddress, Command, Presence, Rejection, State, Verdict
from switchmon.monitor.verdict.drawing import CurveRequest, Exhibit

KINDS = {
    "throw": ThrowPayload,
    "command": Command,
    "verdict": Verdict,
    "alert": Alert,
    "state": State,
    "rejected": Rejection,
    "status": Presence,
    "evidence": Exhibit,
    "request": CurveRequest,
    "centre": CentreAddress,
}
INTRODUCTION = """# Messages

Generated from the code by `make docs`. [Topics](topics.md) says where each message travels. There are samples of a
[verdict](samples/verdict.json), an [alert](samples/alert.json) and a [state](samples/state.json), for a simulated
switch that was hard to unlock three times in a row.
"""
_NAMES = {kind: name.capitalize() for name, kind in KINDS.items()}


def page() -> str:
    sections = [INTRODUCTION]
    for struct in _all_structs():
        sections += [f"## {_name(struct)}\n", f"{about(struct.cls)}\n"]
        if struct.cls in _NAMES:
            sections.append(f"It has a [JSON Schema](schemas/{_name(struct).lower()}.json).\n")
        sections.append("\n".join(_rows(struct)) + "\n")
    return "\n".join(sections)


def _all_structs() -> list[types.StructType]:
    """The messages, and then their parts."""
    found = [types.type_info(kind) for kind in KINDS.values()]
    for struct in found:
        for inner in filter(None, (struct_in(field.type) for field in struct.fields)):
            if inner.cls not in (each.cls for each in found):
                found.append(inner)
    return found


def _name(struct: types.StructType) -> str:
    return _NAMES.get(struct.cls, struct.cls.__name__)


def _rows(struct: types.StructType) -> Iterator[str]:
    own, plain = meanings(struct.cls), []
    yield from ("| Field | Meaning |", "|---|---|")
    for field in struct.fields:
        inner = struct_in(field.type)
        link = f"See [{_name(inner)}](#{_name(inner).lower()})." if inner else ""
        if meaning := " ".join(filter(None, [own.get(field.name), choices(field.type), link])):
            yield f"| `{field.name}` | {meaning} |"
        else:
            plain.append(f"`{field.name}`")
    if plain:
        yield f"| {', '.join(plain)} | As named. |"
