"""Which files of a folder hold curves."""

from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

from switchmon.curves.reading.discovery.entries import Entry
from switchmon.curves.reading.discovery.lakes import bookkeeping
from switchmon.curves.reading.report import Task
from switchmon.errors import InputError

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".ts", ".arff")
_OTHERS = (".json", ".jsonl", ".ndjson", ".npy", ".npz", ".mat", ".zip", ".gz", ".tgz", ".bz2", ".xz", ".tar")
SUFFIXES = (*_TABLES, *_OTHERS, ".cff", ".tdms")
# These describe the .dat file of a COMTRADE record, and are read with it.
_COMPANIONS = (".cfg", ".hdr", ".inf")
_PROSE = ("readme", "notes", "license")


def entries_in(folder: Path, parent: Entry, task: Task) -> list[Entry]:
    """`parent` stands for the folder itself, or for the archive that it was unpacked from."""
    options, entries = task.options, []
    files = [path for path in sorted(folder.rglob("*")) if not path.is_dir()]
    records = {path.with_suffix("") for path in files if path.suffix.lower() == ".dat"}
    no_data = bookkeeping(folder, files)
    for path in files:
        relative = path.relative_to(folder)
        is_companion = path.suffix.lower() in _COMPANIONS and path.with_suffix("") in records
        if is_companion or any(part.startswith((".", "~$", "__MACOSX")) for part in relative.parts):
            continue
        if path in no_data:
            task.reading.note("{} <file is|files are> a data set's logs or leftovers, and <was|were> not read")
        elif options.include and not _matches(relative, options.include):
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
