"""Make a switch's Sparkplug metrics into records, as other sensors' messages give them.

An array or a data set is a throw or a chunk by itself. Single samples are reported by exception, so the time between
two of them is filled with the earlier one: a zero-order hold.
"""

from collections import defaultdict
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from switchmon.curves.throw import ONLY
from switchmon.daemon.decoding.payloads import Record
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.sensors import Fields, Sensor

_LASTING_FACTS = ("rate_hz", "direction", "temperature_c", "unit", "site")  # they hold until they are reported again
_OWN_FACTS = ("id", "time", "seq", "times")  # of the throw in the same message
_TIME_COLUMNS = ("t", "time", "times", "timestamp", "ts")
# Rest may last for hours, and this much of it is enough to tell where the next throw begins and the last one ended.
_MOST_HELD_S = 60.0
_MOST_HELD_SAMPLES = 5000


class Role(NamedTuple):
    fact: str | None  # None for a signal
    channel: str = ONLY


class Reading(NamedTuple):
    role: Role
    value: Any
    time_ms: int | None
    unit: str | None

    @property
    def is_signal(self) -> bool:
        return self.role.fact is None

    @property
    def is_sample(self) -> bool:
        return self.is_signal and isinstance(self.value, int | float)


def role_names(sensor: Sensor) -> dict[Role, str]:
    """The name of the metric that plays each role."""
    fields = sensor.fields
    signals = fields.channels if isinstance(fields.channels, dict) else {ONLY: fields.samples}
    facts = {Role(fact): getattr(fields, fact) for fact in (*_LASTING_FACTS, *_OWN_FACTS)}
    return {Role(None, channel): name for channel, name in signals.items()} | {r: n for r, n in facts.items() if n}


class Signal:
    """What is remembered of one switch's metrics between messages."""

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self._facts: dict[str, Any] = {}
        self._held: dict[str, float] = {}  # the latest sample of each channel
        self._held_s: float | None = None  # the time of the latest sample that was passed on
        self._chunks = 0
        self._is_hold_safe = True

    def lose_track(self) -> None:
        self._is_hold_safe = False

    def records(self, readings: list[Reading], rate_hz: float, is_birth: bool) -> list[Record]:
        """`rate_hz` is the model's. A birth repeats the latest values, so an array in it is no new throw."""
        own = {each.role.fact: each.value for each in readings if each.role.fact and each.value is not None}
        self._facts |= {fact: value for fact, value in own.items() if fact in _LASTING_FACTS}
        signals = [each for each in readings if each.is_signal and each.value is not None]
        units = {each.role.channel: each.unit for each in signals if each.unit}
        if units:
            self._facts.setdefault("unit", units.get(ONLY, units))
        documents = [] if is_birth else _whole_signals([each for each in signals if not each.is_sample], self.sensor)
        documents = [each | own for each in documents]
        if (samples := [each for each in signals if each.is_sample]) and self.sensor.sends == "chunks":
            stated_hz = self._facts.get("rate_hz")
            is_usable = isinstance(stated_hz, int | float) and 0 < stated_hz < np.inf
            documents += self._chunk(samples, stated_hz if is_usable else self.sensor.rate_hz or rate_hz)  # type: ignore[arg-type]
        elif samples and not is_birth:
            raise Refusal("invalid", "the metric holds single samples, so its entry needs `sends: chunks`")
        return [self._record(self._facts | each) for each in documents]

    def _record(self, document: dict[str, Any]) -> Record:
        if isinstance(times := document.get("times"), np.ndarray):
            document["times"] = times.tolist()
        fields = Fields(times="times" if "times" in document else None)
        return Record(
            document, document, replace(self.sensor, topic="{switch}", format="json", channels=[], fields=fields)
        )

    def _chunk(self, samples: list[Reading], rate_hz: float) -> list[dict[str, Any]]:
        if any(each.time_ms is None for each in samples):
            raise Refusal("invalid", "a single sample needs a timestamp, of its own or of its message")
        by_time: dict[float, dict[str, float]] = defaultdict(dict)
        for each in samples:
            by_time[(each.time_ms or 0) / 1000][each.role.channel] = each.value
        rows: list[dict[str, float]] = []
        for time_s, values in sorted(by_time.items()):
            rows += self._rows_until(time_s, values, rate_hz)
            if len(rows) > _MOST_HELD_SAMPLES * 10:
                raise Refusal("too_large", "the samples of this message lie too far apart in time")
        if not rows or self._held_s is None:
            return []
        self._chunks += 1
        signals = {name: np.array([row.get(name, np.nan) for row in rows], dtype=float) for name in self._held}
        start_s = self._held_s - (len(rows) - 1) / rate_hz
        return [_document(signals) | {"time": start_s, "rate_hz": rate_hz, "seq": self._chunks}]

    def _rows_until(self, time_s: float, values: dict[str, float], rate_hz: float) -> list[dict[str, float]]:
        earlier = self._held
        steps = 1 if self._held_s is None else round((time_s - self._held_s) * rate_hz)
        if -_MOST_HELD_S * rate_hz < steps < 0:
            return []  # it has come before. A greater step back is the node's clock being set
        self._held = earlier | values
        if steps == 0:
            return []
        is_regular = self._held_s is not None and 0 < steps <= _MOST_HELD_S * rate_hz
        self._held_s = self._held_s + steps / rate_hz if self._held_s is not None and is_regular else time_s
        is_hold_safe, self._is_hold_safe = self._is_hold_safe, True
        if steps > 1 and not is_hold_safe:
            self._chunks += 1  # so that the stream sees a gap
            return [self._held]
        return [earlier] * min(steps - 1, round(_MOST_HELD_S * rate_hz), _MOST_HELD_SAMPLES) + [self._held]


def _document(signals: dict[str, Any]) -> dict[str, Any]:
    return {"samples": signals[ONLY]} if ONLY in signals else {"channels": signals}


def _whole_signals(readings: list[Reading], sensor: Sensor) -> list[dict[str, Any]]:
    """A message may hold several values of one metric. The first of each channel make one throw, and so on."""
    by_channel: dict[str, list[Reading]] = defaultdict(list)
    for each in readings:
        by_channel[each.role.channel].append(each)
    documents = []
    for together in zip(*by_channel.values(), strict=False):
        first = together[0]
        document: dict[str, Any] = {"time": first.time_ms}
        if isinstance(first.value, dict):
            document |= _of_data_set(first.value, sensor)
        else:
            document |= _document({each.role.channel: each.value for each in together})
        documents.append(document)
    return documents


def _of_data_set(columns: dict[str, list[Any]], sensor: Sensor) -> dict[str, Any]:
    def is_time(name: str) -> bool:
        is_named = name == sensor.fields.times or name.lower() in _TIME_COLUMNS
        return is_named or any(isinstance(each, datetime) for each in columns[name][:1])

    times = next(filter(is_time, columns), None)
    numeric = [name for name, cells in columns.items() if name != times and not any(isinstance(c, str) for c in cells)]
    chosen = sensor.channels or numeric
    if not chosen or not set(chosen) <= set(numeric):
        wanted = f"the columns {', '.join(sensor.channels)}" if sensor.channels else "a column"
        raise Refusal("invalid", f"expected {wanted} of numbers in the data set, which has {', '.join(columns)}")
    signals = {ONLY: columns[chosen[0]]} if len(chosen) == 1 else {name: columns[name] for name in chosen}
    return _document(signals) | ({"times": columns[times]} if times else {})
