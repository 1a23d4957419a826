"""Turn a sensor's message into a throw, or say why that cannot be done.

Only the samples are needed. Any other field that cannot be used is dropped, since the throw may be a jam.
"""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta

from switchmon.arrays import Floats
from switchmon.curves.throw import LARGEST_SAMPLE, RATE_RANGE_HZ, Throw, format_time, plausible_celsius
from switchmon.curves.times import from_epoch, parse_time, parse_zone
from switchmon.daemon.config import Fields, Limits, Sensor
from switchmon.daemon.work.refusals import Refusal
from switchmon.monitor.messages import Command

MOST_NESTING = 16
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
# What C's printf writes for a reading that failed.
_BARE_NAN = re.compile(r"(?<=:)\s*[-+]?(?:nan|inf)(?=\s*[,}])")
_SHOWN_LENGTH = 40
_Whole = Annotated[int, Meta(ge=0, le=2**63 - 1)]


class ThrowPayload(msgspec.Struct, omit_defaults=True):
    """One throw, or one chunk of a continuous signal. `time` is RFC 3339 or a number since 1970."""

    samples: list[float]
    id: Annotated[str, Meta(max_length=128)] | _Whole | None = None
    time: Annotated[str, Meta(max_length=64)] | float | None = None
    rate_hz: Annotated[float, Meta(ge=RATE_RANGE_HZ[0], le=RATE_RANGE_HZ[1])] | None = None
    direction: Annotated[str, Meta(max_length=32)] | _Whole | None = None
    temperature_c: Annotated[float, Meta(ge=-1e6, le=1e6)] | None = None
    seq: _Whole | None = None


class Decoded(NamedTuple):
    throw: Throw
    dropped: dict[str, str]  # the fields that could not be used, and what each held


_OPTIONAL_TYPES = {each.name: each.type for each in msgspec.structs.fields(ThrowPayload) if not each.required}
OPTIONAL_FIELDS = tuple(_OPTIONAL_TYPES)
_THROW = msgspec.json.Decoder(ThrowPayload)


def encode_throw(throw: Throw) -> bytes:
    payload = ThrowPayload(
        samples=throw.samples.tolist(),
        id=throw.id,
        time=format_time(throw.time) if throw.time else None,
        rate_hz=throw.rate_hz,
        direction=throw.direction,
        temperature_c=throw.temperature_c,
        seq=throw.seq,
    )
    return msgspec.json.encode(payload)


def decode_command(payload: bytes) -> Command:
    try:
        return msgspec.json.decode(_checked(payload), type=Command)
    except msgspec.ValidationError as error:
        raise Refusal("invalid", str(error)) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise Refusal("not_json", str(error)) from None


def decode_throw(payload: bytes, switch: str, sensor: Sensor | None, rate_hz: float, limits: Limits) -> Decoded:
    """`rate_hz` applies where neither the message nor the sensor's entry states one."""
    dropped: dict[str, str] = {}
    if sensor and sensor.format != "json":
        message, samples = ThrowPayload([]), _unpack(payload, sensor)
    else:
        message = _read_json(_checked(payload), sensor, dropped)
        samples = np.fromiter(message.samples, float, len(message.samples))

    time = _time_of(message.time, parse_zone(sensor.timezone) if sensor else UTC)
    if time is None and message.time is not None:
        dropped["time"] = _shown(message.time)
    temperature_c = plausible_celsius(message.temperature_c)
    if temperature_c != message.temperature_c:
        dropped["temperature_c"] = _shown(message.temperature_c)
    throw = Throw(
        samples=_usable(samples, sensor, limits),
        rate_hz=message.rate_hz or (sensor and sensor.rate_hz) or rate_hz,
        switch=switch,
        time=time,
        direction=None if message.direction is None else str(message.direction).strip("\0\r\n") or None,
        temperature_c=temperature_c,
        id=None if message.id is None else str(message.id) or None,
        seq=message.seq,
    )
    return Decoded(throw, dropped)


