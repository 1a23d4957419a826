"""The centre's records for the pages, from the latest snapshot and a read-only view of the database."""

import sqlite3
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from time import monotonic, time
from typing import Any

from msgspec.structs import replace

from switchmon.centre.database import unpack
from switchmon.centre.metrics import CentreMetrics
from switchmon.centre.network import Snapshot, SwitchKey
from switchmon.daemon.config import Http
from switchmon.daemon.orders import Order, Place
from switchmon.daemon.setup import Setup
from switchmon.daemon.storage.database import open_for_reading
from switchmon.daemon.storage.history import NEWEST
from switchmon.daemon.web.records import BoxStatus, Judged, Scope
from switchmon.monitor.alarms.fleet import Fleet
from switchmon.monitor.alarms.worklist import Standing, task_of
from switchmon.monitor.messages import Action, Alert, State, Verdict
from switchmon.monitor.verdict.drawing import ChangeDrawing, Drawing, Exhibit
from switchmon.monitor.verdict.picture import TrendPoint

_MOST_WISHES = 100
_SEARCHED_ACTIONS = 200


@dataclass
class CentreRecords:
    """The worker replaces each value whole, so neither thread needs a lock."""

    setup: Setup
    snapshot: Snapshot
    metrics: CentreMetrics
    is_centre: bool = True
    page_size: int = 40
    orders: deque[Order] = field(default_factory=deque)
    wishes: deque[tuple[SwitchKey, str | None]] = field(default_factory=lambda: deque(maxlen=_MOST_WISHES))  # curves
    progress: float = field(default_factory=monotonic)
    not_ready: str | None = "it is starting"
    own_troubles: list[str] = field(default_factory=list)
    damage: str | None = None  # corruption that the pages have met, for the worker to deal with
    recoveries: int = 0
    _opened: tuple[int, sqlite3.Connection] | None = None

    @property
    def instance(self) -> str:
        return self.setup.instance

    @property
    def url(self) -> str:
        return self.setup.url

    @property
    def http(self) -> Http:
        return self.setup.config.http

    def now(self) -> float:
        return time()

    def scrape(self) -> bytes:
        return self.metrics.scrape(self.snapshot, is_ready=self.not_ready is None)

    def why_not_ready(self) -> str | None:
        return self.not_ready

    def troubles(self) -> list[str]:
        return self.own_troubles

    def note_damage(self, error: Exception) -> None:
        self.damage = str(error)

    def fleet(self) -> Fleet:
        return self.snapshot.fleet

    def boxes(self) -> Sequence[BoxStatus]:
        return self.snapshot.boxes

    def key_of(self, place: Place) -> SwitchKey:
        """For a box that is not known, one that matches nothing."""
        box = self.snapshot.by_name.get(place.box or "")
        return SwitchKey(box.key.prefix if box else "/", place.switch)

    def standing(self, switch: str, box: str | None) -> Standing | None:
        if box in self.snapshot.by_name:
            listing = self.snapshot.listings.get(self.key_of(Place(switch, box)))
            return listing.standing if listing else None
        named = [each.standing for key, each in self.snapshot.listings.items() if key.switch == switch]
        return named[0] if len(named) == 1 else None

    def state(self, place: Place) -> State | None:
        standing, rows = self.standing(*place), self._of_switch("state", "states", place)
        if standing is None or not rows:
            return None
        state, task = unpack(rows[0][0], State), task_of(standing)
        of_centre = {"unknown": standing.unknown, "asset": standing.asset, "site": standing.site}
        return replace(state, instance=standing.box, urgency=task.when if task else None, **of_centre)

    def changes(self, place: Place) -> list[ChangeDrawing]:
        return [change for exhibit in self._evidence(place) for change in exhibit.changes]

    def trend(self, place: Place, up_to: int, most: int) -> list[TrendPoint]:
        rows = self._newest("n, time, status, score, duration_s, drift", "verdicts", Scope(*place), up_to, most)
        return [TrendPoint(*row) for row in reversed(rows)]

    def labels(self, place: Place) -> list[str]:
        """The model's classes show in its verdicts. Any box takes `healthy`."""
        classes = [label for each in self.verdicts(Scope(*place), NEWEST, 1) for label in each.verdict.probabilities]
        given = (action.command.label for _, action in self.actions(Scope(), NEWEST, _SEARCHED_ACTIONS))
        return list(dict.fromkeys(["healthy", *classes, *filter(None, given)]))

    def judged(self, place: Place, curve_id: str) -> Judged | None:
        for n, verdict, label in self._of_switch("n, verdict, label", "verdicts", place, curve_id):
            return Judged(n, unpack(verdict, Verdict), label)
        drawing = self._stored_drawing(place, curve_id)
        return Judged(0, drawing.verdict, drawing.label) if isinstance(drawing, Drawing) else None

    def drawing(self, place: Place, curve_id: str | None) -> Drawing | str:
        stored = self._stored_drawing(place, curve_id)
        if isinstance(stored, Drawing):
            judged = self.judged(place, stored.verdict.id)
            return replace(stored, label=judged.label or stored.label) if judged else stored
        box = self.snapshot.by_name.get(place.box or "")
        if stored or box is None:
            return "Its box no longer has that throw."
        if box.presence and box.presence.identity is None:
            return "The release on its box sends no curves to the centre. The box's own page has them."
        if not box.is_online:
            return "Its box is offline, so the curve cannot be fetched now."
        self.wishes.append((self.key_of(place), curve_id))
        return "The curve is being fetched from its box. Load the page again if it does not appear."

    def throw(self, number: int) -> None:
        return None

    def verdicts(self, scope: Scope, up_to: int, most: int) -> list[Judged]:
        rows = self._newest("n, verdict, label", "verdicts", scope, up_to, most)
        return [Judged(n, unpack(verdict, Verdict), label) for n, verdict, label in rows]

    def alerts(self, scope: Scope, up_to: int, most: int) -> list[tuple[int, Alert]]:
        return [(n, unpack(alert, Alert)) for n, alert in self._newest("n, alert", "alerts", scope, up_to, most)]

    def actions(self, scope: Scope, up_to: int, most: int) -> list[tuple[int, Action]]:
        rows = self._newest("n, action", "actions", scope, up_to, most)
        return [(n, replace(unpack(action, Action), number=n)) for n, action in rows]

    def _evidence(self, place: Place) -> list[Exhibit]:
        return [unpack(row[0], Exhibit) for row in self._of_switch("exhibit", "evidence", place)]

    def _stored_drawing(self, place: Place, curve_id: str | None) -> Drawing | bool:
        """Or else whether the box has said that it has no such throw."""
        rows = self._of_switch("drawing", "drawings", place, curve_id)
        if rows and rows[0][0]:
            return unpack(rows[0][0], Drawing)
        evident = (
            each for exhibit in self._evidence(place) for each in exhibit.drawings if each.verdict.id == curve_id
        )
        return next(evident, None) or bool(rows and curve_id)

    def _of_switch(self, columns: str, table: str, place: Place, curve_id: str | None = None) -> list[Any]:
        """The newest row, if there is any."""
        named = " AND id = ?" if curve_id else ""
        query = f"SELECT {columns} FROM {table} WHERE (prefix, switch) = (?, ?){named} ORDER BY rowid DESC LIMIT 1"
        return self._database().execute(query, (*self.key_of(place), *([curve_id] if curve_id else []))).fetchall()

    def _newest(self, columns: str, table: str, scope: Scope, up_to: int, most: int) -> list[Any]:
        prefix = self.key_of(Place("", scope.box)).prefix if scope.box else None
        wanted = {name: value for name, value in (("prefix", prefix), ("switch", scope.switch)) if value is not None}
        conditions = "".join(f"{name} = ? AND " for name in wanted)
        query = f"SELECT {columns} FROM {table} WHERE {conditions}n <= ? ORDER BY n DESC LIMIT ?"
        return self._database().execute(query, (*wanted.values(), up_to, most)).fetchall()

    def _database(self) -> sqlite3.Connection:
        if self._opened and self._opened[0] != self.recoveries:
            self._opened[1].close()
            self._opened = None
        self._opened = self._opened or (self.recoveries, open_for_reading(self.setup.centre_dir))
        return self._opened[1]
