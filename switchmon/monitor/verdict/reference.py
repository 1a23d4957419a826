"""Choose what a throw is measured against. Nothing here changes any state."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from switchmon.arrays import Floats
from switchmon.model.assessment import Assessment
from switchmon.model.learning import Example
from switchmon.model.limits import Check, Match
from switchmon.model.plan import Plan
from switchmon.model.traits import DURATION, profile_from
from switchmon.monitor.baseline.baseline import Baseline
from switchmon.monitor.baseline.fitting import Fit
from switchmon.monitor.diagnosis.phases import Expected
from switchmon.monitor.settings import Served

# The fleet overrules a baseline where the throw is this many times as strange to it as the sound shape is.
_BACKSTOP_RATIO = 4.0
# That is a reason to look, and never by itself a reason to be woken.
_BACKSTOP_SCORE = 1.5
# Before there is a baseline, a duration may be this far from the switch's earlier ones: twice a baseline's limit.
_EARLY_DURATION = 0.15
_LEAST_EARLIER_THROWS = 2
# The band in a picture is at least as wide as at this share of the level, so that it shows on a low end step.
_LEAST_BAND_LEVEL = 0.5
_SHORTEST_S = 1e-3  # a model may have been trained on dead throws


class Yardstick(Struct, frozen=True, eq=False):
    """What a throw was measured against, and the result."""

    source: Literal["fleet", "baseline"]
    match: Match
    expected: Expected
    band: Floats  # (WINDOWS,) roughly how far a sound throw may lie from the expected one, in the data's unit
    is_vouched: bool = False  # a maintainer has called a throw with this label sound

    @classmethod
    def of(
        cls, source: Literal["fleet", "baseline"], match: Match, plans: list[Plan], layout: list[float] | None = None
    ) -> "Yardstick":
        usual = profile_from(match.expected)
        expected = Expected(max(usual.duration_s, _SHORTEST_S), usual.windows, plans, layout)
        band = match.leeway * np.maximum(np.abs(usual.windows), _LEAST_BAND_LEVEL * usual.level)
        return cls(source, match, expected, band)


def against_fleet(served: Served, seen: Assessment, tolerance: float = 1.0) -> Yardstick:
    return Yardstick.of("fleet", seen.match.allowing(tolerance), _fleet_plans(served, seen))


def _fleet_plans(served: Served, seen: Assessment) -> list[Plan]:
    """The likeliest sub-class's plan and the others like it, since a throw's timing sways which is likeliest."""
    likeliest = seen.plan
    assert likeliest is not None
    others = [plan for plan in served.model.plans if plan is not likeliest]
    return [likeliest, *(plan for plan in others if len(plan.regimes) == len(likeliest.regimes))]


def choose_yardstick(
    served: Served, baseline: Baseline, fit: Fit | None, seen: Assessment, tolerance: float
) -> Yardstick:
    """The switch's baseline where it serves. Else the fleet, and the durations of the switch's few throws so far."""
    if fit:
        match = _with_backstop(served, fit.match, seen.match.allowing(tolerance))
        if timing := baseline.sides[fit.side].timing:
            yardstick = Yardstick.of("baseline", match, [timing.usual_plan()], layout=timing.plan.edges)
        else:
            yardstick = Yardstick.of("baseline", match, _fleet_plans(served, seen))
    else:
        yardstick = against_fleet(served, seen, tolerance)
        early = _against_earlier_durations(baseline.pool.examples, seen, tolerance)
        if early and early.score > max(yardstick.match.score, 1):
            yardstick = Yardstick.of("baseline", early, yardstick.expected.plans)
    return replace(yardstick, is_vouched=seen.label in baseline.vouched)


def _with_backstop(served: Served, own: Match, fleet: Match) -> Match:
    """A switch that scatters widely has wide limits, which must not excuse a load that no other machine has shown."""
    if own.score > 1 or fleet.score <= _BACKSTOP_RATIO or fleet.size < 0:
        return own
    usual_strangeness = max(served.fleet.match(own.expected).score, 1.0)
    score = min(fleet.score / (_BACKSTOP_RATIO * usual_strangeness), _BACKSTOP_SCORE)
    return replace(own, score=score, check=fleet.check) if score > 1 else own


def _against_earlier_durations(earlier: Sequence[Example], seen: Assessment, tolerance: float) -> Match | None:
    """In a mixed fleet, one machine's abort can pass for another's throw."""
    if len(earlier) < _LEAST_EARLIER_THROWS or not seen.profile.duration_s:
        return None

    def gap_to(example: Example) -> float:
        return float(seen.traits[DURATION] - example.traits[DURATION])

    # A quarter of the earlier throws must agree: half went the other way, and a few may be faulty.
    witness = sorted(earlier, key=lambda example: abs(gap_to(example)))[len(earlier) // 4]
    score = abs(gap_to(witness)) / _EARLY_DURATION / tolerance
    return replace(
        seen.match,
        score=score,
        gravity=score,
        check=Check("duration"),
        size=gap_to(witness),
        expected=witness.traits,
    )
