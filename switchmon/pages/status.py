"""The daemon's two views: the fleet, and one switch."""

from collections import Counter
from collections.abc import Sequence
from urllib.parse import urlencode

from switchmon.curves.throw import Throw, format_epoch
from switchmon.monitor.messages import Alert, MeasureDrift, PhaseDrift, State, Verdict
from switchmon.monitor.picture import Picture, TrendPoint
from switchmon.monitor.switch import Glance
from switchmon.pages.charts import advice, throw_details, trend_charts
from switchmon.pages.markup import Html, badge, document, join, section, short_time, table, tag

_SWITCHES_PER_PAGE = 100
_THROWS_LISTED = 12
_URGENCY = {"critical": 0, "warning": 1, "unjudged": 2, "ok": 3}
_LEARNING = "This switch's baseline is still being learnt."
_HELD = "The baseline learns nothing while this fault lasts."
_STAGE_NOTES = {
    "new": _LEARNING,
    "founding": _LEARNING,
    "held_early": _HELD,
    "held": _HELD,
    "worn": "The drift is so large that the baseline no longer follows it. Reset the baseline after maintenance.",
}


def _standing(glance: Glance) -> str:
    """A switch whose latest message could not be used has no alarm yet, but is not known to be fine either."""
    return "unjudged" if glance.is_unjudged and glance.condition == "ok" else glance.condition


def worst_first(glances: Sequence[Glance]) -> list[Glance]:
    def badness(each: Glance) -> tuple[int, bool, bool, int, str]:
        calm = each.status in (None, "healthy")
        return _URGENCY[_standing(each)], each.acknowledged, calm, -int(abs(each.drift_percent) // 5), each.name

    return sorted(glances, key=badness)


def fleet_page(instance: str, troubles: Sequence[str], glances: Sequence[Glance], first: int) -> str:
    counts = Counter(map(_standing, glances))
    totals = join(part for name in _URGENCY if counts[name] for part in (badge(name), f" {counts[name]} \u2003"))
    following = first + _SWITCHES_PER_PAGE
    links = [tag("a", "← Worst", href="./") if first else None]
    links.append(tag("a", "More switches →", href=f"./?from={following}") if following < len(glances) else None)
    return document(
        f"{counts['critical']} critical, {counts['warning']} warning · switchmon",
        tag("h1", f"Switches at {instance}"),
        *map(_trouble, troubles),
        tag("p", totals or "No throw has arrived yet."),
        *map(_card, worst_first(glances)[first:following]),
        tag("nav", *links),
        live=True,
    )


def _card(glance: Glance) -> Html:
    last = None if glance.last_throw_wall is None else format_epoch(glance.last_throw_wall)
    facts = [f"last throw {short_time(last)}", f"throws: {glance.throws}", f"drift {glance.drift_percent:+.1f}%"]
    facts += ["acknowledged"] * glance.acknowledged + ["muted"] * bool(glance.muted_until)
    return tag(
        "a",
        tag("strong", glance.name),
        badge(_standing(glance)),
        tag("p", glance.summary),
        tag("p", " · ".join(facts), class_="soft"),
        href=_link(glance.name),
        class_=f"switch {glance.condition}",
    )


def switch_page(
    instance: str,
    troubles: Sequence[str],
    glance: Glance,
    state: State,
    shown: tuple[Throw, Verdict, Picture] | None,
    trend: Sequence[TrendPoint],
    alerts: Sequence[Alert],
    latest: bool,
) -> str:
    name = state.switch
    parts: list[Html | None] = [
        tag(
            "nav",
            tag("a", f"← All switches at {instance}", href="./"),
            None if latest else tag("a", "Latest throw", href=_link(name)),
        ),
        tag("h1", name, " ", badge(_standing(glance))),
        *map(_trouble, troubles),
    ]
    if _standing(glance) == "unjudged":
        parts.append(tag("p", glance.summary))
    for alarm in state.alarms:
        notes = [f"since {short_time(alarm.since)}"]
        notes += ["recurring"] * alarm.recurring + ["acknowledged"] * alarm.acknowledged
        since = f" ({', '.join(notes)})"
        parts.append(tag("p", badge(alarm.severity), " ", alarm.summary, tag("span", since, class_="soft")))
        parts.append(advice(alarm.cause, alarm.advice))
    if state.muted_until:
        parts.append(tag("p", f"Muted until {short_time(state.muted_until)}."))
    if state.stage in _STAGE_NOTES:
        parts.append(tag("p", _STAGE_NOTES[state.stage], class_="soft"))
    if shown:
        parts.append(section("Latest throw" if latest else "Earlier throw", throw_details(*shown)))
    if trend:
        parts.append(section(f"Trends over {len(trend)} throws", trend_charts(trend), drift_table(state)))
    for change in state.comparison:
        rows = [("duration", change.duration_percent), *change.level_percent.items()]
        title = f"After maintenance against before{f', direction {change.direction}' if change.direction else ''}"
        parts.append(section(title, table(("", "Change"), ((what, f"{percent:+.1f}%") for what, percent in rows))))
    parts.append(section("Alarm history", alert_table(alerts)))
    if trend:
        listed = trend[: -_THROWS_LISTED - 1 : -1]
        throws = (
            (tag("a", short_time(p.time), href=_link(name, p.n)), badge(p.status), f"{p.score:.2f}") for p in listed
        )
        more = tag("a", "Earlier throws →", href=_link(name, listed[-1].n - 1)) if len(trend) > len(listed) else None
        parts.append(section("Throws", table(("Time", "Status", "Distance"), throws), tag("nav", more)))
    return document(f"{name}: {state.condition} · switchmon", *parts, live=True)


def drift_table(state: State) -> Html | None:
    def row(what: str, drift: PhaseDrift | MeasureDrift) -> tuple[str, str, str]:
        rate = "not known" if drift.percent_per_day is None else f"{drift.percent_per_day:+.2f}%"
        return what, f"{drift.percent:+.1f}%", rate

    rows = [row(f"{each.phase} power", each) for each in state.drift]
    rows += [row(each.measure, each) for each in state.other_drift]
    for each in state.phase_durations:
        if each.longer_s is not None:
            rows.append((f"{each.phase} duration, now {each.duration_s:.1f} s", f"{each.longer_s:+.2f} s", ""))
    return table(("", "Drift", "A day"), rows) if rows else None


def alert_table(alerts: Sequence[Alert]) -> Html:
    rows = [
        (
            short_time(a.time),
            badge("cleared") if a.event == "cleared" else join([badge(a.severity), f" {a.event}"]),
            a.summary,
        )
        for a in alerts
    ]
    return table(("Time", "Alarm", "Why"), rows) if rows else tag("p", "None.")


def _trouble(sentence: str) -> Html:
    return tag("p", f"✖ {sentence}", class_="trouble", role="alert")


def _link(name: str, throw: int | None = None) -> str:
    return "switch?" + urlencode({"name": name} if throw is None else {"name": name, "throw": throw})
