"""Many cells of a table at once, as numbers, lists, times or text.

Arrow converts cells that are written in the usual way. Where it cannot, each distinct cell is read by our own rules,
which also explain what is wrong with it.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from switchmon.arrays import Floats, Ints
from switchmon.curves.reading.table.numbers import BadNumber, Numbers, split_list, split_quantity, unpadded
from switchmon.curves.throw import LARGEST_SAMPLE
from switchmon.curves.units import Unit

INVISIBLE = " \t\r\n\xa0\u3000\ufeff\u200b\x1a"
_ARROW_ERRORS = (pa.ArrowInvalid, pa.ArrowNotImplementedError)


class BadCell(ValueError):
    def __init__(self, problem: object, position: int) -> None:
        super().__init__(str(problem))
        self.position = position


class Coded(NamedTuple):
    codes: Ints  # for each cell, its place among the values
    values: list[str]


class Quantities(NamedTuple):
    values: Floats  # NaN where one is missing
    unit: str | None  # if the cells carry any. The values are then in this base unit


def as_cell(value: object) -> str:
    """A value of a workbook, a JSON document or a Parquet file, as a text file would hold it."""
    if hasattr(value, "isoformat"):
        return str(value.isoformat())
    if isinstance(value, bytes):
        return value.decode() if value.isascii() and value.decode().isprintable() else value.hex()
    if isinstance(value, list):
        return " ".join("nan" if each is None else as_cell(each) for each in value)
    return "" if value is None else str(value).removesuffix(".0") if isinstance(value, float) else str(value)


class Cells:
    def __init__(self, array: Any, numbers: Numbers) -> None:
        """Takes an Arrow array of any type."""
        self._array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
        self._numbers = numbers
        self._is_text = pa.types.is_string(self._array.type) or pa.types.is_large_string(self._array.type)

    def coded(self) -> Coded:
        if pa.types.is_nested(self._array.type) or pa.types.is_null(self._array.type):
            return Coded(np.zeros(len(self._array), dtype=np.intp), [""])
        array = self._array
        if pa.types.is_timestamp(array.type):  # Python has no nanoseconds
            array = array.cast(pa.timestamp("us", array.type.tz), safe=False)
        encoded = array.dictionary_encode(null_encoding="encode")
        if self._is_text:
            values = pc.utf8_trim(encoded.dictionary, INVISIBLE).fill_null("").to_pylist()
        else:
            values = [as_cell(value) for value in encoded.dictionary.to_pylist()]
        return Coded(encoded.indices.to_numpy(), values)

    def texts(self) -> list[str]:
        codes, values = self.coded()
        return list(map(values.__getitem__, codes.tolist()))

    def each(self, read: Callable[[str], float]) -> Floats:
        """`read` raises ValueError, and is called once for each distinct cell."""
        codes, values = self.coded()
        results = np.empty(len(values))
        for code, value in enumerate(values):
            try:
                results[code] = read(value)
            except ValueError as error:
                raise BadCell(error, int((codes == code).argmax())) from None
        return results[codes]

    def quantities(self) -> Quantities:
        if (values := self._cast(self._array)) is not None:
            return Quantities(values, None)
        units: list[Unit] = []

        def read(cell: str) -> float:
            number, unit = split_quantity(cell)
            if unit and units and unit.base != units[0].base:
                raise ValueError(f"expected a value in {units[0].base}, as in the rows above, found {cell!r}")
            units.extend([unit] if unit and not units else [])
            value = self._numbers.one(number)
            return float(f"{value * unit.factor:.15g}") if unit else value

        return Quantities(self.each(read), units[0].base if units else None)

    def iso_seconds(self, is_utc: bool) -> Floats | None:
        """Since 1970, if all cells are ISO 8601 times with an offset or, in UTC, without."""
        kind = self._array.type
        zones = ["UTC", None] if self._is_text else [kind.tz] if pa.types.is_timestamp(kind) else []
        for zone in (each for each in zones if each or is_utc):
            with suppress(*_ARROW_ERRORS):
                self._array[:1].cast(pa.timestamp("ns", zone))  # failing on many cells is slow
                nanoseconds = self._array.cast(pa.timestamp("ns", zone)).cast(pa.int64())
                if not nanoseconds.null_count:
                    seconds: Floats = nanoseconds.to_numpy() // 1000 / 1e6
                    return seconds
        return None

    def lists(self, may_be_blank: bool = False) -> list[Floats | None]:
        """A curve from each cell, without its padding. None stands for a blank cell."""
        lists = _words(self._array) if self._is_text else self._array
        if pa.types.is_nested(lists.type) and (values := self._cast(lists.flatten())) is not None:
            lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
            if lengths.all() and max(values.max(), -values.min()) <= LARGEST_SAMPLE:
                ends = np.cumsum(lengths).tolist()
                return [values[start:end] for start, end in zip([0, *ends], ends, strict=False)]
        cells = (as_cell(value).strip(INVISIBLE) for value in self._array.to_pylist())
        return [self._list(cell, row) if cell or not may_be_blank else None for row, cell in enumerate(cells)]

    def _list(self, cell: str, row: int) -> Floats:
        try:
            return self._numbers.many(split_list(cell))
        except BadNumber as error:
            raise BadCell(f"sample {error.position + 1}: {error}" if cell else error, row) from None

    def _cast(self, array: Any) -> Floats | None:
        is_text = pa.types.is_string(array.type) or pa.types.is_large_string(array.type)
        if (is_text and not self._numbers.takes_points) or pa.types.is_nested(array.type):
            return None
        with suppress(*_ARROW_ERRORS):
            if is_text and pc.min(pc.binary_length(array)).as_py() == 0:
                array = pc.if_else(pc.equal(array, ""), None, array)
            if is_text and _has_digits_alone(array):
                with suppress(pa.ArrowInvalid):  # one is too large
                    array = array.cast(pa.uint32())  # which is parsed in two thirds of the time
            array[:100].cast(pa.float64(), safe=False)  # failing on many cells is slow
            values: Floats = array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            return None if np.isinf(values).any() else values
        return None


def _has_digits_alone(texts: Any) -> bool:
    """Judged by the whole buffer, which may hold more than these texts."""
    characters = np.frombuffer(texts.buffers()[2] or b"", np.uint8)
    return bool(len(characters) and characters.min() >= ord("0") and characters.max() <= ord("9"))


def _words(texts: Any) -> Any:
    """Each text as a list of its words. With single spaces between them, this takes half the time of Arrow's split."""
    texts = pc.ascii_trim_whitespace(texts).fill_null("").cast(pa.string())
    spaced = pc.binary_join_element_wise(texts, "", " ")  # so that every word ends in a space
    _, offsets, content = spaced.buffers()
    text_ends = np.frombuffer(offsets, np.int32)[: len(spaced) + 1]
    characters = np.frombuffer(content, np.uint8)[: text_ends[-1]]
    spaces = np.flatnonzero(characters == ord(" "))
    word_ends = np.zeros(len(spaces) + 1, dtype=np.int32)  # once the spaces are taken out
    word_ends[1:] = spaces
    word_ends[1:] -= np.arange(len(spaces), dtype=np.int32)
    if characters.min(initial=ord(" ")) < ord(" ") or (word_ends[1:] == word_ends[:-1]).any():
        return pc.ascii_split_whitespace(texts)
    letters = pa.py_buffer(characters.tobytes().translate(None, b" "))
    words = pa.StringArray.from_buffers(len(spaces), pa.py_buffer(word_ends), letters)
    return pa.ListArray.from_arrays(np.searchsorted(spaces, text_ends).astype(np.int32), words)


def curve_of(values: Floats) -> Floats:
    """One row or column of numbers as a curve. Raises BadCell."""
    try:
        return unpadded(values)
    except BadNumber as error:
        raise BadCell(error, error.position) from None


class Coder:
    """Gives the same code to the same text in every block of a column."""

    def __init__(self, most: int | None = None) -> None:
        """It gives up on a column with more than `most` distinct values."""
        self._codes: dict[str, int] = {}
        self._parts: list[Ints] = []
        self._most = most

    @property
    def has_given_up(self) -> bool:
        return self._most is not None and len(self._codes) > self._most

    def add(self, cells: Cells) -> None:
        if self.has_given_up:
            return
        codes, values = cells.coded()
        known = [self._codes.setdefault(value, len(self._codes)) for value in values]
        self._parts.append(np.array(known, dtype=np.min_scalar_type(len(self._codes)))[codes])

    def coded(self) -> Coded:
        return Coded(np.concatenate(self._parts), list(self._codes))
