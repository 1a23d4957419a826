"""Bring the curves of a nested object to its top, where the fields of a plain one stand.

Inner objects lend their fields. The stages of one throw are joined, and a list with an object for each sample becomes
a list for each of its fields.
"""

import re
from collections import Counter
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from switchmon.curves.reading.formats.sequences import are_numbers, are_pairs
from switchmon.curves.reading.table.names import names_a_signal, role_of
from switchmon.curves.reading.table.numbers import is_list

Record = dict[str, Any]

_STAGES = re.compile(r"(?i)stage|step|section")  # phases may be electrical ones, and segments whole throws
# These objects have a meaning of their own in a curve message.
_KEPT_WHOLE = ("channels", "units")
# A stage goes on from the one before if it begins within this many of its steps.
_NEXT_STEPS = 10
_DEEPEST = 6


def is_curve(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and (not isinstance(value[0], list | dict) or are_pairs(value))
    return isinstance(value, np.ndarray) or (isinstance(value, str) and is_list(value))


def is_throw(record: Record) -> bool:
    return any(map(is_curve, record.values())) or isinstance(record.get("channels"), dict)


def names_its_signal(record: Record) -> bool:
    """Then it is a throw, whatever else is nested in it."""
    curves = [key for key, value in record.items() if is_curve(value)]
    is_named = any(role_of(key) == "samples" or names_a_signal(key) for key in curves)
    return is_named or isinstance(record.get("channels"), dict)


def are_objects(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)


def flattened(record: Record, *, takes_sample_objects: bool = False, depth: int = 0) -> Record:
    """A field keeps its own name, unless that is taken: then it is `parent.field`."""
    if depth > _DEEPEST or not any(isinstance(each, dict) or are_objects(each) for each in record.values()):
        return record
    if names_its_signal(record):
        return record
    inner = {}
    for key, value in record.items():
        if isinstance(value, dict) and key not in _KEPT_WHOLE:
            inner[key] = flattened(value, takes_sample_objects=takes_sample_objects, depth=depth + 1)
        elif are_objects(value):
            items = [flattened(each, depth=depth + 1) for each in value]
            if _are_stages(key, items):
                inner[key] = _joined(items)
            elif takes_sample_objects and len(items) > 2 and not any(map(is_throw, items)):
                inner[key] = _by_field(items)
    flat = {key: value for key, value in record.items() if key not in inner}
    uses = Counter([*flat, *(field for fields in inner.values() for field in fields)])
    for key, fields in inner.items():
        flat |= {field if uses[field] == 1 else f"{key}.{field}": value for field, value in fields.items()}
    return flat


def _axis_key(stage: Record) -> str | None:
    return next((key for key, value in stage.items() if role_of(key) == "time" and isinstance(value, np.ndarray)), None)


def _step(times: Any) -> float:
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def _are_stages(name: str, items: list[Record]) -> bool:
    """Either the list is called so, or each item's times go on from those of the one before."""
    if not is_throw(items[0]):
        return False
    if _STAGES.search(name):
        return True
    key = _axis_key(items[0])
    if key is None or len(items) < 2 or any(_axis_key(each) != key for each in items):
        return False
    if any(role_of(field) in ("id", "switch", "label") for field in items[0]):
        return False
    axes = [each[key] for each in items]
    return all(0 <= later[0] - earlier[-1] <= _NEXT_STEPS * _step(earlier) for earlier, later in pairwise(axes))


def _unquoted(value: Any) -> Any:
    """An array, if this is a list of numbers that were written as text."""
    with suppress(ValueError, TypeError):
        if isinstance(value, list) and value:
            return np.array(value, dtype=float)
    return value


def _joined(stages: list[Record]) -> Record:
    """A stage's clock may start anew, or repeat the last sample of the stage before."""
    stages = [{key: _unquoted(value) for key, value in stage.items()} for stage in stages if is_throw(stage)]
    keys = [key for key in stages[0] if all(isinstance(stage.get(key), np.ndarray) for stage in stages)]
    pieces = {key: [stages[0][key]] for key in keys}
    axis = _axis_key({key: stages[0][key] for key in keys})
    for stage in stages[1:]:
        own = {key: stage[key] for key in keys}
        if axis:
            earlier = np.concatenate(pieces[axis])
            if own[axis][0] == earlier[-1]:
                own = {key: values[1:] for key, values in own.items()}
            elif own[axis][0] < earlier[-1]:
                own[axis] = own[axis] - own[axis][0] + earlier[-1] + _step(earlier)
        for key in keys:
            pieces[key].append(own[key])
    return {key: np.concatenate(each) for key, each in pieces.items()}


def _by_field(samples: list[Record]) -> Record:
    fields = {key: [each.get(key) for each in samples] for key in samples[0]}
    numeric = {key: np.array(values, dtype=float) for key, values in fields.items() if are_numbers(values)}
    return {key: values for key, values in fields.items() if role_of(key) == "time"} | numeric
