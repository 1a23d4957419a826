"""Slow change of a reference away from its anchor, and the step from one baseline to the next."""

from functools import lru_cache

import numpy as np

from switchmon.arrays import Floats
from switchmon.monitor.messages import Comparison, PhaseDrift
from switchmon.monitor.phases import phase_weights
from switchmon.monitor.reference import Reference, boxes

_STRETCHES = boxes(8, 2)  # wear need not fill a whole phase


def measure_drift(reference: Reference, names: list[str], elapsed_days: float) -> list[PhaseDrift]:
    """For each phase after the start, its drift or that of the worst sixth of the throw centred in it."""
    assert reference.derived is not None
    drift, trust = reference.drift(), reference.derived[1]
    reference.advance_trend(drift, elapsed_days)
    rows, by_phase = _stretches(tuple(reference.phase_edges))
    coverage = np.maximum(rows @ trust, 0.5)
    now, earlier, settled = (np.vstack([drift, reference.trends]) * trust @ rows.T * 100 / coverage).tolist()
    days = reference.day - reference.trend_day
    result = []
    for phase in range(len(names) > 1, len(names)):
        row = max(by_phase[phase], key=lambda row: _concern(now[row], now[row] - settled[row]))
        rate = round((now[row] - earlier[row]) / days, 2) if days >= 2 else None
        result.append(PhaseDrift(names[phase], round(now[row], 1), round(now[row] - settled[row], 1), rate))
    return result


@lru_cache(maxsize=64)
def _stretches(edges: tuple[float, ...]) -> tuple[Floats, list[list[int]]]:
    """Rows that average each phase and each sixth of the throw, and which of them belong to each phase."""
    phases = phase_weights(edges)
    owners = np.concatenate([np.arange(len(phases)), (_STRETCHES @ (phases > 0).T).argmax(axis=1)])
    return np.concatenate([phases, _STRETCHES]), [np.flatnonzero(owners == n).tolist() for n in range(len(phases))]


def concern(drift: PhaseDrift) -> float:
    """The figure to hold against the threshold, in percent."""
    return _concern(drift.percent, drift.recent_percent)


def _concern(percent: float, recent_percent: float) -> float:
    # Wear raises the load, so a fall gets more room. A quick rise gets less: without temperatures, a warm season
    # can hide wear for weeks, but no season is as quick as wear.
    return max(percent, -percent / 1.5, recent_percent / 0.65)


def worst_drift(drifts: list[PhaseDrift]) -> PhaseDrift:
    return max(drifts, key=concern, default=PhaseDrift("", 0.0, 0.0, None))


def describe_drift(drift: PhaseDrift) -> str:
    rate = "" if drift.percent_per_day is None else f", changing by {drift.percent_per_day:+.2f}% a day"
    if drift.recent_percent > abs(drift.percent):
        return f"{drift.phase} power has risen {drift.recent_percent:.0f}% in recent weeks{rate}"
    side = "above" if drift.percent >= 0 else "below"
    return f"{drift.phase} power has drifted {abs(drift.percent):.0f}% {side} this switch's anchored baseline{rate}"


def compare_baselines(before: list[Reference], after: Reference, names: list[str]) -> Comparison:
    """Against the old reference of the same direction or, failing that, of the nearest shape."""
    old = min(before, key=lambda e: (e.direction != after.direction, float(np.abs(e.windows - after.windows).sum())))
    weights = phase_weights(tuple(after.phase_edges))
    was, now = (weights @ old.windows).tolist(), (weights @ after.windows).tolist()
    levels = {name: round(100 * (b - a) / max(abs(a), 1e-30), 1) for name, a, b in zip(names, was, now, strict=True)}
    return Comparison(after.direction, round(100 * (after.duration_s / old.duration_s - 1), 1), levels)
