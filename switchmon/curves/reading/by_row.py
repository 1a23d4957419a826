"""Layouts with one row for each throw."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from switchmon.curves.reading.columns import plain, shown
from switchmon.curves.reading.numbers import BadNumber, split_list
from switchmon.curves.reading.records import Builder, even_samples
from switchmon.curves.reading.tables import Table
from switchmon.errors import InputError

_MOST_CHANNELS = 16


def blame_cell(table: Table, roles: Mapping[str, int], row: int, role: str, problem: object) -> InputError:
    column = roles.get(role, roles.get("date") if role == "time" else None)
    return InputError(f"{table.place}, row {row}: {problem}") if column is None else table.fail(row, column, problem)


def read_cells(table: Table, roles: dict[str, int], column: int, builder: Builder, channel: str | None) -> None:
    """The samples are a list in one cell. `channel` picks rows by their channel column."""
    assert table.header is not None
    facts = {role: i for role, i in roles.items() if role not in ("samples", "index") and i != column}
    spare = [
        i for i in range(len(table.header)) if i != column and (i not in facts.values() or i == facts.get("channel"))
    ]
    throws: dict[tuple[str, ...], list[list[str]]] = defaultdict(list)
    for number, cells in table.rows:
        if channel and cells[roles["channel"]].lower() != channel.lower():
            builder.reading.note("{} rows of other channels were left out")
            continue
        try:
            samples = table.numbers.many(split_list(cells[column]))
        except BadNumber as error:
            raise table.fail(
                number, column, f"sample {error.position + 1}: {error}" if cells[column] else error
            ) from None
        builder.add(
            samples, {r: cells[i] for r, i in facts.items()}, table.numbers, partial(blame_cell, table, roles, number)
        )
        if spare and len(throws) < 2000:
            key = tuple(cells[roles[role]] for role in ("switch", "date", "time", "id", "label") if role in roles)
            throws[key].append([cells[i] for i in spare])
    _refuse_mixed_channels(table, roles, spare, list(throws.values()))


def _refuse_mixed_channels(
    table: Table, roles: Mapping[str, int], spare: list[int], throws: list[list[list[str]]]
) -> None:
    """Rows that share a throw and differ in a column with few values are that throw's channels."""
    assert table.header is not None
    for place, column in enumerate(spare):
        values = sorted({row[place] for rows in throws for row in rows})
        full = sum(len({row[place] for row in rows}) == len(values) for rows in throws)
        repeats = ("time" in roles or "id" in roles) and len(throws) > 1 and full >= 0.8 * len(throws)
        if 1 < len(values) <= _MOST_CHANNELS and (repeats or column == roles.get("channel")):
            name = shown(table.header[column])
            raise InputError(
                f"{table.place} has one row for each channel: the column {name!r} holds {', '.join(values)}. "
                f"Choose one with --where {name}=VALUE"
            )


def numbered_columns(header: Sequence[str], skip: set[int]) -> tuple[str, list[int], list[float]]:
    """The largest family of columns named like s0, s1, s2: its prefix, its columns in order, and their numbers."""
    families: dict[str, list[tuple[float, int]]] = defaultdict(list)
    for column, name in enumerate(header):
        if column not in skip and (
            match := re.fullmatch(r"(\D*?)(\d+(?:[.,]\d+)?)[\])]?(?: ?[(\[].*[)\]])?", shown(name))
        ):
            families[plain(match[1])].append((float(match[2].replace(",", ".")), column))
    prefix, family = max(families.items(), key=lambda item: len(item[1]), default=("", []))
    return prefix, [column for _, column in sorted(family)], sorted(number for number, _ in family)


def read_rows(
    table: Table, roles: dict[str, int], columns: list[int] | None, marks: list[float], builder: Builder
) -> None:
    """One column for each sample. Without `columns`, every cell after the label is one."""
    axis_hz = None
    if any(mark % 1 for mark in marks):  # the header is a time axis
        axis_hz = even_samples(np.array(marks), np.zeros(len(marks)), builder.reading)[1]
    elif len(set(np.diff(marks))) > 1:
        raise InputError(f"{table.place}: the numbered sample columns skip or repeat a number")
    facts = {role: i for role, i in roles.items() if role not in ("samples", "index")}
    for number, cells in table.rows:
        try:
            samples = table.numbers.many([cells[i] for i in columns] if columns else cells[len(roles) :])
        except BadNumber as error:
            raise table.fail(
                number, columns[error.position] if columns else len(roles) + error.position, error
            ) from None
        if table.header is None and roles and re.fullmatch(r"-?\d+\.0+(e\+?\d+)?", cells[0]):
            cells[0] = str(int(float(cells[0])))  # some archives write the label 1 as 1.0000000e+00
        blame = partial(blame_cell, table, roles, number)
        builder.add(samples, {role: cells[i] for role, i in facts.items()}, table.numbers, blame, axis_hz)
