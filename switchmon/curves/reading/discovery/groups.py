"""Which files make one throw together, because each holds one of its channels."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from switchmon.curves.levels import SAME_LEVEL
from switchmon.curves.reading.discovery.entries import Entry, Group
from switchmon.curves.reading.discovery.labels import names_a_condition
from switchmon.curves.reading.report import Task
from switchmon.curves.reading.table.names import CHANNEL_FILE, listed, matching
from switchmon.curves.throw import MOST_CHANNELS
from switchmon.errors import InputError

_ENDS_IN_CHANNEL = re.compile(rf"(?i)(?:(.*?)[ _.-])??({CHANNEL_FILE})")
# Instruments are tagged like PS1 or EPS2: the letters name the quantity.
_TAG = re.compile(r"([A-Z]{2,4})[ _-]?\d{0,2}")
_MOST_SENSORS = 64
# A row with fewer numbers than this is no curve.
_LEAST_SAMPLES = 8
_LONGEST_ROW_BYTES = 5_000_000


def grouped(entries: Sequence[Entry], task: Task) -> list[Group]:
    return list(_by_sensor(_by_channel_name(entries, task), task))


def _by_channel_name(entries: Sequence[Entry], task: Task) -> list[Group]:
    """Files make one throw if their paths differ only in the name of a channel."""
    throws: dict[tuple[Path, str], dict[str, Entry]] = defaultdict(dict)
    for entry in entries:
        key, channel = _channel_of(entry)
        throws[key if channel not in throws[key] else (entry.path, "")][channel] = entry
    groups = []
    for (folder, name), members in throws.items():
        are_serial = len(members) > MOST_CHANNELS and not task.options.picks_signals
        if len(members) < 2 or are_serial:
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


class _Matrix(NamedTuple):
    """A text file of bare numbers, with a curve in each row."""

    entry: Entry
    rows: int
    width: int
    level: float


def _by_sensor(groups: list[Group], task: Task) -> Iterator[Group]:
    """Test rigs write one matrix for each sensor, and row n of each is the same throw."""
    folders: dict[Path, list[Entry]] = defaultdict(list)
    for group in (each for each in groups if each.name is None):
        folders[group.first.path.parent].append(group.first)
    sets = [found for entries in folders.values() if (found := _sensors_among(entries, task))]
    members = {entry for found in sets for entry in found}
    yield from (group for group in groups if group.first not in members)
    yield from (Group({entry.path.stem: entry for entry in found}, found[0].path.parent.name) for found in sets)


def _sensors_among(entries: list[Entry], task: Task) -> list[Entry]:
    options = task.options
    if not 2 <= len(entries) <= _MOST_SENSORS or (options.layout and not options.picks_signals):
        return []
    matrices = [matrix for entry in entries if (matrix := _matrix(entry))]
    names = [matrix.entry.path.stem for matrix in matrices]
    if len(set(names)) < max(len(names), 2) or len({matrix.rows for matrix in matrices}) > 1:
        return []
    if options.wants_all_channels or (options.signal_names and matching(names, options.signal_names[0])):
        return [matrix.entry for matrix in matrices]
    if not options.picks_signals and _are_of_other_quantities(matrices):
        raise InputError(
            f"{Path(entries[0].place).parent}: the files {listed(names)} have {matrices[0].rows:,} rows each, as if "
            "each held one sensor; read row n of each as one throw with --channels all, choose one with "
            "--column NAME, or use --layout rows if every row is a throw of its own"
        )
    return []


def _are_of_other_quantities(matrices: list[_Matrix]) -> bool:
    names = [matrix.entry.path.stem for matrix in matrices]
    if any(map(names_a_condition, names)):
        return False
    levels, widths = [matrix.level for matrix in matrices], [matrix.width for matrix in matrices]
    tags = [_TAG.fullmatch(name) for name in names]
    are_tagged = all(tags) and len({tag[1] for tag in tags if tag}) > 1
    return are_tagged or max(levels) > SAME_LEVEL * min(levels) or max(widths) > SAME_LEVEL * min(widths)


def _matrix(entry: Entry) -> _Matrix | None:
    with entry.path.open("rb") as stream:
        line = stream.readline(_LONGEST_ROW_BYTES).decode("utf-8-sig", errors="replace").strip(" \t\r\n;,")
        has_decimal_commas = re.search(r"\d[\t;| ]", line)
        cells = re.split(r"[\s;|,]+", line.replace(",", ".") if has_decimal_commas else line)
        try:
            values = np.array(cells, dtype=float)
        except ValueError:
            return None
        if len(values) < _LEAST_SAMPLES:
            return None
        rows = 1 + sum(bool(later.strip()) for later in stream)
    return _Matrix(entry, rows, width=len(values), level=float(np.abs(values).mean())) if rows > 1 else None
