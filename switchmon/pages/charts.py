"""Charts as inline SVG. Lines stretch with the page while labels keep their size, so they read well on a phone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.profile import INRUSH_WINDOWS
from switchmon.curves.throw import Throw
from switchmon.monitor.messages import Phase, Verdict
from switchmon.monitor.picture import Picture, TrendPoint
from switchmon.pages.markup import Html, badge, join, short_time, table, tag

_MOST_POINTS = 700


@dataclass(frozen=True)
class _Frame:
    """Maps data to percentages of the plot."""

    left: float
    right: float
    bottom: float
    top: float

    def x(self, value: float) -> float:
        return 100 * (value - self.left) / ((self.right - self.left) or 1)

    def y(self, value: float) -> float:
        return 100 * (self.top - value) / ((self.top - self.bottom) or 1)

    def path(self, xs: Sequence[float] | Floats, ys: Sequence[float] | Floats, kind: str, closed: bool = False) -> Html:
        points = (f"{self.x(x):.2f},{min(max(self.y(y), -5), 105):.1f}" for x, y in zip(xs, ys, strict=True))
        return tag("path", d=f"M{' '.join(points)}{'Z' * closed}", class_=kind)

    def chart(self, description: str, paths: list[Html], labels: list[Html], ticks: int) -> Html:
        levels = _ticks(self.bottom, self.top, ticks)
        grid = [self.path([self.left, self.right], [level, level], "grid") for level in levels]
        axis = [tag("text", f"{v:.4g}", x=-5, y=f"{self.y(v):.1f}%", dy=4, text_anchor="end") for v in levels]
        plot = tag("svg", *grid, *paths, viewBox="0 0 100 100", preserveAspectRatio="none")
        return tag("svg", plot, *axis, *labels, class_="chart", role="img", aria_label=description)


def _ticks(low: float, high: float, most: int) -> list[float]:
    if not high - low > 1e-20:
        return [low]
    power = 10 ** math.floor(math.log10((high - low) / most))
    step = next(power * size for size in (1, 2, 5, 10) if (high - low) / (power * size) <= most)
    return [step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _thinned(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Keeps each stretch's lowest and highest sample, so that a thin spike stays visible."""
    if len(values) <= _MOST_POINTS:
        return times, values
    starts = np.linspace(0, len(values), _MOST_POINTS // 2, endpoint=False).astype(int)
    extremes = np.stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)], axis=1)
    return np.repeat(times[starts], 2), extremes.ravel()


def _seconds(frame: _Frame) -> list[Html]:
    ticks = _ticks(0, frame.right, 7)
    return [tag("text", f"{t:g} s", x=f"{frame.x(t):.1f}%", y="100%", dy=17, text_anchor="middle") for t in ticks]


def bare_chart(throw: Throw) -> Html:
    """A curve with nothing to hold it against."""
    times = np.arange(len(throw.samples)) / throw.rate_hz
    frame = _Frame(0.0, times[-1], throw.samples.min(), throw.samples.max())
    return tag(
        "figure", frame.chart("the curve", [frame.path(*_thinned(times, throw.samples), "curve")], _seconds(frame), 6)
    )


