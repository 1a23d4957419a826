"""JSON, JSON Lines and .npy files."""

import json
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.reading.columns import assign_roles, find_column, plain
from switchmon.curves.reading.layouts import read_table
from switchmon.curves.reading.numbers import BadNumber, Numbers, is_list, split_list, unpadded
from switchmon.curves.reading.options import Layout
from switchmon.curves.reading.records import Builder, even_samples
from switchmon.curves.reading.tables import as_cell, make_table
from switchmon.curves.times import from_epoch, parse_time
from switchmon.errors import InputError

_NUMBERS = Numbers(".,")


def read_npy(path: Path, builder: Builder) -> None:
    try:
        values = np.load(path, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise InputError(
            f"{path} is not an .npy array of numbers; pad curves with NaN to one length ({error})"
        ) from None
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "iuf" or not values.size:
        raise InputError(f"{path} does not hold an array of real numbers")
    values = values.squeeze() if values.size > 1 else values.ravel()
    if values.ndim > 2:
        raise InputError(f"{path} has shape {values.shape}; expected one curve, or one row for each")
    builder.reading.found("an array")
    values = values.T if builder.options.layout == Layout.COLUMNS else values
    if values.ndim == 1 or _is_pairs(values):
        _add(values.astype(float, copy=False), {}, str(path), builder)
        return
    labelled = builder.options.layout == Layout.LABEL_FIRST
    for number, row in enumerate(values.astype(float, copy=False), 1):
        _add(row[labelled:], {"label": as_cell(float(row[0]))} if labelled else {}, f"{path}, row {number}", builder)


def read_json(stream: TextIO, path: Path, builder: Builder) -> None:
    documents = _documents(stream, path)
    first = next(documents, None)
    if first is None:
        raise InputError(f"{path} is empty")
    second = next(documents, None)
    items = chain([first, second], documents) if second else _items(first[1], str(path))
    reader = _Records(builder)
    for place, item in items:
        if isinstance(item, dict) and not any(map(_is_curve, item.values())) and "samples" not in map(plain, item):
            # One object for each sample: a table in all but name.
            header, records = list(item), chain([item], (later for _, later in items))
            rows = ([as_cell(r.get(key)) if isinstance(r, dict) else "?" for key in header] for r in records)
            read_table(
                make_table(enumerate(chain([header], rows)), str(path), builder.options, builder.reading), builder
            )
            return
        builder.reading.found("JSON")
        if isinstance(item, dict):
            reader.add(item, place)
        else:
            _add(item, {}, place, builder)


def _documents(stream: TextIO, path: Path) -> Iterator[tuple[str, Any]]:
    """Line by line while each line is a document; otherwise the rest as a whole."""
    decoder = json.JSONDecoder(object_pairs_hook=_compact, strict=False)
    for number, line in enumerate(stream, 1):
        text, whole = line.strip("\ufeff\x1a \t\r\n"), False
        while text:
            try:
                document, end = decoder.raw_decode(text)
            except json.JSONDecodeError as error:
                rest = "" if whole else stream.read()
                if not rest:
                    raise InputError(
                        f"{path}, row {number + error.lineno - 1}, column {error.colno}: not JSON: {error.msg}"
                    ) from None
                text, whole = f"{text}\n{rest}", True
                continue
            except (ValueError, RecursionError, OverflowError) as error:
                raise InputError(f"{path}, row {number}: {error}") from None
            yield f"{path}, row {number}", document
            number += text.count("\n", 0, end) + 1
            text = text[end:].strip(", \t\r\n")


def _compact(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Lists of numbers become arrays as they are read, at a quarter of the memory."""
    result = {key: np.array(v, dtype=float) if isinstance(v, list) and v and _all_numbers(v) else v for key, v in pairs}
    if len(result) < len(pairs):
        raise ValueError("an object has the same key twice")
    return result


def _all_numbers(values: list[Any]) -> bool:
    return set(map(type, values)) <= {int, float, type(None)}


def _is_pairs(values: Any) -> bool:
    return len(values) > 2 and all(isinstance(each, list | np.ndarray) and len(each) == 2 for each in values[:3])


def _is_curve(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and (not isinstance(value[0], list | dict) or _is_pairs(value))
    return isinstance(value, np.ndarray) or (isinstance(value, str) and is_list(value))


def _items(document: Any, place: str) -> Iterator[tuple[str, Any]]:
    """The throws in one document. A wrapping object lends its plain fields to what it wraps."""
    shared: dict[str, Any] = {}
    for _ in range(3):
        if isinstance(document, dict) and not any(map(_is_curve, document.values())):
            inner = [value for value in document.values() if isinstance(value, list | dict) and value]
            inner = [value for value in inner if isinstance(value, list)] or inner
            if len(inner) == 1:
                shared |= {key: value for key, value in document.items() if not isinstance(value, list | dict)}
                document = inner[0]
    if not isinstance(document, list) or _is_curve(document):
        document = [document]
    for number, item in enumerate(document, 1):
        if shared:
            item = shared | (item if isinstance(item, dict) else {"samples": item})
        yield f"{place}, item {number}", item


class _Records:
    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._roles = lru_cache(maxsize=16)(lambda keys: assign_roles(keys, builder.options, "the JSON objects"))

    def add(self, record: dict[str, Any], place: str) -> None:
        options, keys, values = self._builder.options, tuple(record), list(record.values())
        for name, wanted in options.where.items():
            if as_cell(values[find_column(keys, name, place, "--where")]).lower() != wanted.lower():
                self._builder.reading.note("{} rows were left out by --where")
                return
        roles = self._roles(keys)
        curves = [
            i
            for i, value in enumerate(values)
            if _is_curve(value) and (i == roles.get("samples") or i not in roles.values())
        ]
        if options.column:
            curves = [find_column(keys, options.column, place, "--column")]
        elif "samples" in roles and (roles["samples"] in curves or not curves):
            curves = [roles["samples"]]
        if not curves or (len(curves) > 1 and options.layout != Layout.COLUMNS):
            problem = (
                "expected a `samples` array"
                if not curves
                else "choose a signal with --column NAME, or --layout columns if each is a throw"
            )
            raise InputError(f"{place} has the fields {', '.join(map(repr, keys[:12]))}; {problem}")
        facts = {
            role: as_cell(values[i]).strip()
            for role, i in roles.items()
            if not isinstance(values[i], list | dict | np.ndarray)
        }
        axis = values[roles["time"]] if "time" in roles and "time" not in facts else None
        for i in curves:
            named = facts | {"id": keys[i]} if len(curves) > 1 else facts
            _add(values[i], named, f"{place}, field {keys[i]!r}", self._builder, axis)


def _add(values: Any, facts: dict[str, str], place: str, builder: Builder, axis: Any = None) -> None:
    rate_hz = time = None
    try:
        if isinstance(values, list | np.ndarray) and _is_pairs(values):
            if not all(isinstance(pair, list | np.ndarray) and len(pair) == 2 for pair in values):
                raise ValueError("expected [time, value] pairs throughout")
            axis, values = [pair[0] for pair in values], [pair[1] for pair in values]
        samples = _samples(values)
        if axis is not None:
            seconds, dated = _seconds(axis, builder)
            if len(seconds) < len(samples) or not (np.diff(seconds) >= 0).all():
                raise ValueError("the time axis must rise, with one time for each sample")
            samples, rate_hz = even_samples(seconds[: len(samples)], samples, builder.reading)
            time = from_epoch(seconds[0]) if dated else None
            if not dated and rate_hz is not None and rate_hz <= 1:  # whole numbers count samples or milliseconds
                rate_hz = None if rate_hz == 1 else float(f"{rate_hz * 1000:.4g}")
                builder.reading.note("a time axis states no unit and was read as milliseconds", rate_hz is not None)
    except BadNumber as error:
        raise InputError(f"{place}, sample {error.position + 1}: {error}") from None
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{place}: {error}") from None
    builder.add(
        samples, facts, _NUMBERS, lambda role, problem: InputError(f"{place}, {role}: {problem}"), rate_hz, time
    )


def _samples(values: Any) -> Floats:
    if isinstance(values, np.ndarray) or (isinstance(values, list) and _all_numbers(values)):
        return unpadded(np.asarray(values, dtype=float))
    if isinstance(values, list | str):
        return _NUMBERS.many(
            split_list(values) if isinstance(values, str) else [as_cell(value).strip() for value in values]
        )
    raise ValueError(f"expected an array of samples, found {as_cell(values)[:40] or 'null'}")


def _seconds(axis: Any, builder: Builder) -> tuple[Floats, bool]:
    """An axis in seconds, and whether they count from 1970."""
    if isinstance(axis[0], str):
        return np.array(
            [parse_time(str(text), builder.zone, builder.options.date_order).timestamp() for text in axis]
        ), True
    if axis[0] >= 1e8:
        return np.array([from_epoch(number).timestamp() for number in axis]), True
    return np.array(axis, dtype=float), False
