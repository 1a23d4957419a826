"""Unwrap a message: base64, compression, and then its format. The result is a document, as JSON would give it."""

import base64
import binascii
import json
import re
import zlib
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from switchmon.arrays import Floats
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.sensors import Sensor

MOST_NESTING = 16
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_GZIP_MARK = b"\x1f\x8b"
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
# What C's printf writes for a reading that failed.
_BARE_NAN = re.compile(r"(?<=[:,\[])\s*[-+]?(?:nan|inf)(?=\s*[,}\]])")


def unwrap(payload: bytes, sensor: Sensor, most_bytes: int) -> Any:
    if not payload:
        raise Refusal("empty", "the message is empty")
    if sensor.base64:
        payload = from_base64(payload)
    if sensor.compression or (payload.startswith(_GZIP_MARK) and not sensor.is_packed):
        payload = decompressed(payload, most_bytes)
    match sensor.format:
        case "json":
            return parse_json(payload)
        case "msgpack":
            return _parse_msgpack(payload)
        case "text":
            return {"samples": payload.removeprefix(_BYTE_ORDER_MARK).rstrip(b"\0").decode(errors="replace")}
    return _parse_frame(payload, sensor)


def from_base64(text: bytes) -> bytes:
    """In either alphabet, padded or not."""
    standard = b"".join(text.rstrip(b"\0").split()).replace(b"-", b"+").replace(b"_", b"/").rstrip(b"=")
    try:
        return base64.b64decode(standard + b"=" * (-len(standard) % 4), validate=True)
    except binascii.Error as error:
        raise Refusal("invalid", f"not base64: {error}") from None


def decompressed(payload: bytes, most_bytes: int) -> bytes:
    decompressor = zlib.decompressobj(_GZIP_OR_ZLIB)
    try:
        content = decompressor.decompress(payload, most_bytes + 1)
    except zlib.error as error:
        raise Refusal("invalid", f"the message cannot be decompressed: {error}") from None
    if len(content) > most_bytes:
        raise Refusal("too_large", f"decompressed, the message exceeds limits.payload_bytes, which is {most_bytes}")
    if not decompressor.eof or decompressor.unused_data.strip(b"\0"):
        raise Refusal("invalid", "the compressed message is cut short, or goes on after its end")
    return content


def checked_json(payload: bytes) -> bytes:
    """Without the byte-order mark and the closing NUL that some firmware sends."""
    if not payload:
        raise Refusal("empty", "the message is empty")
    if _depth_exceeds(payload, MOST_NESTING):
        raise Refusal("too_deep", f"the JSON is nested more than {MOST_NESTING} deep")
    return payload.removeprefix(_BYTE_ORDER_MARK).rstrip(b"\0")


def parse_json(payload: bytes) -> Any:
    """Takes NaN, control characters and broken UTF-8, which may stand in a field that can be done without."""
    payload = checked_json(payload)
    with suppress(msgspec.DecodeError, UnicodeError):
        return msgspec.json.decode(payload)
    try:
        return json.loads(_BARE_NAN.sub("NaN", payload.decode(errors="surrogateescape")), strict=False)
    except (ValueError, RecursionError) as error:
        raise Refusal("not_json", str(error)) from None


def _depth_exceeds(payload: bytes, most: int) -> bool:
    if payload.count(b"[") + payload.count(b"{") <= most:
        return False
    outside_strings = b"".join(payload.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2])
    codes = np.frombuffer(outside_strings, dtype=np.uint8)
    steps = np.isin(codes, list(b"[{")).astype(np.int8) - np.isin(codes, list(b"]}"))
    return bool(steps.cumsum(dtype=np.int32).max(initial=0) > most)


def _parse_msgpack(payload: bytes) -> Any:
    try:
        return msgspec.msgpack.decode(payload)
    except RecursionError:
        raise Refusal("too_deep", "the MessagePack is nested too deep") from None
    except (msgspec.DecodeError, UnicodeError, TypeError) as error:
        raise Refusal("invalid", f"not MessagePack: {error}") from None


def _parse_frame(payload: bytes, sensor: Sensor) -> dict[str, Any]:
    stop = len(payload) - sensor.trailer_bytes
    if stop < sensor.header_bytes:
        raise Refusal("invalid", f"{len(payload)} bytes are fewer than header_bytes and trailer_bytes")
    header = {
        name: np.frombuffer(payload, _dtype(each.type, sensor), count=1, offset=each.at).item()
        for name, each in sensor.header.items()
    }
    return {**header, "samples": unpack(payload[sensor.header_bytes : stop], sensor.format, sensor)}


def unpack(content: bytes, packed: str, sensor: Sensor) -> Floats:
    if len(content) % np.dtype(packed).itemsize:
        raise Refusal("invalid", f"{len(content)} bytes are not a whole number of {packed} values")
    with np.errstate(all="ignore"):
        return np.frombuffer(content, dtype=_dtype(packed, sensor)).astype(float)


def _dtype(packed: str, sensor: Sensor) -> np.dtype[Any]:
    return np.dtype(packed).newbyteorder("<" if sensor.byte_order == "little" else ">")
