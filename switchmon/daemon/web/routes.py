"""What each URL answers, and to whom. Runs on the HTTP thread, with its own read-only view of the database."""

import hmac
import re
import sqlite3
from collections.abc import Callable
from urllib.parse import urlencode

from switchmon.curves.times import parse_zone
from switchmon.daemon.board import Board
from switchmon.daemon.metrics import BoardCollector, Metrics
from switchmon.daemon.orders import Order
from switchmon.daemon.storage.database import is_corruption, open_for_reading
from switchmon.daemon.storage.history import History
from switchmon.daemon.web import acting, api, views
from switchmon.daemon.web.health import health_of
from switchmon.daemon.web.logins import Logins, Session
from switchmon.daemon.web.messages import Answer, Request, Response, html, redirect
from switchmon.errors import InputError
from switchmon.pages import forms
from switchmon.pages.frame import Frame
from switchmon.pages.links import link
from switchmon.pages.markup import asset

_VIEWS: dict[str, Callable[[Request, Frame, Board, History], Response]] = {
    "/": views.fleet,
    "/switch": views.switch,
    "/worklist": views.worklist,
    "/worklist.csv": views.worklist_csv,
    "/alarms": views.alarm_log,
    "/alarms.csv": views.alarms_csv,
}
_FORMS = ("/login", "/logout", "/act")
# After a login, the browser goes on only to one of these pages.
_OWN_PAGE = re.compile(r"(switch|worklist|alarms)(\?[\w%&=+.~-]*)?", re.ASCII)


class Routes:
    def __init__(self, board: Board, metrics: Metrics) -> None:
        self._board, self._metrics, self._logins = board, metrics, Logins(board)
        self._opened: tuple[int, sqlite3.Connection] | None = None
        metrics.registry.register(BoardCollector(board, self._database))

    def __call__(self, request: Request) -> Answer:
        try:
            if request.method in ("GET", "HEAD"):
                return self._open_to_all(request) or self._read(request)
            if request.method == "POST" and request.path in _FORMS and self._board.http.users:
                return self._post(request)
            return Response(405, b"this address is read-only\n", headers=[("Allow", "GET, HEAD")])
        except sqlite3.DatabaseError as error:
            if not is_corruption(error):
                raise
            self._board.damage = str(error)
            return Response(503, b"the database is damaged, and is being salvaged; try again in a moment\n")

    def _open_to_all(self, request: Request) -> Response | None:
        board = self._board
        match request.path:
            case "/live.js":
                return Response(200, asset("live.js").encode(), "text/javascript; charset=utf-8")
            case "/login" if board.http.users:
                return html(forms.login_page(board.instance, request.query.get("next", "")))
        return health_of(request.path, self._metrics.scrape, board.progress, board.why_not_ready)

    def _read(self, request: Request) -> Answer:
        is_api = request.path.startswith(api.PREFIX)
        if not is_api and request.path not in _VIEWS:
            return Response(404, b"not found\n")
        session = self._logins.session_of(request)
        if self._board.http.login_to_view and session is None:
            if is_api or "authorization" in request.headers:
                return self._logins.log_in_basic(
                    request, lambda is_in, is_busy: self(request) if is_in else _denied(is_busy)
                )
            return redirect(link("login", next=_here(request)))
        history = History(self._database())
        if is_api:
            return api.answer(request, self._board, history)
        response = _VIEWS[request.path](request, self._frame(request, session), self._board, history)
        # Another site could frame the page, and have its buttons pressed.
        return response._replace(headers=[*response.headers, ("X-Frame-Options", "DENY")]) if session else response

    def _frame(self, request: Request, session: Session | None) -> Frame:
        board = self._board
        return Frame(
            instance=board.instance,
            zone=parse_zone(board.http.timezone),
            now=board.clock().wall,
            troubles=board.troubles(),
            here=_here(request),
            has_users=bool(board.http.users),
            user=session and session.user,
            token=session.token if session else "",
        )

    def _post(self, request: Request) -> Answer:
        if self._logins.is_cross_site(request):
            return _refused(403, "This request came from another site.")
        if request.path == "/login":
            return self._log_in(request)
        session = self._logins.session_of(request)
        if session is None:
            return _refused(403, "Log in first.")
        if not hmac.compare_digest(request.field("token").encode(), session.token.encode()):
            return _refused(403, "This form is out of date. Load the page again.")
        if request.path == "/logout":
            return redirect("./", ("Set-Cookie", self._logins.log_out(session)))
        return self._act(request, session)

    def _log_in(self, request: Request) -> Answer:
        following = request.field("next")

        def then(cookie: str | None, is_busy: bool) -> Response:
            if cookie:
                return redirect(following if _OWN_PAGE.fullmatch(following) else "./", ("Set-Cookie", cookie))
            problem = "Too many tries. Wait five minutes." if is_busy else "The name or the password is wrong."
            return html(forms.login_page(self._board.instance, following, problem), status=429 if is_busy else 403)

        return self._logins.log_in(request, then)

    def _act(self, request: Request, session: Session) -> Answer:
        switch = request.field("switch")
        try:
            commands = acting.commands_of(request, session.user, self._board, History(self._database()))
        except acting.NearlyKnown as doubt:
            return html(forms.label_question(request.form, doubt.label, doubt.known))
        except InputError as error:
            return _refused(400, str(error))

        def then(order: Order) -> Response:
            if not order.actions:
                return _refused(409, f"That was refused: {order.refusal}.")
            return redirect(link("switch", name=switch, done=f"{order.actions[0]}-{order.actions[-1]}"))

        return acting.submit(Order(switch, commands), self._board, then)

    def _database(self) -> sqlite3.Connection:
        if self._opened and self._opened[0] != self._board.recoveries:
            self._opened[1].close()
            self._opened = None
        self._opened = self._opened or (self._board.recoveries, open_for_reading(self._board.state_dir))
        return self._opened[1]


def _here(request: Request) -> str:
    return request.path[1:] + (f"?{urlencode(request.query)}" if request.query else "")


def _refused(status: int, sentence: str) -> Response:
    return html(forms.refusal_page(sentence), status)


def _denied(is_busy: bool) -> Response:
    if is_busy:
        return api.as_json(429, {"error": "too many logins; try again later"})
    return api.as_json(401, {"error": "log in first"}, ("WWW-Authenticate", 'Basic realm="switchmon", charset="UTF-8"'))
