"""A throw's signals in the table `throws`. The first is in `samples`, and all else about them in `channels`."""

from typing import Any

import msgspec
import numpy as np

from switchmon.curves.throw import ONLY, Throw


class _Channels(msgspec.Struct, frozen=True):
    first: str = ONLY
    others: dict[str, bytes] = {}
    units: dict[str, str] | None = None
    site: str | None = None


def pack_signals(throw: Throw) -> tuple[bytes, bytes | None]:
    """The second is None for one signal with no unit and no site."""
    (first, samples), *others = (
        (name, each.astype("<f8", copy=False).tobytes()) for name, each in throw.signals.items()
    )
    if not (throw.channels or throw.units or throw.site):
        return samples, None
    units = dict(throw.units) if throw.units else None
    return samples, msgspec.msgpack.encode(_Channels(first, dict(others), units, throw.site))


def unpack_signals(samples: bytes, channels: Any, **facts: Any) -> Throw:
    """The throw with these signals and further facts."""
    stored = _Channels() if channels is None else msgspec.msgpack.decode(channels, type=_Channels)
    signals = {name: np.frombuffer(each, "<f8") for name, each in {stored.first: samples, **stored.others}.items()}
    return Throw.of_signals(signals, units=stored.units, site=stored.site, **facts)
