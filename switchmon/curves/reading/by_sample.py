"""Layouts with one row for each sample."""

import math
import re
from array import array
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise

import numpy as np

from switchmon.arrays import Floats, Ints
from switchmon.curves.reading.by_row import blame_cell
from switchmon.curves.reading.columns import shown
from switchmon.curves.reading.numbers import BadNumber, unpadded
from switchmon.curves.reading.records import Builder, even_samples
from switchmon.curves.reading.tables import Table
from switchmon.curves.times import date_order, parse_time

_EPOCH_FROM = 1e8  # a smaller number counts from the start of the throw
_CLOCK = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)")
_FACTS = ("switch", "id", "direction", "label", "rate_hz", "temperature_c", "seq")


@dataclass
class _Series:
    """The rows of one switch and throw id, in compact arrays."""

    rows: "array[int]" = field(default_factory=lambda: array("q"))
    times: "array[float]" = field(default_factory=lambda: array("d"))
    indices: "array[float]" = field(default_factory=lambda: array("d"))
    values: "array[float]" = field(default_factory=lambda: array("d"))  # one for each signal, row after row
    facts: dict[int, list[str]] = field(default_factory=dict)  # by the position from which they hold
    latest: list[str] | None = None


class Axis:
    """Reads a table's time column as seconds: since 1970 if it holds dates, else from any origin."""

    def __init__(self, table: Table, roles: dict[str, int], builder: Builder) -> None:
        self._table, self._zone = table, builder.zone
        self.column, self._date = roles["time"], roles.get("date")
        self._order = builder.options.date_order or date_order(table.sample(roles.get("date", self.column)))
        self._numeric = table.is_numeric(self.column) and self._date is None
        name = table.header[self.column] if table.header else ""
        self._per_second = 1000.0 if re.search(r"(?i)(\b|_|^t|time)ms\b|milli", name) else 1.0
        self.states_unit = self._per_second != 1 or bool(re.search(r"(?i)(\b|_)s\b|sec", name))
        self._last = ("", math.nan)

    def seconds(self, cells: list[str]) -> float:
        """Raises ValueError."""
        text = cells[self.column] if self._date is None else f"{cells[self._date]} {cells[self.column]}"
        if text != self._last[0] or not text:
            self._last = (text, self._read(text))
        return self._last[1]

    def _read(self, text: str) -> float:
        if self._numeric:
            value = self._table.numbers.one(text)
            if math.isnan(value):
                raise ValueError("the time is missing")
            if value < _EPOCH_FROM:
                return value / self._per_second
        elif clock := _CLOCK.fullmatch(text):
            return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        return parse_time(text, self._zone, self._order).timestamp()

    def ticks_quickly(self) -> bool:
        """Whether the rows are samples rather than throws."""
        seconds = []
        for row in self._table.preview:
            with suppress(ValueError, IndexError):  # reading the rows will report it
                seconds.append(self.seconds(row))
        steps = np.abs(np.diff(seconds))
        return bool(len(steps) and (seconds[0] < _EPOCH_FROM or 0 < np.median(steps) < 0.5))


def read_samples(table: Table, roles: dict[str, int], signals: list[int], builder: Builder) -> None:
    """Each of the `signals` columns gives curves. Throws part at a new id, a pause, or an axis that starts again."""
    axis = Axis(table, roles, builder) if "time" in roles else None
    facts = [role for role in _FACTS if role in roles]
    keys = [roles[role] for role in ("switch", "id") if role in roles]
    groups: dict[tuple[str, ...], _Series] = {}
    for number, cells in table.rows:
        cells = cells + [""] * (signals[-1] + 1 - len(cells))
        if table.header is None and len(cells) > max(map(len, table.preview)):
            raise table.fail(number, len(cells) - 1, "this row has more cells than the first rows")
        key = tuple(cells[column].replace("\xa0", " ").casefold() for column in keys)
        series = groups.get(key) or groups.setdefault(key, _Series())
        if (stated := [cells[roles[role]] for role in facts]) != series.latest:
            series.facts[len(series.rows)] = series.latest = stated
        series.rows.append(number)
        column = 0
        try:
            for column in signals:
                series.values.append(table.numbers.one(cells[column]))
            if "index" in roles:
                series.indices.append(table.numbers.one(cells[column := roles["index"]]))
            if axis:
                column = axis.column
                series.times.append(axis.seconds(cells))
        except ValueError as error:
            raise table.fail(number, column, error) from None
    for series in groups.values():
        _emit(table, roles, signals, series, facts, axis, builder)


def _emit(
    table: Table,
    roles: dict[str, int],
    signals: list[int],
    series: _Series,
    facts: list[str],
    axis: Axis | None,
    builder: Builder,
) -> None:
    values, rows = np.array(series.values).reshape(-1, len(signals)), np.array(series.rows)
    times, indices, changes = np.array(series.times), np.array(series.indices), np.array(list(series.facts))
    if axis and len(times) > 1 and times[0] < _EPOCH_FROM and not axis.states_unit and not (times % 1).any():
        # Whole numbers with no unit: steps of one count samples, and longer ones can only be milliseconds.
        if np.median(np.abs(np.diff(times))) == 1:
            times, indices = times[:0], times
        else:
            times = times / 1000
            builder.reading.note("the time column states no unit and was read as milliseconds")
    for part in _throws(times, indices, len(rows), "id" in roles):
        stated = dict(zip(facts, series.facts[changes[np.searchsorted(changes, part[0], "right") - 1]], strict=True))
        blame = partial(blame_cell, table, roles, int(rows[part[0]]))
        if "label" in facts:
            within = changes[
                np.searchsorted(changes, part.min(), "right") : np.searchsorted(changes, part.max(), "right")
            ]
            for position in (p for p in within if series.facts[p][facts.index("label")] not in ("", stated["label"])):
                raise table.fail(
                    rows[position], roles["label"], "the label changes inside a throw; add a throw id column"
                )
        start = (
            datetime.fromtimestamp(round(times[part[0]], 6), UTC) if len(times) and times[0] >= _EPOCH_FROM else None
        )
        for place, column in enumerate(signals):
            try:
                samples, rate_hz = unpadded(values[part, place]), None
                if len(times):
                    samples, rate_hz = even_samples(times[part[: len(samples)]], samples, builder.reading)
                if rate_hz is None and len(indices):
                    samples = even_samples(indices[part[: len(samples)]], samples, builder.reading)[0]
            except ValueError as error:
                raise table.fail(
                    rows[part[error.position if isinstance(error, BadNumber) else 0]], column, error
                ) from None
            if len(signals) > 1 and table.header:
                stated["id"] = shown(table.header[column])
            builder.add(samples, stated, table.numbers, blame, rate_hz, start)


def _throws(times: Floats, indices: Floats, count: int, has_ids: bool) -> list[Ints]:
    """The positions of each throw's rows, in order of time."""
    order = np.arange(count)
    axis = times if len(times) else indices
    if len(axis) < 2:
        return [order]
    if axis[0] >= _EPOCH_FROM or has_ids or (np.diff(axis) < 0).mean() > 0.5:
        order = np.lexsort((indices, axis)) if len(indices) else np.argsort(axis, kind="stable")
    steps = np.diff(axis[order])
    breaks = steps < 0
    if len(indices) and not has_ids:
        breaks |= np.diff(indices[order]) < 0
    if len(times) and not has_ids:
        usual = float(np.median(steps))
        breaks |= steps > (max(10 * usual, 0.5) if usual > 0 else 2.5)
    return [order[a:b] for a, b in pairwise([0, *(np.flatnonzero(breaks) + 1), count])]
