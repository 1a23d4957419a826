"""What a column's or a file's name says about its content."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache

from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.units import seconds_in, split_unit
from switchmon.errors import InputError, suggestion

# In order of preference, compared without case, separators or a unit.
_NAMES = {
    "switch": "switch switchid switchname turnout turnoutid pointmachine machine machineid asset assetname assetid",
    "time": "time timestamp datetime t times timesec seconds second sec timems tms ms milliseconds ts epoch "
    "timeus timemsec msec elapsed xvalue xaxis timevalues timestamps zeit temps tiempo время 时间",
    "date": "date day",
    "direction": "direction dir",
    "label": "label class fault faulttype category target labels",
    "rate_hz": "ratehz rate samplerate sampleratehz samplingrate fs hz samplingfrequency ratekhz sampleratekhz fskhz "
    "sampleinterval samplinginterval sampleperiod samplingperiod",
    "temperature_c": "temperaturec temperature tempc temp temperaturef tempf",
    "site": "site siteid sitename",
    "id": "id throwid throw curveid eventid event operationid throwno",
    "seq": "seq sequence",
    "index": "index sampleindex sample idx n step sampleno samplenumber unnamed0",
    "channel": "channel",
    "unit": "unit units",
    "samples": "samples values curve data value",
}
ROLES = tuple(_NAMES)
_ALIASES = {role: names.split() for role, names in _NAMES.items()}
_ROLES = {alias: role for role, aliases in _ALIASES.items() for alias in aliases}
# Such a time is how long something took, and not when.
_DURATIONS = ("total", "run", "cycle", "rise", "dwell")

_QUANTITIES = (
    "power|current|volt|force|watt|amp|phase|chan|pressure|torque|angle|position|speed|vibration|accel|displacement"
    "|strom|spannung|leistung|courant|tension|puissance|corrente|corriente|potenza|potencia|fase|fasa"
    "|ток|фаз|мощн|напряж|相|电流|電流|电压|電圧|功率|電力"
)
_SHORT_CHANNELS = r"(?:ch|ai|adc)\d+|[iuvpl]?[abc]|[iuvpl][123]?|i[rstuvw]|il[123]|[rstw]"
_SIGNAL = re.compile(rf"{_QUANTITIES}|^(?:{_SHORT_CHANNELS})(?:rms)?$")
# A file or a folder holds one channel if all of its name, or the last part of it, is this. A longer number than
# two digits is a serial number.
CHANNEL_FILE = (
    r"(?:ch|channel|ai|adc)[ _-]?\d\d?|(?:phase|current|voltage)[ _-]?(?:[abc]|l?[123])|[iu][ _-]?[abc123]|l[123]"
    r"|power|current|voltage|force|pressure|torque|[abc]相(?:电流)?|功率|电流|电压"
)
# A column with such a name says which signal a row holds, whatever its values are.
_SIGNAL_COLUMNS = frozenset(
    {"signal", "field", "measurement", "metric", "variable", "quantity", "parameter", "series", "tag", "curvetype"}
)
# One with such a name may change in the course of a throw.
_REMARKS = re.compile("phase|stage|state|status|quality|comment|note|remark|flag|mode|segment")
_MULTIPLE = re.compile(r"[x*]? ?(\d+(?:[.,]\d+)?) ?(\w+)")  # of a unit, as in `Time (10 ms)`


def shown(name: str) -> str:
    return name.partition("\n")[0].strip()


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A header without its further lines, unit, case and separators."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*?[)\]]", "", shown(name.strip())).lower())


@lru_cache(maxsize=4096)
def _stem(name: str) -> str:
    """As `plain`, and without a unit that is merely appended."""
    return plain(split_unit(name)[0])


def is_known(name: str) -> bool:
    return role_of(name) is not None


def role_of(name: str) -> str | None:
    """The role that this name has by itself."""
    return _ROLES.get(plain(name)) or _ROLES.get(_stem(name))


def names_a_signal(name: str) -> bool:
    """Whether this is what a quantity or a channel is called, and so not what a throw is."""
    return bool(_SIGNAL.search(_stem(name)))


def lists_signals(name: str) -> bool:
    return plain(name).removesuffix("name") in _SIGNAL_COLUMNS


def is_remark(name: str) -> bool:
    return bool(_REMARKS.search(plain(name)))


def names_an_axis(name: str) -> bool:
    """Such as t1, x2 or a second `time`."""
    return _stem(name).rstrip("0123456789") in ("x", *_ALIASES["time"])


def time_unit(name: str) -> float | None:
    """The seconds in the unit that a time column's name states."""
    if multiple := _MULTIPLE.fullmatch(split_unit(name)[1] or ""):
        return float(multiple[1].replace(",", ".")) * (seconds_in(multiple[2]) or 0.0) or None
    stated = seconds_in(split_unit(name)[1]) or seconds_in(re.sub("^(time|t)", "", plain(name)))
    return None if plain(name) in ("ts", "times") and not split_unit(name)[1] else stated or seconds_in(plain(name))


def matching(names: Sequence[str], wanted: str) -> list[int]:
    """Which names are the wanted one: exactly (the first line will do), or else but for case, separators and unit."""
    for reduce in (shown, plain, _stem):
        matches = [index for index, name in enumerate(names) if reduce(name) == reduce(wanted) != ""]
        if matches:
            return matches
    return []


def find_column(header: Sequence[str], wanted: str, place: str, option: str) -> int:
    """By name, or else by position from 1."""
    matches = matching(header, wanted)
    if len(matches) > 1:
        raise InputError(f"{place}: {len(matches)} columns are named {wanted!r}; give {option} a column number")
    if matches:
        return matches[0]
    if wanted.isascii() and wanted.isdigit() and 1 <= int(wanted) <= len(header):
        return int(wanted) - 1
    advice = suggestion(wanted, filter(None, map(shown, header))) if any(header) else f"it has {len(header)} columns"
    raise InputError(f"{place}: {option} names {wanted!r}, which is no column; {advice}")


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(repr(shown(name)) for name in names[:most]) + (", ..." if len(names) > most else "")


def assign_roles(
    header: Sequence[str], options: ReadOptions, place: str, taken: Collection[int] = ()
) -> dict[str, int]:
    """Columns that are `taken` get a role only from `--field`."""
    roles = {role: find_column(header, name, place, "--field") for role, name in options.fields.items() if name}
    names = {
        i: plain(name) if plain(name) in _ROLES else _stem(name) for i, name in enumerate(header) if i not in taken
    }
    for role, aliases in _ALIASES.items():
        if role in options.fields:
            continue
        free = {index: name for index, name in names.items() if index not in roles.values()}
        fitting = sorted((i for i, name in free.items() if name in aliases), key=lambda i: aliases.index(free[i]))
        is_twice = len(fitting) > 1 and free[fitting[0]] == free[fitting[1]]
        if is_twice and role != "unit" and header[fitting[1]] != "T":  # R, S and T are phases
            name = shown(header[fitting[0]])
            raise InputError(f"{place}: two columns are named {name!r}; choose with --field {role}=NUMBER")
        if not fitting and role in ("time", "direction"):  # moveTime, start_time, throw direction
            fitting = [index for index, name in free.items() if name.endswith(role) and not name.startswith(_DURATIONS)]
            fitting = fitting if len(fitting) == 1 else []
        if fitting:
            roles[role] = fitting[0]
    return roles
