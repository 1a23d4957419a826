"""Parquet files. One with flat columns is a table, and one with nested columns is read as JSON objects are."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from switchmon.curves.reading.assembly.drafts import Drafts
from switchmon.curves.reading.formats.documents import compact, read_objects
from switchmon.curves.reading.layouts.recognition import read_table
from switchmon.curves.reading.report import NoCurves, Task
from switchmon.curves.reading.table.cells import as_cell
from switchmon.curves.reading.table.names import role_of
from switchmon.curves.reading.table.numbers import Numbers
from switchmon.curves.reading.table.rows import PREVIEW_ROWS
from switchmon.curves.reading.table.tables import Block, Table, selected
from switchmon.errors import InputError

_BATCH_ROWS = 2048


def read_parquet(path: Path, place: str, task: Task) -> Drafts:
    header, first, blocks = _opened(path, place)
    if any(_is_nested(name, column.type) for name, column in zip(header, first.columns, strict=True)):
        return read_objects(_objects(header, blocks, place), place, task)
    return read_table(_table(header, first, blocks, place, task), task)


def parquet_table(path: Path, place: str, task: Task) -> Table:
    return _table(*_opened(path, place), place, task)


def _opened(path: Path, place: str) -> tuple[list[str], Block, Iterator[Block]]:
    """The header, the first block, and all blocks."""
    blocks = _blocks(path, place)
    header, first = next(blocks, ([], None))
    if first is None:
        raise NoCurves(f"{place} is empty")
    return header, first, chain([first], (block for _, block in blocks))


def _table(header: list[str], first: Block, blocks: Iterator[Block], place: str, task: Task) -> Table:
    by_column = [[as_cell(value) for value in _python_values(column[:PREVIEW_ROWS])] for column in first.columns]
    table = Table(place, header, [list(row) for row in zip(*by_column, strict=True)], iter(()), Numbers("."))
    table.blocks = selected(table, blocks, task)
    return table


def _is_nested(name: str, kind: Any) -> bool:
    """A list of samples fits a cell. A list of times, of lists or of structures does not."""
    if pa.types.is_struct(kind) or pa.types.is_map(kind):
        return True
    is_list = pa.types.is_nested(kind) and hasattr(kind, "value_type")
    return is_list and (pa.types.is_nested(kind.value_type) or role_of(name) == "time")


def _objects(header: list[str], blocks: Iterator[Block], place: str) -> Iterator[tuple[str, Any]]:
    for block in blocks:
        for number, *values in zip(block.rows.tolist(), *map(_python_values, block.columns), strict=True):
            yield f"{place}, row {number}", _as_json(dict(zip(header, values, strict=True)))


def _as_json(value: Any) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], tuple):  # a map
        value = {str(key): each for key, each in value}
    if isinstance(value, dict):
        return compact([(key, _as_json(each)) for key, each in value.items()])
    if isinstance(value, list):
        return value if value and isinstance(value[0], int | float) else list(map(_as_json, value))
    return value if value is None or isinstance(value, int | float | str) else as_cell(value)


def _python_values(array: Any) -> list[Any]:
    if pa.types.is_timestamp(array.type):
        array = array.cast(pa.timestamp("us", array.type.tz), safe=False)
    values: list[Any] = array.to_pylist()
    return values


def _plain(array: Any) -> Any:
    """In a type that Arrow can compute with: ids as text, durations as seconds, a tensor as its list."""
    kind = array.type
    if isinstance(kind, pa.BaseExtensionType) and pa.types.is_nested(kind.storage_type):
        return array.storage
    if isinstance(kind, pa.BaseExtensionType) or "binary" in str(kind).partition("<")[0]:
        return pa.array(map(as_cell, array.to_pylist()), pa.string())
    if pa.types.is_duration(kind):
        return pa.array(array.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"))
    return array


def _blocks(path: Path, place: str) -> Iterator[tuple[list[str], Block]]:
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(path, pre_buffer=False, buffer_size=1 << 20) as file:
            done = 0
            for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
                names = ["" if name.startswith("__index_level_") else name for name in batch.schema.names]
                yield names, Block(np.arange(done, done + len(batch)) + 1, list(map(_plain, batch.columns)))
                done += len(batch)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{place} is not a readable Parquet file: {error}") from None
