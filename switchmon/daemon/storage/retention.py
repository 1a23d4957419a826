"""Keep the database within its age and size."""

import sqlite3
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from switchmon.daemon.config import Storage

_STEP = 100
_MOST_STEPS = 20  # in one call, so that throws are not kept waiting
_SHRINK_PAGES = 100  # moved in one step, each through the log
_NEWEST_THROWS = 128  # always kept: they are what recognises a redelivery
_OLD_THROWS = f"n <= (SELECT max(n) FROM throws) - {_NEWEST_THROWS}"
# Dropping the last few alerts would free next to nothing, if it is the baselines that fill a small limit.
_OLD_LETTERS = "n < (SELECT n FROM outbox ORDER BY n DESC LIMIT 1 OFFSET 49)"
_OLD_SNAPSHOTS = "n <= (SELECT max(n) FROM snapshots) - 20"
_OLD_UNCONFIRMED = "n < (SELECT n FROM unconfirmed ORDER BY n DESC LIMIT 1 OFFSET 49)"


class Rule(NamedTuple):
    what: str
    table: str
    condition: str
    by_age: bool  # whether age alone removes such rows


# In the order in which they go when space runs out.
_ORDER = (
    Rule("snapshots", "snapshots", _OLD_SNAPSHOTS, by_age=True),
    Rule("throws", "throws", f"corrected_label IS NULL AND {_OLD_THROWS}", by_age=True),
    Rule("alert_history", "alerts", "1", by_age=True),
    Rule("unsent_rejections", "outbox", "outlet = 'rejected'", by_age=True),
    Rule("unsent_evidence", "outbox", "outlet IN ('evidence', 'drawings')", by_age=True),
    Rule("unsent_verdicts", "outbox", "outlet = 'verdicts'", by_age=True),
    Rule("corrected_throws", "throws", _OLD_THROWS, by_age=False),
    Rule("unconfirmed_alerts", "unconfirmed", _OLD_UNCONFIRMED, by_age=False),
    Rule("unsent_states", "outbox", "outlet = 'state'", by_age=False),
    Rule("unsent_alerts", "outbox", _OLD_LETTERS, by_age=False),
)
KINDS = tuple(rule.what for rule in _ORDER)


def _pragma(database: sqlite3.Connection, name: str) -> int:
    return int(database.execute(f"PRAGMA {name}").fetchone()[0])


def used_bytes(database: sqlite3.Connection) -> int:
    used_pages = _pragma(database, "page_count") - _pragma(database, "freelist_count")
    return used_pages * _pragma(database, "page_size")


def is_over_limit(database: sqlite3.Connection, storage: Storage) -> bool:
    return used_bytes(database) > storage.max_mb * 1e6


def can_shrink(database: sqlite3.Connection, storage: Storage) -> bool:
    """Whether the file is beyond the limit, and has free pages."""
    after_a_step = (_pragma(database, "page_count") - _SHRINK_PAGES) * _pragma(database, "page_size")
    return after_a_step > storage.max_mb * 1e6 and _pragma(database, "freelist_count") > 0


def shrink(database: sqlite3.Connection, storage: Storage) -> bool:
    """Give some of the free pages beyond the limit back to the disk. Returns whether any went.

    A database that release 1.0.0 made cannot shrink, and only reuses them.
    """
    before = _pragma(database, "page_count")
    if can_shrink(database, storage):
        database.executescript(f"PRAGMA incremental_vacuum({_SHRINK_PAGES})")
    return _pragma(database, "page_count") < before


def prune(
    database: sqlite3.Connection,
    storage: Storage,
    steady: float,
    by_age: bool,
    most_steps: int = _MOST_STEPS,
    rules: Sequence[Rule] = _ORDER,
) -> Counter[str]:
    """Delete the oldest rows of the least precious kind first. Returns how many of each went."""
    removed: Counter[str] = Counter()
    for what, table, condition, ages in rules:
        oldest = f"SELECT n, steady FROM {table} WHERE {condition} ORDER BY n LIMIT {_STEP}"
        for _ in range(most_steps):
            full = is_over_limit(database, storage)
            # One look at the oldest row spares a scan of a long outage's whole outbox.
            first = database.execute(f"SELECT steady FROM {table} ORDER BY n LIMIT 1").fetchone()
            cutoff = steady - storage.keep_days * 86_400
            if not full and not (by_age and ages and first and first[0] < cutoff):
                break
            rows = [(n,) for n, stored in database.execute(oldest).fetchall() if full or stored < cutoff]
            if not rows:
                break
            database.executemany(f"DELETE FROM {table} WHERE n = ?", rows)
            removed[what] += len(rows)
        else:
            break  # more of this kind is left, so nothing more precious may go yet
    return removed
