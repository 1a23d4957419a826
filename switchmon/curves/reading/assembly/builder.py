"""Make throws from drafts."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import lru_cache, partial
from itertools import chain, repeat, starmap
from typing import Any, TypeVar

import numpy as np

from switchmon.curves.cutting import LONGEST_S
from switchmon.curves.reading.assembly.drafts import Batch, Source
from switchmon.curves.reading.assembly.recordings import cut_recording
from switchmon.curves.reading.report import Task
from switchmon.curves.reading.table.measures import rate_in_hz, temperature_in_c
from switchmon.curves.reading.table.numbers import Numbers, is_missing
from switchmon.curves.throw import (
    DEFAULT_RATE_HZ,
    LARGEST_SAMPLE,
    ONLY,
    RATE_RANGE_HZ,
    Origin,
    Throw,
    plausible_celsius,
)
from switchmon.curves.times import DateOrder, date_order, has_clock, needs_date_order, parse_time, parse_zone
from switchmon.curves.units import in_units, parse_unit
from switchmon.curves.waveform import as_rms, waveform_hz
from switchmon.curves.writing import from_text

Value = TypeVar("Value")
_NO_TEXT = frozenset(("", "nan", "null", "n/a", "#n/a"))
# A file holds waveforms or curves throughout, so its first few throws tell.
_CHECKED_FOR_WAVEFORMS = 8
_DATE_CHARACTERS = 11
_HAS_DATE = re.compile(r"\d{1,4}[-/]\d\d?[-/]\d|\d\d?\.\d\d?\.\d{4}|\d{12}")


class Builder:
    """Makes the throws of one file. `defaults` are the facts that its name and its folder give."""

    def __init__(self, task: Task, defaults: Mapping[str, str]) -> None:
        self._task, self._options, self._note = task, task.options, task.reading.note
        self._defaults = defaults
        self._zone = parse_zone(task.options.timezone)
        self._order: DateOrder | None = task.options.date_order
        self._built = 0

    def throws(self, batches: Iterable[Batch]) -> Iterator[list[Throw]]:
        """Any row may show whether the day or the month comes first, so batches wait until one has."""
        waiting: list[tuple[Batch, Sequence[str]]] = []
        for batch in map(self._with_defaults, batches):
            stamps = self._stamps(batch)
            waiting.append((batch, stamps))
            if is_ambiguous := any(map(needs_date_order, {stamp[:_DATE_CHARACTERS] for stamp in stamps})):
                self._task.use("date_order")
                self._order = self._order or date_order(stamps)
            if self._order or not (is_ambiguous or len(waiting) > 1):
                yield from starmap(self._throws, waiting)
                waiting = []
        yield from starmap(self._throws, waiting)

    def _with_defaults(self, batch: Batch) -> Batch:
        """They fill the cells that are blank. A sheet's name comes before a folder's."""
        defaults = {**self._defaults, **{role: text for role, text in batch.source.stated.items() if role == "label"}}
        filled = {
            role: [default if text.lower() in _NO_TEXT else text for text in _column(batch, role)]
            for role, default in defaults.items()
        }
        return batch._replace(facts={**batch.facts, **filled})

    def _stamps(self, batch: Batch) -> Sequence[str]:
        stamps = _column(batch, "time")
        if "date" in batch.facts:
            pairs = zip(batch.facts["date"], stamps, strict=True)
            return list(starmap(_stamp, pairs))
        return stamps

    def _throws(self, batch: Batch, stamps: Sequence[str]) -> list[Throw]:
        source, options = batch.source, self._options
        times = _read(batch, "time", self._time, stamps)
        switch = options.switch or ""
        samples = [signals[ONLY] if ONLY in signals else next(iter(signals.values())) for signals in batch.signals]
        rates_hz = self._rates_hz(batch)
        columns: dict[str, Iterable[Any]] = {
            "samples": samples,
            "rate_hz": rates_hz,
            "switch": _read(batch, "switch", lambda text: _tidy(text) or switch),
            "time": [own or stated for own, stated in zip(batch.times, times, strict=True)]
            if any(batch.times)
            else times,
            "direction": _read(batch, "direction", lambda text: _text(text.lower())),
            "temperature_c": self._temperatures_c(batch),
            "label": _read(batch, "label", _text),
            "id": _read(batch, "id", _text),
            "seq": _read(batch, "seq", partial(_seq, source.numbers)),
            "is_cut_short": repeat(False),
            "channels": [None if ONLY in signals else signals for signals in batch.signals],
            "units": self._units(batch),
            "origin": map(tuple.__new__, repeat(Origin), zip(repeat(source.place), batch.rows)),
            "site": _read(batch, "site", _text),
        }
        throws = self._finished(Throw.many(len(samples), columns), batch)
        least_s = 0.0 if source.is_recording else LONGEST_S
        may_be_cut = options.cut and max(map(len, samples)) > least_s * min(rates_hz)
        return self._cut(throws, least_s) if may_be_cut else throws

    def _cut(self, throws: list[Throw], least_s: float) -> list[Throw]:
        """Where the file gives its throws one by one, only a curve that is too long for a throw can be a recording."""
        pieces = (
            cut_recording(throw, self._task) if len(throw.samples) > least_s * throw.rate_hz else [throw]
            for throw in throws
        )
        return list(chain.from_iterable(pieces))

    def _rates_hz(self, batch: Batch) -> list[float]:
        pairs = list(zip(_measured(batch, "rate_hz", rate_in_hz), batch.axis_hz, strict=True))
        rates = {}
        for pair, count in Counter(pairs).items():
            rates[pair] = rate_hz = self._rate_hz(*pair, batch.source, count)
            if not RATE_RANGE_HZ[0] <= rate_hz <= RATE_RANGE_HZ[1]:
                problem = f"expected a sample rate from 0.001 to 1,000,000 Hz, found {rate_hz:g}"
                raise batch.source.blame(batch.rows[pairs.index(pair)], "rate_hz", problem)
        return [rates[pair] for pair in pairs]

    def _rate_hz(self, own: float | None, axis_hz: float | None, source: Source, curves: int) -> float:
        given = self._options.rate
        rate_hz = axis_hz or given if own is None else own
        if rate_hz is None and "rate_hz" in source.stated:
            self._note("{} <curve takes its|curves take their> sample rate from the lines above the data", curves)
            return float(source.stated["rate_hz"])
        if rate_hz is None:
            self._note(
                "{} <curve states|curves state> no sample rate, so 100 Hz is assumed; set another with --rate", curves
            )
            return DEFAULT_RATE_HZ
        if given not in (None, rate_hz):
            self._note("{} <curve states its|curves state their> own sample rate, which overrules --rate", curves)
        return rate_hz

    def _time(self, stamp: str) -> datetime | None:
        return None if is_missing(stamp) else parse_time(stamp.replace("\xa0", " "), self._zone, self._order)

    def _temperatures_c(self, batch: Batch) -> list[float | None]:
        stated = _measured(batch, "temperature_c", temperature_in_c)
        believed = list(map(plausible_celsius, stated))
        self._note(
            "{} <temperature|temperatures> outside -60 to 80 C <was|were> taken as unknown",
            believed.count(None) - stated.count(None),
        )
        return believed

    def _units(self, batch: Batch) -> Iterable[dict[str, str] | None]:
        """`--unit` is that of the samples once they are scaled. Without it, scaling leaves the unit unknown."""
        given = self._options.unit
        if self._options.scale != 1:
            return [dict.fromkeys(signals, given) if given else None for signals in batch.signals]
        fallback, texts = batch.source.stated.get("unit") or given, _column(batch, "unit")
        if not (fallback or any(texts) or any(batch.units)):
            return repeat(None)
        rows = zip(batch.signals, batch.units, texts, strict=True)
        return [
            _symbols(tuple((name, own.get(name) or text or fallback) for name in names)) for names, own, text in rows
        ]

    def _finished(self, throws: list[Throw], batch: Batch) -> list[Throw]:
        """As a rule, only the first few throws need looking at one by one."""
        options, shortest = self._options, min(map(len, chain.from_iterable(map(dict.values, batch.signals))))
        are_all_changed = options.scale != 1 or options.unit or options.rms
        count = len(throws) if are_all_changed or shortest < 2 else max(_CHECKED_FOR_WAVEFORMS - self._built, 0)
        for index, throw in enumerate(throws[:count]):
            try:
                throws[index] = self._finish(throw, is_among_first=self._built + index < _CHECKED_FOR_WAVEFORMS)
            except ValueError as error:
                raise batch.source.blame(batch.rows[index], "samples", error) from None
        self._built += len(throws)
        return throws

    def _finish(self, throw: Throw, is_among_first: bool) -> Throw:
        options = self._options
        if any(len(samples) < 2 for samples in throw.signals.values()):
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
            result = f"<an RMS curve|RMS curves> at {options.rms:g} Hz"
            self._note(f"{{}} <waveform|waveforms> at {throw.rate_hz:g} Hz became {result}")
            return as_rms(throw, options.rms)
        if options.rms is None and is_among_first:
            _refuse_waveform(throw)
        return throw


def _stamp(date: str, time: str) -> str:
    """Either may be whole by itself, and then the other is a duration or a repeat."""
    if is_missing(date) or (len(time) > _DATE_CHARACTERS and _HAS_DATE.match(time)):
        return time
    return date if is_missing(time) or has_clock(date) else f"{date} {time}"


def _column(batch: Batch, role: str) -> Sequence[str]:
    return batch.facts.get(role) or [""] * len(batch.rows)


def _read(batch: Batch, role: str, read: Callable[[str], Value], texts: Sequence[str] | None = None) -> list[Value]:
    """Each distinct text of a column is read once. `read` raises ValueError."""
    if texts is None and role not in batch.facts:
        return [read("")] * len(batch.rows)
    texts, values = texts or batch.facts[role], {}
    for text in dict.fromkeys(texts):
        try:
            values[text] = read(text)
        except ValueError as error:
            raise batch.source.blame(batch.rows[texts.index(text)], role, error) from None
    return list(map(values.__getitem__, texts))


def _measured(batch: Batch, role: str, read: Callable[[Numbers, str, str], Value]) -> list[Value]:
    return _read(batch, role, partial(read, batch.source.numbers, batch.source.names.get(role, "")))


def _refuse_waveform(throw: Throw) -> None:
    for samples in throw.signals.values():
        if hz := waveform_hz(samples, throw.rate_hz):
            mains = f"{hz:g}" if hz in (50, 60, 16.7) else "HZ"
            raise ValueError(
                f"this is a raw waveform of {hz:.3g} Hz, and not a curve of its size; read its RMS curve with "
                f"--rms {mains}, or take the samples as they are with --rms 0"
            )


def _seq(numbers: Numbers, text: str) -> int | None:
    if is_missing(text):
        return None
    is_exact = text.isascii() and text.isdigit() and len(text) < 20
    seq = int(text) if is_exact else numbers.one(text)  # a float cannot hold every 64-bit counter
    if seq % 1 or not 0 <= seq < 2**63:
        raise ValueError(f"expected a whole number from 0, found {seq:g}")
    return int(seq)


@lru_cache(maxsize=256)
def _symbols(units: tuple[tuple[str, str | None], ...]) -> dict[str, str] | None:
    """Takes each signal's name and its unit as written."""
    return {name: unit.symbol for name, text in units if (unit := parse_unit(text))} or None


def _tidy(text: str) -> str:
    return from_text(text.replace("\xa0", " "))


def _text(cell: str) -> str | None:
    value = _tidy(cell)
    return None if value.lower() in _NO_TEXT else value
