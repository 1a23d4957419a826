"""The units that signals and time axes come in, and how they are written beside names and numbers."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from switchmon.curves.throw import Throw


class Unit(NamedTuple):
    symbol: str
    base: str
    factor: float  # to the base unit


_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "m": 1e-3, "u": 1e-6}
_PREFIX_WORDS = {"": "", "k": "kilo", "M": "mega", "m": "milli", "u": "micro"}
_BASE_WORDS = {
    "W": "watt watts 瓦 瓦特 вт",
    "A": "amp amps ampere amperes arms 安 安培",
    "V": "volt volts vrms 伏 伏特",
    "VA": "",
    "N": "newton newtons",
    "Nm": "",
    "Pa": "pascal",
    "bar": "",
}
_SECONDS_BY_WORDS = {
    1.0: "s sec secs second seconds 秒",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds 毫秒",
    1e-6: "us usec micros microsecond microseconds 微秒",
    1e-9: "ns nsec nanos nanosecond nanoseconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
}
_SECONDS = {word: seconds for seconds, words in _SECONDS_BY_WORDS.items() for word in words.split()}
_UNITS = {
    prefix + base: Unit(prefix + base, base, factor) for base in _BASE_WORDS for prefix, factor in _PREFIXES.items()
}
# Letter case tells only milli from mega. Point machines draw no megawatts, so a lax spelling means milli.
_LAX_UNITS = {symbol.lower(): unit for symbol, unit in _UNITS.items() if not symbol.startswith("M")} | {
    prefix_word + word: _UNITS[prefix + base]
    for base, words in _BASE_WORDS.items()
    for word in words.split()
    for prefix, prefix_word in _PREFIX_WORDS.items()
}
_BRACKETED = re.compile(r"(.*?)\s*[(\[\uff08]\s*([^()\[\]\uff08\uff09]*?)\s*[)\]\uff09]")
_SUFFIXED = re.compile(r"(.+?)(?:\s*/\s*|\s+in\s+|[_ ])([^\W\d_]+)")
# After an underscore or a blank, these letters name a phase or an axis more often than a unit.
_PHASE_LETTERS = frozenset("AaVvWwNn")


def _latin(text: str) -> str:
    return text.strip().replace("\u00b5", "u").replace("\u03bc", "u")


def parse_unit(text: str | None) -> Unit | None:
    """None if this is no known unit of a signal."""
    if not text:
        return None
    return _UNITS.get(_latin(text)) or _LAX_UNITS.get(_latin(text).lower())


def seconds_in(unit: str | None) -> float | None:
    """None if this is no unit of time."""
    return _SECONDS.get(_latin(unit or "").lower())


def split_unit(name: str) -> tuple[str, str | None]:
    """A column's name and its unit, from the like of `Time (ms)`, `power_kW` or `I/A`."""
    name = name.strip().partition("\n")[0].strip()
    if bracketed := _BRACKETED.fullmatch(name):
        return bracketed[1], bracketed[2]
    suffixed = _SUFFIXED.fullmatch(name)
    if suffixed is None:
        return name, None
    stem, unit = suffixed.groups()
    is_power = unit in "Ww" and stem.lower().endswith("power")
    may_be_phase = unit in _PHASE_LETTERS and not ("/" in name or " in " in name or is_power)
    return (stem, unit) if (parse_unit(unit) or seconds_in(unit)) and not may_be_phase else (name, None)


def signal_unit(name: str) -> str | None:
    """The symbol of the unit that a column's name states, if it is a known one."""
    unit = parse_unit(split_unit(name)[1])
    return unit.symbol if unit else None


def conversion(unit: str | None, wanted: str | None) -> float | None:
    """The factor from one unit to the other: one if either is unknown, and None if they measure different things."""
    own, other = parse_unit(unit), parse_unit(wanted)
    if own is None or other is None:
        return 1.0
    return own.factor / other.factor if own.base == other.base else None


def in_units(throw: Throw, wanted: Mapping[str, str]) -> Throw:
    """Converts each signal whose unit is known, and measures the same thing as the wanted one."""
    signals, units = dict(throw.signals), dict(throw.units or {})
    for name, unit in list(units.items()):
        if name in wanted and unit != wanted[name] and (factor := conversion(unit, wanted[name])):
            signals[name], units[name] = signals[name] * factor, wanted[name]
    return throw if units == (throw.units or {}) else replace(throw.with_signals(signals), units=units)