def _usable(samples: Floats, sensor: Sensor | None, limits: Limits) -> Floats:
    if not len(samples):
        raise Refusal("empty", "the message holds no samples")
    if len(samples) > limits.samples:
        raise Refusal("too_large", f"{len(samples)} samples, and limits.samples is {limits.samples}")
    if sensor:
        with np.errstate(all="ignore"):
            samples = samples * sensor.scale + sensor.offset
    if not np.abs(samples).max() <= LARGEST_SAMPLE:
        raise Refusal("not_finite", f"a sample is NaN, infinite or beyond {LARGEST_SAMPLE:g}")
    return samples


def _time_of(stated: str | float | None, zone: tzinfo) -> datetime | None:
    if stated is None:
        return None
    try:
        return parse_time(stated, zone) if isinstance(stated, str) else from_epoch(stated)
    except ValueError:
        return None


def _shown(value: object) -> str:
    return ascii(value)[:_SHOWN_LENGTH]


def _checked(payload: bytes) -> bytes:
    if not payload:
        raise Refusal("empty", "the message is empty")
    if _depth_exceeds(payload, MOST_NESTING):
        raise Refusal("too_deep", f"the JSON is nested more than {MOST_NESTING} deep")
    return payload.removeprefix(_BYTE_ORDER_MARK)


def _read_json(payload: bytes, sensor: Sensor | None, dropped: dict[str, str]) -> ThrowPayload:
    """Adds to `dropped`."""
    if sensor is None:
        with suppress(msgspec.DecodeError, UnicodeError):  # nearly every message is as it should be
            return _THROW.decode(payload)
    document = _parse_leniently(payload)
    if sensor and isinstance(document, list):
        return ThrowPayload(_samples_of(document, is_strict=False))
    paths = sensor.fields if sensor else Fields()
    samples = _follow(document, paths.samples)
    if samples is None:
        raise Refusal("invalid", f"the message has no field {paths.samples!r}")
    message = ThrowPayload(_samples_of(samples, is_strict=sensor is None))
    for name, kind in _OPTIONAL_TYPES.items():
        value = _follow(document, getattr(paths, name))
        try:
            setattr(message, name, _optional(value, kind))
        except (msgspec.ValidationError, UnicodeError):
            dropped[name] = _shown(value)
    return message


def _parse_leniently(payload: bytes) -> Any:
    """Takes NaN, control characters and broken UTF-8, which may stand in a field that can be done without."""
    with suppress(msgspec.DecodeError, UnicodeError):
        return msgspec.json.decode(payload)
    try:
        return json.loads(_BARE_NAN.sub("NaN", payload.decode(errors="surrogateescape")), strict=False)
    except (ValueError, RecursionError) as error:
        raise Refusal("not_json", str(error)) from None


def _samples_of(values: Any, is_strict: bool) -> list[float]:
    try:
        return msgspec.convert(values, list[float], strict=is_strict)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise Refusal("not_finite" if "out of range" in str(error) else "invalid", f"samples: {error}") from None


def _optional(value: Any, kind: Any) -> Any:
    if isinstance(value, str):
        value.encode()  # fails for broken UTF-8, which could be neither stored nor sent
    return msgspec.convert(value, kind, strict=False)


def _depth_exceeds(payload: bytes, most: int) -> bool:
    if payload.find(b"[", payload.find(b"[") + 1) < 0 and payload.find(b"{", payload.find(b"{") + 1) < 0:
        return False
    outside_strings = b"".join(payload.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2])
    codes = np.frombuffer(outside_strings, dtype=np.uint8) | 0x20  # [ and ] become { and }
    steps = (codes == ord("{")).astype(np.int8) - (codes == ord("}"))
    return bool(steps.cumsum(dtype=np.int32).max(initial=0) > most)


def _follow(document: Any, path: str) -> Any:
    if isinstance(document, dict) and path in document:
        return document[path]
    for key in path.split("."):
        document = document.get(key) if isinstance(document, dict) else None
    return document


def _unpack(payload: bytes, sensor: Sensor) -> Floats:
    packed = np.dtype(sensor.format).newbyteorder("<" if sensor.byte_order == "little" else ">")
    if len(payload) % packed.itemsize:
        raise Refusal("invalid", f"{len(payload)} bytes are not a whole number of {sensor.format} values")
    with np.errstate(all="ignore"):
        return np.frombuffer(payload, dtype=packed).astype(float)
