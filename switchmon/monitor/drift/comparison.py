"""The step from one baseline to the next, as after maintenance."""

from collections.abc import Sequence

from switchmon.arrays import TINY
from switchmon.curves.profile import phase_weights
from switchmon.model.directions import disagreement
from switchmon.model.learning import Example
from switchmon.model.reference import Reference
from switchmon.model.traits import profile_from
from switchmon.monitor.messages import Comparison


def compare_baselines(
    before: Sequence[Example], after: Reference, phase_edges: Sequence[float], names: Sequence[str]
) -> Comparison:
    """Against the old usual throw of the same direction or, failing that, of the nearest shape."""

    def remoteness(old: Example) -> tuple[bool, float]:
        return old.direction != after.direction, float(disagreement(old.traits, after.usual))

    old, new = profile_from(min(before, key=remoteness).traits), profile_from(after.usual)
    weights = phase_weights(phase_edges)
    levels = zip(names, (weights @ old.windows).tolist(), (weights @ new.windows).tolist(), strict=True)
    return Comparison(
        direction=after.direction,
        duration_percent=_percent(old.duration_s, new.duration_s),
        level_percent={name: _percent(was, now) for name, was, now in levels},
    )


def _percent(was: float, now: float) -> float:
    return round(100 * (now - was) / max(abs(was), TINY), 1)
