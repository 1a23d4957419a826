"""Slow change away from the anchor: of each phase's power and duration, and of the texture and the scatter."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from switchmon.arrays import Floats, median
from switchmon.curves.profile import ZONES
from switchmon.model.checks import BROAD_TESTS, FLOORS
from switchmon.model.traits import DURATION, LEVEL, NO_OFFSET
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

    @cached_property
    def roughly(self) -> tuple[object, ...]:
        """In whole percent, so that the state need not go out with every small move."""
        of_duration = [round(each.percent) for each in self.measures[:1]]
        return round(self.worst_phase_percent), of_duration, bool(self.durations), self.outlook.forecast

    @cached_property
    def _concern(self) -> float:
        return concern_of(self.worst) if self.worst else 0.0

    def power_and_duration(self) -> "Drift":
        """The part that a throw or two can show. Texture, scatter and the edges of phases take many."""
        return Drift(self.phases, self.measures[:1])

    def share_of(self, drift_percent: float) -> float:
        """The worst drift, as a multiple of its threshold."""
        return self._concern / drift_percent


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
        drifts = np.array([direction.drift(), *direction.trends])  # now, lately and long ago
        by_gauge = _phase_drifts(direction, drifts, Gauges(direction.anchor, phase_edges), names)
        phases.append([reading for _, reading in by_gauge])
        measures.append(_measure_drifts(direction, drifts))
        durations.append(_phase_durations(direction, drifts.item(0, DURATION), names))
        of_duration: list[Reading] = [measures[-1][0], *durations[-1]]
        sources += [_Source(reading, direction, gauge) for gauge, reading in by_gauge]
        sources += [_Source(reading, direction, OF_DURATION) for reading in of_duration]

    drift = Drift(worst_of_each(phases), worst_of_each(measures), worst_of_each(list(filter(None, durations))))
    worst = next((source for source in sources if source.reading is drift.worst), None)
    if worst is None or drift.share_of(settings.drift_percent) <= CLEARS:
        return drift
    now = Gauges(worst.direction.anchor, phase_edges).read(worst.direction.drift())
    return replace(drift, outlook=outlook_of(worst.direction.history, worst.gauge, now, settings.limit_percent))


def worst_of_each(by_direction: Sequence[Sequence[_Kind]]) -> list[_Kind]:
    """Each phase or measure in its worse direction."""
    return [max(either, key=concern_of) for either in zip(*by_direction, strict=False)]


def _phase_drifts(
    direction: Direction, drifts: Floats, gauges: Gauges, names: Sequence[str]
) -> list[tuple[int, PhaseDrift]]:
    """For each phase, the worst of its own gauge and those of the quarters that lie mostly in it."""
    now, lately, long_ago = gauges.read(drifts).tolist()
    overall = gauges.overall(drifts[0]).tolist()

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


def _phase_durations(direction: Direction, log_ratio: float, names: Sequence[str]) -> list[PhaseDuration]:
    timing = direction.timing
    if timing is None or len(timing.anchor) != len(names) + 1:
        return []
    anchored_s = math.exp(direction.anchor.usual[DURATION])
    present_s = anchored_s * math.exp(log_ratio)
    befores = [(end - start) * anchored_s for start, end in pairwise(timing.anchor)]
    nows = [(end - start) * present_s for start, end in pairwise(timing.recent)]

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


def _measure_drifts(direction: Direction, drifts: Floats) -> list[MeasureDrift]:
    """The duration comes first."""
    grown = direction.anchor.frame.by_zone(drifts, NO_OFFSET)
    shares = {
        "duration": np.expm1(drifts[:, DURATION]),
        "spikes": grown[:, :ZONES].max(axis=1),
        "roughness": grown[:, ZONES:].max(axis=1),
    }
    percents = {name: (100 * each).tolist() for name, each in shares.items()}
    measures = [
        MeasureDrift(name, round(now, 1), _rate(direction, now - lately)) for name, (now, lately, _) in percents.items()
    ]
    return [*measures, MeasureDrift("scatter", round(_limits_percent(direction), 1), percent_per_day=None)]


def _limits_percent(direction: Direction) -> float:
    """How much the scatter has widened the limits: of the duration, the level or the typical stretch."""
    now, then = np.maximum(FLOORS.rise, FLOORS.sigmas * np.array([direction.scatter, direction.anchor.scatter]))
    widening = now / then
    return 100 * (float(max(widening[DURATION], widening[LEVEL], median(widening[BROAD_TESTS]), 1.0)) - 1)


def _rate(direction: Direction, percent_since_trend: float) -> float | None:
    days = direction.day - direction.trend_day
    return round(percent_since_trend / days, 2) if days >= _LEAST_RATE_DAYS else None
