"""Layouts with one row for each sample."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby

import numpy as np

from switchmon.arrays import Ints
from switchmon.curves.levels import SAME_LEVEL
from switchmon.curves.reading.assembly.drafts import Batch, Draft, Drafts, joined
from switchmon.curves.reading.layouts.columns import Columns
from switchmon.curves.reading.layouts.sample_rows import SampleRows, draft_of_rows, gather_rows
from switchmon.curves.reading.layouts.separators import Separator, channel_column, refuse_signals
from switchmon.curves.reading.layouts.splitting import Order, filled_down, in_one_case, split_throws
from switchmon.curves.reading.table.axes import plain_rates, start_of
from switchmon.curves.reading.table.cells import Coded
from switchmon.curves.reading.table.names import is_remark
from switchmon.curves.throw import LARGEST_SAMPLE, ONLY
from switchmon.curves.units import signal_unit

# Channels that start within this time of each other belong to one throw.
_SAME_START_S = 1.0


def read_samples(columns: Columns, signals: Mapping[int, str | None]) -> Drafts:
    """`signals` gives each column's channel, or None for a column that holds throws of its own."""
    rows = gather_rows(columns, list(signals))
    if rows is None:
        return
    first = next(iter(signals))
    order = _order(columns, rows, first)
    picks_rows = columns.picks_rows and len(signals) == 1
    if picks_rows and (found := channel_column(columns, _separators(columns, rows, order, first))):
        yield from _by_rows_of_channels(columns, rows, first, *found)
        return
    _check(columns, rows, order, first)
    columns.note_unused(columns.spare(list(signals)))
    if len(signals) == 1 and (name := signals[first]) is not None:
        yield from _of_one_signal(columns, rows, order, first, name)
        return
    for part in order.parts():
        drafts = {column: draft_of_rows(columns, rows, column, part) for column in signals}
        own = {name: draft for column, name in signals.items() if name is not None and (draft := drafts[column])}
        if own:
            yield joined(own)
        for column, draft in drafts.items():
            if draft and signals[column] is None:
                facts = {**draft.facts, "id": columns.table.name(column).partition("\n")[0]}
                yield draft._replace(source=columns.source(column), facts=facts)


def _of_one_signal(columns: Columns, rows: SampleRows, order: Order, signal: int, name: str) -> Drafts:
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
            drafts = (draft_of_rows(columns, rows, signal, order.rows[piece]) for piece in pieces)
            yield from (joined({name: draft}) for draft in drafts if draft)
            continue
        firsts = order.rows[starts[run]]
        yield Batch(
            source=columns.source(signal, by_sample=True),
            rows=rows.numbers[firsts].tolist(),
            signals=[{name: values[piece]} for piece in pieces],
            facts={
                role: [each.values[code] for code in each.codes[firsts].tolist()] for role, each in rows.facts.items()
            },
            units=[units] * len(run),
            axis_hz=rates[run].tolist(),
            times=[start_of(axis, first) for first in axis.values[firsts].tolist()],
        )


def _order(columns: Columns, rows: SampleRows, signal: int, among: Ints | None = None) -> Order:
    """Signals that have time columns of their own are one throw each."""
    keys = [in_one_case(rows.facts[role]).codes for role in ("switch", "id") if role in rows.facts]
    axis = None if columns.axes else rows.axes.get(signal)
    if axis is not None:
        is_timeless = np.isnan(axis.values)
        lacking = np.flatnonzero(is_timeless & ~np.isnan(rows.signals[signal].values))
        if len(lacking):
            raise columns.table.fail(rows.numbers[lacking[0]], columns.roles["time"], "the time is missing")
        if is_timeless.any():
            among = np.flatnonzero(~is_timeless) if among is None else among[~is_timeless[among]]
    return split_throws(len(rows.numbers), keys, axis, rows.indices, has_ids="id" in rows.facts, among=among)


def _separators(columns: Columns, rows: SampleRows, order: Order, signal: int) -> list[Separator]:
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


def _differ_in_level(rows: SampleRows, signal: int, kinds: Coded) -> bool:
    """Throws with no date and no id could be each other's channels, and then only their sizes tell."""
    if "id" in rows.facts or (signal in rows.axes and rows.axes[signal].is_dated):
        return False
    sizes = np.bincount(kinds.codes, np.nan_to_num(np.abs(rows.signals[signal].values))) / np.bincount(kinds.codes)
    return bool(sizes.max() > SAME_LEVEL * sizes[sizes > 0].min(initial=np.inf))


def _check(columns: Columns, rows: SampleRows, order: Order, signal: int) -> None:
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


def _by_rows_of_channels(
    columns: Columns, rows: SampleRows, signal: int, separator: Separator, channels: dict[int, str]
) -> Drafts:
    others = replace(rows, spare={column: each for column, each in rows.spare.items() if column != separator.column})
    columns.note_unused(columns.spare([signal]), but=separator.column)
    is_other = ~np.isin(separator.coded.codes, list(channels))
    columns.task.reading.note(
        "{} <row of another channel was|rows of other channels were> left out", int(is_other.sum())
    )
    by_channel = {}
    for code, name in channels.items():
        order = _order(columns, rows, signal, among=np.flatnonzero(separator.coded.codes == code))
        _check(columns, others, order, signal)
        unit = signal_unit(separator.coded.values[code])
        drafts = filter(None, (draft_of_rows(columns, rows, signal, part) for part in order.parts()))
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
