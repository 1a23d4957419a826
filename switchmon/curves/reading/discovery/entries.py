"""A file that is to be read, and the files that are read together."""

import re
from pathlib import Path
from typing import NamedTuple

# As Arrow, Dask, Spark and DuckDB name the files that they divide one table into.
_PART = re.compile(r"(?i)(part|chunk|shard|split|data)[-_.]?\d+\b.*|.*\.parquet")


class Entry(NamedTuple):
    path: Path
    place: str  # as the user knows it, which within an archive is not the path
    folders: tuple[str, ...] = ()  # between what the user named and the file
    named: str | None = None  # the folder that the user named, if it is one of several things to read
    is_found: bool = False  # in a folder, and not named by the user
    label: str | None = None


class Group(NamedTuple):
    """One file, the files of one throw by their channels, or the parts of one table."""

    entries: dict[str, Entry]
    name: str | None = None  # of the throw, where the files are its channels

    @property
    def first(self) -> Entry:
        return next(iter(self.entries.values()))


def is_part(path: Path) -> bool:
    return bool(_PART.fullmatch(path.name))
