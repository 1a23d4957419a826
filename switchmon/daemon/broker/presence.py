"""What the daemon says of itself on its `status` topic."""

import hashlib
import shutil
from contextlib import suppress
from typing import Literal

import msgspec

from switchmon import __version__
from switchmon.curves.throw import format_epoch
from switchmon.daemon.board import Board
from switchmon.daemon.storage.store import Store
from switchmon.monitor.messages import Presence

# It is said again after this long, so that a later reader can tell about when a box was last alive.
REFRESH_S = 1800.0
_MOST_NAMES = 4


def presence_of(board: Board, store: Store, client_id: str, status: Literal["online", "offline"]) -> Presence:
    disk_free_mb = None
    with suppress(OSError):
        disk_free_mb = shutil.disk_usage(board.state_dir).free // 1_000_000
    return Presence(
        instance=board.instance,
        status=status,
        version=__version__,
        url=board.url,
        time=format_epoch(round(board.clock().wall)),
        identity=hashlib.sha256(client_id.encode()).hexdigest()[:16],
        formerly=[name for name in _names(store) if name != board.instance],
        models=[served.model.fingerprint for served in board.monitor.models],
        backlog=store.backlog(),
        disk_free_mb=disk_free_mb,
        switches=len(board.switches),
        commands=board.takes_commands,
    )


def is_named(store: Store, instance: str) -> bool:
    """Whether this is the name under which the states were last sent."""
    return _names(store)[-1:] == [instance]


def note_name(store: Store, instance: str) -> str | None:
    """Returns the name that it replaces. Call within a transaction."""
    earlier = [name for name in _names(store) if name != instance]
    store.set_meta("names", msgspec.json.encode([*earlier, instance][-_MOST_NAMES:]).decode())
    return earlier[-1] if earlier else None


def _names(store: Store) -> list[str]:
    return msgspec.json.decode(store.meta("names", "[]"), type=list[str])
