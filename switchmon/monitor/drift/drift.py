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
from switchmon.model.checks import BROAD_TESTS, TEXTURE_TESTS, limits_for
from switchmon.model.traits import DURATION, LEVEL
from switchmon.monitor.baseline.direction import Direction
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

    def is_worth_watching(self, settings: MonitorSettings) -> bool:
        """Whether a drift alarm would stay, once raised."""
        return self.share_of(settings.drift_percent) > CLEARS


class _Source(NamedTuple):
    """A reading, and where its history is kept."""

    reading: Reading
    direction: Direction
    gauge: int


def measure_drift(
    directions: Sequence[Direction], phase_edges: Sequence[float], names: Sequence[str], settings: MonitorSettings
) -> Drift:
    phases, measures, durations, sources = [], [], [], []
    for direction in directions:
        by_gauge = _phase_drifts(direction, Gauges(direction.anchor, tuple(phase_edges)), names)
        phases.append([reading for _, reading in by_gauge])
        measures.append(_measure_drifts(direction))
        durations.append(_phase_durations(direction, names))
        of_duration: list[Reading] = [measures[-1][0], *durations[-1]]
        sources += [_Source(reading, direction, gauge) for gauge, reading in by_gauge]
        sources += [_Source(reading, direction, OF_DURATION) for reading in of_duration]

    drift = Drift(worst_of_each(phases), worst_of_each(measures), worst_of_each(list(filter(None, durations))))
    worst = next((source for source in sources if source.reading is drift.worst), None)
    if worst is None or not drift.is_worth_watching(settings):
        return drift
    now = Gauges(worst.direction.anchor, tuple(phase_edges)).read(worst.direction.drift())
    return replace(drift, outlook=outlook_of(worst.direction.history, worst.gauge, now, settings.limit_percent))


def worst_of_each(by_direction: Sequence[Sequence[_Kind]]) -> list[_Kind]:
    """Each phase or measure in its worse direction."""
    return [max(either, key=concern_of) for either in zip(*by_direction, strict=False)]


def _phase_drifts(direction: Direction, gauges: Gauges, names: Sequence[str]) -> list[tuple[int, PhaseDrift]]:
    """For each phase, the worst of its own gauge and those of the quarters that lie mostly in it."""
    now, lately, long_ago = (gauges.read(drift).tolist() for drift in (direction.drift(), *direction.trends))
    overall = gauges.overall(direction.drift()).tolist()

    def concern(gauge: int) -> float:
        return power_concern(now[gauge], now[gauge] - long_ago[gauge], now[gauge] - overall[gauge])

    def worst_of(phase: int) -> tuple[int, PhaseDrift]:
        gauge = max(gauges.of_phase[phase], key=concern)
        return gauge, PhaseDrift(
            phase=names[phase],
            percent=round(now[gauge], 1),
            recent_percent=round(now[gauge] - long_ago[gauge], 1),
            percent_per_day=_rate(direction, now[gauge] - lately[gauge]),
            relative_percent=round(now[gauge] - overall[gauge], 1),
        )

    first = 1 if len(names) > 1 else 0  # the first phase is the inrush, whose height says little
    return [worst_of(phase) for phase in range(first, len(names))]


def _phase_durations(direction: Direction, names: Sequence[str]) -> list[PhaseDuration]:
    timing = direction.timing
    if timing is None or len(timing.anchor) != len(names) + 1:
        return []
    anchored_s = math.exp(direction.anchor.usual[DURATION])
    present_s = anchored_s * math.exp(direction.drift()[DURATION])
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


def _measure_drifts(direction: Direction) -> list[MeasureDrift]:
    """The duration comes first."""
    now, lately = _percent_by_measure(direction, direction.drift()), _percent_by_measure(direction, direction.trends[0])
    drifts = [MeasureDrift(name, round(now[name], 1), _rate(direction, now[name] - lately[name])) for name in now]
    return [*drifts, MeasureDrift("scatter", round(_limits_percent(direction), 1), percent_per_day=None)]


def _percent_by_measure(direction: Direction, drift: Floats) -> dict[str, float]:
    anchor = direction.anchor
    grown = anchor.frame.residuals(drift, np.zeros_like(drift))[TEXTURE_TESTS]
    return {
        "duration": 100 * math.expm1(drift[DURATION]),
        "spikes": 100 * float(grown[:ZONES].max()),
        "roughness": 100 * float(grown[ZONES:].max()),
    }


def _limits_percent(direction: Direction) -> float:
    """How much the scatter has widened the limits: of the duration, the level or the typical stretch."""
    now, then = (
        limits_for(scatter, direction.throws).above for scatter in (direction.scatter, direction.anchor.scatter)
    )
    widening = now / then
    widest = max(widening[DURATION], widening[LEVEL], median(widening[BROAD_TESTS]), 1.0)
    return 100 * (float(widest) - 1)


def _rate(direction: Direction, percent_since_trend: float) -> float | None:
    days = direction.day - direction.trend_day
    return round(percent_since_trend / days, 2) if days >= _LEAST_RATE_DAYS else None
