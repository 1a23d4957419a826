"""A throw's signals in the table `throws`. The first is in `samples`, and all else about them in `channels`."""

from typing import Any

import msgspec
import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.throw import ONLY, Throw


class _Channels(msgspec.Struct, frozen=True):
    first: str = ONLY
    others: dict[str, bytes] = {}
    units: dict[str, str] | None = None


def pack_signals(throw: Throw) -> tuple[bytes, bytes | None]:
    """The second is None for one signal with no unit."""
    (first, samples), *others = (
        (name, each.astype("<f8", copy=False).tobytes()) for name, each in throw.signals.items()
    )
    if not (throw.channels or throw.units):
        return samples, None
    return samples, msgspec.msgpack.encode(_Channels(first, dict(others), dict(throw.units) if throw.units else None))


def unpack_signals(samples: bytes, channels: Any) -> tuple[dict[str, Floats], dict[str, str] | None]:
    """The signals, and their units."""
    stored = _Channels() if channels is None else msgspec.msgpack.decode(channels, type=_Channels)
    return {
        name: np.frombuffer(each, "<f8") for name, each in {stored.first: samples, **stored.others}.items()
    }, stored.units
