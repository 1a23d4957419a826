"""The charts of one throw over what was expected of it, and of a change's before against its after."""

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS
from switchmon.curves.throw import Throw
from switchmon.curves.units import conversion
from switchmon.monitor.messages import Verdict
from switchmon.monitor.verdict.drawing import ChangeDrawing, Drawing, Trace, thinned
from switchmon.pages.charts import Figure, Label, Plot

_CENTRES = (np.arange(INRUSH_WINDOWS, WINDOWS) + 0.5) / WINDOWS
# A phase's name needs about this share of the chart's width.
_NAMED_SHARE = 0.02
_LEVELS = 6


def throw_figures(drawing: Drawing, other: Drawing | None = None) -> list[Figure]:
    """One for each channel."""
    return [_figure(drawing.verdict, trace, _same_channel(other, trace)) for trace in drawing.traces]


def bare_figure(throw: Throw) -> Figure:
    """A curve with nothing to hold it against."""
    values, end_s = thinned(throw.samples), len(throw.samples) / throw.rate_hz
    plot = Plot(left=0.0, right=end_s, bottom=values.min(), top=values.max())
    line = plot.line(np.linspace(0, end_s, len(values)), values, "curve")
    return Figure("", "", "the curve", plot, [line], plot.seconds(), plot.levels(_LEVELS))


def change_figure(drawing: ChangeDrawing, description: str) -> Figure:
    values = np.array([*drawing.before, *drawing.after])
    # The axis does not start at zero, or a change of a few percent would not show.
    margin = 0.1 * np.ptp(values) + 0.02 * np.abs(values).mean()
    longest_s = max(drawing.before_s, drawing.after_s)
    plot = Plot(left=0.0, right=1.02 * longest_s, bottom=values.min() - margin, top=values.max() + margin)
    lines = [
        plot.line(_CENTRES * drawing.before_s, drawing.before, "usual"),
        plot.line(_CENTRES * drawing.after_s, drawing.after, "curve"),
    ]
    legend = "Dashed line: the usual throw before. Solid line: the usual throw after."
    return Figure("", legend, description, plot, lines, plot.seconds(), plot.levels(_LEVELS))


def _samples(trace: Trace) -> tuple[Floats, Floats]:
    return np.arange(len(trace.values)) * trace.step_s, np.array(trace.values)


def _same_channel(other: Drawing | None, trace: Trace) -> tuple[Floats, Floats] | None:
    same = next((each for each in other.traces if each.channel == trace.channel), None) if other else None
    if same is None:
        return None
    times, values = _samples(same)
    return times, values * (conversion(same.unit, trace.unit) or 1.0)


def _figure(verdict: Verdict, trace: Trace, other: tuple[Floats, Floats] | None) -> Figure:
    """The throw over the band of healthy ones, with its phases marked and its deviation boxed."""
    curves = ({"other": other} if other else {}) | {"curve": _samples(trace)}
    expected, band, centres = np.array(trace.expected), np.array(trace.band), _CENTRES * trace.expected_s
    # The inrush is up to ten times the rest and says little, so it may leave the top of the chart.
    drawn = [values[times > centres[0]] for times, values in curves.values()]
    values = np.concatenate([*drawn, expected + band, expected - band, [0.0]])
    longest_s = max(1.02 * trace.expected_s, *(times.max(initial=0) for times, _ in curves.values()))
    plot = Plot(left=0.0, right=longest_s, bottom=values.min(), top=1.12 * values.max())

    lines = [plot.line([*centres, *centres[::-1]], [*(expected + band), *(expected - band)[::-1]], "band", closed=True)]
    lines += [plot.line(centres, shape, "shape") for shape in trace.shapes]
    lines.append(plot.line(centres, expected, "usual"))
    if trace.stretch:
        start, end = trace.stretch
        lines.append(plot.line([start, end, end, start], [plot.bottom] * 2 + [plot.top] * 2, "stretch", closed=True))
    labels = plot.seconds()
    for number, phase in enumerate(each for each in verdict.phases if each.end_s > each.start_s):
        lines.append(plot.line([phase.start_s] * 2, [plot.bottom, plot.top], "edge"))
        middle = max((phase.start_s + phase.end_s) / 2, _NAMED_SHARE * plot.right)
        labels.append(Label(phase.name, plot.x(middle), 0, dy=-6 if number % 2 else -20))
    lines += [plot.line(times, values, kind) for kind, (times, values) in curves.items() if len(times)]
    return Figure(
        title=_title(trace),
        legend=_legend(verdict, trace),
        description=verdict.summary,
        plot=plot,
        lines=lines,
        labels=labels,
        levels=plot.levels(_LEVELS),
        unit=trace.unit or "",
    )


def _title(trace: Trace) -> str:
    what = f"Channel {trace.channel}" if trace.channel else "The signal"
    if trace.unit:
        return f"{what} in {trace.unit}."
    return f"{what}." if trace.channel else f"{what}, in the unit of the training data."


def _legend(verdict: Verdict, trace: Trace) -> str:
    usual = "this switch's baseline" if verdict.reference == "baseline" else "the nearest healthy training throw"
    legend = ["Solid line: this throw.", f"Dashed line and band: {usual}."]
    legend += ["Thin lines: this switch's sound shapes."] * bool(trace.shapes)
    legend += ["Box: the deviation."] * bool(trace.stretch)
    return " ".join(legend)
