"""Which folders' names are labels."""

import re
from collections.abc import Callable, Iterator, Sequence

from switchmon.curves.reading.discovery.entries import Entry, Group
from switchmon.curves.reading.discovery.keys import is_key
from switchmon.curves.reading.report import Task
from switchmon.curves.throw import is_healthy_label

# Common words for a machine's condition, and the names of the causes.
_CONDITION = re.compile(
    r"(?i)good|sound|nominal|bad|fault|defect|fail|jam|abort|obstr|abnormal|anomal|stall|friction|overload|overstroke"
    r"|slow|detection|dry.?slide|tight.?lock|hard.?unlock|lost.?phase|no.?(supply|start)|lubric"
)


def names_a_condition(name: str) -> bool:
    return is_healthy_label(name) or bool(_CONDITION.search(name))


def labelled(groups: Sequence[Group], task: Task) -> Iterator[Group]:
    """Each file gets the name of a folder as its label: on the level that names conditions, or else the first one
    below the named folders that tells files apart."""
    entries = [entry for group in groups for entry in group.entries.values()]
    level = _level_of_labels(entries, task) if task.options.folder_labels else None
    for group in groups:
        own = {name: entry._replace(label=_label(entry, level)) for name, entry in group.entries.items()}
        yield group._replace(entries=own)


def _levels(entry: Entry) -> tuple[str | None, ...]:
    return None if is_key(entry.named or "") else entry.named, *(each for each in entry.folders if not is_key(each))


def _level_of_labels(entries: Sequence[Entry], task: Task) -> int | None:
    """Zero is that of the folders which the user named."""
    paths = {_levels(entry) for entry in entries}
    names = {(level, name) for path in paths for level, name in enumerate(path) if name}
    known = {label.casefold() for label in task.options.known_labels}
    tests: list[Callable[[str], bool]] = [lambda name: name.casefold() in known, is_healthy_label, names_a_condition]
    for is_label in tests:
        if levels := [level for level, name in names if is_label(name)]:
            return min(levels)
    for level in range(1, max(map(len, paths))):
        if len({path[level : level + 1] for path in paths}) > 1:
            return level
    if len({name for level, name in names if level == 0}) > 1:
        task.reading.note(
            "no folder is named like a healthy label or a known fault, so their names are no labels; "
            "if they are, name the folder above them instead"
        )
    return None


def _label(entry: Entry, level: int | None) -> str | None:
    """A file that lies higher than the level of the labels takes its own sub-folder's name."""
    names = _levels(entry)
    if level is None:
        return None
    return names[level] if level < len(names) else names[-1] if len(names) > 1 else None
