"""The worklist and the alarm log as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from switchmon.curves.writing import as_text
from switchmon.monitor.alarms.worklist import Worklist
from switchmon.monitor.messages import Alert
from switchmon.pages.frame import Frame


def as_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """With a byte-order mark, without which a spreadsheet may take it for another encoding."""
    content = io.BytesIO()
    text = io.TextIOWrapper(content, "utf-8-sig", errors="replace", newline="")
    csv.writer(text).writerows([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    text.detach()
    return content.getvalue()


def _in_zone(time: str | None, frame: Frame) -> str | None:
    """A centre's times come from anywhere."""
    try:
        return time and datetime.fromisoformat(time).astimezone(frame.zone).isoformat(timespec="seconds")
    except (ValueError, OverflowError):
        return time


def worklist_rows(worklist: Worklist, frame: Frame) -> Iterator[Sequence[object]]:
    of_task = ("when", "switch", "why", "since", "severity", "cause", "advice", "summary", "acknowledged", "muted")
    yield *of_task, "days_to_limit", "box", "name", "site", "turnout", "unknown_since"
    for task in worklist.by_switch():
        alarm, standing, about = task.alarm, task.standing, task.alarm or task.change
        yield (
            task.when,
            standing.switch,
            task.why,
            _in_zone(task.since, frame),
            alarm and alarm.severity,
            about and about.cause,
            about and about.advice,
            task.summary,
            bool(alarm and alarm.acknowledged),
            standing.is_muted,
            standing.forecast and standing.forecast.days,
            standing.box or frame.instance,
            standing.name,
            standing.site,
            standing.asset and standing.asset.turnout,
            standing.unknown and _in_zone(standing.unknown.since, frame),
        )


def alert_rows(alerts: Iterable[Alert], frame: Frame) -> Iterator[Sequence[object]]:
    names = ("switch", "event", "severity", "reason", "cause", "summary", "recurring", "alarm", "curve_id", "instance")
    yield "time", *names
    for alert in alerts:
        yield _in_zone(alert.time, frame), *(getattr(alert, name) for name in names)
