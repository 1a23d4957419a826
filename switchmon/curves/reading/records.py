"""Make throws from samples and the text that stands beside them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.reading.numbers import Numbers, is_missing
from switchmon.curves.reading.options import Reading, ReadOptions
from switchmon.curves.throw import DEFAULT_RATE_HZ, LARGEST_SAMPLE, RATE_RANGE_HZ, Throw, plausible_celsius
from switchmon.curves.times import date_order, parse_time, parse_zone
from switchmon.curves.writing import from_text
from switchmon.errors import InputError

Blame = Callable[[str, object], InputError]  # from a role and a problem, an error that names the place


@dataclass(frozen=True, slots=True)
class _Dated:
    index: int
    text: str
    blame: Blame


class Builder:
    """Collects one file's throws. `defaults` come from the file's name and folder."""

    def __init__(self, options: ReadOptions, reading: Reading, defaults: Mapping[str, str]) -> None:
        self.options, self.reading, self._defaults = options, reading, defaults
        self.zone = parse_zone(options.timezone)
        self._throws: list[Throw] = []
        self._dated: list[_Dated] = []

    def add(
        self,
        samples: Floats,
        facts: Mapping[str, str],
        numbers: Numbers,
        blame: Blame,
        axis_hz: float | None = None,
        time: datetime | None = None,
    ) -> None:
        """`facts` holds text by role. `axis_hz` and `time` come from a time axis, where there is one."""
        facts = {**self._defaults, **{role: text.replace("\xa0", " ") for role, text in facts.items() if text}}

        def number(role: str) -> float | None:
            try:
                value = numbers.one(facts.get(role, "").lower().removesuffix("hz").removesuffix("°c").strip())
            except ValueError as error:
                raise blame(role, error) from None
            return None if math.isnan(value) else value

        def text(role: str) -> str | None:
            value = from_text(facts.get(role, ""))
            return None if value.lower() in ("", "nan", "null", "n/a", "#n/a") else value

        rate_hz = next((rate for rate in (number("rate_hz"), axis_hz, self.options.rate) if rate is not None), None)
        if rate_hz is None:
            rate_hz = DEFAULT_RATE_HZ
            self.reading.note("{} curves state no sample rate, so 100 Hz is assumed; set another with --rate")
        elif self.options.rate not in (None, rate_hz):
            self.reading.note("{} curves state their own sample rate, which overrules --rate")
        if not RATE_RANGE_HZ[0] <= rate_hz <= RATE_RANGE_HZ[1]:
            raise blame("rate_hz", f"expected a sample rate from 0.001 to 1,000,000 Hz, found {rate_hz:g}")
        is_exact = facts.get("seq", "").isascii() and facts.get("seq", "").isdigit() and len(facts["seq"]) < 20
        seq = int(facts["seq"]) if is_exact else number("seq")  # a float cannot hold every 64-bit counter
        temperature_c = number("temperature_c")
        if seq is not None and (seq % 1 or not 0 <= seq < 2**63):
            raise blame("seq", f"expected a whole number from 0, found {seq:g}")
        if temperature_c != plausible_celsius(temperature_c):
            self.reading.note("{} temperatures outside -60 to 80 C were taken as unknown")
        if self.options.scale != 1:
            samples = samples * self.options.scale
            if np.abs(samples).max() > LARGEST_SAMPLE:
                raise blame("samples", f"--scale makes a sample larger than {LARGEST_SAMPLE:g}")
        stamp = " ".join(facts[role] for role in ("date", "time") if not is_missing(facts.get(role, "")))
        if time is None and stamp:
            self._dated.append(_Dated(len(self._throws), stamp, blame))
        switch, direction = from_text(facts.get("switch", "")) or self.options.switch or "", text("direction")
        parts: Any = (direction and direction.lower(), plausible_celsius(temperature_c), text("label"), text("id"))
        self._throws.append(Throw(samples, rate_hz, switch, time, *parts, None if seq is None else int(seq)))  # type: ignore[call-arg]

    def finish(self) -> list[Throw]:
        """Times are read last, because any row may show whether the day or the month comes first."""
        order = self.options.date_order or date_order(each.text for each in self._dated)
        for each in self._dated:
            try:
                time = parse_time(each.text, self.zone, order)
            except ValueError as error:
                raise each.blame("time", error) from None
            self._throws[each.index] = replace(self._throws[each.index], time=time)
        return self._throws


def even_samples(axis_s: Floats, samples: Floats, reading: Reading) -> tuple[Floats, float | None]:
    """The samples, evenly spaced, and the rate that their time axis shows. The axis must not fall."""
    steps = np.diff(axis_s)
    if not len(steps) or (steps <= 0).mean() > 0.1:  # stamps coarser than the samples
        return samples, None
    step = float(np.median(steps))
    if steps.max() < 1.6 * step:
        step = float(axis_s[-1] - axis_s[0]) / len(steps)
    elif (count := round((axis_s[-1] - axis_s[0]) / step) + 1) < 10 * len(samples):
        samples = np.interp(axis_s[0] + step * np.arange(count), axis_s, samples)
        reading.note("{} curves have holes in their time axis, which were bridged by interpolation")
    else:
        raise ValueError("the time axis is mostly holes; separate the throws, or drop the axis with --field time=")
    rate_hz = 1 / step
    return samples, float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) < 0.005 * rate_hz else float(
        f"{rate_hz:.5g}"
    )
