"""The page of one switch."""

from collections.abc import Sequence
from typing import NamedTuple

from switchmon.arrays import Floats
from switchmon.curves.times import local_time
from switchmon.monitor.alarms.summary import SwitchSummary
from switchmon.monitor.alarms.worklist import age
from switchmon.monitor.drift.change import ChangeWatch
from switchmon.monitor.messages import Action, Alarm, Alert, State, Verdict
from switchmon.monitor.verdict.picture import TrendPoint
from switchmon.pages import forms
from switchmon.pages.changes import change_sections
from switchmon.pages.fleet import badges, look_of
from switchmon.pages.frame import Frame
from switchmon.pages.links import link
from switchmon.pages.log import action_table, alert_table
from switchmon.pages.markup import Html, badge, hidden, join, section, table, tag
from switchmon.pages.throws import Shown, advice, throw_details
from switchmon.pages.trends import drift_table, trend_charts

_LEARNING = "This switch's usual curve, its baseline, is still being learnt."
_HELD = "The baseline learns nothing while this fault lasts."
_SLOW = "Drift builds up over many throws, so each of them alone still looks healthy. The trends below show it."
_STAGE_NOTES = {
    "new": _LEARNING,
    "founding": _LEARNING,
    "held_early": _HELD,
    "held": _HELD,
    "worn": "The drift is so large that the limits no longer follow it. Reset the baseline after maintenance.",
}


class SwitchView(NamedTuple):
    summary: SwitchSummary
    state: State
    title: str  # of the throw that is shown
    shown: Shown | None
    number: int | None  # of that throw in the database
    shapes: Sequence[Floats]  # the sound ones, to draw behind it
    other: Shown | None  # laid over it
    lacks_other: bool
    trend: Sequence[TrendPoint]
    listed: Sequence[tuple[int, Verdict, str | None]]  # with their numbers and labels. One more shows a further page
    most_listed: int
    alerts: Sequence[Alert]
    actions: Sequence[tuple[int, Action]]
    just_done: Sequence[tuple[int, Action]]
    labels: Sequence[str]
    changes: ChangeWatch


def switch_page(frame: Frame, view: SwitchView) -> str:
    state, summary, shown = view.state, view.summary, view.shown
    doubted = shown.verdict.id if shown and shown.verdict.status != "healthy" and not shown.throw.label else None
    trends = [trend_charts(view.trend, frame.zone, state), drift_table(state)] if view.trend else []
    whole_log = tag("nav", tag("a", "The whole log of this switch", href=link("alarms", switch=state.switch)))
    return frame.page(
        f"{state.switch}: {look_of(summary)}",
        tag("h1", state.switch, " ", badges(summary)),
        _just_done(frame, view),
        *(_alarm(frame, state.switch, alarm) for alarm in (*state.alarms, *reversed(state.unseen))),
        *_notes(frame, view),
        change_sections(view.changes, frame.zone),
        _throw(frame, view),
        forms.actions(frame, state, doubted),
        section(f"Trends over {len(view.trend)} throws", *trends) if trends else None,
        *_comparisons(state),
        _throw_list(frame, view),
        section("Alarm history", alert_table(view.alerts, frame.zone), whole_log),
        section("Actions", action_table(view.actions, frame.zone, lambda n, action: _undo(frame, [(n, action)]), ""))
        if view.actions
        else None,
    )


def _undo(frame: Frame, actions: Sequence[tuple[int, Action]]) -> Html | None:
    (first, action), (last, _) = actions[0], actions[-1]
    return forms.undo(frame, action.switch, first, last) if action.command.command in ("label", "unlabel") else None


def _just_done(frame: Frame, view: SwitchView) -> Html | None:
    if not view.just_done:
        return None
    outcomes = "; ".join(action.outcome for _, action in view.just_done)
    return tag("div", tag("p", f"✓ Done: {outcomes}."), _undo(frame, view.just_done), class_="done", role="status")


