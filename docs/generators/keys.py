"""Every key of the configuration, from the docstrings of its fields."""

import json
from collections.abc import Iterator

from msgspec import NODEFAULT
from msgspec import inspect as types

from generators.structs import about, choices, meanings, struct_in
from switchmon.daemon.config import Config

INTRODUCTION = """# Configuration

Generated from the code by `make docs`. The daemon, the notifier and the centre each read one YAML file, of which
[`config/switchmon.yaml`](../config/switchmon.yaml) is an example. Only the daemon needs `models`, and all else is
optional. `switchmon check -c FILE` validates it, and an error names the line, the key and the rule.

Paths are relative to the file's folder, and may hold `~` and `$VARIABLE`. Each key's type decides how its text is read,
so a switch named `012` or `NO` needs no quotes. A pattern that starts with `*` and a topic with `{switch}` do need
them.
"""
_SHAPES = {types.ListType: "This is a list of entries.", types.DictType: "Each entry stands under its name."}


def page() -> str:
    return "\n".join([INTRODUCTION, *_sections(types.type_info(Config), path=())])


def _sections(struct: types.StructType, path: tuple[str, ...]) -> Iterator[str]:
    own = meanings(struct.cls)  # a key with no docstring fails here
    rows = ["| Key | Meaning | Default |", "|---|---|---|"]
    for field in struct.fields:
        if not struct_in(field.type):
            meaning = f"{own[field.name]} {choices(field.type)}".strip()
            rows.append(f"| `{field.name}` | {meaning} | {_default(field)} |")
    yield "\n".join(rows) + "\n"
    for field in struct.fields:
        if inner := struct_in(field.type):
            yield f"{'###' if path else '##'} `{'.'.join((*path, field.name))}`\n"
            if text := f"{_SHAPES.get(type(field.type), '')} {about(inner.cls)}".strip():
                yield text + "\n"
            yield from _sections(inner, (*path, field.name))


def _default(field: types.Field) -> str:
    if field.required:
        return "required"
    value = field.default_factory() if field.default is NODEFAULT else field.default
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value in (None, [], {}) else f"`{json.dumps(value)}`"
