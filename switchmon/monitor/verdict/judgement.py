"""Put all that is known of one channel of a throw into a verdict. Nothing here changes any state."""

from collections.abc import Mapping
from typing import Literal

from msgspec import Struct

from switchmon.curves.throw import Throw, format_time
from switchmon.model.assessment import Assessment
from switchmon.model.limits import Check
from switchmon.model.phasing import Phasing
from switchmon.monitor.diagnosis.advice import CAUSES, SENSOR_CAUSES, Cause, Trouble
from switchmon.monitor.diagnosis.causes import cause_by_rules, cause_of_class
from switchmon.monitor.diagnosis.explain import Stretch, describe
from switchmon.monitor.diagnosis.phases import Overlay
from switchmon.monitor.diagnosis.rules import diagnose_duration
from switchmon.monitor.messages import Verdict
from switchmon.monitor.sensor.sensor_faults import corrections
from switchmon.monitor.verdict.decision import Facts, Row, decide
from switchmon.monitor.verdict.reference import Expectation

_AGAINST = {"fleet": "the nearest healthy training throw", "baseline": "this switch's baseline"}
_LIKELY_CAUSES: dict[str, Literal["unit", "rate"]] = {"unit": "unit", "rate": "rate"}  # closed since release 1.0.0
# Below this score the worst test is chance, and a defect is better described by its furthest stretch.
_TELLING_SCORE = 0.5
# No classifier is surer than this, whatever its arithmetic says.
_SUREST = 0.99


class Judgement(Struct, frozen=True, eq=False):
    verdict: Verdict
    urgent: bool  # raises an alarm without waiting for a repeat
    expectation: Expectation
    stretch: Stretch | None
    troubles: list[Trouble]  # of the sensor, the worst first
    seen: Assessment
    phasing: Phasing
    cause: Cause | None
    finding: str  # the verdict's sentence without the troubles
    parts: Mapping[str, "Judgement"] = {}  # by channel, if the throw has channels

    @property
    def is_obscured(self) -> bool:
        """Whether its sensor keeps the throw from saying anything about the machine."""
        return self.verdict.decided_by == "sensor_fault"

    @property
    def has_lost_phase(self) -> bool:
        return self.verdict.decided_by in ("lost_phase", "trained_lost_phase")


def judge(throw: Throw, facts: Facts, view: Overlay) -> Judgement:
    served, seen, sensor_fault, row = facts.served, facts.seen, facts.sensor_fault, decide(facts)
    model, fit = served.model, facts.expectation.fit
    troubles = [*([sensor_fault.trouble] if sensor_fault else []), *corrections(served, seen.found)]
    cause = _cause_of(facts, row, view)
    subclass_name = served.subclass_settings(seen.label, seen.subclass).name
    finding, stretch = _summarise(facts, row, view, name=subclass_name or seen.label)
    unusualness = fit.match.unusualness if fit else None
    verdict = Verdict(
        id=throw.id or throw.digest(),
        switch=throw.switch,
        time=format_time(throw.time) if throw.time else None,
        status=row.status,
        label=seen.label,
        probabilities=dict(zip(model.labels, seen.probabilities, strict=True)),
        log_likelihoods=dict(zip(model.labels, seen.log_likelihoods, strict=True)),
        subclass=seen.subclass,
        subclass_name=subclass_name,
        phases=view.phases,
        summary="; ".join([finding, *(trouble.sentence for trouble in troubles)]),
        model=model.fingerprint,
        severity=row.severity_for(facts),
        score=round(facts.score, 3),
        reference=facts.expectation.source,
        duration_s=round(seen.profile.duration_s, 3),
        direction=throw.direction,
        likely_cause=_LIKELY_CAUSES.get(sensor_fault.trouble.kind) if sensor_fault else None,
        cause=cause.name if cause else None,
        advice=cause.advice if cause else None,
        sensor_trouble=[trouble.kind for trouble in troubles],
        unit=model.grid.unit or seen.throw.unit(),
        unusualness=unusualness and round(unusualness, 3),
        decided_by=row.name,
    )
    return Judgement(
        verdict=verdict,
        urgent=row.is_urgent,
        expectation=facts.expectation,
        stretch=stretch,
        troubles=troubles,
        seen=seen,
        phasing=view.phasing,
        cause=cause,
        finding=finding,
    )


def _cause_of(facts: Facts, row: Row, view: Overlay) -> Cause | None:
    if row.status == "healthy":
        return None
    if facts.sensor_fault and facts.is_spoiled:
        evident = facts.sensor_fault.evident_fault
        return (
            CAUSES[diagnose_duration(evident.duration)] if evident else SENSOR_CAUSES[facts.sensor_fault.trouble.kind]
        )

    def untrained() -> Cause:
        if facts.lost_phase:
            return CAUSES["lost_phase"]
        return cause_by_rules(facts.served, facts.seen, facts.expectation, view.layout)

    return cause_of_class(facts.served, facts.seen, otherwise=untrained) if row.status == "defect" else untrained()


def _summarise(facts: Facts, row: Row, view: Overlay, name: str) -> tuple[str, Stretch | None]:
    """What can be said of the machine, and the stretch of the throw that it speaks of."""
    against, duration_s = _AGAINST[facts.expectation.source], facts.seen.profile.duration_s
    if row.status == "healthy":
        leaning = f", though the model leans to {_likeness(facts, name)}" if facts.is_leaning else ""
        return f"throw of {duration_s:.1f} s is in line with {against}{leaning}", None
    if facts.lost_phase:
        return "this phase carries no current, while the other two carry far more than usual", None
    if facts.sensor_fault and facts.is_spoiled:
        evident = facts.sensor_fault.evident_fault
        return evident.sentence if evident else "this throw cannot be judged", None
    check = facts.expectation.match.check if facts.score > _TELLING_SCORE else Check("shape")
    summary, stretch = describe(view, duration_s, check, against)
    return f"looks like {_likeness(facts, name)}: {summary}" if row.status == "defect" else summary, stretch


def _likeness(facts: Facts, name: str) -> str:
    return f"{name} ({min(max(facts.seen.probabilities), _SUREST):.0%})"
