"""Curve files in portions that workers can read apart, and a first pass that tells what is in each."""

import gc
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.reading.assembly.consistency import Conventions, Usage
from switchmon.curves.reading.discovery.entries import Group
from switchmon.curves.reading.discovery.patterns import NamePattern
from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.reading.report import Reading, Task
from switchmon.curves.throw import Origin, Throw, date_of
from switchmon.curves.writing import OPTIONAL_COLUMNS
from switchmon.errors import InputError, needing_arrow
from switchmon.jobs import Workers

# A folder with a file for each throw is read in this many portions.
_MOST_PARTITIONS = 1024
_COUNTED_TOGETHER = 1024
_ROWS_OF_A_PARTITION = 2**40

Measure = Callable[[Throw], tuple[float, ...]]


@contextmanager
def without_collecting() -> Iterator[None]:
    """For reading throws that are all kept. Python would search them for cycles again and again, and find none."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            _make_all_objects_old()
            gc.enable()


def _make_all_objects_old() -> None:
    """So that not even one search of the young ones follows. What the program itself has frozen must stay so."""
    if not gc.get_freeze_count():
        gc.freeze()
        gc.unfreeze()


class Partition(NamedTuple):
    """Some files that follow each other."""

    number: int
    groups: list[Group]
    options: ReadOptions

    def read(self, reading: Reading | None = None) -> Iterator[Throw]:
        """`reading` takes the notes."""
        from switchmon.curves.reading.sources import read_group

        task = Task(self.options, reading or Reading())
        pattern = NamePattern(self.options.pattern) if self.options.pattern else None
        for group in self.groups:
            yield from read_group(group, task, pattern)

    def positions(self) -> range:
        """For its throws, in the order of all that is read."""
        return range(self.number * _ROWS_OF_A_PARTITION, (self.number + 1) * _ROWS_OF_A_PARTITION)


class DataSet(NamedTuple):
    """All that a user has named."""

    partitions: list[Partition]
    task: Task
    size_bytes: int
    modified: float  # the newest file's time

    @classmethod
    def of(cls, paths: Sequence[Path], options: ReadOptions, cleanup: ExitStack) -> "DataSet":
        """No curve is read yet. Archives stay unpacked until `cleanup` ends."""
        with needing_arrow("reading curve files"):
            from switchmon.curves.reading.sources import find_groups

        task = Task(options, Reading())
        groups = [_absolute(group) for group in find_groups(paths, task, cleanup)]
        size = -(-len(groups) // _MOST_PARTITIONS)
        starts = range(0, len(groups), size)
        return cls(
            partitions=[
                Partition(number, groups[start : start + size], options) for number, start in enumerate(starts)
            ],
            task=task,
            size_bytes=sum(entry.path.stat().st_size for group in groups for entry in group.entries.values()),
            modified=max(path.stat().st_mtime for path in paths),
        )

    def account(self, readings: Sequence[Reading]) -> Task:
        """Of the partitions together. Raises InputError if none of them held a curve."""
        total = Reading()
        for each in (self.task.reading, *readings):
            total.add(each)
        if not total.curves:
            raise InputError(total.why_empty)
        total.note_unused(self.task.options)
        return Task(self.task.options, total)


def _absolute(group: Group) -> Group:
    """A worker has a folder of its own."""
    entries = {name: entry._replace(path=entry.path.absolute()) for name, entry in group.entries.items()}
    return group._replace(entries=entries)


@dataclass
class Contents:
    """What a partition holds."""

    reading: Reading = field(default_factory=Reading)
    usage: Usage = field(default_factory=Usage)
    origins: dict[str, Origin | None] = field(default_factory=dict)  # of each switch's first throw
    dates: list[float] = field(default_factory=list)  # the first and the last, if there are any
    lacks_times: bool = False  # for some throws
    extras: set[str] = field(default_factory=set)  # which of `OPTIONAL_COLUMNS` occur
    # Where a `Measure` was given: each throw's switch and site, and its numbers, in blocks.
    sources: list[tuple[str, str | None]] = field(default_factory=list)
    measures: list[Floats] = field(default_factory=list)
    kept: list[Throw] | None = None  # all its throws, if they were few enough to spare a second reading

    def measure(self, throws: list[Throw], measure: Measure) -> None:
        shared: dict[tuple[str, str | None], tuple[str, str | None]] = {}  # so that a throw takes only a pointer
        self.sources += [shared.setdefault(each := (throw.switch, throw.site), each) for throw in throws]
        self.measures.append(np.array([measure(throw) for throw in throws]))

    def count(self, throws: list[Throw]) -> None:
        self.reading.count(throws)
        self.usage.count(throws)
        for throw in throws:
            self.origins.setdefault(throw.switch, throw.origin)
        dates = [*self.dates, *filter(None, map(date_of, throws))]
        self.dates = [min(dates), max(dates)] if dates else []
        self.lacks_times |= not all(throw.time for throw in throws)
        self.extras |= {name for name in OPTIONAL_COLUMNS if any(getattr(throw, name) is not None for throw in throws)}


class Survey(NamedTuple):
    contents: list[Contents]  # of each partition
    task: Task  # with the notes of them all
    conventions: Conventions

    @classmethod
    def of(cls, data_set: DataSet, workers: Workers, measure: Measure | None = None, kept_samples: int = 0) -> "Survey":
        """It reads everything once, so that bad input is reported before any result."""
        partitions = data_set.partitions
        # Sending the throws back from another process would take as long as reading them again.
        is_read_here = workers.are_local and min(workers.count, len(partitions)) == 1
        room = kept_samples // len(partitions) if is_read_here else 0
        contents = list(workers.map(partial(_contents, measure=measure, room=room), partitions, "Reading"))
        task, usage = data_set.account([each.reading for each in contents]), Usage()
        for each in contents:
            usage.add(each.usage)
        conventions = Conventions.of(usage, task.reading)
        task.reading.respell(conventions.labels, conventions.switches)
        return cls(contents, task, conventions)

    def switches_in(self, partition: Partition) -> Counter[str]:
        """With their throws."""
        counts = Counter[str]()
        for spelling, count in self.contents[partition.number].usage.switches.items():
            counts[self.conventions.switches.get(spelling, spelling)] += count
        return counts


def _contents(partition: Partition, measure: Measure | None, room: int) -> Contents:
    """`room` is for so many samples."""
    contents, kept = Contents(), list[Throw]()
    throws = partition.read(contents.reading)
    while some := list(islice(throws, _COUNTED_TOGETHER)):
        contents.count(some)
        if measure:
            contents.measure(some, measure)
        if room > 0:
            room -= sum(len(samples) for throw in some for samples in throw.signals.values())
            kept = kept + some if room > 0 else []
    contents.kept = kept or None
    return contents
