"""A throw or a change in the form in which it is drawn, which is small enough to travel to a centre.

These are public payloads: add fields, never change one.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct, field

from switchmon.arrays import Floats
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS
from switchmon.curves.throw import MOST_CHANNELS, Throw
from switchmon.model.traits import profile_from
from switchmon.monitor.baseline.baseline import Baseline
from switchmon.monitor.drift.change import Record
from switchmon.monitor.messages import Message, Verdict
from switchmon.monitor.verdict.picture import Picture, sound_shapes

# As many as a wide screen can show.
MOST_POINTS = 700
_DIGITS = 4
_Level = Annotated[float, Meta(ge=-1e30, le=1e30)]
_Seconds = Annotated[float, Meta(ge=-1e9, le=1e9)]
# One value for each equal part of a throw, after those of its inrush.
Windows = Annotated[list[_Level], Meta(min_length=WINDOWS - INRUSH_WINDOWS, max_length=WINDOWS - INRUSH_WINDOWS)]


class Trace(Struct, omit_defaults=True):
    """One channel. `values` lie `step_s` apart from the inrush on, and the `expected` throw takes `expected_s`."""

    step_s: _Seconds
    values: Annotated[list[_Level], Meta(max_length=MOST_POINTS)]
    expected_s: _Seconds
    expected: Windows
    band: Windows  # how far a sound throw may lie from that
    stretch: tuple[_Seconds, _Seconds] | None = None  # what the verdict's summary speaks of
    unit: str | None = None
    channel: str = ""
    shapes: Annotated[list[Windows], Meta(max_length=16)] = []  # of sound throws


class Drawing(Struct, omit_defaults=True):
    """The channel that the verdict speaks of comes first."""

    verdict: Verdict
    traces: Annotated[list[Trace], Meta(min_length=1, max_length=MOST_CHANNELS)]
    label: str | None = None

    @classmethod
    def of(cls, throw: Throw, verdict: Verdict, picture: Picture, baselines: Mapping[str, Baseline]) -> "Drawing":
        first = _trace(throw, verdict, picture, sound_shapes(baselines, picture))
        return cls(verdict, [first, *(_trace(throw, verdict, each, ()) for each in picture.others)], throw.label)


class ChangeDrawing(Struct):
    """The usual throw before and after the change that began at `since`."""

    since: str
    before_s: _Seconds
    before: Windows
    after_s: _Seconds
    after: Windows

    @classmethod
    def of(cls, record: Record) -> "ChangeDrawing":
        before, after = profile_from(record.shift.before), profile_from(record.shift.after)
        return cls(
            since=record.change.since,
            before_s=round(before.duration_s, 3),
            before=_windows(before.windows),
            after_s=round(after.duration_s, 3),
            after=_windows(after.windows),
        )


class Exhibit(Message, tag="evidence"):
    """What a switch's alarms and notices rest on, or the throw that a centre has asked for."""

    switch: str
    instance: str | None = None
    drawings: Annotated[list[Drawing], Meta(max_length=16)] = field(default_factory=list)
    changes: Annotated[list[ChangeDrawing], Meta(max_length=8)] = field(default_factory=list)
    missing: str | None = None  # the id that was asked for, if no such throw is stored


class CurveRequest(Struct):
    """Asks a box for one throw, or for its latest."""

    curve_id: Annotated[str, Meta(max_length=128)] | None = None


def thinned(values: Floats) -> Floats:
    """At most `MOST_POINTS`. It keeps each stretch's lowest and highest sample, so that a thin spike stays visible."""
    if len(values) <= MOST_POINTS:
        return values
    starts = np.linspace(0, len(values), MOST_POINTS // 2, endpoint=False).astype(int)
    return np.stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)], axis=1).ravel()


def _trace(throw: Throw, verdict: Verdict, picture: Picture, shapes: Sequence[Floats]) -> Trace:
    first = max(round(picture.onset_s * throw.rate_hz), 0)
    length = math.ceil(1.02 * max(verdict.duration_s, picture.expected_s) * throw.rate_hz) + 1
    samples = picture.corrected(throw)[first : first + length]
    values = thinned(samples)
    return Trace(
        step_s=float(f"{len(samples) / max(len(values), 1) / throw.rate_hz:.6g}"),
        values=_rounded(values),
        expected_s=round(picture.expected_s, 3),
        expected=_windows(np.frombuffer(picture.expected, "<f4")),
        band=_windows(np.frombuffer(picture.band, "<f4")),
        stretch=picture.stretch,
        unit=picture.unit,
        channel=picture.channel,
        shapes=list(map(_windows, shapes)),
    )


def _windows(windows: Floats) -> list[float]:
    return _rounded(windows[INRUSH_WINDOWS:])


def _rounded(values: Floats) -> list[float]:
    """To four digits of the largest, which no screen can tell from the rest."""
    largest = float(np.abs(values).max(initial=0)) or 1.0
    rounded: list[float] = np.round(values.astype(float), _DIGITS - 1 - math.floor(math.log10(largest))).tolist()
    return rounded
