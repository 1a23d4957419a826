"""Which files of a folder hold curves, which of them make one throw, and what the folders' names say."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from switchmon.curves.reading.report import Task
from switchmon.curves.reading.table.names import CHANNEL_FILE
from switchmon.curves.throw import is_healthy_label
from switchmon.errors import InputError

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".ts", ".arff")
_OTHERS = (".json", ".jsonl", ".ndjson", ".npy", ".npz", ".mat", ".zip", ".gz", ".tgz", ".bz2", ".xz", ".tar")
SUFFIXES = (*_TABLES, *_OTHERS)
_PROSE = ("readme", "notes", "license")
# A folder with such a name stands on the level of the labels.
_CONDITION = re.compile(r"(?i)good|sound|nominal|bad|fault|defect|fail|jam|abort|obstr|abnormal|anomal")
# Folders that are all named like this are periods of one history, and not its labels.
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_PERIOD = re.compile(
    rf"(?i).*(?:19|20)\d\d.*|(?:{_MONTHS})[a-z]*[\W\d_]*|(?:week|day|month|q|part|batch)[\W_]*\d+|.*export.*"
)
_DIVISION = re.compile(r"\w+=.*")
_STATED = ("switch", "label", "direction")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_ENDS_IN_CHANNEL = re.compile(rf"(?i)(?:(.*?)[ _.-])??({CHANNEL_FILE})")


class Entry(NamedTuple):
    path: Path
    place: str  # as the user knows it, which within an archive is not the path
    folders: tuple[str, ...] = ()  # between what the user named and the file
    named: str | None = None  # the folder that the user named, if it is one of several things to read
    is_found: bool = False  # in a folder, and not named by the user
    label: str | None = None


class Group(NamedTuple):
    """One file, or the files of one throw by their channels."""

    entries: dict[str, Entry]
    name: str | None = None  # of that throw


def entries_in(folder: Path, parent: Entry, task: Task) -> list[Entry]:
    """`parent` stands for the folder itself, or for the archive that it was unpacked from."""
    options, entries = task.options, []
    for path in sorted(folder.rglob("*")):
        relative = path.relative_to(folder)
        if path.is_dir() or any(part.startswith((".", "~$", "__MACOSX")) for part in relative.parts):
            continue
        if options.include and not _matches(relative, options.include):
            task.reading.note("{} <file was|files were> left out by --include")
        elif _matches(relative, options.exclude):
            task.use("exclude")
            task.reading.note("{} <file was|files were> left out by --exclude")
        elif options.include or (path.suffix.lower() in SUFFIXES and path.stem.lower() not in _PROSE):
            task.use("include")
            folders = (*parent.folders, *relative.parts[:-1])
            entries.append(Entry(path, f"{parent.place}/{relative}", folders, parent.named, is_found=True))
        else:
            ending = path.suffix or "nothing"
            why = "<is no curve file and was|are no curve files and were> not read"
            task.reading.note(f"{{}} <file|files> ending in {ending!r} {why}")
    if not entries:
        kinds = (
            "that --include and --exclude leave" if options.include or options.exclude else f"({', '.join(SUFFIXES)})"
        )
        raise InputError(f"{parent.place} holds no curve files {kinds}")
    return entries


def _matches(relative: Path, patterns: Sequence[str]) -> bool:
    """A pattern may fit the file's name, its path within the folder, or a folder on that path."""
    names = [relative.as_posix(), *relative.parts, *(parent.as_posix() for parent in relative.parents[:-1])]
    return any(fnmatch(name.lower(), pattern.lower().rstrip("/")) for pattern in patterns for name in names)


def grouped(entries: Sequence[Entry]) -> list[Group]:
    """Files make one throw if their paths differ only in the name of a channel."""
    throws: dict[tuple[Path, str], dict[str, Entry]] = defaultdict(dict)
    for entry in entries:
        key, channel = _channel_of(entry)
        throws[key if channel not in throws[key] else (entry.path, "")][channel] = entry
    groups = []
    for (folder, name), members in throws.items():
        if len(members) < 2:
            groups += [Group({"": entry}) for entry in members.values()]
            continue
        # The throw's own folder, or a channel's, is no label.
        is_spent = not name or len({entry.path.parent for entry in members.values()}) > 1
        own = {
            channel: each._replace(folders=each.folders[:-1] if is_spent else each.folders)
            for channel, each in members.items()
        }
        groups.append(Group(own, name or folder.name))
    return groups


def _channel_of(entry: Entry) -> tuple[tuple[Path, str], str]:
    path = entry.path
    if entry.is_found and (match := _ENDS_IN_CHANNEL.fullmatch(path.stem)):
        return (path.parent, match[1] or ""), match[2]
    if entry.folders and re.fullmatch(f"(?i){CHANNEL_FILE}", path.parent.name):
        return (path.parent.parent, path.stem), path.parent.name
    return (path, ""), ""


def labelled(groups: Sequence[Group], task: Task) -> Iterator[Group]:
    """Each file gets the name of a folder as its label: on the level that names conditions, or else the first."""
    if not task.options.folder_labels:
        yield from groups
        return
    entries = [entry for group in groups for entry in group.entries.values()]
    level = _level_of_labels(entries)
    for group in groups:
        yield group._replace(entries={name: _with_label(entry, level) for name, entry in group.entries.items()})


def stated_by_folders(entry: Entry) -> dict[str, str]:
    """Arrow, Dask and Spark divide a data set into folders such as `switch=W1`, and leave that column out."""
    pairs = (unquote(folder).partition("=") for folder in (entry.path.parent.name, *entry.folders))
    return {name: value for name, _, value in pairs if name in _STATED and value not in ("", _NO_VALUE)}


def _plain_folders(entry: Entry) -> list[str]:
    return [folder for folder in entry.folders if not _DIVISION.fullmatch(folder)]


def _levels(entry: Entry) -> tuple[str | None, ...]:
    return None if _DIVISION.fullmatch(entry.named or "") else entry.named, *_plain_folders(entry)


def _level_of_labels(entries: Sequence[Entry]) -> int:
    """Zero is that of the folders which the user named."""
    names = {(level, name) for entry in entries for level, name in enumerate(_levels(entry)) if name}
    for is_label in (is_healthy_label, _CONDITION.search):
        if levels := [level for level, name in names if is_label(name)]:
            return min(levels)
    named = {name for level, name in names if level == 0}
    is_flat = not any(entry.folders for entry in entries)
    return 0 if is_flat and len(named) > 1 and not all(map(_PERIOD.fullmatch, named)) else 1


def _with_label(entry: Entry, level: int) -> Entry:
    """A file that lies higher than the level of the labels takes its own sub-folder's name."""
    names = _levels(entry)
    return entry._replace(label=names[level] if level < len(names) else names[-1] if len(names) > 1 else None)
