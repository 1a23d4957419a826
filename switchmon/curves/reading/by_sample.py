"""Layouts with one row for each sample."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from switchmon.arrays import Floats, Ints
from switchmon.curves.reading.axes import Axis, Seconds, evenly_spaced, plain_rates, start_of
from switchmon.curves.reading.cells import BadCell, Coded, Coder, Quantities, curve_of
from switchmon.curves.reading.drafts import Batch, Draft, Drafts, joined
from switchmon.curves.reading.names import is_remark
from switchmon.curves.reading.parting import Order, filled_down, folded, part_throws
from switchmon.curves.reading.plans import Columns
from switchmon.curves.reading.separators import MOST_VALUES, SAME_LEVEL, Separator, channel_column, refuse_signals
from switchmon.curves.throw import LARGEST_SAMPLE, ONLY
from switchmon.curves.units import conversion, signal_unit

_FACTS = ("switch", "id", "direction", "label", "rate_hz", "temperature_c", "seq", "unit")
# A clock that ticks this slowly stamps several samples alike.
_COARSE_S = 0.5
# Channels that start within this time of each other belong to one throw.
_SAME_START_S = 1.0


@dataclass(frozen=True)
class _Rows:
    """A whole table, by column."""

    numbers: Ints
    signals: dict[int, Quantities]
    axes: dict[int, Seconds]  # by signal
    indices: Floats | None
    facts: dict[str, Coded]
    spare: dict[int, Coded]  # the columns that have no use, and few values


def read_samples(columns: Columns, signals: Mapping[int, str | None]) -> Drafts:
    """`signals` gives each column's channel, or None for a column that holds throws of its own."""
    rows = _gather(columns, list(signals))
    if rows is None:
        return
    if columns.picks_rows and len(signals) == 1:
        yield from _by_rows_of_channels(columns, rows, next(iter(signals)))
        return
    first = next(iter(signals))
    order = _order(columns, rows, first)
    _check(columns, rows, order, first)
    columns.note_unused(columns.spare(list(signals)))
    if len(signals) == 1 and (name := signals[first]) is not None:
        yield from _of_one_signal(columns, rows, order, first, name)
        return
    for part in order.parts():
        drafts = {column: _draft(columns, rows, column, part) for column in signals}
        own = {name: draft for column, name in signals.items() if name is not None and (draft := drafts[column])}
        if own:
            yield joined(own)
        for column, draft in drafts.items():
            if draft and signals[column] is None:
                yield draft._replace(facts={**draft.facts, "id": columns.table.name(column).partition("\n")[0]})


def _of_one_signal(columns: Columns, rows: _Rows, order: Order, signal: int, name: str) -> Drafts:
    """Most throws are plain, and runs of them are cut from the table together. The others get every check."""
    starts, stops = order.edges()
    values, axis = rows.signals[signal].values[order.rows], rows.axes.get(signal)
    rates = np.full(len(starts), np.nan)
    if axis is not None and "unit" not in rows.facts:
        rates = plain_rates(axis._replace(values=axis.values[order.rows]), starts, stops)
        rates[~(np.maximum.reduceat(np.abs(values), starts) <= LARGEST_SAMPLE)] = np.nan

    units = {name: rows.signals[signal].unit or signal_unit(columns.table.name(signal))}
    for is_plain, numbers in groupby(range(len(starts)), key=np.isfinite(rates).__getitem__):
        run = list(numbers)
        pieces = list(map(slice, starts[run].tolist(), stops[run].tolist()))
        if axis is None or not is_plain:
            drafts = (_draft(columns, rows, signal, order.rows[piece]) for piece in pieces)
            yield from (joined({name: draft}) for draft in drafts if draft)
            continue
        firsts = order.rows[starts[run]]
        yield Batch(
            source=columns.source(signal),
            rows=rows.numbers[firsts].tolist(),
            signals=[{name: values[piece]} for piece in pieces],
            facts={
                role: [each.values[code] for code in each.codes[firsts].tolist()] for role, each in rows.facts.items()
            },
            units=[units] * len(run),
            axis_hz=rates[run].tolist(),
            times=[start_of(axis, first) for first in axis.values[firsts].tolist()],
        )


def _gather(columns: Columns, signals: list[int]) -> _Rows | None:
    table, roles = columns.table, columns.roles
    axes = {column: _axis_of(columns, column) for column in signals}
    readers = {axis.column: axis for axis in axes.values() if axis}
    numeric = [*signals, *([roles["index"]] if "index" in roles else [])]
    coders = {role: Coder() for role in _FACTS if role in roles}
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
    return _Rows(
        numbers=np.concatenate(numbers),
        signals={column: Quantities(whole[column], units[column]) for column in signals},
        axes={column: seconds[axis.column] for column, axis in axes.items() if axis},
        indices=whole[roles["index"]] if "index" in roles else None,
        facts={
            role: filled_down(each.coded()) if role in ("switch", "id") else each.coded()
            for role, each in coders.items()
        },
        spare={column: coder.coded() for column, coder in spare.items() if not coder.has_given_up},
    )


def _axis_of(columns: Columns, signal: int) -> Axis | None:
    own = [column for column in columns.axes if column < signal]
    return Axis(columns.table, own[-1], columns.task) if own else columns.axis


