"""One throw, drawn over what was expected of it."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS
from switchmon.curves.throw import Throw
from switchmon.curves.times import local_time
from switchmon.curves.units import conversion
from switchmon.monitor.messages import Phase, Verdict
from switchmon.monitor.verdict.picture import Picture
from switchmon.pages.charts import Plot, thinned, ticks
from switchmon.pages.markup import Html, badge, join, table, tag

CENTRES = (np.arange(INRUSH_WINDOWS, WINDOWS) + 0.5) / WINDOWS
# A phase's name needs about this share of the chart's width.
_NAMED_SHARE = 0.02


class Shown(NamedTuple):
    throw: Throw
    verdict: Verdict
    picture: Picture


def advice(cause: str | None, what_to_do: str | None) -> Html | None:
    if cause is None:
        return None
    return tag("p", tag("strong", f"Likely cause: {cause.replace('_', ' ')}."), " ", what_to_do)


def throw_details(
    shown: Shown, zone: tzinfo, *, shapes: Sequence[Floats] = (), other: Shown | None = None, has_advice: bool = True
) -> Html:
    """`shapes` are the switch's sound ones, in the channel that the verdict speaks of."""
    throw, verdict, picture = shown
    facts = [verdict.time and local_time(verdict.time, zone), verdict.direction and f"direction {verdict.direction}"]
    facts += [f"best class {verdict.label}", throw.label and f"labelled {throw.label}", f"id {verdict.id}"]
    laid_over = (
        other
        and f"Orange line: {other.verdict.switch} at {local_time(other.verdict.time, zone)}, {other.verdict.status}."
    )
    phases = table(("Phase", "Seconds", _with_unit("Level", picture), "Deviation"), map(_phase_row, verdict.phases))
    return join(
        [
            tag("p", badge(verdict.status), " ", verdict.summary),
            advice(verdict.cause, verdict.advice) if has_advice else None,
            tag("p", " · ".join(filter(None, facts)), class_="soft"),
            _chart(shown, shapes, other),
            laid_over and tag("p", laid_over, class_="soft"),
            *(_chart(shown._replace(picture=each), (), other) for each in picture.others),
            tag("details", tag("summary", "Phases"), phases),
        ]
    )


def bare_chart(throw: Throw) -> Html:
    """A curve with nothing to hold it against."""
    times = np.arange(len(throw.samples)) / throw.rate_hz
    plot = Plot(left=0.0, right=times[-1], bottom=throw.samples.min(), top=throw.samples.max())
    return tag(
        "figure", plot.chart("the curve", [plot.path(*thinned(times, throw.samples), "curve")], seconds(plot), 6)
    )


def seconds(plot: Plot) -> list[Html]:
    return [plot.tick(second, f"{second:g} s") for second in ticks(0, plot.right, 7)]


def _line(shown: Shown) -> tuple[Floats, Floats]:
    """Seconds from the inrush, and the samples as they were judged."""
    samples = shown.picture.corrected(shown.throw)
    return np.arange(len(samples)) / shown.throw.rate_hz - shown.picture.onset_s, samples


def _same_channel(other: Shown | None, picture: Picture) -> tuple[Floats, Floats] | None:
    pictures = [other.picture, *other.picture.others] if other else []
    same = next((each for each in pictures if each.channel == picture.channel), None)
    if other is None or same is None:
        return None
    times, samples = _line(other._replace(picture=same))
    return times, samples * (conversion(same.unit, picture.unit) or 1.0)


def _chart(shown: Shown, shapes: Sequence[Floats], other: Shown | None) -> Html:
    """The throw over the band of healthy ones, with its phases marked and its deviation boxed."""
    _, verdict, picture = shown
    lines = {"curve": _line(shown)} | ({"other": line} if (line := _same_channel(other, picture)) else {})
    expected, band = (
        np.frombuffer(part, "<f4")[INRUSH_WINDOWS:].astype(float) for part in (picture.expected, picture.band)
    )
    centres = CENTRES * picture.expected_s
    # The inrush is up to ten times the rest and says little, so it may leave the top of the chart.
    drawn = [samples[times > centres[0]] for times, samples in lines.values()]
    values = np.concatenate([*drawn, expected + band, expected - band, [0.0]])
    longest_s = max(verdict.duration_s, picture.expected_s, other.verdict.duration_s if other else 0)
    plot = Plot(left=0.0, right=1.02 * longest_s, bottom=values.min(), top=1.12 * values.max())

    paths = [plot.path([*centres, *centres[::-1]], [*(expected + band), *(expected - band)[::-1]], "band", closed=True)]
    paths += [plot.path(centres, shape[INRUSH_WINDOWS:], "shape") for shape in shapes]
    paths.append(plot.path(centres, expected, "usual"))
    if picture.stretch:
        start, end = picture.stretch
        paths.append(plot.path([start, end, end, start], [plot.bottom] * 2 + [plot.top] * 2, "stretch", closed=True))
    labels = seconds(plot)
    for number, phase in enumerate(each for each in verdict.phases if each.end_s > each.start_s):
        paths.append(plot.path([phase.start_s] * 2, [plot.bottom, plot.top], "edge"))
        middle = max((phase.start_s + phase.end_s) / 2, _NAMED_SHARE * plot.right)
        labels.append(plot.text(middle, plot.top, phase.name, dy=-6 if number % 2 else -20, text_anchor="middle"))
    for kind, (times, samples) in reversed(lines.items()):
        is_visible = (times >= 0) & (times <= plot.right)
        paths.append(plot.path(*thinned(times[is_visible], samples[is_visible]), kind))
    return tag("figure", plot.chart(verdict.summary, paths, labels, 6), _caption(shown, has_shapes=bool(shapes)))


def _caption(shown: Shown, has_shapes: bool) -> Html:
    _, verdict, picture = shown
    usual = "this switch's baseline" if verdict.reference == "baseline" else "the nearest healthy training throw"
    legend = ["Solid line: this throw.", f"Dashed line and band: {usual}."]
    legend += ["Thin lines: this switch's sound shapes."] * has_shapes + ["Box: the deviation."] * bool(picture.stretch)
    title = _with_unit(f"Channel {picture.channel}" if picture.channel else "The signal", picture)
    is_unknown = not (picture.unit or picture.channel)
    return tag(
        "figcaption",
        tag("strong", f"{title}{', in the unit of the training data' * is_unknown}."),
        " ",
        " ".join(legend),
    )


def _with_unit(what: str, picture: Picture) -> str:
    return f"{what} in {picture.unit}" if picture.unit else what


def _phase_row(phase: Phase) -> tuple[str, str, str, str]:
    if phase.end_s == phase.start_s:
        return phase.name, "not reached", "", ""
    seconds = f"{phase.start_s:.2f}{'' if phase.start_found else ' (assumed)'} to {phase.end_s:.2f}"
    return phase.name, seconds, f"{phase.level:.4g}", f"{phase.deviation:+.0%}"
