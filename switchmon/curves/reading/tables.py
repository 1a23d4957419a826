"""Text files and workbooks as rows of text, with the header found and the clutter around it left out."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import TextIO

from switchmon.curves.reading.columns import find_column, is_known, plain, shown
from switchmon.curves.reading.numbers import Numbers, is_list, is_missing, is_number
from switchmon.curves.reading.options import Reading, ReadOptions
from switchmon.errors import InputError, suggestion

Row = tuple[int, list[str]]  # the number that an editor or a spreadsheet shows, and the cells
_PREVIEW_ROWS = 80
_UNITS = frozenset(
    ("", "s", "sec", "ms", "hz", "w", "kw", "a", "ma", "v", "n", "kn", "c", "degc", "utc", "unit", "units")
)
_TOTALS = frozenset(("total", "totals", "sum", "合计", "总计"))
_INVISIBLE = " \t\r\n\xa0\u3000\ufeff\u200b\x1a"

csv.field_size_limit(2**31 - 1)


@dataclass
class Table:
    place: str
    header: list[str] | None
    preview: list[list[str]]  # the first rows of data
    rows: Iterator[Row]  # all of them, once
    numbers: Numbers
    tabbed: bool = False

    def fail(self, row: int, column: int, problem: object) -> InputError:
        name = f" ({shown(self.header[column])!r})" if self.header and column < len(self.header) else ""
        return InputError(f"{self.place}, row {row}, column {column + 1}{name}: {problem}")

    def sample(self, column: int) -> list[str]:
        """A column's first values."""
        return [row[column] for row in self.preview if column < len(row) and not is_missing(row[column])]

    def is_numeric(self, column: int) -> bool:
        """Mostly is enough: a stray word must be reported as such, and not hide its column."""
        cells = self.sample(column)
        return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)


def text_table(stream: TextIO, place: str, options: ReadOptions, reading: Reading) -> Table:
    head = list(islice(stream, _PREVIEW_ROWS))
    if any("\0" in line for line in head):
        raise InputError(f"{place} is not a text file; expected CSV, TSV, JSON, JSON Lines, xlsx or .npy")
    if head and (stated := re.fullmatch(r"sep=(.)\s*", head[0])):
        delimiter, head[0] = stated[1], "\n"
    else:
        delimiter = _sniff(head)
    table = make_table(_split(chain(head, stream), delimiter, place), place, options, reading, delimiter == ";")
    table.tabbed = delimiter in "\t "
    return table


def _split(lines: Iterable[str], delimiter: str, place: str) -> Iterator[Row]:
    if delimiter == " ":
        yield from enumerate(map(str.split, lines), 1)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num - line > 20 or (
                reader.line_num > line and cells[-1].endswith("\n") and delimiter in cells[-1]
            ):
                raise csv.Error("a quote is never closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{place}, row {line}: {error}") from None


def _sniff(head: list[str]) -> str:
    """The delimiter; NUL for a single column."""
    split: dict[str, list[list[str]]] = {}
    for delimiter in "\t;|,":
        split[delimiter] = []
        with suppress(csv.Error):
            split[delimiter] = [row for row in csv.reader(io.StringIO("".join(head)), delimiter=delimiter) if any(row)]
    # A header decides: lists of samples hold commas and semicolons of their own.
    known = {
        d: max((sum(map(is_known, row[:50])) for row in rows[:30] if len(row) > 1), default=0)
        for d, rows in split.items()
    }
    widely = [d for d, rows in split.items() if 2 * sum(len(row) > 1 for row in rows) >= len(rows) > 0]
    if named := [d for d in split if known[d] > 1 or (known[d] and d in widely)]:
        return max(named, key=known.__getitem__)
    lines = [line.strip(_INVISIBLE) for line in head if line.strip(_INVISIBLE)]
    if any(plain(line) == "samples" for line in lines[:5] if len(line) < 30):
        return "\0"
    if widely == [","] and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines[1:]):
        firsts = [int(line.partition(",")[0]) for line in lines[1:]]
        has_header = len(split[","][0]) > 1 and not is_number(lines[0])
        if not has_header and not (len(firsts) > 2 and all(a < b for a, b in pairwise(firsts))):
            return "\0"  # one number to a line, with decimal commas
    if widely and not (
        widely == [","]
        and all(len(line.split()) > 2 and ", " not in line and line[0] in "-0123456789" for line in lines)
    ):
        return widely[0]
    return " " if 2 * sum(len(line.split()) > 1 for line in lines) >= len(lines) else "\0"


