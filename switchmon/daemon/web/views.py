"""Gather what each page shows, from the board and the database."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from switchmon.daemon.board import Board
from switchmon.daemon.storage.history import NEWEST, History, Stored
from switchmon.daemon.web.acting import known_labels
from switchmon.daemon.web.messages import Request, Response, html
from switchmon.monitor.alarms.worklist import Worklist, make_worklist
from switchmon.monitor.messages import Alarm, Alert
from switchmon.monitor.verdict.picture import sound_shapes
from switchmon.pages import downloads
from switchmon.pages.fleet import fleet_page
from switchmon.pages.frame import Frame
from switchmon.pages.log import log_page
from switchmon.pages.switch import SwitchView, switch_page
from switchmon.pages.throws import Shown
from switchmon.pages.worklist import worklist_page

_TREND_THROWS = 400
_LISTED_THROWS = 15
_SWITCH_EVENTS = 20
_LOG_EVENTS = 100
# A download is held in memory until it is sent, and this many alerts take about 1.5 MB.
_DOWNLOADED_ALERTS = 5000


def fleet(request: Request, frame: Frame, board: Board, _: History) -> Response:
    search, show = request.query.get("q", ""), request.query.get("show", "")
    return html(
        fleet_page(frame, list(board.switches.values()), search=search, show=show, first=request.number("from") or 0)
    )


def _worklist(board: Board) -> Worklist:
    return make_worklist(summary.standing for summary in list(board.switches.values()))


def worklist(_: Request, frame: Frame, board: Board, __: History) -> Response:
    return html(worklist_page(frame, _worklist(board)))


def worklist_csv(_: Request, frame: Frame, board: Board, __: History) -> Response:
    return _download("worklist", downloads.worklist_rows(_worklist(board), frame.zone))


def alarm_log(request: Request, frame: Frame, _: Board, history: History) -> Response:
    switch = request.query.get("switch") or None
    alerts = history.alerts(switch, request.number("up_to") or NEWEST, _LOG_EVENTS + 1)
    actions = history.actions(switch, request.number("actions_up_to") or NEWEST, _LOG_EVENTS + 1)
    return html(log_page(frame, switch, alerts=alerts, actions=actions, most=_LOG_EVENTS))


def alarms_csv(request: Request, frame: Frame, _: Board, history: History) -> Response:
    """If there are more than fit, the last row says where to get the rest."""
    rows = _all_alerts(history, request.query.get("switch") or None, request.number("up_to") or NEWEST)

    def lines() -> Iterator[Sequence[object]]:
        yield from downloads.alert_rows((alert for _, alert in islice(rows, _DOWNLOADED_ALERTS)), frame.zone)
        if earlier := next(rows, None):
            yield [f"Earlier alerts: add up_to={earlier[0]} to the address of this download"]

    return _download("alarms", lines())


def _all_alerts(history: History, switch: str | None, up_to: int) -> Iterator[tuple[int, Alert]]:
    while rows := history.alerts(switch, up_to, _LOG_EVENTS):
        yield from rows
        up_to = rows[-1][0] - 1


def _download(name: str, rows: Iterable[Sequence[object]]) -> Response:
    disposition = ("Content-Disposition", f'attachment; filename="{name}.csv"')
    return Response(200, downloads.as_csv(rows), "text/csv; charset=utf-8", [disposition])


def switch(request: Request, frame: Frame, board: Board, history: History) -> Response:
    name = request.query.get("name", "")
    known = history.switch(name)
    if known is None:
        return Response(404, b"no such switch\n")
    state = known.state(frame.now)
    stored, title = _throw_to_show(request, name, [*state.alarms, *reversed(state.unseen)], history)
    other = history.named(request.query.get("with_switch") or name, request.query.get("with", "").strip())
    listed_up_to = request.number("list") or NEWEST
    view = SwitchView(
        summary=known.summarise(),
        state=state,
        title=title,
        shown=stored and Shown(stored.throw, stored.verdict, stored.picture),
        number=stored and stored.n,
        shapes=sound_shapes(known.baselines, stored.picture) if stored else [],
        other=other and Shown(other.throw, other.verdict, other.picture),
        lacks_other=other is None and bool(request.query.get("with")),
        trend=history.trend(name, listed_up_to, most=_TREND_THROWS),
        listed=[
            (each.n, each.verdict, each.throw.label) for each in history.newest(name, listed_up_to, _LISTED_THROWS + 1)
        ],
        most_listed=_LISTED_THROWS,
        alerts=[alert for _, alert in history.alerts(name, NEWEST, _SWITCH_EVENTS)],
        actions=history.actions(name, NEWEST, _SWITCH_EVENTS),
        just_done=history.actions_numbered(request.query.get("done", ""), name),
        labels=known_labels(name, board, history) if frame.user else [],
        changes=known.changes,
    )
    return html(switch_page(frame, view))


def _throw_to_show(request: Request, name: str, alarms: Sequence[Alarm], history: History) -> tuple[Stored | None, str]:
    """The one that is asked for, or else the one that raised the worst alarm, or else the latest."""
    latest = history.throw(name, NEWEST)
    if "id" in request.query:
        asked = history.named(name, request.query["id"])
    elif "throw" in request.query:
        asked = history.throw(name, request.number("throw") or NEWEST)
    else:
        raising = (
            history.named(name, curve_id)
            for alarm in alarms
            if (curve_id := alarm.curve_id or history.raised_by(alarm, name))
        )
        if stored := next(filter(None, raising), None):
            return stored, "The throw that raised the alarm"
        asked = latest
    if asked is None:
        return latest, "Latest throw (the one asked for is no longer stored)"
    return asked, "Latest throw" if latest and asked.n == latest.n else "Earlier throw"
