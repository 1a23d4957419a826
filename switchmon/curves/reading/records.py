"""Make throws from drafts."""

import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from functools import lru_cache

import numpy as np

from switchmon.curves.reading.drafts import Draft
from switchmon.curves.reading.numbers import Numbers, is_missing
from switchmon.curves.reading.report import Task
from switchmon.curves.throw import (
    DEFAULT_RATE_HZ,
    LARGEST_SAMPLE,
    ONLY,
    RATE_RANGE_HZ,
    Origin,
    Throw,
    plausible_celsius,
)
from switchmon.curves.times import DateOrder, date_order, needs_date_order, parse_time, parse_zone
from switchmon.curves.units import in_units, parse_unit
from switchmon.curves.waveform import as_rms, waveform_hz
from switchmon.curves.writing import from_text

_NO_TEXT = frozenset(("", "nan", "null", "n/a", "#n/a"))
# A file holds waveforms or curves throughout, so its first few throws tell.
_CHECKED_FOR_WAVEFORMS = 8


class Builder:
    """Makes the throws of one file. `defaults` are the facts that its name and its folder give."""

    def __init__(self, task: Task, defaults: Mapping[str, str]) -> None:
        self._task, self._options, self._note = task, task.options, task.reading.note
        self._defaults = defaults
        self._zone = parse_zone(task.options.timezone)
        self._order: DateOrder | None = task.options.date_order
        self._built = 0

    def throws(self, drafts: Iterable[Draft]) -> Iterator[Throw]:
        """Any row may show whether the day or the month comes first, so drafts wait until one has."""
        waiting: list[Draft] = []
        for draft in drafts:
            stamp = self._stamp(draft)
            if needs_date_order(stamp):
                self._task.use("date_order")
                self._order = self._order or date_order([stamp])
            if self._order is None and (waiting or needs_date_order(stamp)):
                waiting.append(draft)
                continue
            if waiting:
                yield from map(self._throw, waiting)
                waiting = []
            yield self._throw(draft)
        yield from map(self._throw, waiting)

    def _stamp(self, draft: Draft) -> str:
        time, date = draft.facts.get("time", ""), draft.facts.get("date", "")
        if date:
            time = " ".join(part for part in (date, time) if not is_missing(part))
        return self._defaults.get("time", "") if is_missing(time) else time

    def _throw(self, draft: Draft) -> Throw:
        facts, defaults = draft.facts, self._defaults
        label = facts.get("label") or draft.source.stated.get("label") or defaults.get("label", "")
        direction = _text(facts.get("direction") or defaults.get("direction", ""))
        signals = draft.signals
        throw = Throw(
            samples=next(iter(signals.values())),
            rate_hz=self._rate_hz(draft),
            switch=_tidy(facts.get("switch") or defaults.get("switch", "")) or self._options.switch or "",
            time=draft.time or self._time(draft),
            direction=direction and direction.lower(),
            temperature_c=self._temperature_c(draft) if "temperature_c" in facts else None,
            label=_text(label),
            id=_text(facts.get("id") or defaults.get("id", "")),
            seq=self._seq(draft) if "seq" in facts else None,
            channels=None if ONLY in signals else signals,
            units=self._units(draft),
            origin=Origin(draft.source.place, draft.row),
        )
        self._built += 1
        return self._finished(throw, draft)

    def _number(self, draft: Draft, role: str, text: str | None = None) -> float | None:
        try:
            value = _number(draft.source.numbers, draft.facts.get(role, "") if text is None else text)
        except ValueError as error:
            raise draft.source.blame(draft.row, role, error) from None
        return None if math.isnan(value) else value

    def _rate_hz(self, draft: Draft) -> float:
        given = self._options.rate
        own = self._number(draft, "rate_hz")
        rate_hz = draft.axis_hz or given if own is None else own
        if rate_hz is None and "rate_hz" in draft.source.stated:
            rate_hz = float(draft.source.stated["rate_hz"])
            self._note("{} curves take their sample rate from the lines above the data")
        elif rate_hz is None:
            rate_hz = DEFAULT_RATE_HZ
            self._note("{} curves state no sample rate, so 100 Hz is assumed; set another with --rate")
        elif given not in (None, rate_hz):
            self._note("{} curves state their own sample rate, which overrules --rate")
        if not RATE_RANGE_HZ[0] <= rate_hz <= RATE_RANGE_HZ[1]:
            problem = f"expected a sample rate from 0.001 to 1,000,000 Hz, found {rate_hz:g}"
            raise draft.source.blame(draft.row, "rate_hz", problem)
        return rate_hz

    def _time(self, draft: Draft) -> datetime | None:
        stamp = self._stamp(draft)
        try:
            return parse_time(stamp.replace("\xa0", " "), self._zone, self._order) if stamp else None
        except ValueError as error:
            raise draft.source.blame(draft.row, "time", error) from None

    def _temperature_c(self, draft: Draft) -> float | None:
        stated = self._number(draft, "temperature_c")
        if stated != plausible_celsius(stated):
            self._note("{} temperatures outside -60 to 80 C were taken as unknown")
        return plausible_celsius(stated)

    def _seq(self, draft: Draft) -> int | None:
        text = draft.facts["seq"]
        is_exact = text.isascii() and text.isdigit() and len(text) < 20
        seq = int(text) if is_exact else self._number(draft, "seq")  # a float cannot hold every 64-bit counter
        if seq is not None and (seq % 1 or not 0 <= seq < 2**63):
            raise draft.source.blame(draft.row, "seq", f"expected a whole number from 0, found {seq:g}")
        return None if seq is None else int(seq)

    def _units(self, draft: Draft) -> dict[str, str] | None:
        """`--unit` is that of the samples once they are scaled. Without it, scaling leaves the unit unknown."""
        given = self._options.unit
        if given and self._options.scale != 1:
            return dict.fromkeys(draft.signals, given)
        if self._options.scale != 1:
            return None
        fallback = draft.facts.get("unit") or draft.source.stated.get("unit") or given
        if not (fallback or draft.units):
            return None
        known = {name: parse_unit(draft.units.get(name) or fallback) for name in draft.signals}
        return {name: unit.symbol for name, unit in known.items() if unit} or None

    def _finished(self, throw: Throw, draft: Draft) -> Throw:
        options = self._options
        try:
            if any(len(samples) < 2 for samples in draft.signals.values()):
                raise ValueError(
                    "this curve has only one sample; if each row is one sample of a throw, check the columns that "
                    "tell throws apart, and set them with --field"
                )
            if options.scale != 1:
                throw = throw.mapped(lambda samples: samples * options.scale)
                if max(np.abs(samples).max() for samples in throw.signals.values()) > LARGEST_SAMPLE:
                    raise ValueError(f"--scale makes a sample larger than {LARGEST_SAMPLE:g}")
            if options.unit:
                throw = in_units(throw, dict.fromkeys(throw.signals, options.unit))
            if options.rms:
                self._note(f"{{}} waveforms at {throw.rate_hz:g} Hz became RMS curves at {options.rms:g} Hz")
                return as_rms(throw, options.rms)
            if options.rms is None and self._built <= _CHECKED_FOR_WAVEFORMS:
                _refuse_waveform(throw)
        except ValueError as error:
            raise draft.source.blame(draft.row, "samples", error) from None
        return throw


def _refuse_waveform(throw: Throw) -> None:
    for samples in throw.signals.values():
        if hz := waveform_hz(samples, throw.rate_hz):
            mains = f"{hz:g}" if hz in (50, 60, 16.7) else "HZ"
            raise ValueError(
                f"this is a raw waveform of {hz:.3g} Hz, and not a curve of its size; read its RMS curve with "
                f"--rms {mains}, or take the samples as they are with --rms 0"
            )


@lru_cache(maxsize=4096)
def _number(numbers: Numbers, text: str) -> float:
    return numbers.one(text.lower().removesuffix("hz").removesuffix("°c").strip())


def _tidy(text: str) -> str:
    return from_text(text.replace("\xa0", " "))


@lru_cache(maxsize=4096)
def _text(cell: str) -> str | None:
    value = _tidy(cell)
    return None if value.lower() in _NO_TEXT else value
