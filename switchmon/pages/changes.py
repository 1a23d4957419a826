"""A switch's lasting changes: what each one is, and its usual throw before against after."""

from collections.abc import Iterable
from datetime import tzinfo

import numpy as np

from switchmon.curves.profile import INRUSH_WINDOWS
from switchmon.curves.times import local_time
from switchmon.model.traits import profile_from
from switchmon.monitor.drift.change import ChangeWatch, Record
from switchmon.monitor.messages import Change
from switchmon.pages.charts import Plot
from switchmon.pages.markup import Html, join, section, table, tag
from switchmon.pages.throws import CENTRES, advice, seconds

_OUTCOMES = {
    "open": "It is a notice, and no alarm. If it lasts and is for the worse, it becomes a drift warning.",
    "worse": "It has lasted and is for the worse, so it is a drift warning.",
    "accepted": "It has lasted, and is accepted as the new normal.",
    "passed": "It has passed.",
}


def change_sections(changes: ChangeWatch, zone: tzinfo) -> Html:
    present = (section("A lasting change", _details(each, zone)) for each in (changes.open, changes.worse) if each)
    past = [tag("details", tag("summary", each.change.summary), _details(each, zone)) for each in changes.past[::-1]]
    return join([*present, section("Earlier changes", *past) if past else None])


def change_table(notices: Iterable[tuple[str, Change]], zone: tzinfo) -> Html:
    """Takes each with the name of its switch."""
    rows = (
        (switch, local_time(each.since, zone, seconds=False), each.summary, each.cause.replace("_", " "), each.outcome)
        for switch, each in notices
    )
    return table(("Switch", "Since", "Change", "Likely cause", "Outcome"), rows)


def _details(record: Record, zone: tzinfo) -> Html:
    change = record.change
    facts = [
        local_time(change.since, zone),
        change.phase or "the whole throw",
        f"{change.percent:+g}% in {change.measure}",
    ]
    return join(
        [
            tag("p", tag("strong", change.summary[0].upper(), change.summary[1:], "."), " ", _OUTCOMES[change.outcome]),
            advice(change.cause, change.advice),
            table(("Since", "Phase", "By"), [facts]),
            _chart(record),
        ]
    )


def _chart(record: Record) -> Html:
    before, after = profile_from(record.shift.before), profile_from(record.shift.after)
    values = np.concatenate([before.windows[INRUSH_WINDOWS:], after.windows[INRUSH_WINDOWS:]]).astype(float)
    # The axis does not start at zero, or a change of a few percent would not show.
    margin = 0.1 * np.ptp(values) + 0.02 * before.level
    longest_s = max(before.duration_s, after.duration_s)
    plot = Plot(left=0.0, right=1.02 * longest_s, bottom=values.min() - margin, top=values.max() + margin)
    paths = [
        plot.path(CENTRES * profile.duration_s, profile.windows[INRUSH_WINDOWS:], kind)
        for profile, kind in ((before, "usual"), (after, "curve"))
    ]
    caption = "Dashed line: the usual throw before. Solid line: the usual throw after."
    return tag("figure", plot.chart(record.change.summary, paths, seconds(plot), 6), tag("figcaption", caption))
