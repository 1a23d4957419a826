"""Partition keys. Arrow, Dask and Spark divide a table into folders such as `switch=W1`, and leave that column out.

A key counts as a column: it takes a role by its name, and `--field`, `--where` and `--ignore` can name it.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from switchmon.curves.reading.discovery.entries import Entry
from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.reading.report import Task
from switchmon.curves.reading.table.names import assign_roles, listed, lists_signals, matching, plain
from switchmon.errors import InputError

_KEY = re.compile(r"[\w %.-]+=.*")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
# A key such as `day=9` or `time=night` is only a piece of a time.
_HAS_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d|\d{8}")


def is_key(folder: str) -> bool:
    return bool(_KEY.fullmatch(folder))


def keys_of(entry: Entry) -> dict[str, str]:
    pairs = (folder.partition("=") for folder in Path(entry.place).parts[:-1] if is_key(folder))
    return {unquote(name): "" if value == _NO_VALUE else unquote(value) for name, _, value in pairs}


def _value(keys: dict[str, str], wanted: str) -> str | None:
    found = matching(list(keys), wanted)
    return list(keys.values())[found[0]] if found else None


def selected_by_keys(entries: Sequence[Entry], task: Task) -> list[Entry]:
    """Without the files that `--where` leaves out. It asks about a key that would mix several signals."""
    kept, values = [], defaultdict[str, set[str]](set)
    for entry in entries:
        keys = keys_of(entry)
        asked = [(_value(keys, name), wanted) for name, wanted in task.options.where.items()]
        if any(value is not None for value, _ in asked):
            task.use("where")
        if any(value is not None and value.lower() != wanted.lower() for value, wanted in asked):
            task.reading.note("{} <file was|files were> left out by --where")
            continue
        kept.append(entry)
        for name, value in keys.items():
            values[name].add(value)
    if not kept:
        raise InputError(f"no folder matches --where; the first file is {entries[0].place}")
    explained = [*task.options.ignore, *task.options.fields.values()]
    for name, own in values.items():
        if len(own) > 1 and (lists_signals(name) or plain(name) == "channel") and not matching(explained, name):
            raise InputError(
                f"the folders named {name}= hold {listed(sorted(own))}; choose one with --where {name}=VALUE, "
                f"or use --ignore {name} if they mean nothing"
            )
    return kept


def facts_of_keys(keys: dict[str, str], options: ReadOptions) -> dict[str, str]:
    """Text by role."""
    names = [name for name in keys if not matching(options.ignore, name)]
    fields = {role: name if matching(names, name) else "" for role, name in options.fields.items()}
    roles = assign_roles(names, replace(options, fields=fields), "the folders")
    facts = {role: keys[names[index]] for role, index in roles.items()}
    return {role: text for role, text in facts.items() if role not in ("time", "date") or _HAS_DATE.match(text)}


def without_keys(keys: dict[str, str], task: Task) -> Task:
    """For the columns inside the file: without the options that name a key."""
    options = task.options
    own = replace(
        options,
        where={name: value for name, value in options.where.items() if _value(keys, name) is None},
        fields={role: name if _value(keys, name) is None else "" for role, name in options.fields.items()},
        ignore=tuple(name for name in options.ignore if _value(keys, name) is None),
    )
    return Task(own, task.reading)