def _alarm(frame: Frame, switch: str, alarm: Alarm) -> Html:
    notes = [f"Raised at {local_time(alarm.since, frame.zone)}, {age(alarm.since, frame.now)} ago"]
    notes += ["recurring"] * alarm.recurring
    if alarm.acknowledged:
        notes.append(f"acknowledged by {alarm.acknowledged_by}" if alarm.acknowledged_by else "acknowledged")
    if alarm.cleared:
        notes.append(f"cleared at {local_time(alarm.cleared, frame.zone)}, before anybody had acknowledged it")
    its_throw = tag("a", "Its throw", href=link("switch", name=switch, id=alarm.curve_id)) if alarm.curve_id else None
    return tag(
        "section",
        tag("p", badge("unseen" if alarm.cleared else alarm.severity), " ", alarm.summary),
        advice(alarm.cause, alarm.advice),
        tag("p", f"{'; '.join(notes)}. ", its_throw, class_="soft"),
        class_=f"alarm {alarm.severity}",
    )


def _notes(frame: Frame, view: SwitchView) -> list[Html]:
    state, notes = view.state, []
    if state.summary not in (alarm.summary for alarm in state.alarms):
        notes.append(tag("p", f"Now: {state.summary.partition('; the alarm stands')[0]}."))
    if state.muted_until:
        notes.append(tag("p", f"Muted until {local_time(state.muted_until, frame.zone)}."))
    if state.stage in _STAGE_NOTES:
        notes.append(tag("p", _STAGE_NOTES[state.stage], class_="soft"))
    return notes


def _throw(frame: Frame, view: SwitchView) -> Html | None:
    if view.shown is None:
        return None
    name = view.state.switch
    is_advised = any(alarm.curve_id == view.shown.verdict.id for alarm in (*view.state.alarms, *view.state.unseen))
    finder = tag(
        "form",
        hidden(name=name, throw=view.number),
        tag("label", "Switch", tag("input", name="with_switch", value=name, size=10)),
        tag("label", "Throw's id", tag("input", name="with", required="", size=24)),
        tag("button", "Lay over"),
        action="switch",
    )
    is_of_drift = any(
        alarm.reason == "drift" and alarm.curve_id == view.shown.verdict.id for alarm in view.state.alarms
    )
    return section(
        view.title,
        tag("p", _SLOW, class_="soft") if is_of_drift else None,
        tag("p", "The throw to lay over it is not stored.", class_="trouble") if view.lacks_other else None,
        throw_details(view.shown, frame.zone, shapes=view.shapes, other=view.other, has_advice=not is_advised),
        tag("details", tag("summary", "Lay any other throw over this one"), finder),
        None
        if view.title == "Latest throw"
        else tag("nav", tag("a", "Latest throw", href=link("switch", name=name, throw="latest"))),
    )


def _comparisons(state: State) -> list[Html]:
    sections = []
    for change in state.comparison:
        rows = [("duration", change.duration_percent), *change.level_percent.items()]
        title = f"After maintenance against before{f', direction {change.direction}' if change.direction else ''}"
        sections.append(section(title, table(("", "Change"), ((what, f"{percent:+.1f}%") for what, percent in rows))))
    return sections


def _throw_list(frame: Frame, view: SwitchView) -> Html | None:
    if not view.listed:
        return None
    name, first = view.state.switch, view.listed[0][0]

    def row(number: int, verdict: Verdict, label: str | None) -> list[object]:
        time = local_time(verdict.time, frame.zone)
        tick = (
            tag("input", type="checkbox", name="throw", value=verdict.id, aria_label=f"Tick {time}")
            if frame.user
            else None
        )
        opened = tag("a", time, href=link("switch", name=name, throw=number, list=first))
        over = tag("a", "Lay over", href=link("switch", name=name, throw=view.number, with_=verdict.id, list=first))
        cause = verdict.cause and verdict.cause.replace("_", " ")
        return [join([tick, opened]), badge(verdict.status), cause, label, "shown" if number == view.number else over]

    listed = table(("Time", "Status", "Cause", "Label", ""), (row(*each) for each in view.listed[: view.most_listed]))
    more = (
        tag("a", "Earlier throws →", href=link("switch", name=name, throw=view.number, list=number))
        for number, _, _ in view.listed[view.most_listed :]
    )
    return section("Throws", forms.labelling(frame, name, listed, view.labels), tag("nav", *more))
