"""Read the asset list, as CSV or xlsx: a row of headings, and then one row for each switch."""

import csv
import io
import math
import re
from collections.abc import Sequence
from pathlib import Path

from switchmon.daemon.broker.topics import as_level, is_level
from switchmon.errors import InputError, suggestion
from switchmon.files import detect_encoding, reading
from switchmon.monitor.assets import Assets
from switchmon.monitor.messages import Asset

_COLUMNS = ("switch", "box", "name", "site", "turnout", "line", "position", "importance")
_SPELLINGS = {"switchid": "switch", "id": "switch", "instance": "box", "km": "position", "priority": "importance"}
_IMPORTANCES = {"": 0.0, "low": -1.0, "normal": 0.0, "medium": 0.0, "high": 1.0}
_SEPARATORS = ",;\t|"
_TITLE_ROWS = 10  # that may stand above the headings
_LONGEST_TEXT = 100

_Row = tuple[int, list[str]]


def read_assets(path: Path) -> Assets:
    """Columns that it does not know are left alone, since such lists are kept for other purposes too."""
    with reading(path):
        with path.open("rb") as stream:
            is_workbook = stream.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
        rows = [row for row in (_workbook_rows if is_workbook else _text_rows)(path) if any(row[1])]
    start = next((index for index, (_, cells) in enumerate(rows[:_TITLE_ROWS]) if "switch" in _columns(cells)), None)
    if start is None:
        found = f"row {rows[0][0]} has {', '.join(rows[0][1])[:100]!r}" if rows else "the file is empty"
        raise InputError(f"{path}: an asset list needs a row of headings with the column 'switch', and {found}")
    columns = _columns(rows[start][1])
    for name in (name for name in _COLUMNS if columns.count(name) > 1):
        raise InputError(f"{path}, row {rows[start][0]}: the column {name!r} appears twice")

    entries: dict[tuple[str, str], Asset] = {}
    first_rows: dict[tuple[str, str], int] = {}
    for number, cells in rows[start + 1 :]:
        try:
            key, asset = _entry(columns, cells)
            if first_rows.setdefault(key, number) != number:
                raise ValueError(f"the switch {key[1]!r} is in row {first_rows[key]} too; give each its `box`")
        except ValueError as error:
            raise InputError(f"{path}, row {number}: {error}") from None
        entries[key] = asset
    return Assets(entries)


def _columns(cells: Sequence[str]) -> list[str]:
    names = (re.sub(r"[\W_]", "", cell.casefold()) for cell in cells)
    return [
        _SPELLINGS.get(name, name) if name != "id" or "switch" not in map(str.casefold, cells) else "" for name in names
    ]


def _entry(columns: Sequence[str], cells: Sequence[str]) -> tuple[tuple[str, str], Asset]:
    if any(cells[len(columns) :]):
        raise ValueError(f"it has more cells than the {len(columns)} headings; put text with a separator in quotes")
    values = dict.fromkeys(_COLUMNS, "") | {
        name: cell for name, cell in zip(columns, cells, strict=False) if name in _COLUMNS
    }
    for name in (name for name, text in values.items() if len(text) > _LONGEST_TEXT):
        raise ValueError(f"the {name} has more than {_LONGEST_TEXT} characters")
    switch = as_level(values["switch"])
    if not is_level(switch):
        raise ValueError("the switch needs a name of 1 to 64 characters, as its sensor sends it")
    texts = {name: values[name] or None for name in ("name", "site", "turnout", "line", "position")}
    return (values["box"], switch), Asset(**texts, importance=_importance(values["importance"]))


def _importance(text: str) -> float:
    if text.casefold() in _IMPORTANCES:
        return _IMPORTANCES[text.casefold()]
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        hint = suggestion(text, filter(None, _IMPORTANCES))
        raise ValueError(f"the importance {text!r} is no number, where a higher one comes first; {hint}")
    return number


def _text_rows(path: Path) -> list[_Row]:
    text = path.read_text(encoding=detect_encoding(path)).removeprefix("\ufeff")

    def rows(separator: str) -> list[_Row]:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True)
        try:
            return [(reader.line_num, list(map(_cell, cells))) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{path}, row {reader.line_num}: {error}") from None

    headings = next(
        (line for line in text.splitlines() if "switch" in _columns(re.split(f"[{_SEPARATORS}]", line))), ""
    )
    return rows(max(_SEPARATORS, key=headings.count))


def _workbook_rows(path: Path) -> list[_Row]:
    """Of its first sheet."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as stream:
            cells = CalamineWorkbook.from_filelike(stream).get_sheet_by_index(0).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(f"{path} is not a readable workbook: {error}") from None
    return [(number, list(map(_cell, row))) for number, row in enumerate(cells, 1)]


def _cell(value: object) -> str:
    """A workbook keeps the switch 12 as 12.0."""
    return " ".join(str(int(value) if isinstance(value, float) and value.is_integer() else value).split())
