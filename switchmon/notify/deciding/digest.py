"""The digest: all that stands, once a day or a week. Its arrival also shows that the notifier lives."""

from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo

from switchmon.curves.times import local_time
from switchmon.daemon.notify_settings import Notify
from switchmon.monitor.alarms.maintenance import matches, time_of_day
from switchmon.monitor.alarms.worklist import Standing, age
from switchmon.monitor.messages import Alarm
from switchmon.notify.deciding.book import Book
from switchmon.notify.deciding.wording import Wording
from switchmon.notify.message import Message

_MOST_LINES = 50  # under each heading. The worklist has them all


def latest_due(settings: Notify, zone: tzinfo, now: float) -> float:
    """When the latest digest was due. A weekly one comes on Monday."""
    today = datetime.fromtimestamp(now, zone).date()
    days = (today - timedelta(days=back) for back in range(8))
    moments = (
        datetime.combine(day, time_of_day(settings.digest_at), zone).timestamp()
        for day in days
        if settings.digest == "daily" or day.weekday() == 0
    )
    return next(moment for moment in moments if moment <= now)


def digest(book: Book, settings: Notify, wording: Wording, troubles: Sequence[str], now: float) -> Message:
    """`troubles` are the notifier's own, such as dead receivers."""
    boxes = book.boxes.by_key
    switches: list[tuple[str, Standing]] = [
        (f"{wording.name(key, name)} at {key.instance}", standing)
        for key, own in book.standings.items()
        for name, standing in own.items()
        if matches(name, settings.switches)
    ]
    alarms = sorted(
        ((place, alarm) for place, standing in switches for alarm in standing.alarms),
        key=lambda each: (each[1].severity != "critical", each[1].acknowledged),
    )
    offline = [box for box in boxes.values() if not box.is_online]
    parts = {
        "Trouble with notifications": troubles,
        "Offline boxes": [f"{box.name}, since {local_time(box.since or box.heard, wording.zone)}" for box in offline],
        "Standing alarms": [f"{place}: {_standing_for(alarm, now)}: {alarm.summary}" for place, alarm in alarms],
        "Critical alarms that cleared unseen": [place for place, each in switches if each.unseen],
        "Unknown": [f"{place}: {each.unknown.why}" for place, each in switches if each.unknown],
        "Notices of a change": [f"{place}: {each.change.summary}" for place, each in switches if each.change],
        "Forecasts": [
            f"{place}: the set limit in about {each.forecast.days:.0f} days"
            for place, each in switches
            if each.forecast
        ],
        "Muted": [place for place, each in switches if each.is_muted],
    }
    body = [_section(heading, lines) for heading, lines in parts.items() if lines]
    return Message(
        title=f"Digest: {len(alarms)} standing alarms on {len(switches)} switches, and {len(offline)} offline boxes",
        body="\n\n".join(body) or "Nothing stands, and every receiver takes its messages.",
        link=wording.link(next(iter(boxes)), None, None) if boxes else "",
    )


def _standing_for(alarm: Alarm, now: float) -> str:
    return f"{alarm.severity} for {age(alarm.since, now)}{', acknowledged' * alarm.acknowledged}"


def _section(heading: str, lines: Sequence[str]) -> str:
    rest = [f"and {len(lines) - _MOST_LINES} more"] if len(lines) > _MOST_LINES else []
    return "\n".join([f"{heading}:", *(f"- {line}" for line in [*lines[:_MOST_LINES], *rest])])
