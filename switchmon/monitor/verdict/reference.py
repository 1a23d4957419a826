"""Choose what each throw is measured against, and compare it. Nothing here changes any state."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from switchmon.arrays import Floats
from switchmon.model import duration
from switchmon.model.assessment import Assessment
from switchmon.model.checks import TEXTURE_TESTS
from switchmon.model.learning import Example
from switchmon.model.limits import Check, Match
from switchmon.model.plan import Plan
from switchmon.model.reference import Pair, compare
from switchmon.model.traits import DURATION, LEVEL, SHAPE
from switchmon.monitor.baseline.baseline import Baseline
from switchmon.monitor.baseline.experience import Fit
from switchmon.monitor.baseline.site import Weather
from switchmon.monitor.baseline.voting import Ballot, choose_directions

# The band in a picture is at least as wide as at this share of the level, so that it shows on a low end step.
_LEAST_BAND_LEVEL = 0.5
# A lasting fault is likely to be there still, so a throw is cleared of it only if it fits this much better without.
_WARINESS = 2.0
_SHORTEST_S = 1e-3  # a model may have been trained on dead throws


class Expectation(Struct, frozen=True, eq=False):
    """What a healthy throw would have looked like, and how this one compares with it."""

    source: Literal["fleet", "baseline"]
    match: Match  # that the verdict rests on
    plans: list[Plan]  # its phases follow one of these
    layout: list[float] | None = None  # the edges of its type of machine, where the plans have the switch's own
    are_edges_known: bool = False  # the plan has this switch's own
    fit: Fit | None = None  # where a baseline answers for it
    is_vouched: bool = False  # a maintainer has called a throw with this label sound
    is_lingering: bool = False  # it is within its limits, but more like the fault that lasts

    @property
    def duration_s(self) -> float:
        return max(math.exp(self.match.expected.item(DURATION)), _SHORTEST_S)

    @property
    def windows(self) -> Floats:
        return self.match.expected[SHAPE] * math.exp(self.match.expected.item(LEVEL))

    @property
    def band(self) -> Floats:
        """(WINDOWS,) roughly how far a sound throw may lie from the expected one, in the data's unit."""
        shares: Floats = np.maximum(np.abs(self.match.expected[SHAPE]), _LEAST_BAND_LEVEL)
        return shares * (self.match.leeway * math.exp(self.match.expected.item(LEVEL)))


class Subject(NamedTuple):
    """One channel of one throw, and what is known of its switch."""

    seen: Assessment
    baseline: Baseline
    example: Example
    weather: Weather | None

    def pair(self, direction: int) -> Pair:
        return self.baseline.directions[direction].pair(self.example, self.weather)


def example_of(seen: Assessment) -> Example:
    return Example(seen.traits, seen.throw.direction, seen.throw.temperature_c)


def expect(subjects: Sequence[Subject], tolerance: float) -> list[Expectation]:
    """By each one's baseline where that answers for it, and else by the fleet. All are compared in one go."""
    fits = iter(_fit([each for each in subjects if each.baseline.directions], tolerance))
    return [_expect(each, next(fits) if each.baseline.directions else None, tolerance) for each in subjects]


def _fit(subjects: Sequence[Subject], tolerance: float) -> list[Fit]:
    if not subjects:
        return []
    ballots = [Ballot(each.example, each.baseline.directions, each.baseline.last_direction) for each in subjects]
    chosen = choose_directions(ballots)
    fits = list(map(Fit, chosen, compare(list(map(Subject.pair, subjects, chosen)), tolerance)))
    for row, ballot in enumerate(ballots):
        # Wear or frost can sway the vote, so the curve overrules a stated direction only if it fits better too.
        if (stated := ballot.stated) is not None and stated != chosen[row]:
            [match] = compare([subjects[row].pair(stated)], tolerance)
            fits[row] = Fit(stated, match, is_voted=False) if match.score < fits[row].match.score else fits[row]
    return fits


def _expect(subject: Subject, fit: Fit | None, tolerance: float) -> Expectation:
    seen, baseline = subject.seen, subject.baseline
    is_vouched = baseline.vouches_for(seen.label)
    if fit is None or not baseline.answers_for(subject.example, fit.match):
        earlier = baseline.warm_up.examples if baseline.warm_up else []
        by_fleet, by_earlier = seen.match.allowing(tolerance), _against_earlier_durations(earlier, seen, tolerance)
        if by_earlier and by_earlier.score > max(by_fleet.score, 1):
            return Expectation("baseline", by_earlier, seen.plans, is_vouched=is_vouched)
        return Expectation("fleet", by_fleet, seen.plans, is_vouched=is_vouched)

    direction, match = baseline.directions[fit.direction], fit.match
    lingering = _with_lasting_fault(subject, fit) if match.score <= 1 else None
    if direction.followed < 1:
        [match] = compare([direction.without_wear(direction.pair(subject.example, subject.weather))], tolerance)
    timing = direction.timing
    return Expectation(
        source="baseline",
        match=replace(match, expected=lingering) if lingering is not None else match,
        plans=[timing.usual_plan] if timing else seen.plans,
        layout=timing.plan.edges if timing else None,
        are_edges_known=bool(timing and timing.anchor),
        fit=fit,
        is_vouched=is_vouched,
        is_lingering=lingering is not None,
    )


def _with_lasting_fault(subject: Subject, fit: Fit) -> Floats | None:
    """A habit can hide a fault on one throw. While a fault lasts, each throw is compared with it and without.

    Returns the sound throw beneath the fault, if that explains this one better.
    """
    fault = subject.baseline.lasting_fault()
    if fault is None:
        return None
    # The fault may have made the throw look as if it went the other way.
    pairs = [each.pair(subject.example, subject.weather) for each in subject.baseline.directions]
    best = min(compare([pair.without(fault) for pair in pairs]), key=_misfit)
    is_better = best.score <= 1 and _misfit(best) < _WARINESS * _misfit(fit.match)
    return best.expected if is_better else None


def _misfit(match: Match) -> float:
    return float(np.square(match.residuals[: TEXTURE_TESTS.start]).sum())


def _against_earlier_durations(earlier: Sequence[Example], seen: Assessment, tolerance: float) -> Match | None:
    """In a mixed fleet, one machine's abort can pass for another's throw. Two throws of its own show it up."""
    if len(earlier) < 2 or not seen.profile.duration_s:
        return None
    gaps = [float(seen.traits[DURATION] - example.traits[DURATION]) for example in earlier]
    # A quarter of the earlier throws must agree: half went the other way, and a few may be faulty.
    size = sorted(gaps, key=abs)[len(earlier) // 4]
    score = abs(size) / duration.SAME_TYPE / tolerance
    expected = earlier[gaps.index(size)].traits
    return replace(seen.match, score=score, gravity=score, check=Check("duration"), size=size, expected=expected)
