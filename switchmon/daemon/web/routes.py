"""What each URL answers, and to whom, on a box and at the centre alike. It runs on the HTTP thread."""

import hmac
import re
from collections.abc import Callable
from urllib.parse import urlencode

from switchmon.curves.times import parse_zone
from switchmon.daemon.orders import Order
from switchmon.daemon.storage.database import STORAGE_ERRORS, is_corruption
from switchmon.daemon.web import acting, api, switch_view, views
from switchmon.daemon.web.health import health_of
from switchmon.daemon.web.logins import Logins, Session
from switchmon.daemon.web.messages import Answer, Request, Response, html, redirect
from switchmon.daemon.web.records import Records
from switchmon.errors import InputError
from switchmon.pages.frame import Frame
from switchmon.pages.links import link
from switchmon.pages.rendering import render, static

_VIEWS: dict[str, Callable[[Request, Frame, Records], Response]] = {
    "/": views.fleet,
    "/switch": switch_view.switch,
    "/worklist": views.worklist,
    "/worklist.csv": views.worklist_csv,
    "/boxes": views.boxes,
    "/alarms": views.alarm_log,
    "/alarms.csv": views.alarms_csv,
}
_FORMS = ("/login", "/logout", "/act")
# After a login, the browser goes on only to one of these pages.
_OWN_PAGE = re.compile(r"(switch|worklist|boxes|alarms)(\?[\w%&=+.~-]*)?", re.ASCII)


class Routes:
    def __init__(self, records: Records) -> None:
        self._records, self._logins = records, Logins(records)

    def __call__(self, request: Request) -> Answer:
        try:
            if request.method in ("GET", "HEAD"):
                return self._open_to_all(request) or self._read(request)
            if request.method == "POST" and request.path in _FORMS and self._records.http.logins:
                return self._post(request)
            return Response(405, b"this address is read-only\n", headers=[("Allow", "GET, HEAD")])
        except STORAGE_ERRORS as error:
            if not is_corruption(error):
                raise
            self._records.note_damage(error)
            return Response(503, b"the database is damaged, and is being salvaged; try again in a moment\n")

    def _open_to_all(self, request: Request) -> Response | None:
        records = self._records
        if request.path in ("/live.js", "/explore.js"):
            return Response(200, static(request.path[1:]).encode(), "text/javascript; charset=utf-8")
        if request.path == "/login" and records.http.logins:
            return self._login_page(request.query.get("next", ""))
        return health_of(request.path, records.scrape, records.progress, records.why_not_ready)

    def _read(self, request: Request) -> Answer:
        is_api = request.path.startswith(api.PREFIX)
        if not is_api and request.path not in _VIEWS:
            return Response(404, b"not found\n")
        session = self._logins.session_of(request)
        if self._records.http.login_to_view and session is None:
            if self._logins.names_a_login(request):
                return self._logins.log_in_basic(request, lambda is_in, busy: self(request) if is_in else _denied(busy))
            return _denied(is_busy=False) if is_api else redirect(link("login", next=_here(request)))
        if is_api:
            return api.answer(request, self._records)
        response = _VIEWS[request.path](request, self._frame(request, session), self._records)
        # Another site could frame the page, and have its buttons pressed.
        return response._replace(headers=[*response.headers, ("X-Frame-Options", "DENY")]) if session else response

    def _frame(self, request: Request, session: Session | None) -> Frame:
        records = self._records
        return Frame(
            instance=records.instance,
            zone=parse_zone(records.http.timezone),
            now=records.now(),
            troubles=records.troubles(),
            here=_here(request),
            is_centre=records.is_centre,
            has_logins=bool(records.http.logins),
            user=session.user if session else None,
            can_act=bool(session and session.user in records.http.users),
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
        if session.user not in self._records.http.users:
            return _refused(403, "A viewer cannot act. Log in as a maintainer.")
        return self._act(request, session)

    def _log_in(self, request: Request) -> Answer:
        following = request.field("next")

        def then(cookie: str | None, is_busy: bool) -> Response:
            if cookie:
                return redirect(following if _OWN_PAGE.fullmatch(following) else "./", ("Set-Cookie", cookie))
            problem = "Too many tries. Wait five minutes." if is_busy else "The name or the password is wrong."
            return self._login_page(following, problem)._replace(status=429 if is_busy else 403)

        return self._logins.log_in(request, then)

    def _login_page(self, following: str, problem: str | None = None) -> Response:
        return html(render("login", instance=self._records.instance, following=following, problem=problem))

    def _act(self, request: Request, session: Session) -> Answer:
        place = acting.place_of(request, self._records)
        try:
            commands = acting.commands_of(request, session.user, self._records)
        except acting.Question as question:
            back = link("switch", name=place.switch, box=place.box)
            return html(render("question", question=question, form=request.form, back=back))
        except InputError as error:
            return _refused(400, str(error))

        def then(order: Order) -> Response:
            if not order.actions:
                return _refused(409, f"That was refused: {order.refusal}.")
            done = f"{order.actions[0]}-{order.actions[-1]}"
            return redirect(link("switch", name=place.switch, box=place.box, done=done))

        return acting.submit(Order(commands), self._records, then)


def _here(request: Request) -> str:
    return request.path[1:] + (f"?{urlencode(request.query)}" if request.query else "")


def _refused(status: int, sentence: str) -> Response:
    return html(render("refusal", sentence=sentence), status)


def _denied(is_busy: bool) -> Response:
    if is_busy:
        return api.as_json(429, {"error": "too many logins; try again later"})
    return api.as_json(401, {"error": "log in first"}, ("WWW-Authenticate", 'Basic realm="switchmon", charset="UTF-8"'))
