"""Slow change away from the anchor: of each phase's power, and of the duration, the texture and the scatter."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np
from msgspec import Struct, field

from switchmon.arrays import Floats, median
from switchmon.curves.profile import INRUSH_WINDOWS, ZONES
from switchmon.model.reference import BROAD_TESTS, TEXTURE_TESTS, limits_for
from switchmon.model.traits import DURATION, LEVEL, profile_from, stretches
from switchmon.monitor.messages import MeasureDrift, PhaseDrift
from switchmon.monitor.phases import phase_weights
from switchmon.monitor.side import Side

Reading = TypeVar("Reading", PhaseDrift, MeasureDrift)

# Every threshold is a multiple of `monitor.drift_percent`, which is that of a rise in a phase's power.
# Wear raises the load, so a fall gets more room.
_FALL_THRESHOLD = 1.5
# A warm season can hide wear. But it comes more slowly than wear does, and it lightens the whole throw alike. So a
# rise within a few weeks gets less room, and so does a rise against the rest of the throw.
_QUICK_THRESHOLD = 0.65
_RELATIVE_THRESHOLD = 0.7
_MEASURE_THRESHOLDS: dict[str, float] = {
    "duration": 0.6,  # it scatters far less than the level does
    "spikes": 1.5,  # with the default, 15% of the level: well under what one throw is flagged for
    "roughness": 0.45,  # likewise, and above the flicker of a coarse sensor
    "scatter": 7.5,  # of the limits, which the scatter has then pushed far beyond their floors
}
# Multiples of the threshold. A drift alarm clears at the first, and the baseline stops following at the second.
# It follows again at the third, so that it does not waver between the two.
CLEARS, WORN_OUT, REPAIRED = 0.5, 2.0, 1.5

# Wear need not fill a whole phase. Shorter stretches of a sound machine wander by a tenth of the level.
_QUARTERS = stretches(width=12, stride=2)
# A stretch that lies mostly beside steep steps counts as this much trusted, so its few good windows decide less.
_LEAST_TRUST = 0.5
# A rate over a shorter span than this would be mostly noise.
_LEAST_RATE_DAYS = 2.0

_MEASURE_SENTENCES: dict[str, str] = {
    "duration": "the duration has drifted {size:.0f}% {side} this switch's anchored baseline",
    "spikes": "spikes or dips have grown by {size:.0f}% of the running level since the baseline was anchored",
    "roughness": "roughness has grown by {size:.0f}% of the running level since the baseline was anchored",
    "scatter": "throws differ so much from each other that they need limits {size:.0f}% wider than when anchored",
}


class Drift(Struct, frozen=True, dict=True):
    """Each phase and each other measure, in its worse direction."""

    phases: list[PhaseDrift] = field(default_factory=list)
    measures: list[MeasureDrift] = field(default_factory=list)

    @cached_property
    def worst_phase_percent(self) -> float:
        return max(self.phases, key=_concern).percent if self.phases else 0.0

    def share_of(self, drift_percent: float) -> float:
        """The worst drift, as a multiple of its threshold."""
        return _concern(self._worst) / drift_percent if self._worst else 0.0

    def describe(self) -> str:
        worst = self._worst
        assert worst is not None
        rate = "" if worst.percent_per_day is None else f", changing by {worst.percent_per_day:+.2f}% a day"
        size, side = abs(worst.percent), "above" if worst.percent >= 0 else "below"
        if isinstance(worst, MeasureDrift):
            return _MEASURE_SENTENCES[worst.measure].format(size=size, side=side) + rate
        if worst.relative_percent > size:
            return f"{worst.phase} power has risen {worst.relative_percent:.0f}% against the rest of the throw{rate}"
        return f"{worst.phase} power has drifted {size:.0f}% {side} this switch's anchored baseline{rate}"

    @cached_property
    def _worst(self) -> PhaseDrift | MeasureDrift | None:
        readings: list[PhaseDrift | MeasureDrift] = [*self.phases, *self.measures]
        return max(readings, key=_concern, default=None)


def measure_drift(sides: Sequence[Side], phase_edges: Sequence[float], names: Sequence[str]) -> Drift:
    phases = [_phase_drifts(side, tuple(phase_edges), names) for side in sides]
    measures = [_measure_drifts(side) for side in sides]
    return Drift(worst_of_each(phases), worst_of_each(measures))


def worst_of_each(by_side: Sequence[Sequence[Reading]]) -> list[Reading]:
    """Each phase or measure in its worse direction."""
    return [max(either, key=_concern) for either in zip(*by_side, strict=False)]


def _concern(drift: PhaseDrift | MeasureDrift) -> float:
    """The figure to hold against `monitor.drift_percent`."""
    if isinstance(drift, MeasureDrift):
        return abs(drift.percent) / _MEASURE_THRESHOLDS[drift.measure]
    return _power_concern(drift.percent, drift.recent_percent, drift.relative_percent)


def _power_concern(percent: float, recent_percent: float, relative_percent: float) -> float:
    # The quick rise must also lead above the anchor: coming back from a light spell is no wear.
    quick = min(percent, recent_percent)
    return max(percent, -percent / _FALL_THRESHOLD, quick / _QUICK_THRESHOLD, relative_percent / _RELATIVE_THRESHOLD)


def _phase_drifts(side: Side, edges: tuple[float, ...], names: Sequence[str]) -> list[PhaseDrift]:
    """For each phase, its drift or that of the worst quarter of the throw which lies mostly in it."""
    rows, rows_of_phase = _rows(edges)
    now, lately, long_ago = (_percent_by_row(side, drift, rows) for drift in (side.drift(), *side.trends))
    # A row beside steep steps counts less, and so must the overall drift that is taken from it.
    counted = np.minimum(rows @ side.anchor.trust / _LEAST_TRUST, 1).tolist()
    overall = float(median(_percent_by_window(side, side.drift())[INRUSH_WINDOWS:]))

    def relative(row: int) -> float:
        return now[row] - overall * float(counted[row])

    def concern(row: int) -> float:
        return _power_concern(now[row], now[row] - long_ago[row], relative(row))

    def reading(phase: int) -> PhaseDrift:
        row = max(rows_of_phase[phase], key=concern)
        return PhaseDrift(
            phase=names[phase],
            percent=round(now[row], 1),
            recent_percent=round(now[row] - long_ago[row], 1),
            percent_per_day=_rate(side, now[row] - lately[row]),
            relative_percent=round(relative(row), 1),
        )

    first = 1 if len(names) > 1 else 0  # the first phase is the inrush, whose height says little
    return [reading(phase) for phase in range(first, len(names))]


@lru_cache(maxsize=64)
def _rows(edges: tuple[float, ...]) -> tuple[Floats, list[list[int]]]:
    """Rows that average each phase and each quarter of the throw, and which of them belong to each phase."""
    phases = phase_weights(edges)
    overlaps = _QUARTERS @ (phases > 0).T
    owners = np.concatenate([np.arange(len(phases)), overlaps.argmax(axis=1)])
    rows_of_phase = [np.flatnonzero(owners == phase).tolist() for phase in range(len(phases))]
    return np.concatenate([phases, _QUARTERS]), rows_of_phase


def _percent_by_window(side: Side, drift: Floats) -> Floats:
    before, after = profile_from(side.anchor.usual), profile_from(side.anchor.usual + drift)
    percent: Floats = 100 * (after.windows - before.windows) / (side.anchor.scale * before.level)
    return percent


def _percent_by_row(side: Side, drift: Floats, rows: Floats) -> list[float]:
    weights = rows * side.anchor.trust
    means = weights @ _percent_by_window(side, drift) / np.maximum(weights.sum(axis=1), _LEAST_TRUST)
    percent: list[float] = means.tolist()
    return percent


def _measure_drifts(side: Side) -> list[MeasureDrift]:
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
