"""Turn a sensor's message into a throw, or say why that cannot be done."""

import struct
from datetime import UTC
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta

from switchmon.arrays import Floats
from switchmon.curves.throw import LARGEST_SAMPLE, RATE_RANGE_HZ, Throw, format_time, plausible_celsius
from switchmon.curves.times import from_epoch, parse_time, parse_zone
from switchmon.daemon.config import Limits, Sensor
from switchmon.monitor.messages import Command

MOST_NESTING = 16
REASONS = (
    "not_json",
    "not_finite",
    "empty",
    "too_large",
    "too_deep",
    "invalid",
    "no_model",
    "bad_switch",
    "too_many_switches",
    "wrong_length",
    "gap",
    "retained",
    "unexpected_topic",
    "unknown_switch",
    "unknown_throw",
    "internal",
)
_Whole = Annotated[int, Meta(ge=0, le=2**63 - 1)]


class Refusal(Exception):
    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason, self.detail = reason, detail[:300]


class ThrowPayload(msgspec.Struct, omit_defaults=True):
    """One throw, or one chunk of a continuous signal. `time` is RFC 3339 or a number since 1970."""

    samples: list[float]
    id: Annotated[str, Meta(max_length=128)] | _Whole | None = None
    time: Annotated[str, Meta(max_length=64)] | float | None = None
    rate_hz: Annotated[float, Meta(ge=RATE_RANGE_HZ[0], le=RATE_RANGE_HZ[1])] | None = None
    direction: Annotated[str, Meta(max_length=32)] | _Whole | None = None
    temperature_c: Annotated[float, Meta(ge=-1e6, le=1e6)] | None = None
    seq: _Whole | None = None


_THROW = msgspec.json.Decoder(ThrowPayload)
_COMMAND = msgspec.json.Decoder(Command)
_ANYTHING = msgspec.json.Decoder()


def encode_throw(throw: Throw) -> bytes:
    time = format_time(throw.time) if throw.time else None
    parts = (throw.id, time, throw.rate_hz, throw.direction, throw.temperature_c, throw.seq)
    return msgspec.json.encode(ThrowPayload(throw.samples.tolist(), *parts))


def decode_command(payload: bytes) -> Command:
    command: Command = _json(payload, _COMMAND)
    return command


def decode_throw(payload: bytes, switch: str, sensor: Sensor | None, rate_hz: float, limits: Limits) -> Throw:
    """`rate_hz` applies where neither the message nor the sensor's entry states one."""
    samples: Floats
    if sensor and sensor.format != "json":
        message, samples = ThrowPayload([]), _unpack(payload, sensor)
    else:
        message = _mapped(payload, sensor) if sensor else _json(payload, _THROW)
        samples = np.frombuffer(struct.pack(f"{len(message.samples)}d", *message.samples))  # thrice as fast as np.array
    if not len(samples):
        raise Refusal("empty", "the message holds no samples")
    rate_hz = message.rate_hz or (sensor and sensor.rate_hz) or rate_hz
    if len(samples) > limits.samples:
        raise Refusal("too_large", f"{len(samples)} samples, and limits.samples is {limits.samples}")
    if sensor:
        with np.errstate(all="ignore"):
            samples = samples * sensor.scale + sensor.offset
    if not np.maximum.reduce(np.abs(samples)) <= LARGEST_SAMPLE:
        raise Refusal("not_finite", f"a sample is NaN, infinite or beyond {LARGEST_SAMPLE:g}")
    try:
        if isinstance(message.time, str):
            time = parse_time(message.time, parse_zone(sensor.timezone) if sensor else UTC) if message.time else None
        else:
            time = None if message.time is None else from_epoch(message.time)
    except ValueError as error:
        raise Refusal("invalid", f"time: {str(error).partition('; say which')[0]}") from None
    direction = None if message.direction is None else str(message.direction) or None
    name = None if message.id is None else str(message.id) or None
    return Throw(
        samples, rate_hz, switch, time, direction, plausible_celsius(message.temperature_c), None, name, message.seq
    )


def _json(payload: bytes, decoder: "msgspec.json.Decoder[Any]") -> Any:
    if not payload:
        raise Refusal("empty", "the message is empty")
    if _depth_exceeds(payload, MOST_NESTING):
        raise Refusal("too_deep", f"the JSON is nested more than {MOST_NESTING} deep")
    try:
        return decoder.decode(payload.removeprefix(b"\xef\xbb\xbf"))
    except msgspec.ValidationError as error:
        raise Refusal("not_finite" if "out of range" in str(error) else "invalid", str(error)) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        if b"NaN" in payload or b"Infinity" in payload:
            raise Refusal("not_finite", "the message holds NaN or Infinity, which JSON does not allow") from None
        raise Refusal("not_json", str(error)) from None


def _depth_exceeds(payload: bytes, most: int) -> bool:
    if payload.find(b"[", payload.find(b"[") + 1) < 0 and payload.find(b"{", payload.find(b"{") + 1) < 0:
        return False
    outside_strings = b"".join(payload.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2])
    codes = np.frombuffer(outside_strings, dtype=np.uint8) | 0x20  # [ and ] become { and }
    steps = (codes == ord("{")).astype(np.int8) - (codes == ord("}"))
    return bool(steps.cumsum(dtype=np.int32).max(initial=0) > most)


def _mapped(payload: bytes, sensor: Sensor) -> ThrowPayload:
    document = _json(payload, _ANYTHING)
    if isinstance(document, list):
        values: dict[str, Any] = {"samples": document}
    else:
        values = {name: _follow(document, path) for name, path in msgspec.structs.asdict(sensor.fields).items()}
    if values["samples"] is None:
        raise Refusal("invalid", f"the message has no field {sensor.fields.samples!r}")
    try:
        return msgspec.convert(values, ThrowPayload, strict=False)
    except msgspec.ValidationError as error:
        raise Refusal("invalid", str(error)) from None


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
