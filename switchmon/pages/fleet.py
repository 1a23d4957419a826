"""The table of all switches."""

from collections import Counter
from collections.abc import Sequence

from switchmon.curves.times import local_time
from switchmon.monitor.alarms.summary import SwitchSummary, most_urgent_first
from switchmon.monitor.alarms.worklist import age
from switchmon.monitor.messages import Alarm
from switchmon.pages.frame import Frame, switch_link
from switchmon.pages.links import link
from switchmon.pages.markup import Html, badge, join, table, tag

_SWITCHES_PER_PAGE = 100
_LOOKS = ("critical", "warning", "unseen", "unknown", "muted", "ok")


def look_of(summary: SwitchSummary) -> str:
    """A switch with no alarm is not known to be fine if it is muted, or if its latest message could not be used."""
    if summary.condition != "ok":
        return summary.condition
    if summary.muted_until:
        return "muted"
    if summary.unknown:
        return "unknown"
    return "unseen" if summary.unseen else "ok"


def badges(summary: SwitchSummary) -> Html:
    look = look_of(summary)
    return join([badge(look), *([" ", badge("muted")] if summary.muted_until and look != "muted" else [])])


def fleet_page(frame: Frame, summaries: Sequence[SwitchSummary], *, search: str, show: str, first: int) -> str:
    counts = Counter(look for summary in summaries for look in _looks(summary))
    words = search.casefold().split()
    chosen = [each for each in summaries if (not show or show in _looks(each)) and _has_words(each, words)]
    shown, following = most_urgent_first(chosen)[first : first + _SWITCHES_PER_PAGE], first + _SWITCHES_PER_PAGE

    def choice(look: str) -> Html:
        text = join([badge(look), f" {counts[look]}"]) if look else f"all {len(summaries)}"
        return tag("a", text, href=link("./", q=search, show=look), aria_current="true" if look == show else None)

    finder = tag(
        "form",
        tag("input", type="search", name="q", value=search, placeholder="Name, cause or words", aria_label="Search"),
        tag("input", type="hidden", name="show", value=show) if show else None,
        tag("button", "Search"),
        action="./",
        role="search",
    )
    pages = [
        tag("a", "← Most urgent", href=link("./", q=search, show=show)) if first else None,
        tag("a", "More switches →", href=link("./", q=search, show=show, from_=following))
        if following < len(chosen)
        else None,
    ]
    header = ("Switch", "Condition", "Alarm's age", "What", "Drift", "Latest throw")
    nothing = tag("p", "No switch matches." if summaries else "No throw has arrived yet.")
    return frame.page(
        f"{counts['critical']} critical, {counts['warning']} warning",
        tag("h1", f"Switches at {frame.instance}"),
        tag(
            "div",
            finder,
            tag("nav", choice(""), *(choice(look) for look in _LOOKS if counts[look]), class_="filters"),
            class_="bar",
        ),
        table(header, (_row(frame, summary) for summary in shown), kind="fleet") if shown else nothing,
        tag("nav", *pages),
    )


def _looks(summary: SwitchSummary) -> set[str]:
    return {
        look_of(summary),
        *(["muted"] if summary.muted_until else []),
        *(["unseen"] if summary.standing.unseen else []),
    }


def _has_words(summary: SwitchSummary, words: Sequence[str]) -> bool:
    causes = " ".join(alarm.cause or "" for alarm in summary.standing.alarms)
    parts = (summary.name, summary.name.replace("%2F", "/"), causes, causes.replace("_", " "), summary.sentence)
    text = " ".join(parts).casefold()
    return all(word in text for word in words)


def _row(frame: Frame, summary: SwitchSummary) -> list[object]:
    alarm = next(iter([*summary.standing.alarms, *reversed(summary.standing.unseen)]), None)
    since = alarm and f"{age(alarm.since, frame.now)}{', acknowledged' if summary.acknowledged else ''}"
    return [
        switch_link(summary.name),
        badges(summary),
        since,
        _what(summary, alarm),
        f"{summary.drift_percent:+.0f}%",
        local_time(summary.last_time, frame.zone, seconds=False),
    ]


def _what(summary: SwitchSummary, alarm: Alarm | None) -> Html | None:
    if alarm is None:
        is_quiet = summary.status == "healthy" and not summary.unknown
        return None if is_quiet else join([summary.sentence])
    cause = tag("strong", alarm.cause.replace("_", " "), ": ") if alarm.cause else None
    if alarm.cleared:
        return join([cause, "a critical alarm cleared, and nobody has acknowledged it"])
    has_let_up = summary.status == "healthy" and alarm.reason in ("defect", "anomaly") and alarm.cause != "sensor"
    return join([cause, alarm.summary, "; the latest throw was healthy" * has_let_up])
