"""Send the curves that a centre draws: those of alarms and notices unasked, and any other on request."""

import msgspec

from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.storage.history import NEWEST, History
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.verdict.drawing import ChangeDrawing, CurveRequest, Drawing, Exhibit


def grounds_of(switch: Switch) -> list[str]:
    """Names all that its evidence shows, so that it is sent again only when one of them changes."""
    changes = (
        f"{each.change.since} {each.change.outcome}" for each in (switch.changes.open, switch.changes.worse) if each
    )
    return [*_curve_ids(switch), *changes]


def evidence_of(switch: Switch, history: History) -> Exhibit:
    stored = filter(None, (history.named(switch.name, curve_id) for curve_id in _curve_ids(switch)))
    return Exhibit(
        switch=switch.name,
        drawings=[Drawing.of(each.throw, each.verdict, each.picture, baselines={}) for each in stored],
        changes=[ChangeDrawing.of(each) for each in (switch.changes.open, switch.changes.worse) if each],
    )


def answer_to(delivery: Delivery, switch: Switch, history: History) -> Exhibit | None:
    """None for what is no request."""
    try:
        curve_id = msgspec.json.decode(delivery.payload, type=CurveRequest).curve_id
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
    stored = history.named(switch.name, curve_id) if curve_id else history.throw(switch.name, NEWEST)
    if stored is None:
        return Exhibit(switch.name, missing=curve_id or "")
    return Exhibit(switch.name, drawings=[Drawing.of(stored.throw, stored.verdict, stored.picture, switch.baselines)])


def _curve_ids(switch: Switch) -> list[str]:
    alarms = [*switch.alarms.active.values(), *switch.alarms.unseen]
    return list(dict.fromkeys(alarm.curve_id for alarm in alarms if alarm.curve_id))
