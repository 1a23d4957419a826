"""Exports with a structure of their own, rewritten as a header and rows. Each dialect has a test and a rewriting."""

import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from switchmon.curves.reading.table.headers import with_units
from switchmon.curves.reading.table.names import plain
from switchmon.curves.reading.table.numbers import is_number
from switchmon.curves.reading.table.tables import Row


class Dialect(NamedTuple):
    fits: Callable[[list[Row]], bool]
    rewrite: Callable[[list[Row], Iterator[Row]], Iterator[Row]]  # takes the first rows and the rest


def _has_increment(head: list[Row]) -> bool:
    """As Rigol's oscilloscopes write it: the second row holds the units, the start time and the sample interval."""
    return len(head) > 2 and [plain(name) for name in head[0][1][-2:]] == ["start", "increment"]


def _with_increment(head: list[Row], rest: Iterator[Row]) -> Iterator[Row]:
    (number, names), (units_number, units) = head[:2]
    yield number, ["Sample interval", units[-1]]
    yield number, ["index", *names[1:-2]]
    yield units_number, ["", *units[1:-2]]
    yield from chain(head[2:], rest)


def _has_side_notes(head: list[Row]) -> bool:
    """As Tektronix's oscilloscopes write it: keys and values stand beside the first rows of times and samples."""
    is_wide = all(len(cells) == 5 and not is_number(cells[0]) and all(map(is_number, cells[3:])) for _, cells in head)
    keys = {plain(cells[0]) for _, cells in head}
    return is_wide and bool(keys & {"recordlength", "sampleinterval"})


def _with_side_notes(head: list[Row], rest: Iterator[Row]) -> Iterator[Row]:
    notes = {plain(cells[0]): cells[1] for _, cells in head}
    name, unit = notes.get("source", "value"), notes.get("verticalunits")
    yield 0, ["", "", "", "time (s)", f"{name} ({unit})" if unit else name]
    for number, cells in chain(head, rest):
        yield number, ["", "", "", *cells[3:]]


def _is_toa5(head: list[Row]) -> bool:
    """As Campbell's loggers write it: a title, the names, their units, and how each value was processed."""
    return len(head) > 4 and head[0][1][0] == "TOA5"


def _without_processing(head: list[Row], rest: Iterator[Row]) -> Iterator[Row]:
    (number, names), (_, units) = head[1:3]
    own_names = ["index" if name == "RECORD" else name for name in names]
    yield number, with_units(own_names, ["" if unit in ("TS", "RN") else unit for unit in units])
    yield from chain(head[4:], rest)


DIALECTS = (
    Dialect(_has_increment, _with_increment),
    Dialect(_has_side_notes, _with_side_notes),
    Dialect(_is_toa5, _without_processing),
)


def is_series_set(first_lines: list[str]) -> bool:
    """The `.ts` and ARFF files of the time series archives."""
    content = (line.strip().lower() for line in first_lines)
    first = next((line for line in content if line and line[0] not in "#%"), "")
    return first.startswith(("@relation", "@problemname"))


def series_set_rows(lines: Iterator[str]) -> Iterator[Row]:
    """Raises ValueError for what has no place in a table."""
    numbered = ((number, line.strip()) for number, line in enumerate(lines, 1) if line.strip()[:1] not in "#%")
    declared = []
    for _, line in numbered:
        if line.lower() == "@data":
            break
        declared.append(line)
    attributes = [
        re.findall(r"""'[^']*'|"[^"]*"|\S+""", line) for line in declared if line[:10].lower() == "@attribute"
    ]
    words = " ".join(declared).lower()
    if re.search(r"@timestamps\s+true|\srelational\b", words):
        raise ValueError("series with time stamps or relational attributes cannot be read; export them as CSV")
    yield from _arff_rows(attributes, numbered) if attributes else _ts_rows(words, numbered)


def _arff_rows(attributes: list[list[str]], lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
    names = [words[1].strip("'\"") for words in attributes if len(words) > 2]
    if attributes[-1][2:3] and attributes[-1][2].startswith("{"):
        names[-1] = "label"
    yield 0, names
    for number, line in lines:
        yield number, ["" if cell.strip() == "?" else cell.strip(" '\"") for cell in line.split(",")]


def _ts_rows(declared: str, lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
    has_label = bool(re.search(r"@(class|target)label\s+true", declared))
    for index, (number, line) in enumerate(lines):
        cells = line.replace("?", "nan").split(":")
        if index == 0:
            count = len(cells) - has_label
            signals = ["samples"] if count == 1 else [f"samples_{channel + 1}" for channel in range(count)]
            yield 0, signals + ["label"] * has_label
        yield number, [cell.replace(",", " ") for cell in cells]
