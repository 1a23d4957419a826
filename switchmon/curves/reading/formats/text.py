"""Delimited text files as tables."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, pairwise
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from switchmon.curves.reading.report import Task
from switchmon.curves.reading.table.cells import INVISIBLE
from switchmon.curves.reading.table.dialects import is_series_set, series_set_rows
from switchmon.curves.reading.table.names import is_known, plain
from switchmon.curves.reading.table.numbers import is_number
from switchmon.curves.reading.table.rows import HEAD_ROWS, TOTALS, blocks_of, make_table, start_table, tidy
from switchmon.curves.reading.table.tables import Block, Row, Table, selected
from switchmon.errors import InputError

_BLANKS, _NO_DELIMITER = " ", "\0"
_DELIMITERS = "\t;|,"
_SNIFFED_LINES = 80
# A cell may run over a few lines, as a header's do. More than this is a quote that was never closed.
_LONGEST_CELL_LINES = 20
_BLOCK_CHARACTERS = 4_000_000

csv.field_size_limit(2**31 - 1)


def text_table(stream: TextIO, place: str, task: Task) -> Table:
    head = list(islice(stream, HEAD_ROWS))
    if any("\0" in line for line in head):
        raise InputError(f"{place} is not a text file, nor of any other known format; export it as CSV")
    if is_series_set(head):
        return make_table(_series_set(chain(head, stream), place), place, task)
    if head and (stated := re.fullmatch(r"sep=(.)\s*", head[0])):
        delimiter, head[0] = stated[1], "\n"
    else:
        delimiter = _sniff(head)

    # The rest of the stream is left alone where Arrow can read it, which is many times as fast.
    head += islice(stream, 2 * HEAD_ROWS)
    lines = _Lines(head, stream)
    table, rows = start_table(_split(lines, delimiter, place), place, task, has_decimal_commas=delimiter == ";")
    table.is_tabbed = delimiter in "\t "
    lines.is_bounded = table.header is not None and delimiter != _BLANKS and not table.is_rewritten
    later = _later_blocks(table, lines, delimiter, task)
    table.blocks = selected(table, chain(blocks_of(table, rows, task), later), task)
    return table


class _Lines:
    """The lines of a file, one at a time at first, and then in blocks. Neither kind ends within quotes."""

    def __init__(self, head: list[str], stream: TextIO) -> None:
        self._head, self._stream = head, stream
        self.count = 0
        self.is_bounded = False  # once the head is through, single lines stop coming

    def __iter__(self) -> Iterator[str]:
        quotes = 0
        for line in chain(self._head, self._stream):
            self.count += 1
            quotes += line.count('"')
            yield line
            if self.is_bounded and self.count >= len(self._head) and quotes % 2 == 0:
                return

    def next_block(self) -> str:
        text = self._stream.read(_BLOCK_CHARACTERS) + self._stream.readline()
        for _ in range(_LONGEST_CELL_LINES):
            if '"' not in text or text.count('"') % 2 == 0:
                break
            text += self._stream.readline()
        return text


def _later_blocks(table: Table, lines: _Lines, delimiter: str, task: Task) -> Iterator[Block]:
    while text := lines.next_block():
        first, count = lines.count + 1, text.count("\n") + (not text.endswith("\n"))
        lines.count += count
        if columns := _regular_columns(text, table, delimiter, count):
            yield Block(np.arange(first, first + count), columns)
        else:
            rows = _split(io.StringIO(text), delimiter, table.place, first)
            yield from blocks_of(table, tidy(rows, task), task)


def _regular_columns(text: str, table: Table, delimiter: str, lines: int) -> list[pa.Array] | None:
    """None unless each line is one row of data, with a cell for each column."""
    if '"' in text and f'{delimiter} "' in text:
        return None
    names = [str(column) for column in range(table.width)]
    content = text.encode()
    try:
        parsed = pyarrow.csv.read_csv(
            pa.py_buffer(content),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content) + 1),
            pyarrow.csv.ParseOptions(delimiter="\x01" if delimiter == _NO_DELIMITER else delimiter),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in parsed.columns]
    is_regular = parsed.num_rows == lines and not _has_blank_row(columns) and not _has_clutter(columns, table)
    return columns if is_regular else None


def _has_blank_row(columns: list[pa.Array]) -> bool:
    is_blank = np.ones(len(columns[0]), dtype=bool)
    for column in columns:
        is_blank &= pc.binary_length(column).to_numpy() == 0
        if not is_blank.any():
            return False
    return True


def _has_clutter(columns: list[pa.Array], table: Table) -> bool:
    """Whether a row may be a comment, a repeated header or a total. Only those have such a first cell."""
    named = next(column for column in range(table.width) if table.name(column))
    heading = table.name(named).partition(" (")[0]
    words = [*TOTALS, *(word.title() for word in TOTALS), *(word.upper() for word in TOTALS)]
    tests = [
        pc.starts_with(columns[0], "#"),
        pc.is_in(columns[0], pa.array(words)),
        pc.starts_with(columns[named], heading),
    ]
    return any(pc.any(test).as_py() for test in tests)


def _series_set(lines: Iterator[str], place: str) -> Iterator[Row]:
    try:
        yield from series_set_rows(lines)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _split(lines: Iterable[str], delimiter: str, place: str, first: int = 1) -> Iterator[Row]:
    if delimiter == _BLANKS:
        yield from enumerate(map(str.split, lines), first)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            spanned = reader.line_num - done
            runs_on = spanned > 1 and cells[-1].endswith("\n") and delimiter in cells[-1]
            if spanned > _LONGEST_CELL_LINES + 1 or runs_on:
                raise csv.Error("a quote is never closed")
            yield first + done, cells
            done = reader.line_num
    except csv.Error as error:
        raise InputError(f"{place}, row {first + done}: {error}") from None


def _sniff(head: list[str]) -> str:
    """The delimiter. A header decides where there is one, since lists of samples hold commas of their own."""
    split = {delimiter: _tried(head, delimiter) for delimiter in _DELIMITERS}
    known = {
        delimiter: max((sum(map(is_known, row[:50])) for row in rows if len(row) > 1), default=0)
        for delimiter, rows in split.items()
    }
    # The last rows are data, however long a preamble there is.
    widely = [delimiter for delimiter, rows in split.items() if _are_mostly_split(rows[-_SNIFFED_LINES:])]
    if named := [each for each in split if known[each] > 1 or (known[each] and each in widely)]:
        return max(named, key=known.__getitem__)

    lines = [line.strip(INVISIBLE) for line in head if line.strip(INVISIBLE)]
    if any(plain(line) == "samples" for line in lines[:5] if len(line) < 30):
        return _NO_DELIMITER
    if widely == [","] and _is_one_number_a_line(lines):
        return _NO_DELIMITER
    are_commas_decimal = widely == [","] and all(map(_is_spaced_numbers, lines))
    if widely and not are_commas_decimal:
        return widely[0]
    return _BLANKS if _are_mostly_split([line.split() for line in lines]) else _NO_DELIMITER


def _tried(head: list[str], delimiter: str) -> list[list[str]]:
    with suppress(csv.Error):
        return [row for row in csv.reader(io.StringIO("".join(head)), delimiter=delimiter) if any(row)]
    return []


def _are_mostly_split(rows: list[list[str]]) -> bool:
    return 2 * sum(len(row) > 1 for row in rows) >= len(rows) > 0


def _is_one_number_a_line(lines: list[str]) -> bool:
    """With decimal commas, and not a count beside a whole number."""
    if not all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines[1:]):
        return False
    wholes = [int(line.partition(",")[0]) for line in lines[1:]]
    has_header = "," in lines[0] and not is_number(lines[0])
    return not has_header and not (len(wholes) > 2 and all(one < other for one, other in pairwise(wholes)))


def _is_spaced_numbers(line: str) -> bool:
    return len(line.split()) > 2 and ", " not in line and line[0] in "-0123456789"
