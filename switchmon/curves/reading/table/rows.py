"""Make a table from rows of text, with the header found and the clutter around it left out."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from switchmon.curves.reading.report import NoCurves, Task
from switchmon.curves.reading.table.cells import INVISIBLE
from switchmon.curves.reading.table.dialects import DIALECTS
from switchmon.curves.reading.table.headers import (
    count_further_headers,
    find_start,
    is_unit_row,
    stated_facts,
    units_above,
    with_units,
)
from switchmon.curves.reading.table.numbers import Numbers, is_missing
from switchmon.curves.reading.table.tables import Block, Row, Table, selected

HEAD_ROWS = 200
TOTALS = ("total", "totals", "sum", "合计", "总计")
PREVIEW_ROWS = 80
_BLOCK_CELLS = 500_000
# InfluxDB repeats these rows above each table of its export.
_ANNOTATIONS = ("#group", "#datatype", "#default")
# A remark, a rule, or a marker of a section such as `-values-` or `[Data]`.
_COMMENT = re.compile(r"(?s)#.*|[-=*_]{3,}|(?:[-=*]+|[<\[]) ?[^\W\d]{2}[\w /]* ?(?:[-=*]+|[>\]])")


def make_table(raw: Iterator[Row], place: str, task: Task, has_decimal_commas: bool = False) -> Table:
    table, rest = start_table(raw, place, task, has_decimal_commas)
    table.blocks = selected(table, blocks_of(table, rest, task), task)
    return table


def start_table(raw: Iterator[Row], place: str, task: Task, has_decimal_commas: bool) -> tuple[Table, Iterator[Row]]:
    """A table with no blocks yet, and its rows of data. `has_decimal_commas` settles a comma that nothing else does."""
    comments: list[list[str]] = []
    rows = tidy(raw, task, comments)
    head = list(islice(rows, HEAD_ROWS))
    if not head:
        raise NoCurves(f"{place} is empty")
    if dialect := next((each for each in DIALECTS if each.fits(head)), None):
        rows = dialect.rewrite(head, rows)
        head = list(islice(rows, HEAD_ROWS))

    first, has_header = find_start([cells for _, cells in head])
    task.reading.note("{} title <row|rows> above the data <was|were> skipped", first)
    titles = [cells for _, cells in head[:first]]
    stated = stated_facts([*comments, *titles])
    header = head[first][1] if has_header else None
    head = head[first + has_header :]
    if header:
        below = [cells for _, cells in head[:PREVIEW_ROWS]]
        further = count_further_headers(below)
        units = next(filter(is_unit_row, below[:further]), None) or units_above(header, titles)
        header, head = with_units(header, units) if units else header, head[further:]
        task.reading.note("{} <row of units was|rows of units were> read as part of the header", bool(units))
        task.reading.note("{} further header <row was|rows were> skipped", further - (units in below[:further]))
    if not head:
        raise NoCurves(f"{place} has a header but no curves")

    task.use("decimal")
    preview = [cells for _, cells in head[:PREVIEW_ROWS]]
    some_cells = (cell for cells in preview for cell in cells[:200])
    numbers = Numbers(task.options.decimal, some_cells, "," if has_decimal_commas else None)
    if numbers.points_are_doubtful:
        task.reading.note("points as in 1.800 were read as decimal marks; if they mark thousands, give --decimal ,")
    return Table(place, header, preview, iter(()), numbers, is_rewritten=dialect is not None, stated=stated), chain(
        head, rows
    )


def tidy(raw: Iterable[Row], task: Task, comments: list[list[str]] | None = None) -> Iterator[Row]:
    """Without blanks around cells, blank rows and comments. The first comments are added to `comments`."""
    for number, cells in raw:
        cells = [cell.strip(INVISIBLE) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        is_comment = len(cells) == 1 and _COMMENT.fullmatch(cells[0]) and not is_missing(cells[0].strip("[]"))
        if is_comment or (cells and cells[0] in _ANNOTATIONS):
            task.reading.note("{} comment <row was|rows were> skipped")
            if comments is not None and len(comments) < HEAD_ROWS:
                comments.append(cells)
        elif cells:
            yield number, cells


def blocks_of(table: Table, rows: Iterable[Row], task: Task) -> Iterator[Block]:
    held: list[Row] = []
    size = 0
    for row in _of_data(table, rows, task):
        held.append(row)
        size += len(row[1]) + len(row[1][-1]) // 4
        if size > _BLOCK_CELLS:
            yield _block(table, held)
            held, size = [], 0
    if held:
        yield _block(table, held)


def _block(table: Table, rows: list[Row]) -> Block:
    return Block.of(rows, width=table.width if table.header else max(len(cells) for _, cells in rows))


def _of_data(table: Table, rows: Iterable[Row], task: Task) -> Iterator[Row]:
    """Without repeated headers and totals."""
    header = table.header
    if header is None:
        yield from rows
        return
    follows_header = False
    for number, cells in rows:
        is_header = len(cells) == len(header) and all(map(_is_heading, cells, header))
        if is_header or (follows_header and is_unit_row(cells)):
            task.reading.note("{} repeated <header was|headers were> skipped", is_header)
        elif cells[0].lower() in TOTALS:
            task.reading.note(f"row {number} of {table.place} holds totals and was skipped")
        elif len(cells) > len(header):
            problem = f"the header has only {len(header)} columns; a cell that holds the delimiter needs quotes"
            raise table.fail(number, len(header), problem)
        else:
            yield number, cells
        follows_header = is_header


def _is_heading(cell: str, name: str) -> bool:
    """The header's name may have got a unit from the row below it."""
    return f"{name} (".lower().startswith(f"{cell} (".lower())
