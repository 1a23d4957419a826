"""Where one throw ends and the next begins, in a table with one row for each sample.

Throws part at a new id or switch, at a pause of over 0.5 s and ten samples, or where the axis starts again.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats, Ints, Mask
from switchmon.curves.reading.table.axes import Seconds
from switchmon.curves.reading.table.cells import Coded

# A pause parts two throws if it is longer than both of these. With stamps in whole seconds, it must be longer still.
_PAUSE_STEPS = 10
_PAUSE_S = 0.5
_COARSE_PAUSE_S = 2.5
_ESTIMATED_STEPS = 100_000


class Order(NamedTuple):
    rows: Ints  # positions in the table: throw after throw, each in order of time
    is_inner: Mask  # for each but the first of them, whether it is of the same throw as the one before

    def parts(self) -> Iterator[Ints]:
        return (self.rows[start:stop] for start, stop in zip(*self.edges(), strict=True))

    def edges(self) -> tuple[Ints, Ints]:
        """Where each throw starts and stops among the rows."""
        edges = np.concatenate([[0], np.flatnonzero(~self.is_inner) + 1, [len(self.rows)]])[: len(self.rows) + 1]
        return edges[:-1], edges[1:]

    def changes(self, values: Ints | Floats) -> Mask:
        """Where a column changes within a throw."""
        ordered = values[self.rows]
        changes: Mask = self.is_inner & (ordered[1:] != ordered[:-1])
        return changes

    def repeats(self, values: Floats) -> Mask:
        repeats: Mask = self.is_inner & ~self.changes(values)
        return repeats


def filled_down(column: Coded) -> Coded:
    """A blank means the same as above, since that is how merged cells are exported."""
    if "" not in column.values:
        return column
    positions = np.where(column.codes == column.values.index(""), 0, np.arange(len(column.codes)))
    return column._replace(codes=column.codes[np.maximum.accumulate(positions)])


def in_one_case(column: Coded) -> Coded:
    """Values that differ only in their letter case become the commonest of them."""
    keys = [value.replace("\xa0", " ").casefold() for value in column.values]
    if len(set(keys)) == len(keys):
        return column
    counts = np.bincount(column.codes, minlength=len(keys))
    usual: dict[str, str] = {}
    for code in np.argsort(-counts, kind="stable").tolist():
        usual.setdefault(keys[code], column.values[code])
    codes = {key: code for code, key in enumerate(usual)}
    return Coded(np.array([codes[key] for key in keys])[column.codes], list(usual.values()))


def split_throws(
    count: int, keys: Sequence[Ints], axis: Seconds | None, indices: Floats | None, *, has_ids: bool, among: Ints | None
) -> Order:
    """Throws part at a new key, a pause, or an axis that starts again. They come in the order of their keys."""
    rows = np.arange(count) if among is None else among
    groups = _groups([key[rows] for key in keys], len(rows))
    by_group = _stable_order(groups)
    rows, groups = rows[by_group], groups[by_group]
    is_inner = groups[1:] == groups[:-1]
    times = indices if axis is None else axis.values
    if times is None or len(rows) < 2:
        return Order(rows, is_inner)

    steps = np.diff(times[rows])
    is_dated = axis is not None and axis.is_dated
    is_newest_first = 2 * np.count_nonzero(steps < 0) > np.count_nonzero(steps)
    is_unsorted = (is_inner & ((steps < 0) if indices is None or axis is None else (steps <= 0))).any()
    if is_unsorted and (is_dated or has_ids or is_newest_first):
        ties = () if indices is None else (indices[rows],)
        rows = rows[np.lexsort((*ties, times[rows], groups))]
        steps = np.diff(times[rows])
    is_inner &= steps >= 0
    if indices is not None and not has_ids:
        is_inner &= ~(np.diff(indices[rows]) < 0)
    if axis is not None and not axis.is_count and not has_ids:
        is_inner &= steps <= _longest_step(steps[:_ESTIMATED_STEPS][is_inner[:_ESTIMATED_STEPS]])
    return Order(rows, is_inner)


def _groups(keys: Sequence[Ints], count: int) -> Ints:
    """Numbered by their first rows."""
    if len(keys) < 2:
        return keys[0] if keys else np.zeros(count, dtype=np.uint8)
    both = keys[0].astype(np.int64) * (int(keys[1].max(initial=0)) + 1) + keys[1]
    starts = np.flatnonzero(np.diff(both, prepend=-1))
    _, firsts, which = np.unique(both[starts], return_index=True, return_inverse=True)
    return np.repeat(firsts[which], np.diff(starts, append=count))


def _stable_order(groups: Ints) -> Ints | slice:
    return slice(None) if (groups[1:] >= groups[:-1]).all() else np.argsort(groups, kind="stable")


def _longest_step(steps: Floats) -> float:
    ticks = steps[steps > 0]
    is_coarse = 2 * len(ticks) < len(steps) and (not len(ticks) or ticks.min() >= _PAUSE_S)
    if is_coarse or not len(ticks):
        return _COARSE_PAUSE_S
    return max(_PAUSE_STEPS * float(np.median(ticks)), _PAUSE_S)
