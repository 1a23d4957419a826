"""Files that describe the curves beside them, such as a summary or an index, and hold none themselves."""

import re
from collections import Counter
from collections.abc import Sequence

from switchmon.curves.reading.discovery.entries import Entry, Group
from switchmon.curves.reading.report import Task

# A file with such a name may describe the curves beside it.
_SIDECAR = re.compile(r"(?i)^_|summary|meta|manifest|static|info|index|labels|overview|config|setting|stats|^list")
_LARGEST_SIDECAR_BYTES = 5_000_000


def without_sidecars(groups: list[Group], task: Task) -> list[Group]:
    singles = [group.first for group in groups if group.name is None and group.first.is_found]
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
