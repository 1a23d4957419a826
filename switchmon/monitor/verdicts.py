"""Put a model's assessment and a switch's baseline together into a verdict."""

from collections.abc import Iterator, Sequence
from typing import Literal

from msgspec import Struct

from switchmon.arrays import Floats
from switchmon.curves.throw import Throw, format_time
from switchmon.model.assessment import Assessment, Status, assess, assess_curves
from switchmon.model.envelope import LEVEL
from switchmon.monitor.explain import Stretch, describe, kind_of_trait, wrong_rate, wrong_unit
from switchmon.monitor.messages import Verdict
from switchmon.monitor.phases import Expected, overlay
from switchmon.monitor.reference import Kind
from switchmon.monitor.settings import ClassSettings, MonitorSettings, Served, Severity, SubclassSettings

_DEFAULTS, _PLAIN_CLASS, _PLAIN_SUBCLASS = MonitorSettings(), ClassSettings(), SubclassSettings()
_AGAINST = {"fleet": "the nearest healthy training throw", "baseline": "this switch's baseline"}


class Yardstick(Struct, frozen=True, eq=False):
    """What a throw was measured against, and the result."""

    source: Literal["fleet", "baseline"]
    expected: Expected
    band: Floats
    score: float
    kind: Kind
    zone: int
    vouched: bool = False  # a maintainer has accepted throws with this label as this switch's normal


class Judgement(Struct, frozen=True, eq=False):
    verdict: Verdict
    urgent: bool  # raises an alarm without waiting for a repeat
    yardstick: Yardstick
    stretch: Stretch | None


def assess_each(pairs: Sequence[tuple[Served, Floats]]) -> list[Assessment]:
    """Each trimmed curve by its own model, in order. A model's curves are scored together."""
    seen = {
        served: iter(assess_curves(served.model, [curve for owner, curve in pairs if owner is served]))
        for served in {owner for owner, _ in pairs}
    }
    return [next(seen[served]) for served, _ in pairs]


def against_fleet(served: Served, seen: Assessment, allowance: float = 1.0) -> Yardstick:
    normal = served.model.normal
    assert normal is not None
    usual = normal.profile(seen.match.exemplar)
    expected = Expected(max(usual.duration_s, 1e-3), usual.windows, seen.phase_edges)
    band = normal.tolerances[LEVEL] * abs(usual.windows).clip(0.5 * usual.level, None)
    return Yardstick("fleet", expected, band, seen.match.score / allowance, *kind_of_trait(seen.match.trait))


def judge_alone(served: Served, throws: Sequence[Throw]) -> Iterator[Judgement]:
    """With no history: each throw against the training data."""
    for start in range(0, len(throws), 256):
        batch = throws[start : start + 256]
        for throw, seen in zip(batch, assess(served.model, batch), strict=True):
            yield judge(served, _DEFAULTS, throw, seen, against_fleet(served, seen))


def judge(served: Served, settings: MonitorSettings, throw: Throw, seen: Assessment, yardstick: Yardstick) -> Judgement:
    model = served.model
    score = 1e6 if seen.profile.level == 0 else min(yardstick.score, 1e6)
    named = served.classes.get(seen.label, _PLAIN_CLASS)
    subclass = named.subclasses.get(seen.subclass, _PLAIN_SUBCLASS)
    view = overlay(
        seen, model.grid.rate_hz, yardstick.expected, served.phase_names(len(yardstick.expected.phase_edges) - 1)
    )
    gross = score >= settings.gross * (2 if yardstick.kind in ("spike", "roughness") else 1)
    unit = wrong_unit(model, throw) if score > 1 else None
    own = yardstick.expected if yardstick.source == "baseline" else None
    rate = wrong_rate(model, throw, seen.profile, own) if score > 1 and not unit else None

    # A sound machine can sit near a mild fault's class for good. Such a leaning must not page anybody, and once the
    # switch has a baseline which the throw fits, the baseline settles it.
    unsure = yardstick.vouched or 1 - seen.healthy_probability < settings.confidence
    doubtful = not seen.label_is_healthy and score <= 1 and unsure
    status: Status
    severity: Severity | None
    if doubtful:
        status, severity, urgent = ("healthy", None, False) if own else ("defect", "warning", False)
    elif seen.status == "defect" and not (unit or rate):
        status, severity, urgent = "defect", subclass.severity or named.severity, True
    elif score > 1 or not seen.label_is_healthy:
        status, severity, urgent = "anomaly", "critical" if gross else "warning", gross
    elif subclass.severity:
        status, severity, urgent = "defect", subclass.severity, True
    else:
        status, severity, urgent = "healthy", None, False

    likeness = "" if status == "healthy" and not doubtful else _likeness(subclass.name or seen.label, seen)
    against, stretch = _AGAINST[yardstick.source], None
    if status == "healthy":
        summary = f"throw of {seen.profile.duration_s:.1f} s is in line with {against}"
        summary += f", though the model leans to {likeness}" * doubtful
    elif unit:
        summary = unit
    else:
        kind, zone = (yardstick.kind, yardstick.zone) if score > 0.5 else ("shape", 0)
        summary, stretch = describe(view, seen.profile.duration_s, kind, zone, against)
        if status == "defect":
            summary = f"looks like {likeness}: {summary}"
        elif rate:
            summary = f"{summary}; {rate}"

    verdict = Verdict(
        id=throw.id or throw.digest(),
        switch=throw.switch,
        time=format_time(throw.time) if throw.time else None,
        status=status,
        label=seen.label,
        probabilities=dict(zip(model.labels, seen.probabilities, strict=True)),
        log_likelihoods=dict(zip(model.labels, seen.log_likelihoods, strict=True)),
        subclass=seen.subclass,
        subclass_name=subclass.name,
        phases=view.phases,
        summary=summary,
        model=model.fingerprint,
        severity=severity,
        score=round(score * 1000) / 1000,
        reference=yardstick.source,
        duration_s=round(seen.profile.duration_s * 1000) / 1000,
        direction=throw.direction,
        likely_cause="unit" if unit else "rate" if rate else None,
    )
    return Judgement(verdict, urgent, yardstick, stretch)


def _likeness(name: str, seen: Assessment) -> str:
    return f"{name} ({min(max(seen.probabilities), 0.99):.0%})"
