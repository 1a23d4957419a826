"""Turn a form of the switch's page into commands, and hand them to the worker."""

import re
from collections.abc import Callable, Sequence
from time import monotonic
from typing import NamedTuple

import msgspec

from switchmon.curves.throw import is_healthy_label
from switchmon.daemon.orders import Order, Place
from switchmon.daemon.web.messages import Answer, Request
from switchmon.daemon.web.records import Records, Scope
from switchmon.errors import InputError
from switchmon.monitor.alarms.labels import is_gross_fault, nearly_known
from switchmon.monitor.alarms.worklist import Standing
from switchmon.monitor.messages import Action, Command

_MOST_THROWS = 100  # labelled at once
_MOST_ORDERS = 16
# A commit that began just before an order expired gets this long to finish.
_COMMIT_S = 4.0

_Fields = dict[str, object]


class Seen(NamedTuple):
    """A switch as a page showed it, so that its form covers no alarm that has come since."""

    switch: str
    box: str | None
    alerts: list[str]

    @classmethod
    def of(cls, standing: Standing) -> "Seen":
        alerts = [alarm.alert or alarm.id for alarm in (*standing.alarms, *standing.unseen)]
        return cls(standing.switch, standing.box, alerts)

    def text(self) -> str:
        return msgspec.json.encode(self).decode()


class Question(Exception):
    """The form is sent again with one of the answers in its `field`."""

    def __init__(self, title: str, explanation: str, field: str, answers: Sequence[tuple[str, str]]) -> None:
        self.title, self.explanation, self.field, self.answers = title, explanation, field, answers


def place_of(request: Request, records: Records) -> Place:
    standing = records.standing(request.field("switch"), request.field("box") or None)
    return Place(request.field("switch"), standing.box if standing else request.field("box") or None)


def commands_of(request: Request, user: str, records: Records) -> list[tuple[Place, Command]]:
    """Raises InputError or Question."""
    author = {"user": user, "comment": request.field("comment").strip() or None}
    try:
        wishes = _wishes(request, place_of(request, records), records)
        return [(place, msgspec.convert(fields | author, Command, strict=False)) for place, fields in wishes]
    except msgspec.DecodeError as error:
        raise InputError(f"That cannot be done: {error}.") from None


def _wishes(request: Request, place: Place, records: Records) -> list[tuple[Place, _Fields]]:
    action = request.field("action")
    seen = msgspec.json.decode(request.field("seen"), type=Seen).alerts if request.field("seen") else None
    also = [msgspec.json.decode(each, type=Seen) for each in request.fields("also")]
    job = [(place, seen), *((Place(each.switch, each.box), each.alerts) for each in also)]
    match action:
        case "acknowledge" | "repaired":
            return [(own, {"command": action, "alerts": alerts}) for own, alerts in job]
        case "mute":
            return [(own, {"command": action, "duration_s": request.field("seconds")}) for own, _ in job]
        case "unmute":
            return [(own, {"command": action}) for own, _ in job]
        case "reset_baseline":
            return [(place, {"command": action})]
        case "sound" | "label":
            return [(place, fields) for fields in _labelling(request, place, records)]
        case "undo":
            # The numbers may include those of the turnout's other machines.
            actions = undoable(_in_range(records, Scope(), request.field("done")))
            if not any(each.switch == place.switch for each in actions):
                raise InputError("There is nothing to undo.")
            return [(Place(each.switch, each.instance), {"command": "undo", "action": each.number}) for each in actions]
    raise InputError("The page knows no such action.")


def _labelling(request: Request, place: Place, records: Records) -> list[_Fields]:
    throws, known = request.fields("throw"), records.labels(place)
    if not 0 < len(throws) <= _MOST_THROWS:
        raise InputError(f"Tick from 1 to {_MOST_THROWS} throws first.")
    label = (
        known[0] if request.field("action") == "sound" else request.field("chosen") or request.field("label").strip()
    )
    if not label:
        raise InputError("Give the label that these throws should have.")
    if not (request.field("chosen") or request.field("confirmed")) and (nearest := nearly_known(label, known)):
        explanation = f"The label “{label}” is new, and would become a class of its own. Did you mean “{nearest}”?"
        raise Question("Which label?", explanation, "chosen", [(f"Use “{each}”", each) for each in (nearest, label)])

    force = bool(request.field("force"))
    judged = filter(None, (records.judged(place, each) for each in throws))
    gross = next((each.verdict for each in judged if is_gross_fault(each.verdict)), None)
    if gross and not force and (label == known[0] or is_healthy_label(label)):
        explanation = (
            f"This throw is grossly faulty: {gross.summary}. If you call it sound, throws like it will raise no alarm. "
            "If the fault has been put right, go back and press Repaired."
        )
        raise Question("Was it really sound?", explanation, "force", [("Yes, let its like pass", "yes")])
    return [{"command": "label", "curve_id": each, "label": label, "force": force} for each in throws]


def numbered(records: Records, place: Place, numbers: str) -> list[Action]:
    """Those of this switch in a range such as 7-9, the oldest first."""
    return _in_range(records, Scope(*place), numbers)[::-1]


def _in_range(records: Records, scope: Scope, numbers: str) -> list[Action]:
    ends = re.fullmatch(r"([0-9]{1,15})-([0-9]{1,15})", numbers)
    rows = records.actions(scope, int(ends[2]), _MOST_THROWS) if ends else []
    return [action for number, action in rows if ends and number >= int(ends[1])]


def undoable(actions: Sequence[Action]) -> list[Action]:
    undone = {each.command.action for each in actions if each.command.command == "undo" and each.status == "done"}
    return [a for a in actions if a.status == "done" and a.command.command != "undo" and a.number not in undone]


def submit(order: Order, records: Records, then: Callable[[Order], Answer]) -> Answer:
    """`then` gets the order once it has been stored or refused."""
    if len(records.orders) >= _MOST_ORDERS:
        order.refusal = "switchmon is busy"
        return then(order)
    records.orders.append(order)

    def finish() -> Answer | None:
        if order.actions is None and order.refusal is None:
            if monotonic() < order.expires + _COMMIT_S:
                return None
            order.refusal = "switchmon did not get to it in time"
        return then(order)

    return finish
