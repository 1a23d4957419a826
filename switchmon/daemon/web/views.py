"""The pages that list switches, tasks, boxes and events, and their downloads."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from switchmon.daemon.storage.history import NEWEST
from switchmon.daemon.web.messages import Request, Response, html
from switchmon.daemon.web.records import Records, Scope
from switchmon.monitor.alarms.fleet import Filters, Fleet
from switchmon.monitor.alarms.worklist import Worklist, make_worklist
from switchmon.monitor.messages import Alert
from switchmon.pages import downloads
from switchmon.pages.frame import Frame
from switchmon.pages.rendering import render

_LOG_EVENTS = 100
# A download is held in memory until it is sent, and this many alerts take about 1.5 MB.
_DOWNLOADED_ALERTS = 5000


def filters_of(request: Request) -> Filters:
    filters = Filters(*(request.query.get(name, "") for name in Filters._fields))
    return filters._replace(show="unknown") if filters.show == "unjudged" else filters  # its name in release 1.1.0


def scope_of(request: Request) -> Scope:
    return Scope(switch=request.query.get("switch") or None, box=request.query.get("box") or None)


def fleet(request: Request, frame: Frame, records: Records) -> Response:
    whole, first = records.fleet(), request.number("from") or 0
    chosen, following = whole.chosen(filters_of(request)), first + records.page_size
    paging = {"shown": chosen[first:following], "first": first, "following": following * (following < len(chosen))}
    return html(render("fleet", frame=frame, **_for_finder(request, whole, records), **paging))


def worklist(request: Request, frame: Frame, records: Records) -> Response:
    whole = records.fleet()
    return html(
        render("worklist", frame=frame, worklist=_worklist(request, whole), **_for_finder(request, whole, records))
    )


def worklist_csv(request: Request, frame: Frame, records: Records) -> Response:
    return _download("worklist", downloads.worklist_rows(_worklist(request, records.fleet()), frame))


def boxes(_: Request, frame: Frame, records: Records) -> Response:
    return html(render("boxes", frame=frame, boxes=records.boxes()))


def alarm_log(request: Request, frame: Frame, records: Records) -> Response:
    """One row more than is shown tells that there is a further page."""
    scope = scope_of(request)
    alerts = records.alerts(scope, request.number("up_to") or NEWEST, _LOG_EVENTS + 1)
    actions = records.actions(scope, request.number("actions_up_to") or NEWEST, _LOG_EVENTS + 1)
    return html(render("log", frame=frame, scope=scope, alerts=alerts, actions=actions, most=_LOG_EVENTS))


def alarms_csv(request: Request, frame: Frame, records: Records) -> Response:
    """If there are more than fit, the last row says where to get the rest."""
    rows = _all_alerts(records, scope_of(request), request.number("up_to") or NEWEST)

    def lines() -> Iterator[Sequence[object]]:
        yield from downloads.alert_rows((alert for _, alert in islice(rows, _DOWNLOADED_ALERTS)), frame)
        if earlier := next(rows, None):
            yield [f"Earlier alerts: add up_to={earlier[0]} to the address of this download"]

    return _download("alarms", lines())


def _for_finder(request: Request, whole: Fleet, records: Records) -> dict[str, object]:
    return {"fleet": whole, "filters": filters_of(request), "boxes": sorted(box.instance for box in records.boxes())}


def _worklist(request: Request, whole: Fleet) -> Worklist:
    filters = filters_of(request)
    worklist = make_worklist(listing.standing for listing in whole.listings)
    if not any(filters):
        return worklist
    chosen = {id(listing.standing) for listing in whole.chosen(filters)}
    return worklist.narrowed(lambda standing: id(standing) in chosen)


def _all_alerts(records: Records, scope: Scope, up_to: int) -> Iterator[tuple[int, Alert]]:
    while rows := records.alerts(scope, up_to, _LOG_EVENTS):
        yield from rows
        up_to = rows[-1][0] - 1


def _download(name: str, rows: Iterable[Sequence[object]]) -> Response:
    disposition = ("Content-Disposition", f'attachment; filename="{name}.csv"')
    return Response(200, downloads.as_csv(rows), "text/csv; charset=utf-8", [disposition])