def _order(columns: Columns, rows: _Rows, signal: int, among: Ints | None = None) -> Order:
    """Signals that have time columns of their own are one throw each."""
    keys = [folded(rows.facts[role]) for role in ("switch", "id") if role in rows.facts]
    axis = None if columns.axes else rows.axes.get(signal)
    if axis is not None:
        is_timeless = np.isnan(axis.values)
        lacking = np.flatnonzero(is_timeless & ~np.isnan(rows.signals[signal].values))
        if len(lacking):
            raise columns.table.fail(rows.numbers[lacking[0]], columns.roles["time"], "the time is missing")
        if is_timeless.any():
            among = np.flatnonzero(~is_timeless) if among is None else among[~is_timeless[among]]
    return part_throws(len(rows.numbers), keys, axis, rows.indices, has_ids="id" in rows.facts, among=among)


def _separators(columns: Columns, rows: _Rows, order: Order, signal: int) -> list[Separator]:
    """One splits throws if it differs between rows of the same time, or is text that changes within a throw."""
    table, axis = columns.table, rows.axes.get(signal)
    times = rows.indices if axis is None or columns.axes else axis.values
    is_repeat = np.zeros(len(order.is_inner), dtype=bool) if times is None else order.repeats(times)
    found = []
    for column, coded in rows.spare.items():
        name = table.name(column)
        changes = order.changes(filled_down(coded).codes)
        splits_times = is_repeat.any() and changes[is_repeat].mean() > 0.9
        is_text = not table.is_numeric(column) and 2 * len(table.sample(column)) > len(table.preview)
        sorts_rows = is_text and not is_remark(name)
        splits_throws = splits_times or (sorts_rows and (changes.any() or _differ_in_level(rows, signal, coded)))
        found.append(Separator(column, name, filled_down(coded), splits_throws=bool(splits_throws)))
    return found


def _differ_in_level(rows: _Rows, signal: int, kinds: Coded) -> bool:
    """Throws with no date and no id could be each other's channels, and then only their sizes tell."""
    if "id" in rows.facts or (signal in rows.axes and rows.axes[signal].is_dated):
        return False
    sizes = np.bincount(kinds.codes, np.nan_to_num(np.abs(rows.signals[signal].values))) / np.bincount(kinds.codes)
    return bool(sizes.max() > SAME_LEVEL * sizes[sizes > 0].min(initial=np.inf))


def _check(columns: Columns, rows: _Rows, order: Order, signal: int) -> None:
    refuse_signals(columns, _separators(columns, rows, order, signal), "mixes rows of several kinds")
    if "label" in rows.facts:
        labels = filled_down(rows.facts["label"])
        has_label = np.array([bool(value) for value in labels.values])[labels.codes]
        changes = np.flatnonzero(order.changes(labels.codes) & has_label[order.rows[:-1]])
        if len(changes):
            number = rows.numbers[order.rows[changes[0] + 1]]
            raise columns.table.fail(
                number, columns.roles["label"], "the label changes inside a throw; add a throw id column"
            )


def _by_rows_of_channels(columns: Columns, rows: _Rows, signal: int) -> Drafts:
    separator, channels = channel_column(columns, _separators(columns, rows, _order(columns, rows, signal), signal))
    others = replace(rows, spare={column: each for column, each in rows.spare.items() if column != separator.column})
    columns.note_unused(columns.spare([signal]), but=separator.column)
    is_other = ~np.isin(separator.coded.codes, list(channels))
    columns.task.reading.note("{} rows of other channels were left out", int(is_other.sum()))
    by_channel = {}
    for code, name in channels.items():
        order = _order(columns, rows, signal, among=np.flatnonzero(separator.coded.codes == code))
        _check(columns, others, order, signal)
        unit = signal_unit(separator.coded.values[code])
        drafts = filter(None, (_draft(columns, rows, signal, part) for part in order.parts()))
        by_channel[name] = [each._replace(units={ONLY: each.units[ONLY] or unit}) for each in drafts]
    return _paired(by_channel)


def _paired(by_channel: dict[str, list[Draft]]) -> Drafts:
    """Channels of one switch and id make a throw if they start together or, with no dates, in their turn."""
    throws: dict[object, dict[str, Draft]] = {}
    for name, drafts in by_channel.items():
        seen: Counter[object] = Counter()
        for draft in drafts:
            owner = draft.facts.get("switch", "").casefold(), draft.facts.get("id", "").casefold()
            seen[owner] += 1
            turn = round(draft.time.timestamp() / _SAME_START_S) if draft.time else seen[owner]
            near = [(owner, turn + shift) for shift in ((0, -1, 1) if draft.time else (0,))]
            key = next((each for each in near if each in throws and name not in throws[each]), None)
            throws.setdefault(key or (near[0] if near[0] not in throws else id(draft)), {})[name] = draft
    return map(joined, throws.values())


def _draft(columns: Columns, rows: _Rows, signal: int, part: Ints) -> Draft | None:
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
    return Draft(columns.source(signal), int(rows.numbers[part[0]]), {ONLY: samples}, facts, units, rate_hz, start)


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
    columns: Columns, rows: _Rows, samples: Floats, part: Ints, axis: Seconds | None
) -> tuple[Floats, float | None]:
    """Evenly spaced by the time column or, where that is too coarse, by the index. Raises ValueError."""
    task = columns.task
    if axis is not None:
        own = axis._replace(values=axis.values[part])
        if np.isnan(own.values).any() or (np.diff(own.values) < 0).any():
            raise BadCell("the time is missing, or falls", int(np.argmin(np.diff(own.values) >= 0)) + 1)
        if not _is_coarse(own, task.options.rate, has_index=rows.indices is not None):
            return evenly_spaced(*_each_once(own, samples, columns), task)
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
    columns.task.reading.note("{} rows repeat a time within their curve, and were dropped", int((~is_new).sum()))
    return axis._replace(values=axis.values[is_new]), samples[is_new]
