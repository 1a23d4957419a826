"""What each URL answers. Runs on the HTTP thread, with its own read-only view of the database."""

import sqlite3
from time import monotonic
from urllib.parse import parse_qsl

from switchmon.daemon.board import Board
from switchmon.daemon.metrics import BoardCollector, Metrics
from switchmon.daemon.storage.database import is_corruption, open_for_reading
from switchmon.daemon.storage.history import History
from switchmon.daemon.web.http import Response
from switchmon.pages import status
from switchmon.pages.markup import asset

_STUCK_S = 60.0
_NEWEST = 2**63 - 1
_HTML = "text/html; charset=utf-8"


class Routes:
    def __init__(self, board: Board, metrics: Metrics) -> None:
        self._board, self._metrics = board, metrics
        self._opened: tuple[int, sqlite3.Connection] | None = None
        metrics.registry.register(BoardCollector(board, self._database))

    def __call__(self, target: str) -> Response:
        path, _, query = target.partition("?")
        board = self._board
        if path == "/metrics":
            return Response(200, self._metrics.scrape(), "text/plain; version=0.0.4; charset=utf-8")
        if path == "/healthz":
            stuck = monotonic() - board.progress > _STUCK_S
            return Response(503, b"the worker is stuck\n") if stuck else Response(200, b"ok\n")
        if path == "/readyz":
            why = board.why_not_ready()
            return Response(503, f"{why}\n".encode()) if why else Response(200, b"ready\n")
        if path == "/live.js":
            return Response(200, asset("live.js").encode(), "text/javascript; charset=utf-8")
        fields = dict(parse_qsl(query))
        if path == "/":
            glances = list(board.switches.values())
            page = status.fleet_page(board.instance, board.troubles(), glances, _number(fields.get("from"), 0))
            return Response(200, page.encode(), _HTML)
        if path == "/switch":
            try:
                return self._switch(fields.get("name", ""), _number(fields.get("throw"), _NEWEST))
            except sqlite3.DatabaseError as error:
                if not is_corruption(error):
                    raise
                board.damage = str(error)
                return Response(503, b"the database is damaged, and is being salvaged; try again in a moment\n")
        return Response(404, b"not found\n")

    def _switch(self, name: str, up_to: int) -> Response:
        history, board = History(self._database()), self._board
        switch = history.switch(name)
        if switch is None:
            return Response(404, b"no such switch\n")
        stored = history.throw(name, up_to)
        page = status.switch_page(
            instance=board.instance,
            troubles=board.troubles(),
            glance=switch.glance(),
            state=switch.state(board.clock().wall),
            shown=stored and (stored.throw, stored.verdict, stored.picture),
            trend=history.trend(name, up_to, most=400),
            alerts=history.alerts(name, most=30),
            latest=up_to == _NEWEST,
        )
        return Response(200, page.encode(), _HTML)

    def _database(self) -> sqlite3.Connection:
        if self._opened and self._opened[0] != self._board.recoveries:
            self._opened[1].close()
            self._opened = None
        self._opened = self._opened or (self._board.recoveries, open_for_reading(self._board.state_dir))
        return self._opened[1]


def _number(text: str | None, default: int) -> int:
    return int(text) if text and text.isascii() and text.isdigit() and len(text) < 19 else default
