"""Layouts with one row for each throw, or for each channel of a throw."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats, Ints
from switchmon.curves.reading.assembly.drafts import Batch, Draft, Drafts, joined
from switchmon.curves.reading.layouts.columns import Columns, Family
from switchmon.curves.reading.layouts.separators import MOST_VALUES, Separator, channel_column, refuse_signals
from switchmon.curves.reading.layouts.splitting import in_one_case
from switchmon.curves.reading.table.axes import evenly_spaced, numeric_seconds
from switchmon.curves.reading.table.cells import BadCell, Coder, curve_of
from switchmon.curves.reading.table.names import matching, shown, time_unit
from switchmon.curves.reading.table.tables import Block, Table
from switchmon.curves.throw import ONLY
from switchmon.curves.units import signal_unit
from switchmon.errors import InputError

_NO_FACTS = ("samples", "index", "channel")
_KEY_ROLES = ("switch", "date", "time", "id")
# Rows are channels if at least this share of the throws has one row for each value of a column.
_COMPLETE_SHARE = 0.8
_ARCHIVE_LABEL = re.compile(r"-?\d+\.0+(e\+?\d+)?")  # some archives write the label 1 as 1.0000000e+00


class Signals(NamedTuple):
    """Of each row of a block."""

    curves: list[dict[str, Floats]]
    units: Sequence[Mapping[str, str | None]]


@dataclass(frozen=True)
class _Reader:
    columns: Columns
    used: list[int]
    signals_of: Callable[[Block], Signals]
    axis_hz: float | None = None


def read_cells(columns: Columns, signals: dict[int, str]) -> Drafts:
    """The samples are a list in one cell. `signals` gives the channel of each such column."""
    table = columns.table
    stated = {name: signal_unit(table.name(column)) for column, name in signals.items()}
    stated = {name: unit for name, unit in stated.items() if unit}
    unit_columns = {
        name: found[0]
        for column, name in signals.items()
        if column in columns.channel_columns
        and (found := matching(table.header or [], re.sub("(?i)^samples_", "unit_", shown(table.name(column)))))
        and found != [column]
    }

    def curves_of(block: Block, column: int) -> list[Floats | None]:
        try:
            return table.cells(block, column).lists(may_be_blank=len(signals) > 1)
        except BadCell as error:
            raise table.fail(block.rows[error.position], column, error) from None

    def signals_of(block: Block) -> Signals:
        curves = {name: curves_of(block, column) for column, name in signals.items()}
        units = {name: table.cells(block, column).texts() for name, column in unit_columns.items()}
        found: list[dict[str, Floats]] = [{} for _ in range(len(block.rows))]
        for name, each in curves.items():
            for own, curve in zip(found, each, strict=True):
                if curve is not None:
                    own[name] = curve
        for number, own in zip(block.rows, found, strict=True) if len(signals) > 1 else ():
            if not own or (ONLY in own and len(own) > 1):
                problem = "expected either `samples` or channels" if own else "there are no samples"
                raise table.fail(number, next(iter(signals)), problem)
        own_units = [stated | dict(zip(units, row, strict=True)) for row in zip(*units.values(), strict=True)]
        return Signals(found, own_units or [stated] * len(found))

    return _read(_Reader(columns, [*signals, *unit_columns.values()], signals_of))


def read_rows(columns: Columns, families: Mapping[str, Family] | None = None) -> Drafts:
    """One column for each sample. Without the `families` of the channels, every cell that has no role is one."""
    table = columns.table

    def signals_of(block: Block) -> Signals:
        if families:
            samples = {name: family.columns for name, family in families.items()}
        else:
            samples = {ONLY: [column for column in range(len(block.columns)) if column not in columns.facts]}
        curves, units = zip(*(_curves_across(table, block, own) for own in samples.values()), strict=True)
        found = [dict(zip(samples, row, strict=True)) for row in zip(*curves, strict=True)]
        return Signals(found, [dict(zip(samples, units, strict=True))] * len(found))

    if not families:
        return _read(_Reader(columns, list(range(table.width)), signals_of))
    used = [column for family in families.values() for column in family.columns]
    return _read(_Reader(columns, used, signals_of, _rate_of_header(columns, next(iter(families.values())))))


def _curves_across(table: Table, block: Block, own: list[int]) -> tuple[list[Floats], str | None]:
    """Each row's curve from these columns, and their unit."""
    if not own:
        raise table.fail(block.rows[0], None, "there are no samples")
    try:
        values, unit = table.cells(block, *own).quantities()
    except BadCell as error:
        place, row = divmod(error.position, len(block.rows))
        raise table.fail(block.rows[row], own[place], error) from None
    curves = []
    for number, row_values in zip(block.rows, values.reshape(len(own), -1).T.copy(), strict=True):
        try:
            curves.append(curve_of(row_values))
        except BadCell as error:
            raise table.fail(number, own[error.position], error) from None
    return curves, unit or signal_unit(table.name(own[0]))


