"""The JSON interface under /api/v1/. Each answer is a list, with the next page in its `Link` header."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlencode

import msgspec

from switchmon import __version__
from switchmon.daemon.orders import Place
from switchmon.daemon.storage.history import NEWEST
from switchmon.daemon.web.messages import Request, Response
from switchmon.daemon.web.records import BoxStatus, Judged, Records, Scope
from switchmon.daemon.web.views import filters_of, scope_of
from switchmon.errors import InputError
from switchmon.monitor.messages import Action, Alert, State, Verdict

_Item = TypeVar("_Item")
PREFIX = "/api/v1/"
_USUAL_LIMIT = 100
_HIGHEST_LIMIT = 500
# A throw's samples take up to half a megabyte as JSON.
_HIGHEST_LIMIT_WITH_SAMPLES = 10


class StoredThrow(msgspec.Struct, omit_defaults=True):
    """`label` is the one that a maintainer has given. The samples are there if they were asked for."""

    verdict: Verdict
    label: str | None
    rate_hz: float | None  # the centre does not know it
    temperature_c: float | None
    samples: list[float] | None = None
    channels: dict[str, list[float]] | None = None


class _Page(NamedTuple):
    items: Sequence[object]
    following: dict[str, int] | None  # what the query of the next page differs in


def _whole_number(request: Request, name: str, default: int, lowest: int = 0, highest: int = NEWEST) -> int:
    number = request.number(name) if name in request.query else default
    if number is None or not lowest <= number <= highest:
        raise InputError(f"{name} must be a whole number from {lowest}{f' to {highest}' * (highest < NEWEST)}")
    return number


def _limit(request: Request, highest: int = _HIGHEST_LIMIT) -> int:
    return _whole_number(request, "limit", min(_USUAL_LIMIT, highest), lowest=1, highest=highest)


def _by_offset(request: Request, items: Sequence[_Item]) -> tuple[Sequence[_Item], dict[str, int] | None]:
    first, limit = _whole_number(request, "offset", 0), _limit(request)
    return items[first : first + limit], {"offset": first + limit} if first + limit < len(items) else None


def _switches(request: Request, records: Records) -> _Page:
    filters, wanted = filters_of(request), request.query.get("switch")
    chosen = records.fleet().chosen(filters if records.is_centre else filters._replace(box=""))
    shown, following = _by_offset(request, [each.standing for each in chosen if wanted in (None, each.standing.switch)])
    states = (records.state(Place(standing.switch, standing.box)) for standing in shown)
    return _Page(list(filter(None, states)), following)


def _boxes(request: Request, records: Records) -> _Page:
    return _Page(*_by_offset(request, records.boxes())) if "limit" in request.query else _Page(records.boxes(), None)


def _newest_first(
    request: Request, limit: int, read: Callable[[Scope, int, int], Sequence[tuple[int, object]]]
) -> _Page:
    rows = read(scope_of(request), _whole_number(request, "up_to", NEWEST), limit + 1)
    return _Page([item for _, item in rows[:limit]], {"up_to": rows[limit][0]} if len(rows) > limit else None)


def _alarms(request: Request, records: Records) -> _Page:
    return _newest_first(request, _limit(request), records.alerts)


def _actions(request: Request, records: Records) -> _Page:
    return _newest_first(request, _limit(request), records.actions)


def _throws(request: Request, records: Records) -> _Page:
    has_samples = request.query.get("samples") in ("1", "true")
    if has_samples and records.is_centre:
        raise InputError("the samples stay on each box, so ask that for them")

    def shown(judged: Judged) -> StoredThrow:
        throw = records.throw(judged.n)
        signals = {name: each.tolist() for name, each in throw.signals.items()} if throw and has_samples else {}
        return StoredThrow(
            verdict=judged.verdict,
            label=judged.label,
            rate_hz=throw.rate_hz if throw else None,
            temperature_c=throw.temperature_c if throw else None,
            samples=signals.pop("", None),
            channels=signals or None,
        )

    def read(scope: Scope, up_to: int, most: int) -> list[tuple[int, StoredThrow]]:
        return [(judged.n, shown(judged)) for judged in records.verdicts(scope, up_to, most)]

    return _newest_first(request, _limit(request, _HIGHEST_LIMIT_WITH_SAMPLES if has_samples else _HIGHEST_LIMIT), read)


class _Resource(NamedTuple):
    read: Callable[[Request, Records], _Page]
    item: type
    summary: str
    parameters: tuple[str, ...]


_PARAMETERS = {
    "switch": ("string", "Only this switch."),
    "box": ("string", "At the centre, only this box."),
    "q": ("string", "Words to search for."),
    "show": ("string", "Only those that are critical, warning, unseen, unknown, muted or ok."),
    "site": ("string", "Only this site."),
    "cause": ("string", "Only those with this likely cause."),
    "limit": ("integer", f"The most items on a page: {_USUAL_LIMIT} by default, and at most {_HIGHEST_LIMIT}."),
    "offset": ("integer", "The number of items to skip."),
    "up_to": ("integer", "Where the page starts. Take it from the Link header."),
    "samples": ("boolean", f"Add the samples. A page then has at most {_HIGHEST_LIMIT_WITH_SAMPLES} throws."),
}
_BY_NUMBER = ("switch", "box", "limit", "up_to")
_RESOURCES = {
    "switches": _Resource(
        _switches,
        State,
        "Each switch's state, the most urgent first.",
        ("switch", "box", "q", "show", "site", "cause", "limit", "offset"),
    ),
    "boxes": _Resource(
        _boxes, BoxStatus, "Each box, those in trouble first. All, if no limit is given.", ("limit", "offset")
    ),
    "alarms": _Resource(_alarms, Alert, "Every change of an alarm, the newest first.", _BY_NUMBER),
    "throws": _Resource(_throws, StoredThrow, "The stored throws, the newest first.", (*_BY_NUMBER, "samples")),
    "actions": _Resource(_actions, Action, "What maintainers have done, the newest first.", _BY_NUMBER),
}


def as_json(status: int, content: object, *headers: tuple[str, str]) -> Response:
    return Response(status, msgspec.json.encode(content), "application/json", headers)


def answer(request: Request, records: Records) -> Response:
    name = request.path.removeprefix(PREFIX)
    if name in ("", "schema"):
        return as_json(200, openapi())
    if name not in _RESOURCES:
        return as_json(404, {"error": f"expected one of {', '.join(_RESOURCES)} or schema after {PREFIX}"})
    resource = _RESOURCES[name]
    try:
        for unknown in request.query.keys() - set(resource.parameters):
            raise InputError(f"unknown parameter {unknown!r}; expected {', '.join(resource.parameters)}")
        items, following = resource.read(request, records)
    except InputError as error:
        return as_json(400, {"error": str(error)})
    links = [("Link", f'<{name}?{urlencode(request.query | following)}>; rel="next"')] if following else []
    return as_json(200, items, *links)


def openapi() -> dict[str, Any]:
    types = [each.item for each in _RESOURCES.values()]
    items, components = msgspec.json.schema_components(types, ref_template="#/components/schemas/{name}")

    def operation(resource: _Resource, item: dict[str, Any]) -> dict[str, Any]:
        parameters = [
            {"name": name, "in": "query", "schema": {"type": _PARAMETERS[name][0]}, "description": _PARAMETERS[name][1]}
            for name in resource.parameters
        ]
        page = {
            "description": "One page. A Link header with rel=next names the next, if there is one.",
            "content": {"application/json": {"schema": {"type": "array", "items": item}}},
        }
        responses = {"200": page, "400": {"description": "An object whose `error` says what is wrong."}}
        return {"summary": resource.summary, "parameters": parameters, "responses": responses}

    pairs = zip(_RESOURCES.items(), items, strict=True)
    return {
        "openapi": "3.1.0",
        "info": {"title": "switchmon", "version": __version__},
        "paths": {PREFIX + name: {"get": operation(resource, item)} for (name, resource), item in pairs},
        "components": {"schemas": components},
    }
