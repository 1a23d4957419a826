"""The forms with which a maintainer logs in and acts."""

from collections.abc import Sequence

from switchmon.monitor.messages import State
from switchmon.pages.frame import Frame
from switchmon.pages.markup import Html, document, hidden, join, section, tag

_MUTES = (("1 hour", 3600), ("4 hours", 14_400), ("12 hours", 43_200), ("1 day", 86_400), ("7 days", 604_800))


def login_page(instance: str, following: str, problem: str | None = None) -> str:
    form = tag(
        "form",
        hidden(next=following),
        tag("label", "Name", tag("input", name="user", autocomplete="username", required="", autocapitalize="none")),
        tag(
            "label",
            "Password",
            tag("input", name="password", type="password", autocomplete="current-password", required=""),
        ),
        tag("button", "Log in"),
        method="post",
        action="login",
    )
    told = problem and tag("p", problem, class_="trouble", role="alert")
    return document("Log in · switchmon", tag("h1", f"Log in at {instance}"), told, tag("section", form))


def refusal_page(sentence: str) -> str:
    told = tag("p", sentence, class_="trouble", role="alert")
    return document(
        "Nothing was done · switchmon",
        tag("h1", "Nothing was done"),
        told,
        tag("nav", tag("a", "All switches", href="./")),
    )


def label_question(form: Sequence[tuple[str, str]], label: str, known: str) -> str:
    kept = (
        hidden(**{name: value}) for name, value in form if name in ("token", "switch", "action", "throw", "comment")
    )
    buttons = (tag("button", f"Use “{each}”", name="label", value=each) for each in (known, label))
    question = tag("form", *kept, hidden(confirmed="yes"), *buttons, method="post", action="act")
    explanation = tag("p", f"The label “{label}” is new, and would become a class of its own. Did you mean “{known}”?")
    return document("Which label? · switchmon", tag("h1", "Which label?"), explanation, question)


def _button(text: str, action: str) -> Html:
    return tag("button", text, name="action", value=action)


def _comment() -> Html:
    # The Enter key presses a form's first button, which must not be one that acts.
    inert = tag("button", type="submit", disabled="", hidden="")
    return join([inert, tag("label", "Comment", tag("input", name="comment", maxlength=500, size=32))])


def actions(frame: Frame, state: State, curve_id: str | None) -> Html | None:
    """`curve_id` is that of the throw on the page, if it was not healthy."""
    if not frame.user:
        return None
    has_news = state.unseen or any(not alarm.acknowledged for alarm in state.alarms)
    lengths = (tag("option", name, value=seconds) for name, seconds in _MUTES)
    mute = tag(
        "span", _button("Mute", "mute"), tag("select", *lengths, name="seconds", aria_label="Mute for"), class_="pair"
    )
    reset = tag(
        "details",
        tag("summary", "After maintenance"),
        tag("p", "A reset forgets this switch's usual curve and its drift, and learns them anew. It cannot be undone."),
        _button("Reset the baseline", "reset_baseline"),
    )
    controls = [
        _button("Acknowledge", "acknowledge") if has_news else None,
        join([hidden(throw=curve_id), _button("This throw is sound", "sound")]) if curve_id else None,
        _button("Unmute", "unmute") if state.muted_until else mute,
    ]
    return section("Act", frame.form(state.switch, _comment(), *controls, reset))


def labelling(frame: Frame, switch: str, throws: Html, labels: Sequence[str]) -> Html:
    """`throws` is their table, with a box to tick for each."""
    if not frame.user:
        return throws
    known = tag("datalist", *(tag("option", value=label) for label in labels), id="labels")
    field = tag("label", "Label", tag("input", name="label", list="labels", maxlength=64, size=14))
    return frame.form(switch, throws, _comment(), field, known, _button("Label the ticked throws", "label"))


def undo(frame: Frame, switch: str, first: int, last: int) -> Html | None:
    return frame.form(switch, hidden(done=f"{first}-{last}"), _button("Undo", "undo")) if frame.user else None
