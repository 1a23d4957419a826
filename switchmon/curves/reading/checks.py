"""Check the reading options before any file is opened."""

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime

from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.reading.table.names import ROLES
from switchmon.curves.throw import LONGEST_CHANNEL_NAME, MOST_CHANNELS, RATE_RANGE_HZ, is_channel_name
from switchmon.curves.times import DateOrder, parse_time, parse_zone
from switchmon.curves.units import parse_unit, seconds_in
from switchmon.curves.waveform import MAINS_RANGE_HZ
from switchmon.errors import InputError, suggestion

_LARGEST_SCALE = 1e100


def channel_pairs(texts: Iterable[str]) -> dict[str, str]:
    """Each is a signal's name in the file, or NEW=OLD."""
    pairs = [(new.strip(), (old or new).strip()) for new, _, old in (text.partition("=") for text in texts)]
    names = [new for new, _ in pairs]
    if not all(map(is_channel_name, names)) or len(set(names)) < len(names) or len(names) > MOST_CHANNELS:
        raise InputError(
            f"--channels takes up to {MOST_CHANNELS} different names of up to {LONGEST_CHANNEL_NAME} characters, "
            f"such as a,b,c or a=L1,b=L2, not {','.join(names)!r}"
        )
    return dict(pairs)


def moment_of(option: str, given: str | date | None, timezone: str, order: DateOrder | None) -> datetime | None:
    """A date alone is its midnight, in the zone of the times that state none."""
    if given is None:
        return None
    try:
        return parse_time(given if isinstance(given, str) else given.isoformat(), parse_zone(timezone), order)
    except (ValueError, AttributeError) as error:
        raise InputError(f"{option}: {error}") from None


def checked(options: ReadOptions) -> ReadOptions:
    """With the unit in its usual spelling."""
    for role in set(options.fields) - set(ROLES):
        raise InputError(f"--field: {role!r} is no role; {suggestion(role, ROLES)}")
    if options.rate is not None and not RATE_RANGE_HZ[0] <= options.rate <= RATE_RANGE_HZ[1]:
        raise InputError(f"--rate must be from 0.001 to 1,000,000 Hz, not {options.rate:g}")
    if options.rms and not MAINS_RANGE_HZ[0] <= options.rms <= MAINS_RANGE_HZ[1]:
        raise InputError(f"--rms takes the mains frequency, such as 50 or 60, not {options.rms:g}")
    if not (math.isfinite(options.scale) and 0 < abs(options.scale) < _LARGEST_SCALE):
        raise InputError(f"--scale must be a number other than 0, not {options.scale:g}")
    if options.decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be '.' or ',', not {options.decimal!r}")
    if options.time_unit is not None and not seconds_in(options.time_unit):
        raise InputError(f"--time-unit must be s, ms, us, ns, min or h, not {options.time_unit!r}")
    if options.column and options.channels:
        raise InputError("--column picks one signal and --channels several, so give only one of them")
    if options.sheet and options.all_sheets:
        raise InputError("--sheet picks one sheet and --all-sheets all, so give only one of them")
    if options.before and options.after and options.before <= options.after:
        raise InputError("--before must be later than --after, since the throws between them are kept")
    unit = parse_unit(options.unit)
    if options.unit is not None and unit is None:
        raise InputError(f"--unit must be the like of W, kW, A, mA, V or N, not {options.unit!r}")
    return replace(options, unit=unit.symbol if unit else None)
