"""Workbooks as tables."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from switchmon.curves.reading.report import Task
from switchmon.curves.reading.table.cells import as_cell
from switchmon.curves.reading.table.numbers import is_list, is_number
from switchmon.curves.reading.table.rows import HEAD_ROWS, make_table
from switchmon.curves.reading.table.tables import Table
from switchmon.errors import InputError, suggestion

_LEAST_NUMBERS = 10  # on a sheet with curves


def workbook_tables(path: Path, place: str, task: Task) -> Iterator[Table]:
    """With `--all-sheets`, each table states its sheet's name as its label."""
    options = task.options
    sheets, count = _sheets(path, place, options.sheet)
    chosen = [name for name, rows in sheets.items() if _has_curves(rows)] or list(sheets)[:1]
    if len(chosen) > 1 and not options.all_sheets:
        raise InputError(
            f"{place} has curves on the sheets {', '.join(map(repr, chosen))}; read all of them with --all-sheets, "
            "which takes each sheet's name as its label, or choose one with --sheet NAME"
        )
    task.use("sheet")
    task.use("all_sheets")
    task.reading.note("{} <sheet|sheets> without curves <was|were> not read", len(sheets) - len(chosen))
    for name in chosen:
        rows = ((number, [as_cell(value) for value in row]) for number, row in enumerate(sheets[name], 1))
        table = make_table(rows, f"{place}, sheet {name!r}" if count > 1 else place, task)
        if options.all_sheets:
            table.stated["label"] = name
        yield table


def _sheets(path: Path, place: str, wanted: str | None) -> tuple[dict[str, list[list[Any]]], int]:
    """The rows of the wanted sheet or of all, and how many sheets there are."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        if wanted and wanted not in book.sheet_names:
            raise InputError(f"{place} has no sheet {wanted!r}; {suggestion(wanted, book.sheet_names)}")
        names = [wanted] if wanted else book.sheet_names
        return {name: _unmerged(book.get_sheet_by_name(name)) for name in names}, len(book.sheet_names)
    except CalamineError as error:
        raise InputError(f"{place} is not a readable workbook: {error}") from None


def _unmerged(sheet: Any) -> list[list[Any]]:
    """A cell that is merged downwards holds for each of its rows, unless it heads a column."""
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row) and any(is_number(cell) or is_list(cell) for cell in map(as_cell, row[:50])):
                row[left] = rows[top][left]
    return rows


def _has_curves(rows: list[list[Any]]) -> bool:
    cells = [as_cell(value) for row in rows[:HEAD_ROWS] for value in row[:50]]
    return any(map(is_list, cells)) or sum(map(is_number, cells)) >= _LEAST_NUMBERS
