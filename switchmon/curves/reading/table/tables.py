"""A table of any source: its header, its first rows, and all of its rows in blocks."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from switchmon.arrays import Ints
from switchmon.curves.reading.report import NoCurves, Task
from switchmon.curves.reading.table.cells import Cells
from switchmon.curves.reading.table.names import find_column, shown
from switchmon.curves.reading.table.numbers import Numbers, is_missing, is_quantity
from switchmon.errors import InputError

Row = tuple[int, list[str]]  # the number that an editor or a spreadsheet shows, and the cells
_SHOWN_VALUES = 20


@dataclass(frozen=True)
class Block:
    """Some rows, held by column."""

    rows: Ints  # their numbers
    columns: Sequence[Any]  # Arrow arrays

    @classmethod
    def of(cls, rows: Sequence[Row], width: int) -> "Block":
        """Shorter rows are filled with blanks."""
        padded = [cells + [""] * (width - len(cells)) for _, cells in rows]
        flat = pa.array([cell for column in zip(*padded, strict=True) for cell in column], pa.string())
        columns = [flat.slice(index * len(rows), len(rows)) for index in range(width)]
        return cls(np.array([number for number, _ in rows]), columns)


@dataclass
class Table:
    place: str
    header: list[str] | None
    preview: list[list[str]]  # the first rows of data
    blocks: Iterator[Block]  # all of them, once
    numbers: Numbers
    is_tabbed: bool = False
    is_rewritten: bool = False  # from a dialect
    stated: dict[str, str] = field(default_factory=dict)  # facts from the lines above the header, by role

    @property
    def width(self) -> int:
        return len(self.header) if self.header else max(map(len, self.preview))

    def name(self, column: int) -> str:
        return self.header[column] if self.header and column < len(self.header) else ""

    def called(self, column: int) -> str:
        """How an option can name this column."""
        is_unique = self.header and self.header.count(self.name(column)) == 1
        return (is_unique and shown(self.name(column))) or str(column + 1)

    def fail(self, row: int, column: int | None, problem: object) -> InputError:
        if column is None:
            return InputError(f"{self.place}, row {row}: {problem}")
        name = f" ({shown(self.name(column))!r})" if self.name(column) else ""
        return InputError(f"{self.place}, row {row}, column {column + 1}{name}: {problem}")

    def cells(self, block: Block, *columns: int) -> Cells:
        """One column after the other."""
        blank = pa.repeat("", len(block.rows))
        arrays = [block.columns[column] if column < len(block.columns) else blank for column in columns]
        if len({array.type for array in arrays}) > 1:
            arrays = [array.cast(pa.string()) for array in arrays]
        return Cells(arrays[0] if len(arrays) == 1 else pa.concat_arrays(arrays), self.numbers)

    def sample(self, column: int) -> list[str]:
        """A column's first values."""
        return [row[column] for row in self.preview if column < len(row) and not is_missing(row[column])]

    def is_numeric(self, column: int) -> bool:
        """Mostly is enough: a stray word must be reported as such, and not hide its column."""
        cells = self.sample(column)
        return bool(cells) and 2 * sum(map(is_quantity, cells)) >= len(cells)


def selected(table: Table, blocks: Iterable[Block], task: Task) -> Iterator[Block]:
    """Without the rows that `--where` leaves out."""
    if not task.options.where:
        yield from blocks
        return
    task.use("where")
    header = table.header or [""] * table.width
    wanted = {find_column(header, name, table.place, "--where"): value for name, value in task.options.where.items()}
    seen: set[str] = set()
    has_any = False
    for block in blocks:
        is_kept = np.ones(len(block.rows), dtype=bool)
        for column, value in wanted.items():
            codes, values = table.cells(block, column).coded()
            is_kept &= np.array([each.lower() == value.lower() for each in values])[codes]
            seen.update(values[: _SHOWN_VALUES - len(seen)])
        task.reading.note("{} <row was|rows were> left out by --where", int(np.count_nonzero(~is_kept)))
        if is_kept.any():
            has_any = True
            yield Block(block.rows[is_kept], [column.filter(is_kept) for column in block.columns])
    if not has_any:
        raise NoCurves(f"{table.place}: no row matches --where; the values there are {', '.join(sorted(seen))}")
