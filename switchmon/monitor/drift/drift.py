"""Slow change away from the anchor: of each phase's power and duration, and of the texture and the scatter."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from switchmon.arrays import Floats, median
from switchmon.curves.profile import ZONES
from switchmon.model.reference import BROAD_TESTS, TEXTURE_TESTS, limits_for
from switchmon.model.traits import DURATION, LEVEL
from switchmon.monitor.baseline.direction import Side
from switchmon.monitor.drift.concern import CLEARS, Reading, concern_of, power_concern
from switchmon.monitor.drift.forecast import Outlook, outlook_of
from switchmon.monitor.drift.gauges import OF_DURATION, Gauges
from switchmon.monitor.messages import MeasureDrift, PhaseDrift, PhaseDuration
from switchmon.monitor.settings import MonitorSettings

_Kind = TypeVar("_Kind", PhaseDrift, MeasureDrift, PhaseDuration)

# A rate over a shorter span than this would be mostly noise.
_LEAST_RATE_DAYS = 2.0


class Drift(Struct, frozen=True, dict=True):
    """Each phase and each other measure, in its worse direction. Stored by field name: add fields with defaults."""

    phases: list[PhaseDrift] = field(default_factory=list)
    measures: list[MeasureDrift] = field(default_factory=list)
    durations: list[PhaseDuration] = field(default_factory=list)
    outlook: Outlook = field(default_factory=Outlook)  # of the worst

    @cached_property
    def worst(self) -> Reading | None:
        readings: list[Reading] = [*self.phases, *self.measures, *self.durations]
        return max(readings, key=concern_of, default=None)

    @cached_property
    def worst_phase_percent(self) -> float:
        return max(self.phases, key=concern_of).percent if self.phases else 0.0

    def share_of(self, drift_percent: float) -> float:
        """The worst drift, as a multiple of its threshold."""
        return concern_of(self.worst) / drift_percent if self.worst else 0.0


class _Source(NamedTuple):
    """A reading, and where its history is kept."""

    reading: Reading
    side: Side
    gauge: int


def measure_drift(
    sides: Sequence[Side], phase_edges: Sequence[float], names: Sequence[str], settings: MonitorSettings
) -> Drift:
    phases, measures, durations, sources = [], [], [], []
    for side in sides:
        by_gauge = _phase_drifts(side, Gauges(side.anchor, tuple(phase_edges)), names)
        phases.append([reading for _, reading in by_gauge])
        measures.append(_measure_drifts(side))
        durations.append(_phase_durations(side, names))
        of_duration: list[Reading] = [measures[-1][0], *durations[-1]]
        sources += [_Source(reading, side, gauge) for gauge, reading in by_gauge]
        sources += [_Source(reading, side, OF_DURATION) for reading in of_duration]

    drift = Drift(worst_of_each(phases), worst_of_each(measures), worst_of_each(list(filter(None, durations))))
    worst = next((source for source in sources if source.reading is drift.worst), None)
    if worst is None or drift.share_of(settings.drift_percent) <= CLEARS:
        return drift
    now = Gauges(worst.side.anchor, tuple(phase_edges)).read(worst.side.drift())
    return replace(drift, outlook=outlook_of(worst.side.trail, worst.gauge, now, settings.limit_percent))


def worst_of_each(by_side: Sequence[Sequence[_Kind]]) -> list[_Kind]:
    """Each phase or measure in its worse direction."""
    return [max(either, key=concern_of) for either in zip(*by_side, strict=False)]


def _phase_drifts(side: Side, gauges: Gauges, names: Sequence[str]) -> list[tuple[int, PhaseDrift]]:
    """For each phase, the worst of its own gauge and those of the quarters that lie mostly in it."""
    now, lately, long_ago = (gauges.read(drift).tolist() for drift in (side.drift(), *side.trends))
    overall = gauges.overall(side.drift()).tolist()

    def concern(gauge: int) -> float:
        return power_concern(now[gauge], now[gauge] - long_ago[gauge], now[gauge] - overall[gauge])

    def worst_of(phase: int) -> tuple[int, PhaseDrift]:
        gauge = max(gauges.of_phase[phase], key=concern)
        return gauge, PhaseDrift(
            phase=names[phase],
            percent=round(now[gauge], 1),
            recent_percent=round(now[gauge] - long_ago[gauge], 1),
            percent_per_day=_rate(side, now[gauge] - lately[gauge]),
            relative_percent=round(now[gauge] - overall[gauge], 1),
        )

    first = 1 if len(names) > 1 else 0  # the first phase is the inrush, whose height says little
    return [worst_of(phase) for phase in range(first, len(names))]


def _phase_durations(side: Side, names: Sequence[str]) -> list[PhaseDuration]:
    timing = side.timing
    if timing is None or len(timing.anchor) != len(names) + 1:
        return []
    anchored_s = math.exp(side.anchor.usual[DURATION])
    present_s = anchored_s * math.exp(side.drift()[DURATION])
    befores, nows = (np.diff(timing.anchor) * anchored_s).tolist(), (np.diff(timing.recent) * present_s).tolist()

    def reading(phase: int) -> PhaseDuration:
        if not timing.is_measured(phase):
            return PhaseDuration(names[phase], round(nows[phase], 2), longer_s=None)
        longer_s = nows[phase] - befores[phase]
        delay_s = max(min(longer_s, present_s - anchored_s), 0)
        return PhaseDuration(
            phase=names[phase],
            duration_s=round(nows[phase], 2),
            longer_s=round(longer_s, 2),
            delay_percent=round(100 * delay_s / anchored_s, 1),
        )

    return [reading(phase) for phase in range(len(names))]


def _measure_drifts(side: Side) -> list[MeasureDrift]:
    """The duration comes first."""
    now, lately = _percent_by_measure(side, side.drift()), _percent_by_measure(side, side.trends[0])
    drifts = [MeasureDrift(name, round(now[name], 1), _rate(side, now[name] - lately[name])) for name in now]
    return [*drifts, MeasureDrift("scatter", round(_limits_percent(side), 1), percent_per_day=None)]


def _percent_by_measure(side: Side, drift: Floats) -> dict[str, float]:
    anchor = side.anchor
    grown = anchor.residuals(anchor.usual + drift, anchor.usual, shape=np.zeros_like(drift))[TEXTURE_TESTS]
    return {
        "duration": 100 * math.expm1(drift[DURATION]),
        "spikes": 100 * float(grown[:ZONES].max()),
        "roughness": 100 * float(grown[ZONES:].max()),
    }


def _limits_percent(side: Side) -> float:
    """How much the scatter has widened the limits: of the duration, the level or the typical stretch."""
    widening = limits_for(side.scatter, side.throws).above / limits_for(side.anchor.scatter, side.throws).above
    widest = max(widening[DURATION], widening[LEVEL], median(widening[BROAD_TESTS]), 1.0)
    return 100 * (float(widest) - 1)


def _rate(side: Side, percent_since_trend: float) -> float | None:
    days = side.day - side.trend_day
    return round(percent_since_trend / days, 2) if days >= _LEAST_RATE_DAYS else None
