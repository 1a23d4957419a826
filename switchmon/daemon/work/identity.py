"""Tell a new throw from one that has been delivered again.

A throw with the same switch, id, time and samples as a stored one is a redelivery. Dead throws are all zeros, though,
so a stuck clock or ids that start again would make new ones look old. Such a throw counts as new if its `seq` differs.
Failing that, it counts as new unless the broker marks it as a redelivery, it repeats the latest throw within a minute,
or its time comes from a clock that is running.
"""

import hashlib
import uuid
from dataclasses import replace
from typing import NamedTuple

from switchmon.curves.throw import Throw
from switchmon.daemon.storage.store import Sighting, Store

# A sensor that is unsure whether its message arrived sends it again within this time.
_RESEND_S = 60.0
_KEY_BYTES = 16
_ID_LENGTH = 24


class Identified(NamedTuple):
    throw: Throw  # with an id, where its digest would not do for one
    key: bytes


def identify(store: Store, throw: Throw, steady: float, is_redelivered: bool) -> Identified | None:
    """None for a throw that is stored already. `is_redelivered` is the broker's word that it may be."""
    if throw.id is None and throw.time is None:
        throw = replace(throw, id=uuid.uuid4().hex[:_ID_LENGTH])
    key = key_of(throw)
    earlier = store.sighting(key)
    if earlier is None:
        return Identified(throw, key)
    if not throw.is_flat:
        return None

    # Dead throws are all alike, so a stuck clock or a reused id gives them one key. Something else must tell.
    if throw.seq != earlier.seq:
        key = _hashed(f"{key.hex()}{throw.seq}")
        throw = replace(throw, id=throw.id or key.hex()[:_ID_LENGTH])
        earlier = store.sighting(key)
    if earlier is None:
        return Identified(throw, key)
    if is_redelivered or _seems_resent(store, throw, earlier, steady):
        return None
    store.free_key(key)
    return Identified(throw, key)


def key_of(throw: Throw) -> bytes:
    """The content is part of it, so a sensor that starts its ids again loses no throw."""
    digest = throw.digest()
    return _hashed(f"{digest}{throw.id or digest}")


def _seems_resent(store: Store, throw: Throw, earlier: Sighting, steady: float) -> bool:
    latest = store.latest_sightings(throw.switch, most=2)
    if latest[0] == earlier and steady - earlier.steady < _RESEND_S:
        return True
    is_clock_stuck = any(each.time == earlier.time for each in latest if each != earlier)
    return throw.time is not None and not is_clock_stuck


def _hashed(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()[:_KEY_BYTES]
