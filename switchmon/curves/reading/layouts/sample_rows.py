"""A table with one row for each sample, held whole, and one throw from some of its rows."""

from dataclasses import dataclass

import numpy as np

from switchmon.arrays import Floats, Ints
from switchmon.curves.reading.assembly.drafts import Draft
from switchmon.curves.reading.layouts.columns import Columns
from switchmon.curves.reading.layouts.separators import MOST_VALUES
from switchmon.curves.reading.layouts.splitting import filled_down, in_one_case
from switchmon.curves.reading.table.axes import Axis, Seconds, evenly_spaced, start_of
from switchmon.curves.reading.table.cells import BadCell, Coded, Coder, Quantities, curve_of
from switchmon.curves.throw import DEFAULT_RATE_HZ, ONLY
from switchmon.curves.units import conversion, signal_unit

_FACTS = ("switch", "id", "direction", "label", "rate_hz", "temperature_c", "seq", "unit", "site")
# A clock that ticks this slowly stamps several samples alike.
_COARSE_S = 0.5
# The rows in one such tick tell the rate to within this share.
_RATE_DOUBT = 0.1


@dataclass(frozen=True)
class SampleRows:
    """A whole table, by column."""

    numbers: Ints
    signals: dict[int, Quantities]
    axes: dict[int, Seconds]  # by signal
    indices: Floats | None
    facts: dict[str, Coded]
    spare: dict[int, Coded]  # the columns that have no use, and few values


def gather_rows(columns: Columns, signals: list[int]) -> SampleRows | None:
    table, roles = columns.table, columns.roles
    axes = {column: _axis_of(columns, column) for column in signals}
    readers = {axis.column: axis for axis in axes.values() if axis}
    numeric = [*signals, *([roles["index"]] if "index" in roles else [])]
    coders = {role: Coder() for role in (*_FACTS, *["date"] * columns.date_is_start) if role in roles}
    spare = {column: Coder(MOST_VALUES) for column in columns.spare(signals)}

    numbers, parts = [], {column: list[Floats]() for column in (*numeric, *readers)}
    units: dict[int, str | None] = dict.fromkeys(numeric)
    for block in table.blocks:
        if len(block.columns) > table.width:
            row = int(np.argmax(np.array(table.cells(block, table.width).texts()) != ""))
            raise table.fail(block.rows[row], table.width, "this row has more cells than the first rows")
        numbers.append(block.rows)
        for column in numeric:
            try:
                values, unit = table.cells(block, column).quantities()
            except BadCell as error:
                raise table.fail(block.rows[error.position], column, error) from None
            parts[column].append(values)
            units[column] = units[column] or unit
        for column, axis in readers.items():
            parts[column].append(axis.read(block))
        for role, coder in coders.items():
            coder.add(table.cells(block, roles[role]))
        for column, coder in spare.items():
            coder.add(table.cells(block, column))
    if not numbers:
        return None

    whole = {column: np.concatenate(each) for column, each in parts.items()}
    seconds = {column: axis.seconds(whole[column]) for column, axis in readers.items()}
    return SampleRows(
        numbers=np.concatenate(numbers),
        signals={column: Quantities(whole[column], units[column]) for column in signals},
        axes={column: seconds[axis.column] for column, axis in axes.items() if axis},
        indices=whole[roles["index"]] if "index" in roles else None,
        facts={role: _fact(role, each.coded()) for role, each in coders.items()},
        spare={column: in_one_case(coder.coded()) for column, coder in spare.items() if not coder.has_given_up},
    )


def _fact(role: str, column: Coded) -> Coded:
    return filled_down(column) if role in ("switch", "id") else in_one_case(column) if role == "label" else column


def _axis_of(columns: Columns, signal: int) -> Axis | None:
    own = [column for column in columns.axes if column < signal]
    return Axis(columns.table, own[-1], columns.task) if own else columns.axis