def throw_chart(throw: Throw, verdict: Verdict, picture: Picture) -> Html:
    """The throw over the band of healthy ones, with its phases marked and its deviation boxed."""
    samples = picture.corrected(throw)
    times = np.arange(len(samples)) / throw.rate_hz - picture.onset_s
    expected, band = (
        np.frombuffer(part, "<f4")[INRUSH_WINDOWS:].astype(float) for part in (picture.expected, picture.band)
    )
    centres = (np.arange(len(expected)) + INRUSH_WINDOWS + 0.5) / (len(expected) + INRUSH_WINDOWS) * picture.expected_s
    # The inrush is up to ten times the rest and says little, so it may leave the top of the chart.
    shown = np.concatenate([samples[times > centres[0]], expected + band, expected - band, [0.0]])
    frame = _Frame(0.0, 1.02 * max(verdict.duration_s, picture.expected_s), shown.min(), 1.12 * shown.max())
    visible = (times >= 0) & (times <= frame.right)
    paths = [
        frame.path([*centres, *centres[::-1]], [*(expected + band), *(expected - band)[::-1]], "band", closed=True),
        frame.path(centres, expected, "usual"),
    ]
    if picture.stretch:
        start, end = picture.stretch
        paths.append(frame.path([start, end, end, start], [frame.bottom] * 2 + [frame.top] * 2, "stretch", closed=True))
    labels = _seconds(frame)
    for number, phase in enumerate(each for each in verdict.phases if each.end_s > each.start_s):
        paths.append(frame.path([phase.start_s] * 2, [frame.bottom, frame.top], "edge"))
        middle = f"{frame.x((phase.start_s + phase.end_s) / 2):.1f}%"
        labels.append(tag("text", phase.name, x=middle, y=-6 if number % 2 else -20, text_anchor="middle"))
    paths.append(frame.path(*_thinned(times[visible], samples[visible]), "curve"))
    usual = "this switch's baseline" if verdict.reference == "baseline" else "the nearest healthy training throw"
    legend = f"Solid line: this throw. Dashed line and band: {usual}.{' Box: the deviation.' * bool(picture.stretch)}"
    title = _with_unit(f"Channel {picture.channel}" if picture.channel else "The signal", picture)
    caption = tag("figcaption", tag("strong", f"{title}."), " ", legend)
    return tag("figure", frame.chart(verdict.summary, paths, labels, 6), caption)


def _with_unit(what: str, picture: Picture) -> str:
    return f"{what} in {picture.unit}" if picture.unit else what


def throw_details(throw: Throw, verdict: Verdict, picture: Picture) -> Html:
    facts = [short_time(verdict.time) if verdict.time else None, verdict.direction and f"direction {verdict.direction}"]
    facts += [f"best class {verdict.label}", throw.label and f"labelled {throw.label}", f"id {verdict.id}"]
    return join(
        [
            tag("p", badge(verdict.status), " ", verdict.summary),
            advice(verdict.cause, verdict.advice),
            tag("p", " · ".join(filter(None, facts)), class_="soft"),
            throw_chart(throw, verdict, picture),
            table(("Phase", "Seconds", _with_unit("Level", picture), "Deviation"), map(_phase_row, verdict.phases)),
            *(throw_chart(throw, verdict, other) for other in picture.others),
        ]
    )


def _phase_row(phase: Phase) -> tuple[str, str, str, str]:
    if phase.end_s == phase.start_s:
        return phase.name, "not reached", "", ""
    seconds = f"{phase.start_s:.2f}{'' if phase.start_found else ' (assumed)'} to {phase.end_s:.2f}"
    return phase.name, seconds, f"{phase.level:.4g}", f"{phase.deviation:+.0%}"


def advice(cause: str | None, what_to_do: str | None) -> Html | None:
    if cause is None:
        return None
    return tag("p", tag("strong", f"Likely cause: {cause.replace('_', ' ')}."), " ", what_to_do)


def trend_charts(points: Sequence[TrendPoint]) -> Html:
    """Each measure throw by throw; a cross marks a throw that was not healthy."""
    series = (
        ("Distance from normal (above 1 is an anomaly)", [min(point.score, 3.0) for point in points], 0.0, 1.2),
        ("Drift from the anchored baseline, %", [point.drift_percent for point in points], -5.0, 10.0),
        ("Duration, s", [point.duration_s for point in points], 0.0, 1.0),
    )
    figures = []
    for title, values, low, high in series:
        frame = _Frame(0, len(points) - 1, min(low, *values), 1.1 * max(high, *values))
        marked = [i for i, point in enumerate(points) if point.status != "healthy"]
        labels = [
            tag("text", "✖", x=f"{frame.x(i):.1f}%", y=f"{frame.y(values[i]):.1f}%", dx=-5, dy=4, class_="mark")
            for i in marked[:: len(marked) // 60 + 1]
        ]
        for x, anchor, point in (("0%", "start", points[0]), ("100%", "end", points[-1])):
            labels.append(tag("text", point.time[5:16].replace("T", " "), x=x, y="100%", dy=17, text_anchor=anchor))
        line = frame.path(*_thinned(np.arange(len(values), dtype=float), np.array(values)), "curve")
        figures.append(tag("figure", tag("figcaption", title), frame.chart(title, [line], labels, 4)))
    return tag("div", *figures, class_="trends")
