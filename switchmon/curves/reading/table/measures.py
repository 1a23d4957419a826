"""Sample rates and temperatures, in whatever unit a cell or its column's name states.

A rate may be in Hz or kHz, and a temperature in C, F or K. The rate's column may also hold the interval between
samples, if its name says so. An interval with no unit is in seconds below 1, and else in milliseconds.
"""

import math
import re
from functools import lru_cache

from switchmon.curves.reading.table.names import plain
from switchmon.curves.reading.table.numbers import Numbers, is_missing
from switchmon.curves.units import seconds_in

HZ_PER_UNIT = {"": 1.0, "hz": 1.0, "s/s": 1.0, "sa/s": 1.0, "sps": 1.0, "khz": 1e3, "ks/s": 1e3, "ksa/s": 1e3}
_INTERVAL = re.compile(r"interval|period|^delta[tx]|^dt")
_UNIT_OF_CELL = re.compile(r"(.*[\d.,])\s*([^\d\s.,]+)")
_UNIT_OF_NAME = re.compile(r"[(\[]\s*(.*?)\s*[)\]]$|[_ /]([^_ /(\[]+)$")
_DEGREES = re.compile("^(°|º|deg(rees?)? ?)")
_CELSIUS = ("", "c", "℃", "celsius")
_FAHRENHEIT = ("f", "℉", "fahrenheit")
_KELVIN = ("k", "kelvin")


@lru_cache(maxsize=4096)
def rate_in_hz(numbers: Numbers, column: str, cell: str) -> float | None:
    """The column may hold the time from one sample to the next instead. Raises ValueError."""
    if is_missing(cell):
        return None
    value, own_unit = _quantity(numbers, cell)
    unit = own_unit or _unit_of(column)
    if seconds_in(own_unit) or _INTERVAL.search(plain(column)):
        # No throw is sampled once a second or more slowly, so such a bare number is milliseconds.
        interval_s = value * (seconds_in(unit) or (1.0 if value < 1 else 1e-3))
        return float(f"{1 / interval_s:.6g}") if interval_s else None
    if own_unit not in HZ_PER_UNIT:
        raise ValueError(f"expected a sample rate in Hz or kHz, found {cell!r}")
    return None if math.isnan(value) else value * HZ_PER_UNIT.get(unit, 1.0)


@lru_cache(maxsize=4096)
def temperature_in_c(numbers: Numbers, column: str, cell: str) -> float | None:
    """Raises ValueError."""
    if is_missing(cell):
        return None
    value, own_unit = _quantity(numbers, cell)
    unit = _DEGREES.sub("", own_unit) or _DEGREES.sub("", _unit_of(column))
    if unit in _FAHRENHEIT:
        return round((value - 32) / 1.8, 2)
    if unit in _KELVIN:
        return round(value - 273.15, 2)
    if _DEGREES.sub("", own_unit) not in _CELSIUS:
        raise ValueError(f"expected a temperature in C, F or K, found {cell!r}")
    return None if math.isnan(value) else value


def _quantity(numbers: Numbers, cell: str) -> tuple[float, str]:
    with_unit = _UNIT_OF_CELL.fullmatch(cell)
    return (numbers.one(with_unit[1]), with_unit[2].lower()) if with_unit else (numbers.one(cell), "")


def _unit_of(column: str) -> str:
    """What stands where a unit would, in lower case. It may be any word."""
    ending = _UNIT_OF_NAME.search(column.partition("\n")[0].strip())
    return (ending[1] or ending[2] or "").lower() if ending else ""
