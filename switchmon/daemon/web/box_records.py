"""A box's own records for its pages, from the board and a read-only view of the database."""

import sqlite3
from collections import deque

from msgspec.structs import replace

from switchmon import __version__
from switchmon.curves.throw import Throw
from switchmon.daemon.board import Board
from switchmon.daemon.config import Http
from switchmon.daemon.metrics import BoardCollector, Metrics
from switchmon.daemon.orders import Order, Place
from switchmon.daemon.storage.database import open_for_reading
from switchmon.daemon.storage.history import NEWEST, History
from switchmon.daemon.web.records import BoxStatus, Judged, Scope
from switchmon.monitor.alarms.fleet import Fleet, Listing
from switchmon.monitor.alarms.worklist import Standing
from switchmon.monitor.messages import Action, Alert, State
from switchmon.monitor.verdict.drawing import ChangeDrawing, Drawing
from switchmon.monitor.verdict.picture import TrendPoint


class BoxRecords:
    is_centre = False
    page_size = 100

    def __init__(self, board: Board, metrics: Metrics) -> None:
        self._board, self._metrics = board, metrics
        self._opened: tuple[int, History] | None = None
        metrics.registry.register(BoardCollector(board, self._database))

    @property
    def instance(self) -> str:
        return self._board.instance

    @property
    def url(self) -> str:
        return self._board.url

    @property
    def http(self) -> Http:
        return self._board.http

    @property
    def orders(self) -> deque[Order]:
        return self._board.orders

    @property
    def progress(self) -> float:
        return self._board.progress

    def now(self) -> float:
        return self._board.clock().wall

    def scrape(self) -> bytes:
        return self._metrics.scrape()

    def why_not_ready(self) -> str | None:
        return self._board.why_not_ready()

    def troubles(self) -> list[str]:
        return self._board.troubles()

    def note_damage(self, error: Exception) -> None:
        self._board.damage = str(error)

    def fleet(self) -> Fleet:
        standings = (self.standing(name, None) for name in list(self._board.switches))
        return Fleet(map(Listing.of, filter(None, standings)))

    def boxes(self) -> list[BoxStatus]:
        own = BoxStatus(self.instance, online=True, switches=len(self._board.switches), version=__version__)
        models = [served.model.fingerprint for served in self._board.monitor.models]
        return [replace(own, url=self.url, models=models, troubles=self.troubles())]

    def standing(self, switch: str, box: str | None) -> Standing | None:
        summary = self._board.switches.get(switch)
        return summary.standing.as_listed(self._board.monitor.assets.of(self.instance, switch)) if summary else None

    def state(self, place: Place) -> State | None:
        switch = self._history.switch(place.switch)
        if switch is None:
            return None
        state = switch.state(self.now())
        self._board.monitor.sign(state)
        for alarm in state.alarms:
            alarm.curve_id = alarm.curve_id or self._history.raised_by(alarm, place.switch)
        return state

    def changes(self, place: Place) -> list[ChangeDrawing]:
        switch = self._history.switch(place.switch)
        records = [switch.changes.present, *switch.changes.past] if switch else []
        return [ChangeDrawing.of(record) for record in records if record]

    def trend(self, place: Place, up_to: int, most: int) -> list[TrendPoint]:
        return self._history.trend(place.switch, up_to, most)

    def labels(self, place: Place) -> list[str]:
        served = self._board.monitor.model_for(place.switch)
        classes = sorted(served.model.classes, key=lambda each: not each.healthy) if served else []
        return list(dict.fromkeys([*([each.label for each in classes] or ["healthy"]), *self._history.labels_given()]))

    def judged(self, place: Place, curve_id: str) -> Judged | None:
        stored = self._history.named(place.switch, curve_id)
        return Judged(stored.n, stored.verdict, stored.throw.label) if stored else None

    def drawing(self, place: Place, curve_id: str | None) -> Drawing | str:
        history = self._history
        stored = history.named(place.switch, curve_id) if curve_id else history.throw(place.switch, NEWEST)
        if stored is None:
            return "That throw is not stored." if curve_id else "No throw is stored."
        switch = history.switch(place.switch)
        return Drawing.of(stored.throw, stored.verdict, stored.picture, switch.baselines if switch else {})

    def throw(self, number: int) -> Throw | None:
        return next((stored.throw for stored in self._history.newest(None, number, 1) if stored.n == number), None)

    def verdicts(self, scope: Scope, up_to: int, most: int) -> list[Judged]:
        return [
            Judged(each.n, each.verdict, each.throw.label) for each in self._history.newest(scope.switch, up_to, most)
        ]

    def alerts(self, scope: Scope, up_to: int, most: int) -> list[tuple[int, Alert]]:
        return self._history.alerts(scope.switch, up_to, most)

    def actions(self, scope: Scope, up_to: int, most: int) -> list[tuple[int, Action]]:
        return self._history.actions(scope.switch, up_to, most)

    @property
    def _history(self) -> History:
        if self._opened and self._opened[0] != self._board.recoveries:
            self._opened[1].database.close()
            self._opened = None
        self._opened = self._opened or (self._board.recoveries, History(open_for_reading(self._board.state_dir)))
        return self._opened[1]

    def _database(self) -> sqlite3.Connection:
        return self._history.database
