"""The JSON interface under /api/v1/. Each answer is a list, with the next page in its `Link` header."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from urllib.parse import urlencode

import msgspec

from switchmon import __version__
from switchmon.daemon.board import Board
from switchmon.daemon.storage.history import NEWEST, History, Stored
from switchmon.daemon.web.messages import Request, Response
from switchmon.errors import InputError
from switchmon.monitor.alarms.summary import most_urgent_first
from switchmon.monitor.messages import Action, Alert, State, Verdict

PREFIX = "/api/v1/"
_USUAL_LIMIT = 100
_HIGHEST_LIMIT = 500
# A throw's samples take up to half a megabyte as JSON.
_HIGHEST_LIMIT_WITH_SAMPLES = 10


class StoredThrow(msgspec.Struct, omit_defaults=True):
    """`label` is the one that a maintainer has given. The samples are there if they were asked for."""

    verdict: Verdict
    label: str | None
    rate_hz: float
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


def _switches(request: Request, board: Board, history: History) -> _Page:
    first, limit, wanted = _whole_number(request, "offset", 0), _limit(request), request.query.get("switch")
    names = [each.name for each in most_urgent_first(list(board.switches.values())) if wanted in (None, each.name)]
    switches = filter(None, map(history.switch, names[first : first + limit]))
    states = [msgspec.structs.replace(each.state(board.clock().wall), instance=board.instance) for each in switches]
    return _Page(states, {"offset": first + limit} if first + limit < len(names) else None)


def _newest_first(
    request: Request, limit: int, read: Callable[[str | None, int, int], Sequence[tuple[int, object]]]
) -> _Page:
    rows = read(request.query.get("switch"), _whole_number(request, "up_to", NEWEST), limit + 1)
    return _Page([item for _, item in rows[:limit]], {"up_to": rows[limit][0]} if len(rows) > limit else None)


def _alarms(request: Request, _: Board, history: History) -> _Page:
    return _newest_first(request, _limit(request), history.alerts)


def _actions(request: Request, _: Board, history: History) -> _Page:
    return _newest_first(request, _limit(request), history.actions)


def _throws(request: Request, _: Board, history: History) -> _Page:
    has_samples = request.query.get("samples") in ("1", "true")

    def shown(stored: Stored) -> StoredThrow:
        throw = stored.throw
        signals = {name: each.tolist() for name, each in throw.signals.items()} if has_samples else {}
        return StoredThrow(
            verdict=stored.verdict,
            label=throw.label,
            rate_hz=throw.rate_hz,
            temperature_c=throw.temperature_c,
            samples=signals.pop("", None),
            channels=signals or None,
        )

    def read(switch: str | None, up_to: int, most: int) -> list[tuple[int, StoredThrow]]:
        return [(stored.n, shown(stored)) for stored in history.newest(switch, up_to, most)]

    return _newest_first(request, _limit(request, _HIGHEST_LIMIT_WITH_SAMPLES if has_samples else _HIGHEST_LIMIT), read)


class _Resource(NamedTuple):
    read: Callable[[Request, Board, History], _Page]
    item: type
    summary: str
    parameters: tuple[str, ...]


_PARAMETERS = {
    "switch": ("string", "Only this switch."),
    "limit": ("integer", f"The most items on a page: {_USUAL_LIMIT} by default, and at most {_HIGHEST_LIMIT}."),
    "offset": ("integer", "The number of items to skip."),
    "up_to": ("integer", "Where the page starts. Take it from the Link header."),
    "samples": ("boolean", f"Add the samples. A page then has at most {_HIGHEST_LIMIT_WITH_SAMPLES} throws."),
}
_BY_NUMBER = ("switch", "limit", "up_to")
_RESOURCES = {
    "switches": _Resource(
        _switches, State, "Each switch's state, the most urgent first.", ("switch", "limit", "offset")
    ),
    "alarms": _Resource(_alarms, Alert, "Every change of an alarm, the newest first.", _BY_NUMBER),
    "throws": _Resource(_throws, StoredThrow, "The stored throws, the newest first.", (*_BY_NUMBER, "samples")),
    "actions": _Resource(_actions, Action, "What maintainers have done, the newest first.", _BY_NUMBER),
}


def as_json(status: int, content: object, *headers: tuple[str, str]) -> Response:
    return Response(status, msgspec.json.encode(content), "application/json", headers)


def answer(request: Request, board: Board, history: History) -> Response:
    name = request.path.removeprefix(PREFIX)
    if name in ("", "schema"):
        return as_json(200, openapi())
    if name not in _RESOURCES:
        return as_json(404, {"error": f"expected one of {', '.join(_RESOURCES)} or schema after {PREFIX}"})
    resource = _RESOURCES[name]
    try:
        for unknown in request.query.keys() - set(resource.parameters):
            raise InputError(f"unknown parameter {unknown!r}; expected {', '.join(resource.parameters)}")
        items, following = resource.read(request, board, history)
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
