"""The worklist and the alarm log as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, tzinfo

from switchmon.curves.writing import as_text
from switchmon.monitor.alarms.worklist import Worklist
from switchmon.monitor.messages import Alert


def as_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """With a byte-order mark, without which a spreadsheet may take it for another encoding."""
    content = io.BytesIO()
    text = io.TextIOWrapper(content, "utf-8-sig", errors="replace", newline="")
    csv.writer(text).writerows([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    text.detach()
    return content.getvalue()


def _in_zone(time: str, zone: tzinfo) -> str:
    return datetime.fromisoformat(time).astimezone(zone).isoformat(timespec="seconds")


def worklist_rows(worklist: Worklist, zone: tzinfo) -> Iterator[Sequence[object]]:
    yield (
        "when",
        "switch",
        "why",
        "since",
        "severity",
        "cause",
        "advice",
        "summary",
        "acknowledged",
        "muted",
        "days_to_limit",
    )
    common = [task._replace(why=change.sentence) for change in worklist.common for task in change.tasks]
    for task in (*worklist.tasks, *common):
        alarm, standing = task.alarm, task.standing
        about, severity = alarm or task.change, alarm and alarm.severity
        of_alarm = (_in_zone(about.since, zone), severity, about.cause, about.advice) if about else (None,) * 4
        flags = bool(alarm and alarm.acknowledged), standing.is_muted
        yield (
            task.when,
            standing.switch,
            task.why,
            *of_alarm,
            task.summary,
            *flags,
            standing.forecast and standing.forecast.days,
        )


def alert_rows(alerts: Iterable[Alert], zone: tzinfo) -> Iterator[Sequence[object]]:
    names = ("switch", "event", "severity", "reason", "cause", "summary", "recurring", "alarm", "curve_id")
    yield "time", *names
    for alert in alerts:
        yield _in_zone(alert.time, zone), *(getattr(alert, name) for name in names)
