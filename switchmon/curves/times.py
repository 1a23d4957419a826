"""Times as people and loggers write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from switchmon.errors import InputError

DateOrder = Literal["dmy", "mdy"]
# One range for every way of writing a time, so that whatever is read can be written and read again. It starts a day
# before 1970, because a clock that was never set counts from midnight in its own zone.
_EARLIEST = -86_400.0
_LATEST = 7.3e9  # early in the year 2201
_USUAL = "2026-03-01T06:15:02Z"
_SHORT_DATE = re.compile(r"\s*(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d)")
# Some loggers end a time in a count of milliseconds with no leading zeros, so that 1-40 is 1.040 s.
_COUNTED_MILLISECONDS = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)[-_ T](\d\d?)[-:](\d\d?)[-:](\d\d?)(?:(?<!:\d\d)-|:)(\d{1,3})"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)-?(\d\d)-?(\d\d)[T_ -]?(\d\d)[-_]?(\d\d)[-_]?(\d\d)(Z?)")


def parse_zone(name: str) -> tzinfo:
    """An offset such as +08:00, or a name such as Europe/Paris."""
    if name.upper() in ("UTC", "Z"):
        return UTC
    try:
        if offset := re.fullmatch(r"([+-])(\d{1,2})(?::?([0-5]\d))?", name):
            return timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"unknown time zone {name!r}; expected an offset like +08:00 or a name like Europe/Paris"
        ) from None


def from_epoch(number: float) -> datetime:
    """Seconds, milliseconds, microseconds or nanoseconds since 1970: for any year from 1978 on, only one fits."""
    for per_second in (1, 1e3, 1e6, 1e9):
        if 0 <= number < _LATEST * per_second:
            return datetime.fromtimestamp(round(number / per_second, 6), UTC)
    raise ValueError(f"{number} is not a time since 1970")


def has_clock(date: str) -> bool:
    """Whether it goes on to a time of day. Spreadsheets give every date a midnight, which is none."""
    clock = re.search(r"[T ](\d\d?:\d\d[\d:.]*)", date)
    return bool(clock and clock[1].strip("0:."))


def needs_date_order(text: str) -> bool:
    return bool(_SHORT_DATE.match(text))


def date_order(texts: Iterable[str]) -> DateOrder | None:
    """Whether dates put the day or the month first, if any of them shows it."""
    for text in texts:
        if date := _SHORT_DATE.match(text):
            if date[2] == "." or int(date[1]) > 12:
                return "dmy"
            if int(date[3]) > 12:
                return "mdy"
    return None


def parse_time(text: str, zone: tzinfo = UTC, order: DateOrder | None = None) -> datetime:
    """Times that state no offset are in `zone`. Raises ValueError, and never guesses between day and month."""
    if len(text) == len(_USUAL) and text[10] == "T" and text[-1] == "Z" and "1971" <= text < "2200":
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    try:
        moment = _parse(text.strip(), order)
        moment = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)
    except (OverflowError, OSError) as error:
        raise ValueError(f"{text!r} is out of range") from error
    if not _EARLIEST <= moment.timestamp() < _LATEST:
        raise ValueError(f"{text!r} is not between 1970 and 2200")
    return moment


def _parse(text: str, order: DateOrder | None) -> datetime:
    if text[10:11] == "T" and text[13:14] == ":":  # what sensors send, many times a second
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    if counted := _COUNTED_MILLISECONDS.fullmatch(text):
        year, month, day, hour, minute, second, milliseconds = map(int, counted.groups())
        return datetime(year, month, day, hour, minute, second, 1000 * milliseconds)
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = map(int, compact.groups()[:6])
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC if compact[7] else None)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):  # a spreadsheet's days since 1899
        return datetime(1899, 12, 30) + timedelta(milliseconds=round(float(text.replace(",", ".")) * 86_400_000))
    if re.fullmatch(r"\d{9,19}([.,]\d+)?", text):
        return from_epoch(float(text.replace(",", ".")))
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return _parse_loosely(text, order)


def _parse_loosely(text: str, order: DateOrder | None) -> datetime:
    from dateutil import parser

    if date := _SHORT_DATE.match(text):
        order = order or date_order([text])
        if order is None and int(date[1]) != int(date[3]):
            raise ValueError(f"{text!r} may put the day or the month first; say which with --date-order dmy or mdy")
        day, month = (date[3], date[1]) if order == "mdy" else (date[1], date[3])
        spelt = f"{date[4].rjust(3, '0').rjust(4, '2')}-{month}-{day} {text[date.end() :]}"
        if int(month) > 12:
            raise ValueError(f"{text!r} does not follow the date order {order} of the other rows")
    else:
        spelt = re.sub("[年月]", "-", re.sub("[时分]", ":", re.sub("[日秒]", " ", text)))

    def zone(name: str | None, offset: int | None) -> tzinfo | None:
        if offset is None and name:
            raise ValueError(f"the zone {name} is ambiguous")
        return None if offset is None else timezone(timedelta(seconds=offset))

    spelt = re.sub(r"(?:UTC|GMT)(?=[+-]\d)", "", spelt[:64])  # dateutil would reverse the sign
    try:
        # The parser fills whatever is missing from its default, so two defaults expose an incomplete date.
        one, other = (parser.parse(spelt, default=datetime(*d), tzinfos=zone) for d in ((2001, 1, 1), (2002, 3, 3)))
    except (ValueError, ArithmeticError, IndexError):
        one, other = datetime.min, datetime.max
    if one != other:
        raise ValueError(f"{text[:64]!r} is not a date and time; expected the like of 2026-03-01T06:15:02Z")
    return one


def local_time(time: str | None, zone: tzinfo, seconds: bool = True) -> str:
    """A message's time for people. It may come from anywhere, so what is no time is shown as it is."""
    if not time:
        return "never"
    try:
        return datetime.fromisoformat(time).astimezone(zone).strftime(f"%Y-%m-%d %H:%M{':%S' * seconds} %Z")
    except (ValueError, OverflowError):
        return time[:40]
