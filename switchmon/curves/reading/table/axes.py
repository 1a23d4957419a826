"""Time axes: read one as seconds, and tell the sample rate from it.

An axis may be in s, ms, us, ns, min or h, or in a multiple such as `10 ms`. With no unit it is in seconds, but whole
numbers are a count if they step by 1, and else milliseconds. A rate below 1 Hz or above 200 kHz then asks for the unit.
"""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats, Ints
from switchmon.curves.reading.report import Task
from switchmon.curves.reading.table.cells import BadCell
from switchmon.curves.reading.table.names import time_unit
from switchmon.curves.reading.table.tables import Block, Table
from switchmon.curves.times import date_order, from_epoch, parse_time, parse_zone
from switchmon.curves.units import seconds_in

EPOCH_FROM = 1e8  # a smaller number of seconds counts from the start of the throw
# A spreadsheet counts days since 1899, and these are the years from 1970 to 2119.
_SERIAL_DAYS = (25_569, 80_000)
_SERIAL_EPOCH = datetime(1899, 12, 30)
# Such numbers are days if they step by less than this, which is two seconds. As seconds, it would be over 40 kHz.
_LONGEST_SERIAL_STEP = 2.4e-5
# Rows are samples, and not throws, if they follow each other within this time.
_LONGEST_STEP_S = 0.5
# No throw can be told at a lower rate, and no logger of throws has a higher one. A unit must be wrong.
_PLAUSIBLE_HZ = (1.0, 200_000.0)
_CLOCK = re.compile(r"(?:(\d{1,2}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
# A step of more than this many usual ones is a hole.
_HOLE = 1.6
_DAY_S = 86_400
_MIDNIGHT_STEP_S = 1.5  # allows for stamps in whole seconds
_LATEST_START = 7e9  # seconds since 1970 that are surely a date


class Seconds(NamedTuple):
    values: Floats
    is_dated: bool  # they count from 1970
    is_count: bool = False  # they number the samples, and so say nothing of the rate
    states_unit: bool = False


class Axis:
    """One table's time column, with its date column if it has one."""

    def __init__(self, table: Table, column: int, task: Task, date: int | None = None) -> None:
        self._table, self._task, self.column, self._date = table, task, column, date
        self._zone = parse_zone(task.options.timezone)
        self._order = task.options.date_order or date_order(table.sample(column if date is None else date))
        self.is_numeric = date is None and table.is_numeric(column)

    def read(self, block: Block) -> Floats:
        """Numbers as they are, and anything else in seconds. NaN stands for a blank."""
        cells = self._table.cells(block, self.column)
        try:
            if self.is_numeric:
                return cells.quantities().values
            if self._date is None:
                seconds = cells.iso_seconds(is_utc=self._zone is UTC)
                return cells.each(self._parse) if seconds is None else seconds
            return self._with_dates(self._table.cells(block, self._date).texts(), cells.texts())
        except BadCell as error:
            raise self._table.fail(block.rows[error.position], self.column, error) from None

    def seconds(self, values: Floats) -> Seconds:
        """Takes all that `read` gave."""
        if self.is_numeric:
            return numeric_seconds(values, self._task, unit_s=time_unit(self._table.name(self.column)))
        is_dated = bool(np.nanmax(values, initial=0) >= EPOCH_FROM)
        return Seconds(values if is_dated else _past_midnight(values), is_dated=is_dated, states_unit=True)

    def first_values(self) -> Floats:
        values = []
        for row in self._table.preview:
            with suppress(ValueError, IndexError):  # reading the rows will report it
                text = row[self.column] if self._date is None else f"{row[self._date]} {row[self.column]}"
                values.append(self._table.numbers.one(text) if self.is_numeric else self._parse(text))
        return np.array([value for value in values if not math.isnan(value)])

    def ticks_quickly(self) -> bool:
        """Whether the rows are samples rather than throws."""
        values = self.first_values()
        if len(values) < 2:
            return False
        steps = np.abs(np.diff(values))
        if self.is_numeric and values[0] >= EPOCH_FROM:
            steps = steps / _per_second(values[0])
        usual = float(np.median(steps[steps > 0])) if 3 * np.count_nonzero(steps) >= len(steps) > 0 else math.inf
        return bool(values[0] < EPOCH_FROM or usual < _LONGEST_STEP_S)

    def may_be_days(self) -> bool:
        """Whether the rows may be throws, dated as a spreadsheet does it."""
        values = self.first_values()
        is_serial = (
            self.is_numeric and len(values) > 0 and _SERIAL_DAYS[0] < values.min() <= values.max() < _SERIAL_DAYS[1]
        )
        return bool(is_serial and not _are_serial_samples(values))

    def is_even(self) -> bool:
        steps = np.diff(self.first_values())
        return bool(len(steps) >= 4 and steps.min() > 0 and steps.max() < _HOLE * steps.min())

    def _with_dates(self, dates: list[str], times: list[str]) -> Floats:
        seconds = np.empty(len(times))
        for position, text in enumerate(map(" ".join, zip(dates, times, strict=True))):
            try:
                seconds[position] = self._parse(text.strip())
            except ValueError as error:
                raise BadCell(error, position) from None
        return seconds

    def _parse(self, text: str) -> float:
        if not text:
            return math.nan
        if clock := _CLOCK.fullmatch(text):
            return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        self._task.use("date_order")
        return parse_time(text, self._zone, self._order).timestamp()


def _past_midnight(clock: Floats) -> Floats:
    """A clock with no date starts again at midnight, and a throw that is running goes on."""
    steps = np.diff(clock, prepend=clock[:1])
    is_midnight = np.abs(steps) > _DAY_S - _MIDNIGHT_STEP_S
    running: Floats = clock - _DAY_S * np.cumsum(np.where(is_midnight, np.sign(steps), 0))
    return running


def numeric_seconds(values: Floats, task: Task, unit_s: float | None = None) -> Seconds:
    """`unit_s` is the unit that the file states. Without one, the size of the numbers tells."""
    known = values[~np.isnan(values)]
    if given := seconds_in(task.options.time_unit):
        task.use("time_unit")
        unit_s = given
    if not len(known):
        return Seconds(values, is_dated=False)
    if unit_s and known[0] * unit_s < EPOCH_FROM:
        return Seconds(values * unit_s, is_dated=False, states_unit=True)
    if known[0] >= EPOCH_FROM:
        return Seconds(values / _per_second(known[0]), is_dated=True, states_unit=True)
    if _SERIAL_DAYS[0] < known[0] < _SERIAL_DAYS[1] and _are_serial_samples(known):
        return Seconds(_serial_seconds(values, known[0], task), is_dated=True, states_unit=True)
    if len(known) < 2 or (known % 1).any():
        return Seconds(values, is_dated=False)
    # Whole numbers: steps of one count samples, and longer ones can only be milliseconds.
    if _usual_step(known) in (0, 1):
        return Seconds(values, is_dated=False, is_count=True)
    task.reading.note("a time axis states no unit and was read as milliseconds; set another with --time-unit")
    return Seconds(values / 1000, is_dated=False)


def _usual_step(values: Floats) -> float:
    steps = np.abs(np.diff(values[:10_000]))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def _are_serial_samples(values: Floats) -> bool:
    return 0 < _usual_step(values) < _LONGEST_SERIAL_STEP


def _serial_seconds(days: Floats, first: float, task: Task) -> Floats:
    """Each day takes the zone's offset at its noon. A day's fraction holds about ten microseconds."""
    whole = np.floor(np.nan_to_num(days, nan=first))
    distinct, which = np.unique(whole, return_inverse=True)
    zone = parse_zone(task.options.timezone)
    noons = [(_SERIAL_EPOCH + timedelta(days=min(day, _SERIAL_DAYS[1]) + 0.5)).replace(tzinfo=zone) for day in distinct]
    seconds: Floats = np.array([noon.timestamp() for noon in noons])[which] + np.round((days - whole - 0.5) * _DAY_S, 4)
    return seconds


def _per_second(since_1970: float) -> float:
    try:
        return float(10 ** round(math.log10(since_1970 / from_epoch(since_1970).timestamp())))
    except ValueError:
        return 1.0


def start_of(seconds: Seconds, first: float) -> datetime | None:
    """Raises ValueError."""
    return from_epoch(first) if seconds.is_dated else None


def evenly_spaced(axis: Seconds, samples: Floats, task: Task) -> tuple[Floats, float | None]:
    """The samples of one curve, and the rate that their axis shows. The axis must rise. Raises ValueError."""
    steps = np.diff(axis.values)
    if not len(steps):
        return samples, None
    step, span = float(np.sort(steps)[(len(steps) - 1) // 2]), float(axis.values[-1] - axis.values[0])
    if steps.max() < _HOLE * step:
        step = span / len(steps)
    elif (count := round(span / step) + 1) < 10 * len(samples):
        samples = np.interp(axis.values[0] + step * np.arange(count), axis.values, samples)
        task.reading.note(
            "{} <curve has holes in its|curves have holes in their> time axis, which were bridged by interpolation"
        )
    else:
        raise ValueError("the time axis is mostly holes; separate the throws, or drop the axis with --field time=")
    return samples, None if axis.is_count else _plausible(_tidy_rate(1 / step), axis, task)


def plain_rates(axis: Seconds, starts: Ints, stops: Ints) -> Floats:
    """What `evenly_spaced` gives for each of many curves in a row, or NaN where it has more to do than divide."""
    rates = np.full(len(starts), np.nan)
    if axis.is_count or not len(starts):
        return rates
    steps = np.append(np.diff(axis.values), np.nan)
    steps[stops - 1] = steps[starts]  # in place of the step to the next curve
    shortest, longest = np.minimum.reduceat(steps, starts), np.maximum.reduceat(steps, starts)
    firsts = axis.values[starts]
    is_even = (stops - starts > 1) & (shortest > 0) & (longest < _HOLE * shortest)
    is_even &= (firsts >= 0) & (firsts < _LATEST_START)
    spans = axis.values[stops - 1] - firsts
    rates[is_even] = [_tidy_rate(1 / step) for step in (spans[is_even] / (stops - starts - 1)[is_even]).tolist()]
    return np.where((rates >= _PLAUSIBLE_HZ[0]) & (rates <= _PLAUSIBLE_HZ[1]), rates, np.nan)


def _tidy_rate(rate_hz: float) -> float:
    return float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) < 0.005 * rate_hz else float(f"{rate_hz:.5g}")


def _plausible(rate_hz: float, axis: Seconds, task: Task) -> float | None:
    is_believed = axis.states_unit and not axis.is_dated
    if _PLAUSIBLE_HZ[0] <= rate_hz <= _PLAUSIBLE_HZ[1] or is_believed:
        return rate_hz
    if task.options.rate:
        return None
    remedy = "" if axis.is_dated else "give its unit with --time-unit, or "
    raise ValueError(
        f"the time axis gives {rate_hz:g} Hz, which no throw is sampled at; {remedy}give the rate with --rate"
    )
