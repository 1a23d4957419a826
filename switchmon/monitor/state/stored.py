"""A switch, a site or a stream as bytes, for the state database."""

import struct
from typing import Any

import msgspec
import numpy as np

from switchmon.monitor.baseline.site import Site
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.stream.continuity import Continuity
from switchmon.monitor.stream.stream import Stream

# The first byte. Version 1 has none, and starts with a MessagePack map, which this can never be.
_VERSION = b"\x03"
_VERSION_2 = b"\x02"
# In MessagePack's terms: the head of a map of over 15 fields, and a key followed by the mark of a `bin 16`.
_MAP_HEAD = struct.Struct(">cBH")
_MAP_16 = 0xDE
_FILLING = msgspec.msgpack.encode("filling") + b"\xc5"
_SIZE_STEP = 16_384  # about what a block of waiting throws takes
_STORED_TYPES = ("<f4", "<f2", "|i1")
_NAMES = {np.dtype(name): name for name in _STORED_TYPES}


def pack_switch(switch: Switch) -> bytes:
    return _VERSION + _ENCODER.encode(switch)


def padded(packed: bytes) -> bytes:
    """A packed switch with a further field, of no meaning, that fills it up to one of a few sizes.

    If a row keeps its size, SQLite writes only the pages that differ. So the fields that seldom change come first.
    """
    fields, content = _MAP_HEAD.unpack_from(packed)[-1], memoryview(packed)[_MAP_HEAD.size :]
    filling = -len(packed) % _SIZE_STEP
    return b"".join(
        [_MAP_HEAD.pack(_VERSION, _MAP_16, fields + 1), content, _FILLING, filling.to_bytes(2), bytes(filling)]
    )


def unpack_switch(stored: bytes) -> Switch:
    """Raises ValueError or TypeError if the bytes are damaged."""
    if stored.startswith(_VERSION):
        return _DECODER.decode(memoryview(stored)[1:])
    from switchmon.monitor.state import release_1_0, release_1_1  # most daemons never need them

    if stored.startswith(_VERSION_2):
        switch = _DECODER.decode(release_1_1.upgraded_fields(memoryview(stored)[1:]))
    else:
        switch = release_1_0.upgrade_switch(stored)
    for baseline in switch.baselines.values():
        for direction in baseline.directions:
            direction.limit_wear(wear_scale=1.0)
    return switch


def pack_site(site: Site) -> bytes:
    return _ENCODER.encode(site)


def unpack_site(stored: bytes) -> Site:
    return msgspec.msgpack.decode(stored, type=Site)


def pack_stream(stream: Stream) -> bytes:
    return _VERSION + _ENCODER.encode(stream)


def unpack_stream(stored: bytes) -> Stream:
    """Raises ValueError or TypeError if the bytes are damaged."""
    if stored.startswith((_VERSION, _VERSION_2)):
        return msgspec.msgpack.decode(memoryview(stored)[1:], type=Stream)
    stream = msgspec.msgpack.decode(stored, type=Stream)  # version 1 has the fields of both side by side
    stream.continuity = msgspec.msgpack.decode(stored, type=Continuity)
    return stream


def _pack_array(array: Any) -> Any:
    if (kind := _NAMES.get(array.dtype)) is None:  # it would be rounded, and a restart would then change verdicts
        raise TypeError(f"an array of {array.dtype} cannot be stored")
    return kind, array.shape, array.tobytes()


def _unpack_array(_: type, packed: Any) -> Any:
    kind, shape, content = packed
    if kind not in _STORED_TYPES:
        raise ValueError(f"{kind!r} is no type of a stored array")
    return np.frombuffer(content, dtype=kind).reshape(shape)


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_pack_array)
_DECODER = msgspec.msgpack.Decoder(Switch, dec_hook=_unpack_array)