def _rate_of_header(columns: Columns, family: Family) -> float | None:
    """A header of fractions, or of numbers with a unit of time, is a time axis."""
    if len(family.numbers) < 2:
        return None
    marks, table = np.array(family.numbers), columns.table
    unit_s = time_unit(table.name(family.columns[0])) if not family.prefix else None
    steps = np.diff(marks)
    if (not unit_s and not (marks % 1).any() and len(set(steps)) > 1) or not steps.all():
        raise InputError(f"{table.place}: the numbered sample columns skip or repeat a number")
    if not (unit_s or (marks % 1).any() or columns.task.options.time_unit):
        return None
    try:
        return evenly_spaced(numeric_seconds(marks, columns.task, unit_s), marks, columns.task)[1]
    except ValueError as error:
        raise InputError(f"{table.place}, header: {error}") from None


def _read(reader: _Reader) -> Drafts:
    """Rows stream through, unless the options pick some of them by their channel."""
    columns = reader.columns
    coders = {column: Coder(MOST_VALUES) for column in columns.spare(reader.used)}
    keys: list[Ints] = []
    held: list[Draft] = []
    for block in columns.table.blocks:
        batch = _batch(reader, block)
        for column, coder in coders.items():
            coder.add(columns.table.cells(block, column))
        if any(not coder.has_given_up for coder in coders.values()):
            keys.append(_keys(batch))
        if columns.picks_rows:
            held += batch.drafts()
            continue
        if len(keys) == 1:  # most such files show it at once, before any throw is passed on
            _refuse_channels(columns, coders, keys)
        yield batch
    if not columns.picks_rows:
        _refuse_channels(columns, coders, keys)
        columns.note_unused(coders)
    elif held:
        found = channel_column(columns, _separators(columns, coders, keys))
        columns.note_unused(coders, but=found[0].column if found else None)
        yield from _by_channel(held, *found, columns) if found else held


def _batch(reader: _Reader, block: Block) -> Batch:
    columns, table = reader.columns, reader.columns.table
    texts = {
        role: table.cells(block, column).texts() for role, column in columns.roles.items() if role not in _NO_FACTS
    }
    if "label" in texts and table.header is None:
        texts["label"] = [str(int(float(text))) if _ARCHIVE_LABEL.fullmatch(text) else text for text in texts["label"]]
    signals, count = reader.signals_of(block), len(block.rows)
    return Batch(
        source=columns.source(reader.used[0] if len(reader.used) == 1 else None),
        rows=block.rows.tolist(),
        signals=signals.curves,
        facts=texts,
        units=signals.units,
        axis_hz=[reader.axis_hz] * count,
        times=[None] * count,
    )


def _keys(batch: Batch) -> Ints:
    """A hash of each row's `_key`."""
    blank = [""] * len(batch.rows)
    switches, dates, times, ids, labels = (batch.facts.get(role, blank) for role in (*_KEY_ROLES, "label"))
    timeless_ids = ["" if time else own for time, own in zip(times, ids, strict=True)]
    keys = zip(switches, dates, times, timeless_ids, labels, strict=True)
    return np.array([hash("\0".join(key).casefold()) for key in keys])


def _key(draft: Draft) -> tuple[str, ...]:
    """Rows of one throw share this. Where there is a time, an id may well be that of the row."""
    roles = _KEY_ROLES[:-1] if draft.facts.get("time") else _KEY_ROLES
    return tuple(draft.facts.get(role, "").casefold() for role in (*roles, "label"))


def _separators(columns: Columns, coders: dict[int, Coder], keys: Sequence[Ints]) -> list[Separator]:
    """The columns with few values. One holds channels if rows that share a throw have each of its values."""
    found = []
    for column, coder in coders.items():
        if coder.has_given_up or not keys:
            continue
        coded, throws = in_one_case(coder.coded()), np.unique(np.concatenate(keys), return_inverse=True)[1]
        pairs = np.unique(throws * len(coded.values) + coded.codes)
        is_complete = np.bincount(pairs // len(coded.values)) == len(coded.values)
        is_identified = "time" in columns.roles or "id" in columns.roles
        repeats = is_identified and is_complete.mean() >= _COMPLETE_SHARE
        found.append(Separator(column, columns.table.name(column), coded, splits_throws=bool(repeats)))
    return found


def _refuse_channels(columns: Columns, coders: dict[int, Coder], keys: Sequence[Ints]) -> None:
    refuse_signals(columns, _separators(columns, coders, keys), "has one row for each channel")


def _by_channel(drafts: list[Draft], separator: Separator, channels: dict[int, str], columns: Columns) -> Drafts:
    """A throw's n-th row of one channel belongs with its n-th row of each other."""
    throws: dict[object, dict[str, Draft]] = {}
    seen: Counter[object] = Counter()
    latest = drafts[0].facts
    for draft, code in zip(drafts, separator.coded.codes.tolist(), strict=True):
        if not any(_key(draft)):  # the facts stand in a throw's first row only
            draft = draft._replace(facts={**latest, **{role: text for role, text in draft.facts.items() if text}})
        latest = draft.facts
        if code not in channels:
            columns.task.reading.note("{} <row of another channel was|rows of other channels were> left out")
            continue
        unit = draft.units.get(ONLY) or signal_unit(separator.coded.values[code])
        seen[_key(draft), code] += 1
        throw = throws.setdefault((_key(draft), seen[_key(draft), code]), {})
        throw[channels[code]] = draft._replace(units={ONLY: unit})
    for by_channel in throws.values():
        yield joined({name: by_channel[name] for name in channels.values() if name in by_channel})
