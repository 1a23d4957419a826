"""What a column's name says about its content."""

import re
from collections.abc import Sequence

from switchmon.curves.reading.options import ReadOptions
from switchmon.errors import InputError, suggestion

# In order of preference, compared without case, separators or a unit in brackets.
_NAMES = {
    "switch": "switch switchid switchname turnout turnoutid pointmachine machine machineid asset assetname assetid",
    "time": "time timestamp datetime t times timesec seconds sec timems tms ms milliseconds ts epoch",
    "date": "date day",
    "direction": "direction dir",
    "label": "label class fault faulttype category target",
    "rate_hz": "ratehz rate samplerate sampleratehz samplingrate fs hz",
    "temperature_c": "temperaturec temperature tempc temp",
    "id": "id throwid throw curveid eventid event operationid throwno",
    "seq": "seq sequence",
    "index": "index sampleindex sample idx n step sampleno samplenumber unnamed0",
    "channel": "channel",
    "samples": "samples values curve data value",
}
ROLES = tuple(_NAMES)
_ALIASES = {role: names.split() for role, names in _NAMES.items()}
_CHANNEL_WORDS = re.compile(r"(?i)power|current|volt|force|watt|amp|phase|chan|^ch\d|^[iuvp][ _]?[abc123]?$|^[abc]$")


def plain(name: str) -> str:
    """A header without its further lines, unit, case and separators."""
    first = re.sub(r"[(\[].*?[)\]]", "", name.strip().partition("\n")[0])
    return re.sub(r"[\W_]", "", first.lower())


def is_known(name: str) -> bool:
    return any(plain(name) in aliases for aliases in _ALIASES.values())


def is_channel_name(name: str) -> bool:
    return bool(_CHANNEL_WORDS.search(plain(name)))


def shown(name: str) -> str:
    return name.partition("\n")[0].strip()


def find_column(header: Sequence[str], wanted: str, place: str, option: str) -> int:
    """By name (the first line of it will do), or else by position from 1."""
    matches = [i for i, name in enumerate(header) if shown(name) == wanted]
    matches = matches or [i for i, name in enumerate(header) if plain(name) == plain(wanted) != ""]
    if len(matches) > 1:
        raise InputError(f"{place}: {len(matches)} columns are named {wanted!r}; give {option} a column number")
    if matches:
        return matches[0]
    if wanted.isascii() and wanted.isdigit() and 1 <= int(wanted) <= len(header):
        return int(wanted) - 1
    raise InputError(
        f"{place}: {option} names {wanted!r}, which is no column; {suggestion(wanted, map(shown, header))}"
    )


def assign_roles(header: Sequence[str], options: ReadOptions, place: str) -> dict[str, int]:
    roles = {role: find_column(header, name, place, "--field") for role, name in options.fields.items() if name}
    names = [plain(name) for name in header]
    for role, aliases in _ALIASES.items():
        if role in options.fields:
            continue
        free = [i for i, name in enumerate(names) if name in aliases and i not in roles.values()]
        free.sort(key=lambda i: aliases.index(names[i]))
        if len(free) > 1 and names[free[0]] == names[free[1]]:
            raise InputError(
                f"{place}: two columns are named {shown(header[free[0]])!r}; choose with --field {role}=NUMBER"
            )
        if not free and role in ("time", "direction"):  # moveTime, start_time, throw direction
            free = [i for i, name in enumerate(names) if name.endswith(role) and i not in roles.values()]
            free = free if len(free) == 1 else []
        if free:
            roles[role] = free[0]
    if "index" not in roles and names and header[0] == "" and 0 not in roles.values():
        roles["index"] = 0
    return roles
