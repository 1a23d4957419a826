"""One actuation of a point machine."""

import hashlib
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from switchmon.arrays import Floats

DEFAULT_RATE_HZ = 100.0
RATE_RANGE_HZ = (0.001, 1_000_000.0)
LARGEST_SAMPLE = 1e15
HEALTHY_LABELS = ("healthy", "normal", "ok", "no_defect")


@dataclass(frozen=True, slots=True, eq=False)
class Throw:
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

    @property
    def is_flat(self) -> bool:
        """Whether all samples are equal, as a dead throw's are. The samples then do not tell it from the next one."""
        return bool(self.samples[0] == self.samples[len(self.samples) // 2] and (self.samples == self.samples[0]).all())

    def digest(self) -> str:
        """A hash of the switch, the time and the samples. Stored and published ids depend on it: never change it."""
        moment = "" if self.time is None else format_time(self.time)
        content = hashlib.sha256(f"{self.switch}\0{moment}\0".encode())
        content.update(np.ascontiguousarray(self.samples, dtype="<f8").data)
        return content.hexdigest()[:24]


def is_healthy_label(label: str) -> bool:
    return label.strip().lower().replace(" ", "_").replace("-", "_") in HEALTHY_LABELS


@lru_cache(maxsize=64)  # each throw's time is written more than once
def format_time(moment: datetime) -> str:
    """RFC 3339 in UTC."""
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def format_epoch(seconds: float) -> str:
    return format_time(datetime.fromtimestamp(round(seconds, 3), UTC))


def plausible_celsius(value: float | None) -> float | None:
    """A broken thermometer reports the like of -127 or 999, which must not bend a baseline."""
    return value if value is not None and -60 <= value <= 80 else None
