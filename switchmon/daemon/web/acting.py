"""Turn a form of the switch's page into commands, and hand them to the worker."""

from collections.abc import Callable
from time import monotonic

import msgspec

from switchmon.daemon.board import Board
from switchmon.daemon.orders import Order
from switchmon.daemon.storage.history import History
from switchmon.daemon.web.messages import Answer, Request
from switchmon.errors import InputError
from switchmon.monitor.alarms.labels import nearly_known
from switchmon.monitor.messages import Command

_MOST_THROWS = 100  # labelled at once
_MOST_ORDERS = 16
# A commit that began just before an order expired gets this long to finish.
_COMMIT_S = 4.0


class NearlyKnown(Exception):
    def __init__(self, label: str, known: str) -> None:
        self.label, self.known = label, known


def commands_of(request: Request, user: str, board: Board, history: History) -> list[Command]:
    """Raises InputError or NearlyKnown."""
    switch, action = request.field("switch"), request.field("action")
    fields: list[dict[str, object]]
    match action:
        case "acknowledge" | "unmute" | "reset_baseline":
            fields = [{"command": action}]
        case "mute":
            fields = [{"command": action, "duration_s": request.field("seconds")}]
        case "sound" | "label":
            label = _label(request, board, history)
            fields = [{"command": "label", "curve_id": each, "label": label} for each in _throws(request)]
        case "undo":
            fields = _undoing(request.field("done"), switch, history)
        case _:
            raise InputError("The page knows no such action.")
    author = {"user": user, "comment": request.field("comment").strip() or None}
    try:
        return [msgspec.convert(each | author, Command, strict=False) for each in fields]
    except msgspec.ValidationError as error:
        raise InputError(f"That cannot be done: {error}.") from None


def _throws(request: Request) -> list[str]:
    throws = list(dict.fromkeys(value for name, value in request.form if name == "throw"))
    if not 0 < len(throws) <= _MOST_THROWS:
        raise InputError(f"Tick from 1 to {_MOST_THROWS} throws first.")
    return throws


def known_labels(switch: str, board: Board, history: History) -> list[str]:
    """The healthy one first."""
    served = board.monitor.model_for(switch)
    classes = sorted(served.model.classes, key=lambda each: not each.healthy) if served else []
    return list(dict.fromkeys([*([each.label for each in classes] or ["healthy"]), *history.labels_given()]))


def _label(request: Request, board: Board, history: History) -> str:
    known, label = known_labels(request.field("switch"), board, history), request.field("label").strip()
    if request.field("action") == "sound":
        return known[0]
    if not label:
        raise InputError("Give the label that these throws should have.")
    if not request.field("confirmed") and (nearest := nearly_known(label, known)):
        raise NearlyKnown(label, nearest)
    return label


def _undoing(numbers: str, switch: str, history: History) -> list[dict[str, object]]:
    fields: list[dict[str, object]] = []
    for _, action in reversed(history.actions_numbered(numbers, switch)):
        if action.command.command in ("label", "unlabel"):
            command = "label" if action.previous_label else "unlabel"
            fields.append({"command": command, "curve_id": action.command.curve_id, "label": action.previous_label})
    if not fields:
        raise InputError("Only labels can be undone.")
    return fields


def submit(order: Order, board: Board, then: Callable[[Order], Answer]) -> Answer:
    """`then` gets the order once it has been carried out or refused."""
    if len(board.orders) >= _MOST_ORDERS:
        order.refusal = "the daemon is busy"
        return then(order)
    board.orders.append(order)

    def finish() -> Answer | None:
        if order.actions is None and order.refusal is None:
            if monotonic() < order.expires + _COMMIT_S:
                return None
            order.refusal = "the daemon did not get to it in time"
        return then(order)

    return finish
