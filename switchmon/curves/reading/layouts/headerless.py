"""The layouts of a table with no header, which only its values can tell."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np
import pyarrow as pa

from switchmon.curves.reading.assembly.drafts import Drafts
from switchmon.curves.reading.layouts.by_row import read_rows
from switchmon.curves.reading.layouts.by_sample import read_samples
from switchmon.curves.reading.layouts.columns import Columns
from switchmon.curves.reading.table.axes import EPOCH_FROM, Axis
from switchmon.curves.reading.table.numbers import is_list, is_missing, is_number
from switchmon.curves.reading.table.tables import Block, Table
from switchmon.curves.throw import ONLY
from switchmon.errors import InputError

Likelihood = Literal["no", "maybe", "yes"]
_WHOLE = re.compile(r"[+-]?\d+([.,]0+(e\+?\d+)?)?")
# Fewer columns than this could as well be channels.
_LEAST_SAMPLES = 8
_COMPARED_CELLS = 50
# Labels repeat: there are at most three of them, or this many for each row.
_LABELS_A_ROW = 0.6
_LARGEST_LABEL = 50
# So many first samples do not rise by one from row to row by chance.
_LEAST_COUNTED_ROWS = 4


def fits_cells(columns: Columns) -> bool:
    return any(is_list(cell) for row in columns.table.preview for cell in row[:20])


def refuse_cells(columns: Columns) -> Drafts:
    raise InputError(f"{columns.table.place} has no header; add a first row that names the lists of samples `samples`")


def _starts_with_axis(columns: Columns) -> bool:
    return bool(columns.axes) or (columns.table.width > 1 and Axis(columns.table, 0, columns.task).is_even())


def fits_long(columns: Columns) -> bool:
    table = columns.table
    is_tall = table.width == 1 or (_starts_with_axis(columns) and table.width < len(table.preview))
    return (is_tall or bool(columns.chosen)) and not fits_cells(columns)


def _with_axis(columns: Columns) -> Columns:
    is_free = not columns.axes and "time" not in columns.task.options.fields and 0 not in columns.chosen
    return columns.with_role("time", 0) if is_free and _starts_with_axis(columns) else columns


def read_long(columns: Columns) -> Drafts:
    columns = _with_axis(columns)
    if columns.chosen or len(columns.free) == 1:
        return read_samples(columns, columns.chosen or {columns.free[0]: ONLY})
    if columns.task.options.wants_all_channels:
        channels = columns.all_as_channels(columns.free)
        return read_samples(columns.taking(channels), channels)
    raise InputError(
        f"{columns.table.place} has {columns.table.width} columns and no header; choose the signal with "
        "--column NUMBER, read them as channels with --channels all, or use --layout columns if each is a throw"
    )


def read_columns(columns: Columns) -> Drafts:
    columns = _with_axis(columns)
    return read_samples(columns, dict.fromkeys(columns.free))


def _is_matrix(columns: Columns) -> bool:
    return not fits_cells(columns) and not fits_long(columns)


def _are_few_whole_numbers(cells: list[str]) -> bool:
    are_zeros = not "".join(cells).strip("0.,e+")
    return all(map(_WHOLE.fullmatch, cells)) and not are_zeros and len(set(cells)) <= max(_LABELS_A_ROW * len(cells), 3)


def _are_mostly_fractions(cells: list[str]) -> bool:
    return 2 * sum(bool(_WHOLE.fullmatch(cell)) for cell in cells) < len(cells)


def _starts_with_dates(columns: Columns) -> bool:
    axis, table = Axis(columns.table, 0, columns.task), columns.table
    if axis.is_numeric and table.width > 1 and (Axis(table, 1, columns.task).first_values() >= EPOCH_FROM).any():
        return False  # the samples are as large
    values = axis.first_values()
    return len(values) == len(table.preview) and bool(values.min() >= EPOCH_FROM)


def _counts_rows(table: Table) -> bool:
    firsts = [row[0] for row in table.preview]
    if len(firsts) < _LEAST_COUNTED_ROWS or not firsts[0].isdecimal():
        return False
    return firsts == [str(int(firsts[0]) + row) for row in range(len(firsts))]


def _label_first(columns: Columns) -> Likelihood:
    table = columns.table
    firsts = [row[0] for row in table.preview]
    if 0 in columns.facts or _starts_with_dates(columns):
        return "no"
    if not any(map(is_number, firsts)):
        return "yes"
    if table.width < _LEAST_SAMPLES or not _are_few_whole_numbers(firsts):
        return "no"
    others = [cell for row in table.preview for cell in row[1:_COMPARED_CELLS]]
    return "yes" if table.is_tabbed or _are_mostly_fractions(others) else "maybe"


def _label_last(table: Table) -> Likelihood:
    """A curve may well end on a small whole number, so only text is sure to be a label."""
    lasts = [row[-1] for row in table.preview]
    if table.width > 2 and not any(is_number(cell) or is_missing(cell) for cell in lasts):
        return "yes"
    if table.width < _LEAST_SAMPLES or min(map(len, table.preview)) < 3 or not _are_few_whole_numbers(lasts):
        return "no"
    before = [row[-2] for row in table.preview]
    if _are_mostly_fractions([cell for row in table.preview for cell in row[-_COMPARED_CELLS:-1]]):
        return "maybe"
    sizes = [abs(float(cell.replace(",", "."))) if _WHOLE.fullmatch(cell) else np.inf for cell in (*lasts, *before)]
    are_labels = len(set(lasts)) > 1 and max(sizes[: len(lasts)]) <= _LARGEST_LABEL
    is_break = len(set(before)) == 1 or min(sizes[len(lasts) :]) > 2 * _LARGEST_LABEL
    return "maybe" if are_labels and is_break else "no"


def fits_label_first(columns: Columns) -> bool:
    return _is_matrix(columns) and _label_first(columns) != "no" and _label_last(columns.table) != "yes"


def fits_label_last(columns: Columns) -> bool:
    return _is_matrix(columns) and _label_last(columns.table) != "no" and _label_first(columns) != "yes"


def fits_rows(columns: Columns) -> bool:
    table = columns.table
    is_wide = table.width >= _LEAST_SAMPLES and _is_matrix(columns)
    return is_wide and "yes" not in (_label_first(columns), _label_last(table))


def read_matrix(columns: Columns) -> Drafts:
    if 0 in columns.facts or columns.task.options.layout:
        return read_rows(columns)
    if _counts_rows(columns.table):
        raise InputError(
            f"{columns.table.place}: column 1 counts the rows; take it as the throws' ids with --field id=1, "
            "as their first samples with --layout rows, or leave it out with --ignore 1"
        )
    return read_rows(_with_dates(columns))


def _with_dates(columns: Columns) -> Columns:
    return columns.with_role("time", 0) if _starts_with_dates(columns) else columns


def read_label_first(columns: Columns) -> Drafts:
    return read_rows(columns.with_role("label", 0))


def read_label_last(columns: Columns) -> Drafts:
    table = columns.table
    moved = replace(table, blocks=(_with_last_first(table, block) for block in table.blocks))
    roles = {role: column + 1 for role, column in _with_dates(columns).roles.items()}
    ignored = [column + 1 for column in columns.ignored]
    return read_rows(replace(columns, table=moved, roles=roles, ignored=ignored).with_role("label", 0))


def _with_last_first(table: Table, block: Block) -> Block:
    """Rows differ in length, so each has its last cell in a column of its own."""
    cells = np.array([table.cells(block, column).texts() for column in range(len(block.columns))], dtype=object)
    lasts = len(cells) - 1 - (cells[::-1] != "").argmax(axis=0)
    rows = np.arange(len(block.rows))
    labels = cells[lasts, rows].copy()
    cells[lasts, rows] = ""
    return Block(block.rows, [pa.array(column, pa.string()) for column in (labels, *cells)])
