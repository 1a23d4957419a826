"""Cut a continuous recording into its throws, with the cutter that a live stream has.

A stream's cutter knows from the model how high and how long throws are. Here the recording itself has to tell.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np

from switchmon.arrays import Floats, median
from switchmon.curves.cutting import LONGEST_S, QUIET_S, Cutter, Outline, noise_about, samples_in, trigger_of
from switchmon.curves.finding import INRUSH_S, Bursts, Levels
from switchmon.curves.levels import RUNNING_SHARE, running_level
from switchmon.curves.reading.report import Task
from switchmon.curves.throw import Throw

# A motor that runs for less than this has not thrown a switch. An inrush or a locking peak is shorter.
_SHORTEST_RUN_S = 0.4
# A stalled switch is often thrown back at once, in the same record. So two runs alone must lie this far apart.
_LEAST_PAUSE_S = 2.0
# At least this share of a recording is rest.
_RESTING_SHARE = 0.05
# A throw at either end of the recording is whole if it lasts this share of the usual one.
_WHOLE_SHARE = 0.8


def cut_recording(recording: Throw, task: Task) -> list[Throw]:
    """The recording itself, unless it holds several throws. The first channel that shows them decides for all."""
    for signal in recording.signals.values():
        if cutter := _cutter_for(signal, recording.rate_hz):
            spans = list(_spans(signal, cutter))
            whole = [span for span in spans if _is_whole(span, len(signal), cutter)]
            if len(spans) > 1 and whole:
                note = task.reading.note
                note(
                    "{} <throw was|throws were> found in continuous recordings; --no-cut keeps those whole", len(whole)
                )
                note(
                    "{} <throw lacks its|throws lack their> start or end, and <was|were> left out",
                    len(spans) - len(whole),
                )
                return [_piece(recording, span, number, cutter) for number, span in enumerate(whole, 1)]
    return [recording]


def _cutter_for(signal: Floats, rate_hz: float) -> Cutter | None:
    """None unless a motor runs several times, and the signal rests in between."""
    if len(signal) < (2 * _SHORTEST_RUN_S + _LEAST_PAUSE_S) * rate_hz:
        return None
    ordered = np.sort(signal)
    sign = 1 if ordered[-1] >= -ordered[0] else -1
    upright = ordered if sign > 0 else -ordered[::-1]
    low = upright[int(_RESTING_SHARE * len(upright))]
    rest = upright[: np.searchsorted(upright, low + RUNNING_SHARE * (upright[-1] - low), side="right")]
    idle = float(rest[len(rest) // 2])
    draw = sign * signal - idle
    height = running_level(draw)
    if idle >= height / 2:  # that is the plateau of one throw, and no rest
        return None

    quiet = samples_in(QUIET_S, rate_hz, len(signal))
    noise = noise_about(idle, rest)
    levels = Levels(sign * idle, height, margin=RUNNING_SHARE * height)
    trigger = trigger_of(noise, levels)
    runs = Bursts.where(draw > max(levels.margin, trigger), longest_pause=quiet - 1)
    runs = runs.only((runs.stops - runs.starts >= _SHORTEST_RUN_S * rate_hz) & (runs.peaks(draw) > height / 2))
    pauses_s = (runs.starts[1:] - runs.stops[:-1]) / rate_hz
    if len(pauses_s) < 2 and not (pauses_s >= _LEAST_PAUSE_S).any():
        return None
    usual_s = float(np.sort(runs.stops - runs.starts)[len(runs.starts) // 2]) / rate_hz
    return Cutter(
        outline=Outline(levels, whole_s=_WHOLE_SHARE * usual_s, overlong_s=usual_s / _WHOLE_SHARE, has_inrush=True),
        rate_hz=rate_hz,
        idle=levels.idle,
        trigger=trigger,
        sign=sign,
        sends_rest=True,
        quiet=quiet,
        longest=samples_in(max(LONGEST_S, 2 * usual_s), rate_hz, len(signal)),
        most_samples=len(signal),
    )


def _spans(signal: Floats, cutter: Cutter) -> Iterator[slice]:
    """The cutter sees a window at a time, which is long enough for any throw, so time grows only with the length."""
    start, window = 0, 2 * (cutter.longest + cutter.quiet)
    while start < len(signal):
        stretch = cutter.front_of(signal[start : start + window], is_last=start + window >= len(signal))
        span = slice(start, start + (stretch.length if stretch else window))
        if stretch and stretch.kind == "new_rest":
            cutter = replace(cutter, idle=float(median(signal[span])))
        elif stretch and stretch.kind != "rest" and not stretch.is_faint:
            yield span
        start = span.stop


def _is_whole(span: slice, length: int, cutter: Cutter) -> bool:
    is_inside = span.start > 0 and span.stop < length
    return bool(is_inside or span.stop - span.start >= cutter.outline.whole_s * cutter.rate_hz)


def _piece(recording: Throw, span: slice, number: int, cutter: Cutter) -> Throw:
    """It keeps some of its rest, and before it too if the sensor's sign or offset must be told from that."""
    rest = round(INRUSH_S * recording.rate_hz)
    is_plain = cutter.sign > 0 and cutter.outline.levels.is_same_idle(cutter.idle, 0.0)
    start = max(span.start - (0 if is_plain else rest), 0)
    return replace(
        recording.mapped(lambda samples: samples[start : span.stop + rest].copy()),
        time=recording.time and recording.time + timedelta(seconds=round(start / recording.rate_hz, 3)),
        id=recording.id and f"{recording.id}-{number}",
        seq=None,
    )
