"""A signal as gateways write it: one number, a list, pairs of a time and a value, text, or packed bytes."""

import re
import struct
from datetime import datetime
from typing import Any, NamedTuple

import msgspec
import numpy as np

from switchmon.arrays import Floats, median
from switchmon.curves.times import from_epoch, parse_time, parse_zone
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.decoding.wrappings import from_base64, unpack
from switchmon.daemon.sensors import Sensor

_SEPARATORS = re.compile(r"\s*[,;]\s*|\s+")
# Up to this share of the samples, or one, may be missing. They are bridged, so that the rest stays in time.
_MOST_MISSING = 0.1
_EPOCH_FROM = 1e8  # a smaller number counts from the start of the throw
# A step of more than this many usual ones is a hole.
_HOLE = 1.6


class Series(NamedTuple):
    values: Floats  # NaN where one is missing
    times: list[Any] | None = None


class Timing(NamedTuple):
    seconds: Floats  # from the first sample
    start: datetime | None
    rate_hz: float | None


def strict_series(value: Any, name: str) -> Series:
    numbers = _converted(value, list[float], name, is_strict=True)
    return Series(np.frombuffer(struct.pack(f"{len(numbers)}d", *numbers)))  # twice as quick as numpy's own ways


def lenient_series(value: Any, name: str, sensor: Sensor) -> Series:
    if isinstance(value, np.ndarray):
        return Series(value)
    if isinstance(value, str | bytes) and sensor.samples_format:
        content = from_base64(value.encode(errors="replace")) if isinstance(value, str) else value
        return Series(unpack(content, sensor.samples_format, sensor))
    if isinstance(value, str):
        value = [token or None for token in _SEPARATORS.split(text)] if (text := value.strip(" \t\r\n[],;")) else []
    if not isinstance(value, list):
        value = [value]
    times = None
    if value and all(isinstance(each, list) and len(each) == 2 for each in value):
        times, value = [each[0] for each in value], [each[1] for each in value]
    return Series(np.array(_converted(value, list[float | None], name, is_strict=False), dtype=float), times)


def _converted(value: Any, kind: Any, name: str, is_strict: bool) -> Any:
    try:
        return msgspec.convert(value, kind, strict=is_strict)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise Refusal("not_finite" if "out of range" in str(error) else "invalid", f"{name}: {error}") from None


def bridged(values: Floats) -> Floats:
    """As it was, if too many are missing."""
    is_known = ~np.isnan(values)
    if is_known.all() or not is_known.any() or (~is_known).sum() > max(_MOST_MISSING * len(values), 1):
        return values
    return np.interp(np.arange(len(values)), np.flatnonzero(is_known), values[is_known])


def timing_of(times: Any, count: int, sensor: Sensor) -> Timing:
    """From the time of each sample. Raises ValueError."""
    if not isinstance(times, list) or len(times) != count or not count:
        raise ValueError("expected one time for each sample")
    if all(type(each) in (int, float) and abs(each) < _EPOCH_FROM for each in times):
        seconds, start = np.array(times, dtype=float) - times[0], None
        is_in_milliseconds = count > 1 and not (seconds % 1).any() and median(np.diff(seconds)) > 1
        seconds /= 1000 if is_in_milliseconds else 1
    else:
        moments = [moment_of(each, sensor) for each in times]
        seconds, start = np.array([(each - moments[0]).total_seconds() for each in moments]), moments[0]
    steps = np.diff(seconds)
    if not len(steps) or not (steps > 0).all() or median(steps) == 1:  # coarse stamps, or a count
        return Timing(seconds, start, rate_hz=None)
    rate_hz = 1 / float(median(steps)) if steps.max() > _HOLE * median(steps) else len(steps) / float(seconds[-1])
    return Timing(
        seconds, start, rate_hz=round(rate_hz) if abs(rate_hz / max(round(rate_hz), 1) - 1) < 0.02 else rate_hz
    )


def moment_of(stated: Any, sensor: Sensor | None) -> datetime:
    """Raises ValueError."""
    if isinstance(stated, datetime):
        stated = stated.isoformat()
    if isinstance(stated, str):
        return parse_time(stated, parse_zone(sensor.timezone), sensor.date_order) if sensor else parse_time(stated)
    if type(stated) not in (int, float):
        raise ValueError("expected a time")
    return from_epoch(stated)


def without_holes(values: Floats, timing: Timing) -> Floats:
    """Gateways that report only changes leave samples out."""
    if timing.rate_hz is None or len(values) != len(timing.seconds):
        return values
    count = round(timing.seconds[-1] * timing.rate_hz) + 1
    has_holes = np.diff(timing.seconds).max() * timing.rate_hz > _HOLE and count < 10 * len(values)
    return np.interp(np.arange(count) / timing.rate_hz, timing.seconds, values) if has_holes else values
