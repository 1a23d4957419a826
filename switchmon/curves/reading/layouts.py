"""Tell a table's layout where it is plain, and ask where it is not."""

import re
from dataclasses import replace
from itertools import pairwise

from switchmon.curves.reading.by_row import numbered_columns, read_cells, read_rows
from switchmon.curves.reading.by_sample import Axis, read_samples
from switchmon.curves.reading.columns import assign_roles, find_column, is_channel_name, plain, shown
from switchmon.curves.reading.numbers import is_list, is_number
from switchmon.curves.reading.options import LAYOUT_WORDS, Layout
from switchmon.curves.reading.records import Builder
from switchmon.curves.reading.tables import Table
from switchmon.errors import InputError

_WHOLE = re.compile(r"[+-]?\d+([.,]0+(e\+?\d+)?)?")
_SAMPLE_PREFIXES = ("", "s", "sample", "x", "t", "v", "value", "p", "att", "point")


def read_table(table: Table, builder: Builder) -> None:
    layout = _with_header(table, table.header, builder) if table.header else _without_header(table, builder)
    builder.reading.found(LAYOUT_WORDS[layout])


def _with_header(table: Table, header: list[str], builder: Builder) -> Layout:
    options, layout = builder.options, builder.options.layout
    roles = assign_roles(header, options, table.place)
    channel = options.column if "channel" in roles and plain(options.column or "") not in map(plain, header) else None
    chosen = find_column(header, options.column, table.place, "--column") if options.column and not channel else None
    roles = {role: column for role, column in roles.items() if column != chosen}
    facts = {column for role, column in roles.items() if role != "samples"}
    free = [column for column in range(len(header)) if column not in facts] if chosen is None else [chosen]

    def note_unused(used: list[int]) -> None:
        if unused := [repr(shown(name)) for i, name in enumerate(header) if i not in {*facts, *used} and name]:
            builder.reading.note(f"columns not used: {', '.join(unused[:12])}{', ...' * (len(unused) > 12)}")

    lists = [column for column in free[:100] if any(map(is_list, table.sample(column)[:10]))]
    if "samples" in roles and chosen is None:
        spaced = plain(header[roles["samples"]]) == "samples" and any(" " in c for c in table.sample(roles["samples"]))
        lists = [roles["samples"]] if roles["samples"] in lists or layout == Layout.CELL or spaced else lists
    if layout == Layout.CELL or (lists and layout is None):
        if len(lists := lists or free) != 1:
            raise _choose_signal(table, header, lists)
        read_cells(table, roles, lists[0], builder, channel)
        note_unused(lists)
        return Layout.CELL

    prefix, numbered, marks = numbered_columns(header, facts)
    timed = "time" in roles and Axis(table, roles, builder).ticks_quickly()
    sample_like = prefix in _SAMPLE_PREFIXES or "index" not in roles
    wide = len(numbered) >= 4 and not timed and sample_like and not is_channel_name(header[numbered[0]])
    if layout in (Layout.ROWS, Layout.LABEL_FIRST) or (wide and layout is None and chosen is None):
        if len(numbered) < 2:
            numbered, marks = [column for column in free if table.is_numeric(column)], []
        if layout == Layout.LABEL_FIRST:
            roles["label"], numbered, marks = 0, [column for column in numbered if column], []
        read_rows(table, roles, numbered or free, marks, builder)
        note_unused(numbered)
        return Layout.ROWS

    signals = free if chosen is not None else [column for column in free if table.is_numeric(column)]
    if "channel" in roles and len(set(table.sample(roles["channel"]))) > 1 and not options.where:
        raise InputError(
            f"{table.place} mixes channels; choose one with --where {shown(header[roles['channel']])}=VALUE"
        )
    per_throw = "label" in roles and not {"id", "index"} & set(roles) and not timed
    if "samples" in roles and roles["samples"] not in signals and chosen is None:
        signals = [roles["samples"]]  # reading it reports the cell that is no number
    elif not signals or (per_throw and layout is None):
        raise InputError(
            f"{table.place}: no samples in the columns {', '.join(repr(shown(name)) for name in header[:12])}; "
            "expected a `samples` column, or use --column and --layout"
        )
    if len(signals) > 1 and layout != Layout.COLUMNS:
        channels = any(is_channel_name(header[column]) for column in signals)
        if layout or channels or (len(signals) < 3 and len(numbered) < 2) or not (timed or "index" in roles):
            raise _choose_signal(table, header, signals, ", or --layout columns if each is a throw")
    read_samples(table, roles, signals, builder)
    note_unused(signals)
    return Layout.COLUMNS if len(signals) > 1 else Layout.LONG


def _choose_signal(table: Table, header: list[str], columns: list[int], otherwise: str = "") -> InputError:
    names = ", ".join(repr(shown(header[column])) for column in columns[:12])
    return InputError(f"{table.place}: the samples could be in any of {names}; choose with --column NAME{otherwise}")


def _without_header(table: Table, builder: Builder) -> Layout:
    width = max(map(len, table.preview))
    layout = builder.options.layout or _guess(table, width, builder)
    if layout == Layout.CELL:
        raise InputError(f"{table.place} has no header; --layout cell needs one that names the `samples` column")
    if layout in (Layout.ROWS, Layout.LABEL_FIRST):
        read_rows(table, {"label": 0} if layout == Layout.LABEL_FIRST else {}, None, [], builder)
        return layout
    roles = {"time": 0} if width > 1 and _starts_with_axis(table, builder) else {}
    signals = list(range(len(roles), width))
    if builder.options.column and width > 1:
        signals = [find_column([""] * width, builder.options.column, table.place, "--column")]
    elif len(signals) > 1 and layout == Layout.LONG:
        raise InputError(f"{table.place} has {width} columns and no header; use --column NUMBER, or --layout columns")
    read_samples(table, roles, signals, builder)
    return layout


def _starts_with_axis(table: Table, builder: Builder) -> bool:
    axis = Axis(replace(table, header=None), {"time": 0}, builder)
    try:
        steps = [b - a for a, b in pairwise(axis.seconds(row) for row in table.preview)]
    except ValueError:
        return False
    return len(steps) >= 4 and min(steps) > 0 and max(steps) < 1.6 * min(steps)


def _guess(table: Table, width: int, builder: Builder) -> Layout:
    if any(is_list(cell) for row in table.preview for cell in row[:20]):
        raise InputError(f"{table.place} has lists of samples but no header; add a first row that names them `samples`")
    if width == 1 or (_starts_with_axis(table, builder) and width < len(table.preview)):
        return Layout.LONG
    firsts = [row[0] for row in table.preview]
    if not any(map(is_number, firsts)):
        return Layout.LABEL_FIRST
    if width < 8:
        raise InputError(f"{table.place} has no header, and its layout is not plain; name it with --layout")
    whole = all(map(_WHOLE.fullmatch, firsts))
    if not whole or not "".join(firsts).strip("0.,e+") or len(set(firsts)) > max(len(firsts) * 0.6, 3):
        return Layout.ROWS
    others = [cell for row in table.preview for cell in row[1:50]]
    if table.tabbed or 2 * sum(bool(_WHOLE.fullmatch(cell)) for cell in others) < len(others):
        return Layout.LABEL_FIRST
    raise InputError(
        f"{table.place}: the first column may be a label or a sample; use --layout label-first or --layout rows"
    )