def draft_of_rows(columns: Columns, rows: SampleRows, signal: int, part: Ints) -> Draft | None:
    """None for one of several signals that has no samples in this throw."""
    values, unit = rows.signals[signal]
    if len(rows.signals) > 1 and np.isnan(values[part]).all():
        return None
    facts = {role: coded.values[coded.codes[part[0]]] for role, coded in rows.facts.items()}
    axis, table = rows.axes.get(signal), columns.table
    try:
        samples = _in_one_unit(curve_of(values[part]), rows.facts.get("unit"), part)
        samples, rate_hz = _timed(columns, rows, samples, part[: len(samples)], axis)
        start = start_of(axis, axis.values[part[0]]) if axis else None
    except ValueError as error:
        position = error.position if isinstance(error, BadCell) else 0
        raise table.fail(rows.numbers[part[position]], signal, error) from None
    units = {ONLY: unit or signal_unit(table.name(signal))}
    return Draft(
        columns.source(signal, by_sample=True),
        int(rows.numbers[part[0]]),
        {ONLY: samples},
        facts,
        units=units,
        axis_hz=rate_hz,
        time=start,
    )


def _in_one_unit(samples: Floats, units: Coded | None, part: Ints) -> Floats:
    """In that of the throw's first row."""
    if units is None or (units.codes[part] == units.codes[part[0]]).all():
        return samples
    codes, first = units.codes[part[: len(samples)]], units.values[units.codes[part[0]]]
    factors = np.array([conversion(unit, first) or np.nan for unit in units.values])[codes]
    if np.isnan(factors).any():
        raise BadCell("the unit changes inside a throw; choose rows with --where", int(np.isnan(factors).argmax()))
    converted: Floats = samples * factors
    return converted


def _timed(
    columns: Columns, rows: SampleRows, samples: Floats, part: Ints, axis: Seconds | None
) -> tuple[Floats, float | None]:
    """Evenly spaced by the time column or, where that is too coarse, by the index. Raises ValueError."""
    task = columns.task
    if axis is not None:
        own = axis._replace(values=axis.values[part])
        if np.isnan(own.values).any() or (np.diff(own.values) < 0).any():
            raise BadCell("the time is missing, or falls", int(np.argmin(np.diff(own.values) >= 0)) + 1)
        if not _is_coarse(own, task.options.rate, has_index=rows.indices is not None):
            return evenly_spaced(*_each_once(own, samples, columns), task)
        if not (task.options.rate or "rate_hz" in columns.roles or "rate_hz" in columns.table.stated):
            _refuse_assumed_rate(own)
    if rows.indices is None or np.isnan(rows.indices[part]).any():
        return samples, None
    counts = Seconds(rows.indices[part], is_dated=False, is_count=True)
    return evenly_spaced(*_each_once(counts, samples, columns), task)


def _is_coarse(axis: Seconds, rate_hz: float | None, has_index: bool) -> bool:
    """Whether the stamps are coarser than the samples, and do not come twice because signals are mixed."""
    steps = np.diff(axis.values)
    ticks = steps[steps > 0]
    if len(ticks) == len(steps):
        return False
    if has_index or not len(ticks):
        return True
    if rate_hz and abs(rate_hz * np.median(ticks) * len(ticks) / len(steps) - 1) < 0.5 and 2 * len(ticks) <= len(steps):
        return bool(rate_hz * np.median(ticks) > 1.5)
    return bool(ticks.min() >= _COARSE_S and not (axis.is_count and len(steps) < 4 * len(ticks)))


def _refuse_assumed_rate(axis: Seconds) -> None:
    """Coarse stamps cannot give the rate exactly, but the rows of a whole tick can show that the default is wrong."""
    ticks, counts = np.unique(axis.values, return_counts=True)
    if len(ticks) < 3 or axis.is_count:
        return
    rate_hz = float(np.median(counts[1:-1] / np.diff(ticks)[1:]))
    if abs(rate_hz / DEFAULT_RATE_HZ - 1) > _RATE_DOUBT:
        raise ValueError(
            f"the time stamps are coarser than the samples, and suggest about {rate_hz:.4g} Hz; "
            f"give the exact rate, as in --rate {rate_hz:.4g}"
        )


def _each_once(axis: Seconds, samples: Floats, columns: Columns) -> tuple[Seconds, Floats]:
    is_new = np.diff(axis.values, prepend=-np.inf) > 0
    if is_new.all():
        return axis, samples
    if not columns.task.options.drop_duplicates:
        raise BadCell(
            "this time occurs twice in one curve; if the rows are of several signals or switches, choose with --where "
            "or --field, and if they are repeats, keep the first of each with --drop-duplicates",
            int(is_new.argmin()),
        )
    repeats = int((~is_new).sum())
    columns.task.reading.note("{} <row repeats|rows repeat> a time within a curve, and <was|were> dropped", repeats)
    return axis._replace(values=axis.values[is_new]), samples[is_new]
