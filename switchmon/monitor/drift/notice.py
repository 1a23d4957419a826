"""Put a lasting change into words: since when, in which phase, by how much, and the likely cause."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from switchmon.arrays import median
from switchmon.model.traits import DURATION, LEVEL, profile_from
from switchmon.monitor.diagnosis.advice import CAUSES, Cause, cause_in_phase
from switchmon.monitor.diagnosis.explain import Stretch, furthest
from switchmon.monitor.drift.shift import STRETCHES, Shift
from switchmon.monitor.messages import Change

_EASED = Cause("maintenance", "The machine works more easily, as after greasing, so nothing needs doing.")


class _Finding(NamedTuple):
    measure: str
    percent: float
    words: str
    cause: Cause  # if it is a rise
    phase: str | None = None


def notice_of(shift: Shift, since: str, phase_edges: Sequence[float], names: Sequence[str]) -> Change:
    is_of_whole = shift.measure in (DURATION, LEVEL)
    finding = _of_whole(shift) if is_of_whole else _of_stretch(shift, phase_edges, names)
    cause = finding.cause if shift.size > 0 else _EASED
    channel = f"channel {shift.channel}: " if shift.channel else ""
    shared = ", as on the other switches of its site" if shift.is_shared else ""
    return Change(
        since=since,
        cause=cause.name,
        summary=f"{channel}{finding.words} since {since[:10]}{shared}",
        advice=cause.advice,
        measure=finding.measure,
        percent=round(finding.percent, 1),
        phase=finding.phase,
    )


def _of_whole(shift: Shift) -> _Finding:
    percent, is_rise = 100 * math.expm1(shift.size), shift.size > 0
    if shift.measure == DURATION:
        words = f"throws take {abs(percent):.1f}% {'longer' if is_rise else 'less time'}"
        return _Finding("duration", percent, words, CAUSES["slow"])
    words = f"power is {abs(percent):.0f}% {'higher' if is_rise else 'lower'} throughout"
    return _Finding("power", percent, words, CAUSES["overload"])


def _of_stretch(shift: Shift, phase_edges: Sequence[float], names: Sequence[str]) -> _Finding:
    before, after = profile_from(shift.before), profile_from(shift.after)
    is_rise, is_of_power = shift.size > 0, shift.measure < STRETCHES.stop
    if is_of_power:
        # The median gain of the windows, which a rise in one stretch leaves alone.
        gain = max(float(median(after.windows - before.windows)) / before.level, -0.5)
        stretch = furthest(after.windows, before.windows * (1 + gain), after.duration_s, sign=1 if is_rise else -1)
        percent, how = 100 * stretch.share, "higher" if is_rise else "lower"
    else:
        stretch = Stretch.of_zones(2 * (shift.measure - STRETCHES.stop), 2, after.duration_s)
        percent, how = 100 * math.expm1(shift.size), "rougher" if is_rise else "smoother"
    index = stretch.phase(np.array(phase_edges) * after.duration_s)
    when = f"from {stretch.start_s:.1f} s to {stretch.end_s:.1f} s"
    return _Finding(
        measure="power" if is_of_power else "roughness",
        percent=percent,
        words=f"{names[index]} power is {abs(percent):.0f}% {how} {when}",
        cause=CAUSES[cause_in_phase(index, len(names)) if is_of_power else "friction"],
        phase=names[index],
    )
