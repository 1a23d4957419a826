"""The present of the whole network, in memory. The worker changes it, and the pages read snapshots of it."""

import sqlite3
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from switchmon.centre.database import pack, unpack
from switchmon.daemon.config import Centre
from switchmon.daemon.web.records import BoxStatus
from switchmon.monitor.alarms.boxes import Box, Boxes, BoxKey
from switchmon.monitor.alarms.fleet import Fleet, Listing
from switchmon.monitor.alarms.worklist import Standing
from switchmon.monitor.assets import Assets
from switchmon.monitor.messages import State

# So that no box can use up the room of the others. A box may run several daemons, each with a thousand switches.
_MOST_DAEMONS = 8
_MOST_OF_A_BOX = 4000


class SwitchKey(NamedTuple):
    prefix: str
    switch: str


class Full(Exception):
    """A limit of the centre is reached. The message names it."""


class Snapshot(NamedTuple):
    fleet: Fleet
    boxes: Sequence[BoxStatus]  # those in trouble first
    by_name: Mapping[str, Box]
    listings: Mapping[SwitchKey, Listing]


class Network:
    def __init__(self, database: sqlite3.Connection, limits: Centre, assets: Assets) -> None:
        self._database, self.limits, self.assets = database, limits, assets
        known = [unpack(row[0], Box) for row in database.execute("SELECT box FROM boxes")]
        self.boxes = Boxes({box.key: box for box in known}, {box.key.prefix: box.is_bridged for box in known})
        self.standings: dict[BoxKey, dict[str, Standing]] = {box.key: {} for box in known}
        self.owners: dict[SwitchKey, BoxKey] = {}
        self.bad_messages, self.complaints = Counter[str](), dict[str, str]()  # by prefix
        self.has_changed = True
        self._listings: dict[SwitchKey, Listing] = {}
        self._stale: set[SwitchKey] = set()
        self._names: dict[BoxKey, str] = {}
        self._superseded: set[BoxKey] = set()
        latest = "SELECT time FROM verdicts v WHERE (v.prefix, v.switch) = (s.prefix, s.switch) ORDER BY n DESC LIMIT 1"
        for prefix, state, last_time in database.execute(f"SELECT prefix, state, ({latest}) FROM states s").fetchall():
            self._list(prefix, unpack(state, State), last_time)

    def box(self, prefix: str, instance: str | None) -> Box:
        """Raises Full."""
        known = len(self.boxes.by_key)
        box = self.boxes.box(prefix, instance)
        if len(self.boxes.by_key) > known:
            is_crowded = sum(key.prefix == prefix for key in self.boxes.by_key) > _MOST_DAEMONS and prefix
            if known >= self.limits.boxes or is_crowded:
                del self.boxes.by_key[box.key]
                limit = (
                    f"{_MOST_DAEMONS} daemons under one prefix" if is_crowded else f"centre.boxes, {self.limits.boxes}"
                )
                raise Full(f"a further box is refused, since the limit is {limit}")
            self.standings[box.key] = {}
            self.save(box)
        return box

    def save(self, box: Box) -> None:
        """And show its switches anew, since it may have come or gone."""
        self._database.execute("INSERT OR REPLACE INTO boxes VALUES (?, ?, ?)", (*box.key, pack(box)))
        self._stale.update(SwitchKey(box.key.prefix, switch) for switch in self.standings.get(box.key, ()))
        self.has_changed = True

    def drop_if_empty(self, key: BoxKey) -> None:
        box = self.boxes.by_key.get(key)
        if box and (box.presence is None or box.is_withdrawn) and not self.standings[key]:
            del self.boxes.by_key[key], self.standings[key]
            self._database.execute("DELETE FROM boxes WHERE (prefix, instance) = (?, ?)", key)
            self.has_changed = True

    def standing(self, key: SwitchKey) -> Standing | None:
        return self.standings[self.owners[key]][key.switch] if key in self.owners else None

    def take_state(self, prefix: str, state: State) -> None:
        """Raises Full."""
        known = self.standing(SwitchKey(prefix, state.switch))
        if known is None and len(self.owners) >= self.limits.switches:
            raise Full(f"a further switch is refused, since centre.switches is {self.limits.switches}")
        if known is None and len(self.standings[self.box(prefix, state.instance).key]) >= _MOST_OF_A_BOX:
            raise Full(f"a further switch is refused, since one box may have {_MOST_OF_A_BOX}")
        self._list(prefix, state, known.last_time if known else self._last_time(SwitchKey(prefix, state.switch)))
        self._database.execute("INSERT OR REPLACE INTO states VALUES (?, ?, ?)", (prefix, state.switch, pack(state)))

    def note_throw(self, key: SwitchKey, time: str | None) -> None:
        if known := self.standing(key):
            self.standings[self.owners[key]][key.switch] = known._replace(last_time=time)
            self._stale.add(key)
            self.has_changed = True

    def forget(self, key: SwitchKey) -> None:
        """Its history stays until it ages out."""
        for table in ("states", "evidence"):
            self._database.execute(f"DELETE FROM {table} WHERE (prefix, switch) = (?, ?)", key)
        if owner := self.owners.pop(key, None):
            del self.standings[owner][key.switch]
            self._stale.add(key)
            self.has_changed = True
            self.drop_if_empty(owner)

    def complain(self, prefix: str, problem: str) -> None:
        is_named = prefix in self.bad_messages or len(self.bad_messages) < self.limits.boxes
        name = prefix if is_named else "others"
        self.bad_messages[name] += 1
        self.complaints[name] = problem
        self.has_changed = True

    def relist(self, limits: Centre, assets: Assets) -> None:
        self.limits, self.assets, self.has_changed = limits, assets, True
        self._stale.update(self.owners)

    def snapshot(self) -> Snapshot:
        names = _names_of(list(self.boxes.by_key))
        renamed = (
            pair
            for box in self.boxes.by_key.values()
            if box.presence and box.presence.formerly
            for pair in self.boxes.renamed(box)
        )
        superseded = {old.key for old, _ in renamed}
        for key in self.boxes.by_key:
            if names[key] != self._names.get(key) or (key in superseded) != (key in self._superseded):
                self._stale.update(SwitchKey(key.prefix, switch) for switch in self.standings[key])
        self._names, self._superseded, self.has_changed = names, superseded, False
        while self._stale:
            self._refresh(self._stale.pop())
        shown = {names[key]: box for key, box in self.boxes.by_key.items() if key not in superseded}
        statuses = sorted(
            (self._status(name, box) for name, box in shown.items()),
            key=lambda each: (each.online, not each.troubles, each.instance),
        )
        return Snapshot(Fleet(self._listings.values()), statuses, shown, dict(self._listings))

    def _list(self, prefix: str, state: State, last_time: str | None) -> None:
        key, box = SwitchKey(prefix, state.switch), self.box(prefix, state.instance)
        standing = Standing.of(state)._replace(last_time=last_time)
        earlier, self.owners[key] = self.owners.get(key), box.key
        self.standings[box.key][state.switch] = standing
        if earlier and earlier != box.key:
            del self.standings[earlier][state.switch]
            self.drop_if_empty(earlier)
        box.note_time(state.time)
        self._stale.add(key)
        self.has_changed = True

    def _last_time(self, key: SwitchKey) -> str | None:
        query = "SELECT time FROM verdicts WHERE (prefix, switch) = (?, ?) ORDER BY n DESC LIMIT 1"
        return next((row[0] for row in self._database.execute(query, key).fetchall()), None)

    def _refresh(self, key: SwitchKey) -> None:
        standing, owner = self.standing(key), self.owners.get(key)
        if standing is None or owner is None or owner in self._superseded:
            self._listings.pop(key, None)
            return
        name = self._names[owner]
        standing = self.boxes.by_key[owner].seen_through(standing)._replace(box=name)
        self._listings[key] = Listing.of(standing.as_listed(self.assets.of(name, key.switch)))

    def _status(self, name: str, box: Box) -> BoxStatus:
        prefix, presence, switches = box.key.prefix, box.presence, len(self.standings[box.key])
        troubles = [] if box.is_online else [f"{box.why_offline.capitalize()}."]
        if self.bad_messages[prefix]:
            troubles.append(
                f"Messages that could not be used: {self.bad_messages[prefix]}. The latest: {self.complaints[prefix]}."
            )
        status = BoxStatus(name, box.is_online, box.since or box.heard or None, switches, troubles=troubles)
        status.bad_messages = self.bad_messages[prefix]
        if presence:
            status.version, status.url, status.models = presence.version, presence.url, presence.models
            status.backlog, status.disk_free_mb = presence.backlog, presence.disk_free_mb
        return status


def _names_of(keys: Sequence[BoxKey]) -> dict[BoxKey, str]:
    """A box goes by its own word, unless another has that name too. Then its prefix decides, which the ACL guards."""
    claims = Counter(name for key in keys for name in set(key))
    return {
        key: key.instance if key.prefix in ("", key.instance) or claims[key.instance] == 1 else "/".join(key)
        for key in keys
    }