def workbook_table(path: Path, options: ReadOptions, reading: Reading) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        if options.sheet and options.sheet not in book.sheet_names:
            raise InputError(f"{path} has no sheet {options.sheet!r}; {suggestion(options.sheet, book.sheet_names)}")
        names = [options.sheet] if options.sheet else book.sheet_names
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except CalamineError as error:
        raise InputError(f"{path} is not a readable workbook: {error}") from None

    def has_curves(name: str) -> bool:
        cells = [as_cell(value) for row in sheets[name][:_PREVIEW_ROWS] for value in row[:50]]
        return any(map(is_list, cells)) or sum(map(is_number, cells)) >= 10

    chosen = [name for name in sheets if has_curves(name)] or names[:1]
    if len(chosen) > 1:
        raise InputError(f"{path} has curves on the sheets {', '.join(map(repr, chosen))}; choose one with --sheet")
    reading.note("{} sheets without curves were not read", len(sheets) - 1)
    rows = ((number, [as_cell(value) for value in row]) for number, row in enumerate(sheets[chosen[0]], 1))
    return make_table(
        rows, f"{path}, sheet {chosen[0]!r}" if len(book.sheet_names) > 1 else str(path), options, reading
    )


def as_cell(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def make_table(raw: Iterator[Row], place: str, options: ReadOptions, reading: Reading, commas: bool = False) -> Table:
    """With `commas`, a comma that nothing else settles is a decimal mark."""
    rows = _tidy(raw, reading)
    head = list(islice(rows, _PREVIEW_ROWS))
    if not head:
        raise InputError(f"{place} is empty")
    first, has_header = _find_start([cells for _, cells in head])
    reading.note("{} title rows above the data were skipped", first)
    header = head[first][1] if has_header else None
    head = head[first + has_header :]
    if header and len(head) > 1 and all(plain(cell.strip("()[]")) in _UNITS for cell in head[0][1]):
        header = [
            f"{name} ({unit})" if plain(unit.strip("()[]")) else name
            for name, unit in zip(header, head[0][1] + [""] * len(header), strict=False)
        ]
        reading.note(f"row {head.pop(0)[0]} was read as the columns' units")
    if not head:
        raise InputError(f"{place} has a header but no curves")
    numbers = Numbers(options.decimal, (cell for _, cells in head for cell in cells[:200]), "," if commas else None)
    table = Table(place, header, [cells for _, cells in head], chain(head, rows), numbers)
    if header:
        table.rows = _fitted(table, table.rows, header, options, reading)
    elif options.where or options.fields:
        raise InputError(f"{place} has no header, so --where and --field have no columns to name")
    return table


def _tidy(raw: Iterator[Row], reading: Reading) -> Iterator[Row]:
    for number, cells in raw:
        cells = [cell.strip(_INVISIBLE) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) == 1 and cells[0].startswith("#") and not is_missing(cells[0]):
            reading.note("{} comment rows were skipped")
        elif cells:
            yield number, cells


def _find_start(rows: list[list[str]]) -> tuple[int, bool]:
    """Where the table starts, and whether with a header."""
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]

    def is_data(row: list[str]) -> bool:
        numbers = sum(map(is_number, row[:200]))
        return any(map(is_list, row[:200])) or (numbers > 0 and len(row) >= min(width, 3))

    def is_numbered_header(row: list[str]) -> bool:
        numbers = [float(cell.replace(",", ".")) for cell in row if re.fullmatch(r"\d+([.,]\d+)?", cell)]
        steps = {round(b - a, 6) for a, b in pairwise(numbers)}
        named = is_known(row[0]) or row[0] == "" or (len(rows) > 1 and len(numbers) > 10 and numbers[:2] == [0, 1])
        return named and len(numbers) >= 4 and len(steps) == 1 and min(steps) > 0

    data = next((i for i, row in enumerate(rows) if is_data(row)), len(rows))
    if data < len(rows) and is_numbered_header(rows[data]):
        return data, True
    known = [(sum(map(is_known, row[:50])), i) for i, row in enumerate(rows[:data]) if len(row) >= min(width, 2)]
    if known and max(known)[0]:
        return max(known)[1], True
    if data == len(rows):
        return 0, True
    return (data - 1, True) if data and len(rows[data - 1]) >= len(rows[data]) else (data, False)


def _fitted(
    table: Table, rows: Iterator[Row], header: list[str], options: ReadOptions, reading: Reading
) -> Iterator[Row]:
    """Rows as wide as the header, without repeated headers and those that `--where` leaves out."""
    wanted = {find_column(header, name, table.place, "--where"): value.lower() for name, value in options.where.items()}
    kept, seen = 0, set[str]()
    for number, cells in rows:
        if cells == header:
            reading.note("{} repeated headers were skipped")
            continue
        if cells[0].lower() in _TOTALS:
            reading.note(f"row {number} of {table.place} holds totals and was skipped")
            continue
        if len(cells) > len(header):
            problem = f"the header has only {len(header)} columns; a cell that holds the delimiter needs quotes"
            raise table.fail(number, len(header), problem)
        cells += [""] * (len(header) - len(cells))
        if all(cells[column].lower() == value for column, value in wanted.items()):
            kept += 1
            yield number, cells
        else:
            reading.note("{} rows were left out by --where")
            if len(seen) < 20:
                seen.add(" and ".join(cells[column] for column in wanted))
    if wanted and not kept:
        raise InputError(f"{table.place}: no row matches --where; the values there are {', '.join(sorted(seen))}")
