"""The parts of one table with a row for each sample. Writers cut such a table by size, and so in mid-throw."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import groupby, islice, pairwise
from pathlib import Path

from switchmon.curves.reading.assembly.drafts import Drafts, singly
from switchmon.curves.reading.discovery.entries import Entry, Group, is_part
from switchmon.curves.reading.formats.detection import opened_table
from switchmon.curves.reading.layouts.columns import Columns
from switchmon.curves.reading.layouts.recognition import read_table
from switchmon.curves.reading.report import NoCurves, Reading, Task
from switchmon.curves.reading.table.rows import PREVIEW_ROWS
from switchmon.curves.reading.table.tables import Block, Table
from switchmon.errors import InputError

# If no throw runs on at so many joints, then the writer kept throws whole.
_TRIED_JOINTS = 6


def with_parts_joined(groups: Sequence[Group], task: Task) -> Iterator[Group]:
    """The files of a folder become one group if a throw runs on from one of them into the next."""
    trial = Task(replace(task.options, where={}), Reading())
    for kind, own in groupby(groups, key=_kind):
        files = list(own)
        entries = sorted((group.first for group in files), key=_by_numbers)
        joints = islice(pairwise(entries), _TRIED_JOINTS)
        if kind and not task.options.pattern and any(_runs_on(*joint, trial) for joint in joints):
            yield Group({entry.place: entry for entry in entries})
        else:
            yield from files


def _kind(group: Group) -> tuple[Path, str] | None:
    return (group.first.path.parent, group.first.path.suffix) if group.name is None else None


def _by_numbers(entry: Entry) -> list[str | int]:
    """Part 9 comes before part 10."""
    return [int(piece) if at % 2 else piece for at, piece in enumerate(re.split(r"([0-9]+)", entry.path.name))]


def _runs_on(earlier: Entry, later: Entry, task: Task) -> bool:
    """The layouts decide: the rows on both sides of the joint make fewer throws together than apart."""
    with suppress(InputError, UnicodeError, OSError), ExitStack() as files:
        one, other = (files.enter_context(opened_table(each.path, each.place, task)) for each in (earlier, later))
        if not (one and other and one.header and one.header == other.header):
            return False
        columns = Columns.of(one, task)
        has_ids = "id" in columns.roles and not columns.lists and one.width < PREVIEW_ROWS
        is_timed = columns.rows_are_timed_samples or "index" in columns.roles
        if not (is_timed and has_ids) and not (is_part(later.path) and (is_timed or has_ids)):
            return False
        tail = _last_rows(one)
        before, after, both = (_lengths(one, rows, task) for rows in (tail, other.preview, tail + other.preview))
        return len(both) < len(before) + len(after) and sum(both) == sum(before) + sum(after)
    return False


def _last_rows(table: Table) -> list[list[str]]:
    rows: list[list[str]] = []
    for block in deque(table.blocks, maxlen=2):
        end = Block(block.rows[-PREVIEW_ROWS:], [column[-PREVIEW_ROWS:] for column in block.columns])
        rows += map(list, zip(*(table.cells(end, column).texts() for column in range(table.width)), strict=True))
    return rows[-PREVIEW_ROWS:]


def _lengths(table: Table, rows: list[list[str]], task: Task) -> list[int]:
    block = Block.of(list(enumerate(rows)), table.width)
    drafts = singly(read_table(replace(table, blocks=iter([block])), task))
    return [max(map(len, draft.signals.values())) for draft in drafts]


def read_parts(entries: Sequence[Entry], task: Task) -> Drafts:
    """As one table, whose rows are counted on from part to part."""
    tables = _tables(entries, task)
    first = next(tables, None)
    if first is None:
        raise NoCurves(f"{Path(entries[0].place).parent} holds no rows that the options select")

    def blocks(table: Table | None) -> Iterator[Block]:
        done = 0
        while table:
            if table.header != first.header:
                raise InputError(f"{table.place} has other columns than {first.place}; leave it out with --exclude")
            last = done
            with suppress(NoCurves):
                for block in table.blocks:
                    last = done + int(block.rows[-1])
                    yield Block(done + block.rows, block.columns)
            table, done = next(tables, None), last

    place = f"{entries[0].place} to {entries[-1].path.name}"
    task.reading.note("{} files were read as the parts of one table, since a throw runs on between them", len(entries))
    return read_table(replace(first, place=place, blocks=blocks(first)), task)


def _tables(entries: Sequence[Entry], task: Task) -> Iterator[Table]:
    """Each is open until the next is asked for."""
    for entry in entries:
        task.reading.files += 1
        with suppress(NoCurves), opened_table(entry.path, entry.place, task) as table:
            if table is None:
                raise InputError(f"{entry.place} is no table like the files beside it; leave it out with --exclude")
            yield table
