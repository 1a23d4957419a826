"""Gather what the page of one switch shows."""

from collections.abc import Sequence
from typing import NamedTuple

from switchmon.daemon.orders import Place
from switchmon.daemon.storage.history import NEWEST
from switchmon.daemon.web.acting import Seen, numbered, undoable
from switchmon.daemon.web.messages import Request, Response, html, redirect
from switchmon.daemon.web.records import Judged, Records, Scope
from switchmon.monitor.alarms.alarms import kind_of
from switchmon.monitor.alarms.fleet import Listing
from switchmon.monitor.alarms.worklist import Standing, seconds_of
from switchmon.monitor.messages import Action, Alert, State
from switchmon.monitor.verdict.drawing import ChangeDrawing, Drawing
from switchmon.monitor.verdict.picture import TrendPoint
from switchmon.pages.frame import Frame
from switchmon.pages.links import link
from switchmon.pages.rendering import render

_TREND_THROWS = 400
_LISTED_THROWS = 15
_EVENTS = 20
# An action that did not happen stays on top for this long, unless another follows.
_FAILED_SHOWN_S = 7 * 86_400


class SwitchView(NamedTuple):
    state: State
    standing: Standing
    title: str  # of the throw that is shown
    curve_id: str | None
    shown: Drawing | None
    why_not_shown: str
    other: Drawing | None  # laid over it
    why_no_other: str
    changes: Sequence[ChangeDrawing]
    trend: Sequence[TrendPoint]
    listed: Sequence[Judged]
    earlier: int | None  # the number at which the list goes on
    alerts: Sequence[Alert]
    actions: Sequence[Action]
    news: Sequence[Action]  # just done, or pending, or lately failed
    undoable: set[int | None]
    labels: Sequence[str]
    seen: str  # the alerts that this page shows, for its form
    can_repair: bool  # an earlier release cannot
    turnout: Sequence[Listing]  # its other machines
    same_job: Sequence[tuple[Standing, str]]  # those with the same kind of alarm, each with its own `seen`


def switch(request: Request, frame: Frame, records: Records) -> Response:
    name, box = request.query.get("name", ""), request.query.get("box") or request.query.get("instance")
    standing = records.standing(name, box)
    state = standing and records.state(Place(name, standing.box))
    if standing is None or not state:
        is_on_several = any(each.standing.switch == name for each in records.fleet().listings)
        return redirect(link("./", q=name)) if is_on_several else Response(404, b"no such switch\n")
    place, scope = Place(name, standing.box), Scope(name, standing.box)

    title, curve_id, shown = _throw_to_show(request, state, place, records)
    other_id = request.query.get("with", "").strip()
    other = (
        records.drawing(place._replace(switch=request.query.get("with_switch") or name), other_id) if other_id else ""
    )
    listed_up_to = request.number("list") or NEWEST
    listed = records.verdicts(scope, listed_up_to, _LISTED_THROWS + 1)
    actions = [action for _, action in records.actions(scope, NEWEST, _EVENTS)]
    turnout = records.fleet().turnout_of(standing) if standing.turnout else []
    kinds = set(map(kind_of, state.alarms))
    view = SwitchView(
        state=state,
        standing=standing,
        title=title,
        curve_id=shown.verdict.id if isinstance(shown, Drawing) else curve_id,
        shown=shown if isinstance(shown, Drawing) else None,
        why_not_shown=shown if isinstance(shown, str) else "",
        other=other if isinstance(other, Drawing) else None,
        why_no_other=other if isinstance(other, str) else "",
        changes=records.changes(place),
        trend=records.trend(place, listed_up_to, _TREND_THROWS),
        listed=listed[:_LISTED_THROWS],
        earlier=listed[-1].n if len(listed) > _LISTED_THROWS else None,
        alerts=[alert for _, alert in records.alerts(scope, NEWEST, _EVENTS)],
        actions=actions,
        news=_news(actions, numbered(records, place, request.query.get("done", "")), frame.now),
        undoable={action.number for action in undoable(actions)},
        labels=records.labels(place) if frame.can_act else [],
        seen=Seen.of(standing).text(),
        can_repair=all(alarm.kind for alarm in state.alarms),
        turnout=turnout,
        same_job=[
            (each.standing, Seen.of(each.standing).text())
            for each in turnout
            if kinds.intersection(map(kind_of, each.standing.alarms))
        ],
    )
    return html(render("switch", frame=frame, view=view))


def _throw_to_show(
    request: Request, state: State, place: Place, records: Records
) -> tuple[str, str | None, Drawing | str]:
    """The one that is asked for, or else the one that raised the worst alarm, or else the latest."""
    scope = Scope(*place)
    latest = next((each.verdict.id for each in records.verdicts(scope, NEWEST, 1)), None)
    raising = next((alarm.curve_id for alarm in (*state.alarms, *state.unseen[::-1]) if alarm.curve_id), None)
    if "id" in request.query:
        wanted: str | None = request.query["id"]
    elif "throw" in request.query:
        wanted = next((each.verdict.id for each in records.verdicts(scope, request.number("throw") or NEWEST, 1)), None)
    else:
        wanted = raising or latest
    shown = records.drawing(place, wanted)
    if isinstance(shown, str) and wanted != latest and not records.is_centre:
        return "Latest throw (the one asked for is no longer stored)", latest, records.drawing(place, latest)
    if wanted and wanted == raising and "throw" not in request.query:
        return "The throw that raised the alarm", wanted, shown
    return "Latest throw" if wanted == latest else "Earlier throw", wanted, shown


def _news(actions: Sequence[Action], just_done: Sequence[Action], now: float) -> list[Action]:
    pending = [action for action in actions if action.status == "pending"]
    failed = [a for a in actions[:1] if a.status != "done" and now - seconds_of(a.time) < _FAILED_SHOWN_S]
    return list({action.number: action for action in (*just_done, *pending[::-1], *failed)}.values())
