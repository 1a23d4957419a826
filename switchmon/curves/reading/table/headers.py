"""The top of a table: where its header and its data start, and what the lines above them state."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from switchmon.curves.reading.table.measures import HZ_PER_UNIT
from switchmon.curves.reading.table.names import is_known, plain, role_of
from switchmon.curves.reading.table.numbers import is_list, is_missing, is_number, is_quantity
from switchmon.curves.units import parse_unit, seconds_in, split_unit

_COMPARED_CELLS = 50
_MOST_HEADER_ROWS = 6
# A row is a time axis if it rises through this many short steps that differ by no more than rounding explains.
_LEAST_TIMES = 8
_LONGEST_STEP_S = 0.5
_EVEN_STEPS = 1.1
_TIME_LIKE = re.compile(r"\d{1,4}[-/.:]\d{1,2}[-/.:]\d")
_OTHER_UNITS = frozenset(
    ("", "hz", "khz", "c", "degc", "f", "degf", "k", "utc", "unit", "units", "mm", "m", "deg", "rpm", "g", "sequence")
)
_STATEMENT = re.compile(r"#?\s*([^:=,;\t]+?)\s*[:=,;\t]+\s*([^\t;]+)")
_RATE_KEYS = ("samplerate", "samplingrate", "samplingfrequency", "samplefrequency", "sampleratehz", "ratehz", "fs")
_INTERVAL_KEYS = ("sampleinterval", "samplinginterval", "sampleperiod", "samplingperiod", "deltat", "dt")
_UNIT_KEYS = ("unit", "units", "verticalunits", "yunit", "yunitlabel")


class Start(NamedTuple):
    row: int  # the header, or else the first row of data
    is_header: bool


def find_start(rows: Sequence[list[str]]) -> Start:
    first = _after_preamble(rows)
    width = Counter(map(len, reversed(rows[first:]))).most_common(1)[0][0]
    data = next((index for index in range(first, len(rows)) if _is_data(rows[index], width)), len(rows))
    for row in (data, data - 2):
        if row >= 0 and _numbers_its_channels(rows[row : row + 3]):
            return Start(row, is_header=True)
    if data < len(rows) and _is_numbered_header(rows[data], is_alone=len(rows) == 1):
        return Start(data, is_header=True)
    if data == first and len(rows) > data + 1 and _is_time_row(rows[data]) and not _is_time_row(rows[data + 1]):
        return Start(data, is_header=True)
    above = [index for index in range(first, data) if len(rows[index]) >= min(width, 2)]
    known = [(sum(map(is_known, rows[index][:_COMPARED_CELLS])), index) for index in above]
    if known and max(known)[0]:
        return Start(max(known)[1], is_header=True)
    if data == len(rows):
        return Start(first, is_header=True)
    if data > first + 1 and is_unit_row(rows[data - 1]) and len(rows[data - 2]) >= len(rows[data]):
        return Start(data - 2, is_header=True)
    has_header = data > first and len(rows[data - 1]) >= len(rows[data]) and not stated_facts([rows[data - 1]])
    return Start(data - has_header, is_header=has_header)


def _numbers_its_channels(rows: Sequence[list[str]]) -> bool:
    """A header such as `x-axis,1,2` would pass for data, but for the row of units below it."""
    if len(rows) < 3 or role_of(rows[0][0]) not in ("time", "index") or len(rows[0]) != len(rows[2]):
        return False
    return is_unit_row(rows[1]) and set(_kinds(rows[2])) == {"v"}


def count_further_headers(below: Sequence[list[str]]) -> int:
    """How many of the rows below a header belong to it: its units, and any words above rows of values alone."""
    units = int(len(below) > 1 and is_unit_row(below[0]))
    kinds = [_kinds(row) for row in below[: _MOST_HEADER_ROWS + 1]]
    data = next((index for index, each in enumerate(kinds) if "v" in each), 0)
    is_all_values = data > 0 and len(kinds[data]) > 1 and set(kinds[data]) == {"v"}
    return data if is_all_values and not any(map(is_list, below[data][:_COMPARED_CELLS])) else units


def units_above(header: list[str], titles: Sequence[list[str]]) -> list[str] | None:
    return titles[-1] if titles and len(titles[-1]) == len(header) > 1 and is_unit_row(titles[-1]) else None


def _kinds(row: list[str]) -> str:
    """A letter for each cell: a value, text, or blank."""
    return "".join(
        " " if is_missing(cell) else "v" if is_quantity(cell) or _TIME_LIKE.match(cell) or is_list(cell) else "t"
        for cell in row[:_COMPARED_CELLS]
    )


def _after_preamble(rows: Sequence[list[str]]) -> int:
    """The first row below any lines of keys and values, which would pass for data if they came alone."""
    kinds = [_kinds(row) for row in rows]
    with_values = [index for index, each in enumerate(kinds) if "v" in each]
    if not with_values:
        return 0
    # The data start at the last row that is unlike all rows with values before it, and follows a header.
    for index in reversed(with_values[1:]):
        above = [each for each in with_values if each < index]
        follows_header = above[-1] < index - 1 and len(rows[above[-1] + 1 : index]) > 0
        follows_header = follows_header and max(map(len, rows[above[-1] + 1 : index])) >= len(rows[index])
        if follows_header and all(_is_statement(rows[each], kinds[each], kinds[index]) for each in above):
            return above[-1] + 1
        if _is_numbered_header(rows[index], is_alone=False) and all(len(rows[each]) <= 3 for each in above):
            return index
    # With no header, keys are text where the data have numbers.
    numeric = next((index for index, each in enumerate(kinds) if set(each) == {"v"}), 0)
    are_statements = all(_is_statement(rows[each], kinds[each], "v") for each in with_values if each < numeric)
    is_short = all(len(row) <= 3 for row in rows[:numeric])
    return numeric if numeric and numeric - 1 in with_values and are_statements and is_short else 0


def _is_statement(row: list[str], kinds: str, of_data: str) -> bool:
    return kinds.startswith("t") and kinds != of_data and not any(len(cell) > 40 and is_list(cell) for cell in row)


def _is_data(row: list[str], width: int) -> bool:
    cells = row[: 4 * _COMPARED_CELLS]
    return any(map(is_list, cells)) or (any(map(is_quantity, cells)) and len(row) >= min(width, 3))


def _is_numbered_header(row: list[str], is_alone: bool) -> bool:
    """Such as `label,0,1,2,3`."""
    numbers = [float(cell.replace(",", ".")) for cell in row if re.fullmatch(r"\d+([.,]\d+)?", cell)]
    steps = {round(later - earlier, 6) for earlier, later in pairwise(numbers)}
    is_named = is_known(row[0]) or row[0] == "" or (not is_alone and len(numbers) > 10 and numbers[:2] == [0, 1])
    return is_named and len(numbers) >= 4 and len(steps) == 1 and min(steps) > 0


def _is_time_row(row: list[str]) -> bool:
    """Such as `0,0.04,0.08`, above the curves that it belongs to."""
    if len(row) < _LEAST_TIMES or not all(re.fullmatch(r"\d+([.,]\d+)?", cell) for cell in row):
        return False
    times = [float(cell.replace(",", ".")) for cell in row]
    steps = [later - earlier for earlier, later in pairwise(times)]
    return times[0] <= steps[0] and 0 < max(steps) < min(_EVEN_STEPS * min(steps), _LONGEST_STEP_S)


def is_unit_row(row: list[str]) -> bool:
    cells = [cell.strip("()[]") for cell in row]
    return all(parse_unit(cell) or seconds_in(cell) or plain(cell) in _OTHER_UNITS for cell in cells)


def with_units(header: list[str], units: list[str]) -> list[str]:
    bare = [unit.strip("()[]") for unit in units] + [""] * len(header)
    return [f"{name} ({unit})" if plain(unit) else name for name, unit in zip(header, bare, strict=False)]


def stated_facts(rows: Sequence[list[str]]) -> dict[str, str]:
    """The sample rate and the unit, where lines of keys and values give them."""
    facts = {}
    for statement in filter(None, (_STATEMENT.match("\t".join(row).replace("\t", ": ", 1) + "\t") for row in rows)):
        key, key_unit = split_unit(statement[1])
        rest = statement.string[statement.start(2) :].replace("\t", " ").strip()
        number, unit = re.findall(r"^([\d.,]*(?:[eE][-+]?\d+)?)\s*(\S*)", rest)[0]
        unit = unit or key_unit or ""
        value = float(number.replace(",", ".")) if is_number(number) and sum(map(number.count, ".,")) < 2 else 0.0
        if plain(key) in _UNIT_KEYS and parse_unit(rest):
            facts["unit"] = rest
        elif value and plain(key) in _RATE_KEYS and unit.lower() in HZ_PER_UNIT:
            facts["rate_hz"] = repr(value * HZ_PER_UNIT[unit.lower()])
        elif value and plain(key) in _INTERVAL_KEYS and (seconds := seconds_in(unit or "s")):
            facts["rate_hz"] = f"{1 / (value * seconds):.6g}"
    return facts
