"""From the files, folders and archives that a user names to their throws, file by file."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from switchmon.curves.reading.assembly.builder import Builder
from switchmon.curves.reading.assembly.drafts import Draft, Drafts, as_channels, batches, choose_signals, joined, singly
from switchmon.curves.reading.discovery.archives import Allowance, unpack
from switchmon.curves.reading.discovery.folders import Entry, Group, entries_in, grouped, labelled, stated_by_folders
from switchmon.curves.reading.discovery.patterns import NamePattern
from switchmon.curves.reading.formats.detection import reader_of
from switchmon.curves.reading.report import Task
from switchmon.curves.throw import ONLY, Throw
from switchmon.errors import InputError
from switchmon.files import reading

_DEEPEST_ARCHIVE = 3
# A file with such a name may describe the curves beside it.
_SIDECAR = re.compile(r"(?i)^_|summary|meta|manifest|static|info|index|labels|overview|config|setting|stats|^list")
_LARGEST_SIDECAR_BYTES = 5_000_000


def find_groups(paths: Sequence[Path], task: Task, cleanup: ExitStack) -> list[Group]:
    """Archives stay unpacked until `cleanup` ends."""
    allowance = Allowance(task)

    def expand(entry: Entry, depth: int) -> Iterator[Entry]:
        with reading(Path(entry.place)):
            is_folder = entry.path.is_dir()
            if not is_folder and reader_of(entry.path, entry.place):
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
        entries += expand(Entry(path, str(path).rstrip("/"), named=named), depth=0)
    return list(labelled(_without_sidecars(grouped(entries), task), task))


def _without_wrapper(content: Path, is_folder: bool) -> Path:
    """An archive of a folder holds that folder, whose name is no label."""
    inside = [path for path in content.iterdir() if not path.name.startswith((".", "__MACOSX"))]
    return inside[0] if not is_folder and len(inside) == 1 and inside[0].is_dir() else content


def _without_sidecars(groups: list[Group], task: Task) -> list[Group]:
    singles = [group.entries[""] for group in groups if group.name is None and group.entries[""].is_found]
    throw_folders = {each.path.parent for group in groups if group.name for each in group.entries.values()}
    throw_folders = {folder for folder in throw_folders if any(group.name == folder.name for group in groups)}
    suspects = {entry for entry in singles if _SIDECAR.search(entry.path.stem)}
    others = [entry for entry in singles if entry not in suspects]
    left_out = {entry for entry in singles if entry.path.parent in throw_folders}
    if others or throw_folders:
        usual = {_shape(entry) for entry in others[:20]}
        left_out |= {entry for entry in suspects if _shape(entry) not in usual}
    left_out |= _indexes(others)
    if task.options.include:
        left_out = {entry for entry in left_out if entry.path.name not in task.options.include}
    for entry in sorted(left_out):
        why = "<is unlike the curves beside it, and was|are unlike the curves beside them, and were> left out"
        task.reading.note(f"{{}} <file|files> named {entry.path.name!r} {why}")
    return [group for group in groups if group.entries.get("") not in left_out]


def _shape(entry: Entry) -> tuple[bytes, int]:
    """The first line without its numbers, and the order of magnitude of a file that has no header."""
    with entry.path.open("rb") as stream:
        words = re.sub(rb"[-+.,\d\s]+", b" ", stream.readline(200)).strip()
    return words, 0 if words else entry.path.stat().st_size.bit_length() // 2


def _indexes(entries: Sequence[Entry]) -> set[Entry]:
    """The files that have a header of their own, and name the other files."""
    shapes = {entry: _shape(entry)[0] for entry in entries}
    counts = Counter(shapes.values())
    found = set()
    for entry in (each for each in entries if counts[shapes[each]] == 1 and len(entries) > 2):
        with entry.path.open("rb") as stream:
            content = stream.read(_LARGEST_SIDECAR_BYTES)
        others = [each for each in entries[:20] if each is not entry]
        if 2 * sum(each.path.name.encode(errors="replace") in content for each in others) > len(others):
            found.add(entry)
    return found


def read_group(group: Group, task: Task, pattern: NamePattern | None) -> Iterator[Throw]:
    first = next(iter(group.entries.values()))
    defaults = ({"label": first.label} if first.label else {}) | stated_by_folders(first)
    if pattern:  # one that describes the folders takes the place of their labels
        defaults = ({} if "/" in str(task.options.pattern) else defaults) | pattern.facts(Path(first.place))
    drafts = _drafts(first, task) if group.name is None else _of_channels(group, task)
    has_any = False
    with reading(Path(first.place)):
        for throws in Builder(task, defaults).throws(batches(drafts)):
            has_any = True
            yield from throws
    if not has_any:
        is_selective = task.options.where or task.options.picks_signals
        raise InputError(f"{first.place} holds no curves{' that the options select' if is_selective else ''}")


def _drafts(entry: Entry, task: Task) -> Drafts:
    reader = reader_of(entry.path, entry.place)
    assert reader is not None
    task.reading.files += 1
    try:
        yield from reader(entry.path, entry.place, task)
    except InputError as error:
        if not entry.is_found or "; " in str(error) or ", row " in str(error):
            raise
        raise InputError(f"{error}; leave it out with --exclude {entry.path.name}") from None


def _of_channels(group: Group, task: Task) -> Iterator[Draft]:
    names, entries = list(group.entries), list(group.entries.values())
    place = str(Path(entries[0].place).parent)
    chosen = choose_signals(names, task, place) if task.options.picks_signals else as_channels(names, place)
    task.reading.note(
        "{} <file of another channel was|files of other channels were> left out", len(names) - len(chosen)
    )
    inner = Task(replace(task.options, column=None, channels={}), task.reading)
    drafts = {channel: list(singly(_drafts(entries[index], inner))) for index, channel in chosen.items()}
    counts = {len(own) for own in drafts.values()}
    if len(counts) > 1 or any(ONLY not in draft.signals for own in drafts.values() for draft in own):
        raise InputError(
            f"{place}: the files of the channels {', '.join(names)} do not hold the same throws; choose with --column"
        )
    task.reading.found("one file per channel")
    for own in zip(*drafts.values(), strict=True):
        draft = joined(dict(zip(drafts, own, strict=True)))
        yield draft._replace(facts={"id": str(group.name), **draft.facts}) if counts == {1} else draft
