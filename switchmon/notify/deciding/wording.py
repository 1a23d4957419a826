"""The sentences that people get."""

from collections.abc import Callable, Sequence
from datetime import tzinfo
from typing import NamedTuple

from switchmon.curves.times import local_time
from switchmon.monitor.alarms.boxes import BoxKey
from switchmon.monitor.messages import Alert
from switchmon.notify.deciding.book import Step
from switchmon.notify.message import Message

_UNANSWERED = {"reminder": "Reminder", "second list": "Nobody has answered"}


class Wording(NamedTuple):
    zone: tzinfo
    link: Callable[[BoxKey, str | None, str | None], str]  # to a box's worklist, or to a switch and a throw
    name: Callable[[BoxKey, str], str] = lambda _, switch: switch

    def of_one(self, box: BoxKey, alert: Alert, step: Step) -> Message:
        if alert.switch:
            what = f"{self.name(box, alert.switch)} at {box.instance}: {alert.severity} alarm {_event(alert, step)}"
        else:
            what = f"{box.instance} is {'back' if alert.event == 'cleared' else 'offline'}"
        lines = [_sentence(alert.summary), alert.advice, local_time(alert.time, self.zone)]
        return _message(what, alert, step, lines, self.link(box, alert.switch or None, alert.curve_id))

    def of_many(self, alerts: Sequence[tuple[BoxKey, Alert]], step: Step, still_open: Sequence[str] = ()) -> Message:
        """They have one origin, one event and one cause."""
        (box, first), count = alerts[0], len(alerts)
        if first.switch:
            boxes = ", ".join(dict.fromkeys(key.instance for key, _ in alerts))
            what = f"{count} switches at {boxes}: {first.severity} alarms {_event(first, step)}"
        else:
            what = f"{count} boxes are {'back' if first.event == 'cleared' else 'offline'}"
        names = [self.name(key, alert.switch) if alert.switch else key.instance for key, alert in alerts]
        lines = [
            f"They came together, so look for one cause. The first: {first.summary}." if first.cause else None,
            first.advice,
            local_time(first.time, self.zone),
            f"Not yet back: {', '.join(still_open)}." if still_open else None,
            f"It concerns {', '.join(names)}.",
        ]
        return _message(what, first, step, lines, self.link(box, None, None))


def _event(alert: Alert, step: Step) -> str:
    cause = f" ({alert.cause.replace('_', ' ')})" if alert.cause else ""
    return ("not acknowledged" if step in _UNANSWERED else alert.event) + cause


def _sentence(summary: str) -> str:
    return f"{summary[:1].upper()}{summary[1:]}."


def _message(what: str, alert: Alert, step: Step, lines: Sequence[str | None], link: str) -> Message:
    title = f"{_UNANSWERED[step]}: {what}" if step in _UNANSWERED else what
    return Message(
        title=" ".join(title.split()),
        body="\n".join(filter(None, lines)),
        link=link,
        tone="success" if alert.event == "cleared" else "failure" if alert.severity == "critical" else "warning",
    )
