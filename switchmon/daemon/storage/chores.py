"""The upkeep of the database between throws: its clock, its limits, and making room on a full disk."""

import logging
import sqlite3
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from switchmon.daemon.config import Storage
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.storage.database import checkpoint
from switchmon.daemon.storage.retention import can_shrink, is_over_limit, prune, shrink
from switchmon.daemon.storage.store import Store

log = logging.getLogger(__name__)
_ROUTINE = ("snapshots", "throws", "alert_history")
_SHRINK_STEPS = 10  # in one call, so that throws are not kept waiting


def tidy(store: Store, storage: Storage, steady: float, metrics: Metrics, by_age: bool) -> None:
    with store.transaction():
        store.set_meta("steady", steady)
        removed = prune(store.database, storage, steady, by_age)
    _report(removed, metrics)
    for _ in range(_SHRINK_STEPS):
        if not shrink(store.database, storage):
            break
    store.reserve.fill()


def make_room(store: Store, storage: Storage, metrics: Metrics, progress: Callable[[], None]) -> None:
    """Bring the rows and the file within the limit on a full disk. The steps are small, since each needs space."""
    database = store.database
    if not (is_over_limit(database, storage) or can_shrink(database, storage)):
        return
    with store.reserve.released():
        has_changed = True
        while has_changed:
            with suppress(sqlite3.OperationalError):  # it may only work once rows have gone
                checkpoint(database)
            with store.transaction():
                removed = prune(database, storage, steady=0.0, by_age=False, most_steps=1)
            _report(removed, metrics)
            has_changed = shrink(database, storage) or bool(removed)
            progress()
        checkpoint(database)


def _report(removed: Counter[str], metrics: Metrics) -> None:
    for what, count in removed.items():
        metrics.pruned.labels(what).inc(count)
        if what not in _ROUTINE:
            log.error("storage limits removed %d %s", count, what.replace("_", " "))
