"""One actuation of a point machine."""

import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from switchmon.arrays import Floats

DEFAULT_RATE_HZ = 100.0
RATE_RANGE_HZ = (0.001, 1_000_000.0)
LARGEST_SAMPLE = 1e15
HEALTHY_LABELS = ("healthy", "normal", "ok", "no_defect")
MOST_CHANNELS = 16
LONGEST_CHANNEL_NAME = 32
# A sensor whose clock was never set says 1970, and one whose counter ran under says 2106. Neither is a date.
_EARLIEST_DATE = 946_684_800.0  # the year 2000
_LATEST_DATE = 4_102_444_800.0  # the year 2100
UNNAMED = "unnamed"  # the switch of throws that name none
ONLY = ""  # the name of a throw's signal, where it has no channels


class Origin(NamedTuple):
    """Where a throw was read, for error messages."""

    file: str
    row: int | None = None

    def __str__(self) -> str:
        return self.file if self.row is None else f"{self.file}, row {self.row}"


@dataclass(frozen=True, slots=True, eq=False)
class Throw:
    """One actuation. If it has several signals, they are in `channels`, and `samples` is the first of them."""

    samples: Floats
    rate_hz: float = DEFAULT_RATE_HZ
    switch: str = ""
    time: datetime | None = None
    direction: str | None = None
    temperature_c: float | None = None
    label: str | None = None
    id: str | None = None
    seq: int | None = None
    is_cut_short: bool = False  # the signal stopped coming while the machine was running
    channels: Mapping[str, Floats] | None = None
    units: Mapping[str, str] | None = None  # by the names in `signals`, where they are known
    origin: Origin | None = None
    site: str | None = None  # its switch shares the weather and the supply with the others there

    @classmethod
    def of_signals(cls, signals: Mapping[str, Floats], **facts: Any) -> "Throw":
        return cls(next(iter(signals.values())), channels=None if ONLY in signals else signals, **facts)

    @classmethod
    def many(cls, count: int, columns: Mapping[str, Iterable[Any]]) -> list["Throw"]:
        """From a column for every field. Filling the slots by column takes a fifth of the time of `__init__`."""
        throws = list(map(object.__new__, repeat(cls, count)))
        for name in cls.__slots__:
            deque(map(vars(cls)[name].__set__, throws, columns[name]), maxlen=0)
        return throws

    @property
    def signals(self) -> Mapping[str, Floats]:
        return self.channels or {ONLY: self.samples}

    def unit(self, channel: str = ONLY) -> str | None:
        return self.units.get(channel) if self.units else None

    def with_signals(self, signals: Mapping[str, Floats]) -> "Throw":
        return replace(self, samples=next(iter(signals.values())), channels=None if ONLY in signals else signals)

    def mapped(self, change: Callable[[Floats], Floats]) -> "Throw":
        """With this change to every signal."""
        return self.with_signals({name: change(samples) for name, samples in self.signals.items()})

    def channel(self, name: str) -> "Throw":
        """One channel, as a throw with one signal."""
        unit = self.unit(name)
        return replace(self, samples=self.signals[name], channels=None, units={ONLY: unit} if unit else None)

    def blame(self, problem: object) -> str:
        """An error message that says where this throw was read."""
        return f"{self.origin}: {problem}" if self.origin else str(problem)

    @property
    def is_flat(self) -> bool:
        """Whether all samples are equal, as a dead throw's are. The samples then do not tell it from the next one."""
        if self.samples.item(0) != self.samples.item(len(self.samples) // 2):
            return False
        return all((each == each[0]).all() for each in self.signals.values())

    def digest(self) -> str:
        """A hash of the switch, the time and the samples. Stored and published ids depend on it: never change it."""
        moment = "" if self.time is None else format_time(self.time)
        content = hashlib.sha256(f"{self.switch}\0{moment}\0".encode())
        for name, samples in sorted(self.signals.items()):
            content.update(name.encode())
            content.update(np.ascontiguousarray(samples, dtype="<f8").data)
        return content.hexdigest()[:24]


def is_date(seconds: float) -> bool:
    return _EARLIEST_DATE <= seconds < _LATEST_DATE


def date_of(throw: Throw) -> float | None:
    """The throw's time in seconds since 1970, unless it has none or its clock was plainly wrong."""
    seconds = throw.time.timestamp() if throw.time else 0.0
    return seconds if is_date(seconds) else None


def is_channel_name(name: str) -> bool:
    return 0 < len(name) <= LONGEST_CHANNEL_NAME and name.isprintable() and name == name.strip()


def is_healthy_label(label: str) -> bool:
    return label.strip().lower().replace(" ", "_").replace("-", "_") in HEALTHY_LABELS


def format_time(moment: datetime) -> str:
    """RFC 3339 in UTC."""
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


@lru_cache(maxsize=1)  # all that one batch of throws does has the same time
def format_epoch(seconds: float) -> str:
    return format_time(datetime.fromtimestamp(round(seconds, 3), UTC))


def plausible_celsius(value: float | None) -> float | None:
    """A broken thermometer reports the like of -127 or 999, which must not bend a baseline."""
    return value if value is not None and -60 <= value <= 80 else None
