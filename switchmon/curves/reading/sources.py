"""From the files, folders and archives that a user names to their throws, file by file."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from switchmon.curves.reading.assembly.builder import Builder
from switchmon.curves.reading.assembly.channel_files import read_channel_files
from switchmon.curves.reading.assembly.drafts import Drafts, batches
from switchmon.curves.reading.assembly.parts import read_parts, with_parts_joined
from switchmon.curves.reading.discovery.archives import Allowance, unpack
from switchmon.curves.reading.discovery.entries import Entry, Group, is_part
from switchmon.curves.reading.discovery.folders import entries_in
from switchmon.curves.reading.discovery.groups import grouped
from switchmon.curves.reading.discovery.keys import facts_of_keys, keys_of, selected_by_keys, without_keys
from switchmon.curves.reading.discovery.labels import labelled
from switchmon.curves.reading.discovery.patterns import NamePattern
from switchmon.curves.reading.discovery.sidecars import without_sidecars
from switchmon.curves.reading.formats.detection import reader_of
from switchmon.curves.reading.formats.recorders import companion
from switchmon.curves.reading.report import NoCurves, Task
from switchmon.curves.throw import Throw, format_time
from switchmon.errors import InputError
from switchmon.files import reading

_DEEPEST_ARCHIVE = 3


def find_groups(paths: Sequence[Path], task: Task, cleanup: ExitStack) -> list[Group]:
    """Archives stay unpacked until `cleanup` ends."""
    allowance = Allowance(task)

    def expand(entry: Entry, depth: int) -> Iterator[Entry]:
        with reading(Path(entry.place)):
            is_folder = entry.path.is_dir()
            if not is_folder and reader_of(entry.path, entry.place, task.options.encoding):
                yield entry
                return
            if depth > _DEEPEST_ARCHIVE:
                raise InputError(f"{entry.place} lies too deep within other archives; unpack those first")
            content = entry.path
            if not is_folder:
                folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="switchmon-")))
                content = unpack(entry.path, entry.place, folder, allowance)
            inner = (
                entries_in(_without_wrapper(content, is_folder), entry, task)
                if content.is_dir()
                else [entry._replace(path=content)]
            )
        for each in inner:
            yield from expand(each, depth + (not is_folder))

    entries: list[Entry] = []
    for path in paths:
        named = path.resolve().name if len(paths) > 1 and path.is_dir() else None
        entry = _record_of(Entry(path, str(path).rstrip("/"), named=named))
        if entry.path == path or entry.path not in paths:
            entries += expand(entry, depth=0)
    groups = without_sidecars(grouped(selected_by_keys(entries, task), task), task)
    return list(labelled(list(with_parts_joined(groups, task)), task))


def _without_wrapper(content: Path, is_folder: bool) -> Path:
    """An archive of a folder holds that folder, whose name is no label."""
    inside = [path for path in content.iterdir() if not path.name.startswith((".", "__MACOSX"))]
    return inside[0] if not is_folder and len(inside) == 1 and inside[0].is_dir() else content


def _record_of(entry: Entry) -> Entry:
    """A COMTRADE record is read by its .dat file, whichever of its two files is named."""
    data = companion(entry.path, ".dat") if entry.path.suffix.lower() == ".cfg" else None
    return entry._replace(path=data, place=entry.place[:-4] + data.suffix) if data else entry


def read_group(group: Group, task: Task, pattern: NamePattern | None) -> Iterator[Throw]:
    first, keys = group.first, keys_of(group.first)
    defaults = {"label": first.label} if first.label and "/" not in str(task.options.pattern) else {}
    if keys:
        defaults |= facts_of_keys(keys, task.options)
        task = without_keys(keys, task)
    if pattern:
        defaults |= pattern.facts(Path(first.place))
    try:
        with reading(Path(first.place)):
            for throws in _throws(group, task, defaults):
                kept = _within_period(throws, task)
                task.reading.curves += len(kept)
                yield from kept
    except NoCurves as error:
        if not (is_part(first.path) or keys):
            raise
        task.reading.note("{} <part holds|parts hold> no curves")
        task.reading.why_empty = str(error)


def _throws(group: Group, task: Task, defaults: dict[str, str]) -> Iterator[list[Throw]]:
    if group.name is not None:
        drafts: Drafts = read_channel_files(group, task, _drafts)
    elif len(group.entries) > 1:
        drafts = read_parts(list(group.entries.values()), task)
    else:
        drafts = _drafts(group.first, task)
    has_any = False
    for throws in Builder(task, defaults).throws(batches(drafts)):
        has_any = True
        yield throws
    if not has_any:
        is_selective = task.options.where or task.options.picks_signals
        raise NoCurves(f"{group.first.place} holds no curves{' that the options select' if is_selective else ''}")


def _within_period(throws: list[Throw], task: Task) -> list[Throw]:
    """A throw at the very moment counts as after it, so that `--before` and `--after` split a history."""
    before, after = task.options.before, task.options.after
    if before is None and after is None:
        return throws
    kept = []
    for throw in throws:
        if throw.time is None:
            problem = (
                "--before and --after need each throw's time; name its column with --field time=, or use --pattern"
            )
            raise InputError(throw.blame(problem))
        if (before is None or throw.time < before) and (after is None or throw.time >= after):
            kept.append(throw)
        else:
            task.reading.why_empty = f"no throw lies within --before and --after; one is of {format_time(throw.time)}"
    task.reading.note("{} <curve was|curves were> left out by --before or --after", len(throws) - len(kept))
    return kept


def _drafts(entry: Entry, task: Task) -> Drafts:
    reader = reader_of(entry.path, entry.place, task.options.encoding)
    assert reader is not None
    task.reading.files += 1
    try:
        yield from reader(entry.path, entry.place, task)
    except InputError as error:
        if not entry.is_found or "; " in str(error) or ", row " in str(error):
            raise
        raise type(error)(f"{error}; leave it out with --exclude {entry.path.name}") from None
