"""The log of all alarms, and of what maintainers have done."""

from collections.abc import Callable, Sequence
from datetime import tzinfo

from switchmon.curves.times import local_time
from switchmon.monitor.messages import Action, Alert
from switchmon.pages.frame import Frame, switch_link
from switchmon.pages.links import link
from switchmon.pages.markup import Html, badge, join, section, table, tag


def log_page(
    frame: Frame,
    switch: str | None,
    *,
    alerts: Sequence[tuple[int, Alert]],
    actions: Sequence[tuple[int, Action]],
    most: int,
) -> str:
    """One row more than `most` shows that there is a further page."""
    more_alerts = [tag("a", "Earlier alarms →", href=link("alarms", switch=switch, up_to=n)) for n, _ in alerts[most:]]
    more_actions = [
        tag("a", "Earlier actions →", href=link("alarms", switch=switch, actions_up_to=n)) for n, _ in actions[most:]
    ]
    download = tag("a", "Download as CSV", href=link("alarms.csv", switch=switch))
    listed = alert_table(
        [alert for _, alert in alerts[:most]], frame.zone, name_of=lambda a: switch_link(a.switch, id=a.curve_id)
    )
    return frame.page(
        "Alarm log",
        tag("h1", f"Alarm log of {switch or frame.instance}"),
        section("Alarms", tag("nav", download), listed, tag("nav", *more_alerts)),
        section(
            "Actions",
            action_table(actions[:most], frame.zone, lambda _, a: switch_link(a.switch), "Switch"),
            tag("nav", *more_actions),
        ),
    )


def alert_table(alerts: Sequence[Alert], zone: tzinfo, name_of: Callable[[Alert], object] | None = None) -> Html:
    def row(alert: Alert) -> list[object]:
        event = badge("cleared") if alert.event == "cleared" else join([badge(alert.severity), f" {alert.event}"])
        cause = tag("strong", alert.cause.replace("_", " "), ": ") if alert.cause else None
        return [
            *([name_of(alert)] if name_of else []),
            local_time(alert.time, zone),
            event,
            join([cause, alert.summary]),
        ]

    header = [*(["Switch"] if name_of else []), "Time", "Alarm", "Why"]
    return table(header, map(row, alerts), kind="events") if alerts else tag("p", "None.")


def action_table(
    actions: Sequence[tuple[int, Action]], zone: tzinfo, last_cell: Callable[[int, Action], object], last_heading: str
) -> Html:
    def row(number: int, action: Action) -> list[object]:
        command = action.command
        who = f"{command.user or 'unnamed'}{' (by MQTT)' if action.source == 'mqtt' else ''}"
        return [local_time(action.time, zone), who, action.outcome, command.comment, last_cell(number, action)]

    header = ("Time", "Who", "What", "Comment", last_heading)
    return table(header, (row(*each) for each in actions), kind="events") if actions else tag("p", "None.")
