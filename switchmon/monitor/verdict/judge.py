"""Judge a batch of throws: compare them, find their phases, decide, and join their channels.

Each step takes the whole batch in one go, and the verdict on one throw does not depend on the others. Nothing here
changes any state.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from switchmon.curves.channels import Parts
from switchmon.curves.throw import Throw
from switchmon.model.assessment import Assessment, assess, assess_placed
from switchmon.monitor.baseline.baseline import Baseline
from switchmon.monitor.baseline.site import Weather
from switchmon.monitor.diagnosis.phases import overlays
from switchmon.monitor.sensor.lost_phase import find_lost_phase
from switchmon.monitor.sensor.sensor_faults import find_sensor_fault
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.monitor.verdict.channels import combined
from switchmon.monitor.verdict.decision import Facts
from switchmon.monitor.verdict.judgement import Judgement, judge
from switchmon.monitor.verdict.reference import Subject, example_of, expect

# So many throws are judged together where there is no hurry. It bounds the memory.
BATCH = 256


class Case(NamedTuple):
    """A throw, and all that it is judged by."""

    served: Served
    throw: Throw
    seen: Assessment
    baselines: Mapping[str, Baseline]  # by channel
    weather: Weather | None = None


def assess_each(pairs: Sequence[tuple[Served, Parts]]) -> list[Assessment]:
    """Each throw by its own model, in order. A model's throws are scored together."""
    seen = {
        served: iter(assess_placed(served.model, [placed for owner, placed in pairs if owner is served]))
        for served in {owner for owner, _ in pairs}
    }
    return [next(seen[served]) for served, _ in pairs]


def judge_all(cases: Sequence[Case], settings: MonitorSettings) -> list[Judgement]:
    subjects = [
        Subject(part, case.baselines[part.channel], example_of(part), case.weather)
        for case in cases
        for part in case.seen.parts
    ]
    expectations = iter(expect(subjects, settings.tolerance))
    facts = [
        _with_sensor_faults(
            [Facts.of(case.served.view(p.channel), settings, p, next(expectations)) for p in case.seen.parts]
        )
        for case in cases
    ]
    views = iter(overlays([(each.served, each.seen, each.expectation) for own in facts for each in own]))
    return [
        combined(case.served, {each.seen.channel: judge(case.throw, each, next(views)) for each in own})
        for case, own in zip(cases, facts, strict=True)
    ]


def judge_alone(served: Served, throws: Sequence[Throw]) -> Iterator[Judgement]:
    """With no history: each throw against the training data."""
    baselines = dict.fromkeys(served.model.views, Baseline())
    for start in range(0, len(throws), BATCH):
        batch = throws[start : start + BATCH]
        pairs = zip(batch, assess(served.model, batch), strict=True)
        yield from judge_all([Case(served, throw, seen, baselines) for throw, seen in pairs], MonitorSettings())


def _with_sensor_faults(channels: list[Facts]) -> list[Facts]:
    lost = find_lost_phase([(each.seen, each.expectation) for each in channels]) if len(channels) > 1 else None

    def completed(facts: Facts) -> Facts:
        if facts.seen.channel == lost:
            is_known = lost in channels[0].served.model.channels_that_fall_silent
            is_trained = is_known and all(each.seen.is_trained_defect for each in channels)
            return replace(facts, lost_phase="trained" if is_trained else "untrained")
        fault = find_sensor_fault(facts.served, facts.seen, facts.expectation, is_ordinary=facts.is_ordinary)
        return replace(facts, sensor_fault=fault) if fault else facts

    return [completed(facts) for facts in channels]
