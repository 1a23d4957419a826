"""A curve from a list or an array, with its time axis if it has one. JSON, MATLAB and numpy files hold these."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.reading.assembly.drafts import Draft, plain_source
from switchmon.curves.reading.report import Task
from switchmon.curves.reading.table.axes import Seconds, evenly_spaced, numeric_seconds, start_of
from switchmon.curves.reading.table.cells import as_cell
from switchmon.curves.reading.table.numbers import BadNumber, Numbers, split_list, unpadded
from switchmon.curves.throw import ONLY
from switchmon.curves.times import parse_time, parse_zone
from switchmon.errors import InputError

_NUMBERS = Numbers(".,")


def are_numbers(values: list[Any]) -> bool:
    return set(map(type, values)) <= {int, float, type(None)}


def are_pairs(values: Any) -> bool:
    return len(values) > 2 and all(
        isinstance(each, list | np.ndarray) and np.shape(each[:3]) == (2,) for each in values[:3]
    )


def draft_of(
    values: Any,
    place: str,
    task: Task,
    *,
    facts: Mapping[str, str] | None = None,
    names: Mapping[str, str] | None = None,
    axis: Any = None,
    axis_unit_s: float | None = None,
    unit: str | None = None,
) -> Draft:
    """`values` are samples, or pairs of a time and a sample."""
    rate_hz = start = None
    try:
        if isinstance(values, list | np.ndarray) and are_pairs(values):
            if not all(isinstance(pair, list | np.ndarray) and len(pair) == 2 for pair in values):
                raise ValueError("expected [time, value] pairs throughout")
            axis, values = [pair[0] for pair in values], [pair[1] for pair in values]
        samples = _samples(values)
        if axis is not None:
            seconds = _seconds(axis[: len(samples)], task, axis_unit_s)
            samples, rate_hz = _timed(samples, seconds, task)
            start = start_of(seconds, seconds.values[0])
    except BadNumber as error:
        raise InputError(f"{place}, sample {error.position + 1}: {error}") from None
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{place}: {error}") from None
    return Draft(
        plain_source(place, names), None, {ONLY: samples}, facts or {}, units={ONLY: unit}, axis_hz=rate_hz, time=start
    )


def _samples(values: Any) -> Floats:
    if isinstance(values, np.ndarray) or (isinstance(values, list) and are_numbers(values)):
        return unpadded(np.asarray(values, dtype=float))
    if isinstance(values, str):
        return _NUMBERS.many(split_list(values))
    if isinstance(values, list):
        return _NUMBERS.many(["?" if isinstance(value, list) else as_cell(value).strip() for value in values])
    raise ValueError(f"expected an array of samples, found {as_cell(values)[:40] or 'null'}")


def _seconds(axis: Any, task: Task, unit_s: float | None) -> Seconds:
    if not isinstance(axis[0], str):
        return numeric_seconds(np.array(axis, dtype=float), task, unit_s)
    zone = parse_zone(task.options.timezone)
    seconds = [parse_time(str(text), zone, task.options.date_order).timestamp() for text in axis]
    return Seconds(np.array(seconds), is_dated=True, states_unit=True)


def _timed(samples: Floats, axis: Seconds, task: Task) -> tuple[Floats, float | None]:
    steps = np.diff(axis.values)
    if len(axis.values) < len(samples) or not (steps >= 0).all():
        raise ValueError("the time axis must rise, with one time for each sample")
    if steps.all():
        return evenly_spaced(axis, samples, task)
    if task.options.rate or not (steps % 1).any():  # the stamps are coarser than the samples
        return samples, None
    raise BadNumber(
        "this time occurs twice; if the stamps are coarser than the samples, give --rate", int(steps.argmin()) + 1
    )
