"""JSON and JSON Lines files."""

import json
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from typing import Any, TextIO

import numpy as np

from switchmon.curves.reading.assembly.drafts import (
    Draft,
    Drafts,
    as_channels,
    ask_which_signal,
    choose_signals,
    joined,
    singly,
)
from switchmon.curves.reading.formats.nesting import are_objects, flattened, is_curve, is_throw, names_its_signal
from switchmon.curves.reading.formats.sequences import are_numbers, draft_of
from switchmon.curves.reading.layouts.recognition import read_table
from switchmon.curves.reading.options import Layout
from switchmon.curves.reading.report import NoCurves, Task
from switchmon.curves.reading.table.cells import as_cell
from switchmon.curves.reading.table.names import assign_roles, find_column, listed, plain, time_unit
from switchmon.curves.reading.table.rows import make_table
from switchmon.curves.throw import ONLY
from switchmon.curves.units import signal_unit
from switchmon.errors import InputError


def read_json(stream: TextIO, place: str, task: Task) -> Drafts:
    documents = _documents(stream, place)
    first = next(documents, None)
    if first is None:
        raise NoCurves(f"{place} is empty")
    second = next(documents, None)
    if second:
        return read_objects(chain([first, second], documents), place, task)
    items = list(_items(first[1], place))
    drafts = read_objects(iter(items), place, task)
    return (draft.as_recording() for draft in singly(drafts)) if len(items) == 1 else drafts


def read_objects(items: Iterator[tuple[str, Any]], place: str, task: Task) -> Drafts:
    """Each comes with its place, and is a throw or one sample."""
    reader = _Records(task)
    for own_place, nested in items:
        item = flattened(nested, takes_sample_objects=True) if isinstance(nested, dict) else nested
        if isinstance(item, dict) and not is_throw(item) and "samples" not in map(plain, item):
            # One object for each sample: a table in all but name.
            header, records = list(item), chain([item], (later for _, later in items))
            rows = ([as_cell(each.get(key)) if isinstance(each, dict) else "?" for key in header] for each in records)
            yield from read_table(make_table(enumerate(chain([header], rows)), place, task), task)
            return
        task.reading.found("JSON")
        yield from reader.drafts(item, own_place) if isinstance(item, dict) else [draft_of(item, own_place, task)]


def _documents(stream: TextIO, place: str) -> Iterator[tuple[str, Any]]:
    """Line by line while each line is a document; otherwise the rest as a whole."""
    decoder = json.JSONDecoder(object_pairs_hook=compact, strict=False)
    for number, line in enumerate(stream, 1):
        text, whole = line.strip("\ufeff\x1a \t\r\n"), False
        while text:
            try:
                document, end = decoder.raw_decode(text)
            except json.JSONDecodeError as error:
                rest = "" if whole else stream.read()
                if not rest:
                    raise InputError(
                        f"{place}, row {number + error.lineno - 1}, column {error.colno}: not JSON: {error.msg}"
                    ) from None
                text, whole = f"{text}\n{rest}", True
                continue
            except (ValueError, RecursionError, OverflowError) as error:
                raise InputError(f"{place}, row {number}: {error}") from None
            yield f"{place}, row {number}", document
            number += text.count("\n", 0, end) + 1
            text = text[end:].strip(", \t\r\n")


def compact(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Lists of numbers become arrays as they are read, at a quarter of the memory."""
    result = {key: np.array(v, dtype=float) if isinstance(v, list) and v and are_numbers(v) else v for key, v in pairs}
    if len(result) < len(pairs):
        raise ValueError("an object has the same key twice")
    return result


def _wrapped(record: dict[str, Any]) -> Any:
    """The one list of throws or samples that this object only wraps, if it does."""
    lists = [value for value in record.values() if isinstance(value, list) and value]
    if is_throw(record):  # a stray list, such as tags, may stand beside the throws
        lists = [each for each in lists if are_objects(each) and names_its_signal(flattened(each[0]))]
    return lists[0] if len(lists) == 1 and not names_its_signal(record) else None


def _items(document: Any, place: str) -> Iterator[tuple[str, Any]]:
    """The throws in one document. A wrapping object lends its plain fields to what it wraps."""
    shared: dict[str, Any] = {}
    if isinstance(document, dict):
        document = flattened(document)
        if (inner := _wrapped(document)) is not None:
            shared = {key: value for key, value in document.items() if _is_plain(value)}
            document = inner
    if not isinstance(document, list) or is_curve(document):
        document = [document]
    for number, item in enumerate(document, 1):
        if shared:
            item = shared | (item if isinstance(item, dict) else {"samples": item})
        yield f"{place}, item {number}", item


class _Records:
    """Reads objects that each hold a throw."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._roles = lru_cache(maxsize=16)(lambda keys: assign_roles(keys, task.options, "the JSON objects"))

    def drafts(self, record: dict[str, Any], place: str) -> Iterator[Draft]:
        task, keys = self._task, tuple(record)
        task.use("fields")
        if not self._is_selected(record, place):
            return
        roles = {role: keys[index] for role, index in self._roles(keys).items()}
        facts = {role: as_cell(record[key]).strip() for role, key in roles.items() if _is_plain(record[key])}
        has_axis = "time" in roles and "time" not in facts
        has_channels = isinstance(record.get("channels"), dict)
        signals = record["channels"] if has_channels else _signals(record, roles, task)
        if not signals:
            raise InputError(f"{place} has the fields {listed(keys)}; expected a `samples` array")
        units = record["units"] if isinstance(record.get("units"), dict) else {}

        def draft(name: str) -> Draft:
            return draft_of(
                signals[name],
                f"{place}, field {name!r}",
                task,
                facts=facts,
                names=roles,
                axis=record[roles["time"]] if has_axis else None,
                axis_unit_s=time_unit(roles["time"]) if has_axis else None,
                unit=as_cell(units.get(name)) or signal_unit(name),
            )

        names = list(signals)
        if task.options.picks_signals:
            chosen = choose_signals(names, task, place)
        elif has_channels or len(names) == 1:
            chosen = as_channels(names, place) if has_channels else {0: ONLY}
        elif task.options.layout == Layout.COLUMNS:
            task.use("layout")
            yield from (draft(name)._replace(facts={**facts, "id": name}) for name in names)
            return
        else:
            raise ask_which_signal(f"{place} has the signals", names, ", or use --layout columns if each is a throw")
        yield joined({channel: draft(names[index]) for index, channel in chosen.items()})

    def _is_selected(self, record: dict[str, Any], place: str) -> bool:
        self._task.use("where")
        keys = list(record)
        for name, wanted in self._task.options.where.items():
            if as_cell(record[keys[find_column(keys, name, place, "--where")]]).lower() != wanted.lower():
                self._task.reading.note("{} <row was|rows were> left out by --where")
                return False
        return True


def _is_plain(value: Any) -> bool:
    return not isinstance(value, list | dict | np.ndarray)


def _signals(record: dict[str, Any], roles: dict[str, str], task: Task) -> dict[str, Any]:
    """A field that is named `samples` or the like is the signal, unless the options name others."""
    named = roles.get("samples")
    curves = {
        key: value for key, value in record.items() if is_curve(value) and (key == named or key not in roles.values())
    }
    if named and (not curves or (named in curves and not task.options.picks_signals)):
        return {named: record[named]}
    return curves
