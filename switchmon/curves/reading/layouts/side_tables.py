"""A small table of figures, such as a mean and a peak, that stands beside the first rows of the samples."""

from dataclasses import replace
from itertools import groupby

from switchmon.curves.reading.layouts.columns import Columns
from switchmon.curves.reading.table.names import listed
from switchmon.curves.reading.table.numbers import is_missing

# Such a table ends within this share of the first rows.
_LONGEST_SHARE = 0.75
# A column with fewer values than this is no signal, with or without words beside it.
_LEAST_SAMPLES = 4


def without_side_table(columns: Columns) -> Columns:
    """Takes a table whose rows are samples."""
    table = columns.table
    heights = {column: _height(columns, column) for column in columns.free if column not in columns.chosen}
    is_short = {column: 0 < height <= _LONGEST_SHARE * len(table.preview) for column, height in heights.items()}
    side = []
    for height, neighbours in groupby((each for each in heights if is_short[each]), key=heights.__getitem__):
        own = list(neighbours)
        has_words = not table.is_numeric(own[0]) and len(set(table.sample(own[0]))) == height
        if any(map(table.is_numeric, own)) and (has_words or height < _LEAST_SAMPLES):
            side += own
    if not side or set(columns.numeric) <= set(side):
        return columns
    columns.task.reading.note(f"a small table beside the samples was left out: {listed(columns.names(side))}")
    roles = {role: column for role, column in columns.roles.items() if column not in side}
    return replace(columns, roles=roles, ignored=[*columns.ignored, *side])


def _height(columns: Columns, column: int) -> int:
    """Down to its last value among the first rows."""
    rows = enumerate(columns.table.preview, 1)
    return max((number for number, row in rows if column < len(row) and not is_missing(row[column])), default=0)
