"""The table of all switches."""

from collections import Counter
from collections.abc import Sequence

from switchmon.monitor.glance import Glance, most_urgent_first
from switchmon.monitor.messages import Alarm
from switchmon.monitor.worklist import age
from switchmon.pages.frame import Frame, link, switch_link
from switchmon.pages.markup import Html, badge, join, local_time, table, tag

_SWITCHES_PER_PAGE = 100
_LOOKS = ("critical", "warning", "unseen", "unjudged", "muted", "ok")


def look_of(glance: Glance) -> str:
    """A switch with no alarm is not known to be fine if it is muted, or if its latest message could not be used."""
    if glance.condition != "ok":
        return glance.condition
    if glance.muted_until:
        return "muted"
    if glance.is_unjudged:
        return "unjudged"
    return "unseen" if glance.unseen else "ok"


def badges(glance: Glance) -> Html:
    look = look_of(glance)
    return join([badge(look), *([" ", badge("muted")] if glance.muted_until and look != "muted" else [])])


def fleet_page(frame: Frame, glances: Sequence[Glance], *, search: str, show: str, first: int) -> str:
    counts = Counter(look for glance in glances for look in _looks(glance))
    words = search.casefold().split()
    chosen = [each for each in glances if (not show or show in _looks(each)) and _has_words(each, words)]
    shown, following = most_urgent_first(chosen)[first : first + _SWITCHES_PER_PAGE], first + _SWITCHES_PER_PAGE

    def choice(look: str) -> Html:
        text = join([badge(look), f" {counts[look]}"]) if look else f"all {len(glances)}"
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
    nothing = tag("p", "No switch matches." if glances else "No throw has arrived yet.")
    return frame.page(
        f"{counts['critical']} critical, {counts['warning']} warning",
        tag("h1", f"Switches at {frame.instance}"),
        tag(
            "div",
            finder,
            tag("nav", choice(""), *(choice(look) for look in _LOOKS if counts[look]), class_="filters"),
            class_="bar",
        ),
        table(header, (_row(frame, glance) for glance in shown), kind="fleet") if shown else nothing,
        tag("nav", *pages),
    )


def _looks(glance: Glance) -> set[str]:
    return {
        look_of(glance),
        *(["muted"] if glance.muted_until else []),
        *(["unseen"] if glance.standing.unseen else []),
    }


def _has_words(glance: Glance, words: Sequence[str]) -> bool:
    causes = " ".join(alarm.cause or "" for alarm in glance.standing.alarms)
    parts = (glance.name, glance.name.replace("%2F", "/"), causes, causes.replace("_", " "), glance.summary)
    text = " ".join(parts).casefold()
    return all(word in text for word in words)


def _row(frame: Frame, glance: Glance) -> list[object]:
    alarm = next(iter([*glance.standing.alarms, *reversed(glance.standing.unseen)]), None)
    since = alarm and f"{age(alarm.since, frame.now)}{', acknowledged' if glance.acknowledged else ''}"
    return [
        switch_link(glance.name),
        badges(glance),
        since,
        _what(glance, alarm),
        f"{glance.drift_percent:+.0f}%",
        local_time(glance.last_time, frame.zone, seconds=False),
    ]


def _what(glance: Glance, alarm: Alarm | None) -> Html | None:
    if alarm is None:
        is_quiet = glance.status == "healthy" and not glance.is_unjudged
        return None if is_quiet else join([glance.summary])
    cause = tag("strong", alarm.cause.replace("_", " "), ": ") if alarm.cause else None
    if alarm.cleared:
        return join([cause, "a critical alarm cleared, and nobody has acknowledged it"])
    has_let_up = glance.status == "healthy" and alarm.reason in ("defect", "anomaly") and alarm.cause != "sensor"
    return join([cause, alarm.summary, "; the latest throw was healthy" * has_let_up])
