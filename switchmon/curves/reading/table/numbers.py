"""Numbers and lists of numbers, in either decimal convention."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.throw import LARGEST_SAMPLE
from switchmon.curves.units import Unit, parse_unit

MISSING = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"))
_NUMBER = re.compile(r"[+\-\u2212]?(\d[\d.,'\xa0\u202f]*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_FRACTION = {mark: re.compile(rf"[+-]?\d*\{mark}\d+([eE][+-]?\d+)?") for mark in ".,"}
_SPACED = re.compile(r"-?[1-9]\d{0,2}\s\d{3}([.,]\d+)?")  # 1 234,5
_QUANTITY = re.compile(r"(.*[\d.])\s*([^\W\d_]+)")
_TIDY = str.maketrans({"\u2212": "-", "'": None, "\xa0": None, "\u202f": None, " ": None})


class BadNumber(ValueError):
    def __init__(self, problem: str, position: int = 0) -> None:
        super().__init__(problem)
        self.position = position


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    return bool(_SPACED.fullmatch(cell) or (_NUMBER.fullmatch(cell) and not is_list(cell)))


def split_quantity(cell: str) -> tuple[str, Unit | None]:
    """The number and the unit of the like of `1.8 kW`. Any other cell stays whole."""
    parts = _QUANTITY.fullmatch(cell)
    unit = parse_unit(parts[2]) if parts else None
    return (parts[1], unit) if parts and unit and is_number(parts[1]) else (cell, None)


def is_quantity(cell: str) -> bool:
    return is_number(split_quantity(cell)[0])


def is_list(cell: str) -> bool:
    if _SPACED.fullmatch(cell):
        return False
    tokens = split_list(cell[:400])[:30]
    if cell.count(",") > 1 and _GROUPED[","].fullmatch(cell.partition(".")[0]) and len(tokens) < 4:
        return False
    return len(tokens) >= 2 and 2 * sum(bool(_NUMBER.fullmatch(token)) or is_missing(token) for token in tokens) > len(
        tokens
    )


def split_list(cell: str) -> list[str]:
    """Commas separate values unless something else does, and then they are decimal marks."""
    cell = cell.strip("[](){} \t\r\n")
    for separator in ";|":
        if separator in cell:
            return [token.strip() for token in cell.split(separator)]
    tokens = cell.split()
    if "," in cell and (", " in cell or " ," in cell or ",\n" in cell or (len(tokens) == 1 and cell.count(",") > 1)):
        return [token.strip() for token in cell.split(",")]
    return tokens


def _may_mark_thousands(tokens: set[str]) -> bool:
    """Whether the like of 1.800 stands among the like of 650."""
    pointed = sum(bool(_GROUPED["."].fullmatch(token)) for token in tokens)
    hundreds = sum(len(token) == 3 and token.isdigit() for token in tokens)
    return 0 < pointed < hundreds


class Numbers:
    """Reads one file's numbers. 1,234 and 1.234 are settled by the other numbers in it, or by `--decimal`."""

    def __init__(self, decimal: str | None = None, cells: Iterable[str] = (), likely: str | None = None) -> None:
        tokens = {token for cell in cells for token in split_list(split_quantity(cell[:2000])[0])[:200]}
        self._marks = decimal or "".join(
            mark
            for mark in ".,"
            if any(_FRACTION[mark].fullmatch(t) and not _GROUPED[mark].fullmatch(t) for t in tokens)
        )
        self.points_are_doubtful = not self._marks and _may_mark_thousands(tokens)
        self._marks = self._marks or (f".{likely}" if likely else "")

    @property
    def takes_points(self) -> bool:
        """Whether a point is a decimal mark, so that any library can read a number that has no comma."""
        return self._marks != ","

    def one(self, cell: str) -> float:
        """NaN for a missing value."""
        if is_missing(cell):
            return math.nan
        text = cell.translate(_TIDY) if re.fullmatch(r"\S+|\S{1,4}(\s\d{3})+([.,]\d+)?", cell) else cell
        present = sorted((mark for mark in ".," if mark in text), key=text.rfind)
        if len(present) == 2:
            whole, _, fraction = text.rpartition(present[1])
            text = f"{whole.replace(present[0], '')}.{fraction}" if _GROUPED[present[0]].fullmatch(whole) else "?"
        elif present and present[0] not in self._marks and _GROUPED[present[0]].fullmatch(text):
            if self._marks:
                text = text.replace(present[0], "")
            elif present[0] == ",":
                raise BadNumber(
                    f"the comma in {cell!r} may mark decimals or thousands; say which mark is decimal with --decimal"
                )
        try:
            value = math.inf if "_" in text else float(text.replace(",", "."))
        except ValueError:
            value = math.inf
        if math.isinf(value):
            raise BadNumber(f"expected a finite number, found {cell[:40]!r}")
        return value

    def many(self, cells: Sequence[str]) -> Floats:
        """A curve, without its padding."""
        stop = len(cells)
        while stop and not cells[stop - 1]:
            stop -= 1
        cells = cells[:stop]
        joined = "\0".join(cells)
        if "," in self._marks and "." not in joined:
            cells = joined.replace(",", ".").split("\0")[:stop]
        try:
            if "_" in joined or (self._marks == "," and "." in joined):
                raise ValueError
            return unpadded(np.array(cells, dtype=float))
        except BadNumber:
            raise
        except ValueError:
            values = np.empty(stop)
        for position, cell in enumerate(joined.split("\0")[:stop]):
            try:
                values[position] = self.one(cell)
            except BadNumber as error:
                raise BadNumber(str(error), position) from None
        return unpadded(values)


def unpadded(values: Floats) -> Floats:
    """Drop missing values from the end. Anywhere else, one would shift the rest of the curve in time."""
    good = np.abs(values) <= LARGEST_SAMPLE
    if len(values) and good.all():
        return values
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        raise BadNumber("there are no samples")
    first_bad = int(good.argmin())
    if first_bad > known[-1]:
        return values[:first_bad].copy()
    if np.isnan(values[first_bad]):
        raise BadNumber(
            "a sample is missing (blank or NaN) before the curve's end; fill it in or remove the curve", first_bad
        )
    raise BadNumber(f"expected a finite number of at most {LARGEST_SAMPLE:g}, found {values[first_bad]}", first_bad)
