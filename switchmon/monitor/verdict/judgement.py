"""Put a model's assessment and a yardstick together into a verdict. Nothing here changes any state."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from numpy.lib.stride_tricks import sliding_window_view

from switchmon.arrays import median
from switchmon.curves.channels import Parts
from switchmon.curves.profile import INRUSH_WINDOWS
from switchmon.curves.throw import Throw, format_time
from switchmon.model.assessment import Assessment, Status, assess_placed
from switchmon.model.limits import Check
from switchmon.model.phasing import Phasing
from switchmon.monitor.diagnosis.advice import CAUSES, SENSOR_CAUSES, Cause, Trouble
from switchmon.monitor.diagnosis.causes import cause_by_rules, cause_of_class
from switchmon.monitor.diagnosis.explain import Stretch, describe
from switchmon.monitor.diagnosis.phases import Overlay, overlay
from switchmon.monitor.diagnosis.rules import diagnose_duration
from switchmon.monitor.messages import Verdict
from switchmon.monitor.sensor.sensor_faults import SensorFault, corrections, find_sensor_fault
from switchmon.monitor.settings import MonitorSettings, Served, Severity
from switchmon.monitor.verdict.reference import Yardstick

_AGAINST = {"fleet": "the nearest healthy training throw", "baseline": "this switch's baseline"}
_LIKELY_CAUSES: dict[str, Literal["unit", "rate"]] = {"unit": "unit", "rate": "rate"}  # closed since release 1.0.0
# The score of a dead throw. No score is higher, so that each is a finite number in JSON.
_HIGHEST_SCORE = 1e6
# Below this score the worst test is chance, and a defect is better described by its furthest stretch.
_TELLING_SCORE = 0.5
# No classifier is surer than this, whatever its arithmetic says.
_SUREST = 0.99
# A throw is merely lighter if a stretch of this many windows is this much lower, at about the usual duration.
_LIGHTER_WINDOWS = 3
_LIGHTER_SHARE = 0.1
_LIGHTER_DURATION = 0.15


class Judgement(Struct, frozen=True, eq=False):
    verdict: Verdict
    urgent: bool  # raises an alarm without waiting for a repeat
    yardstick: Yardstick
    stretch: Stretch | None
    troubles: list[Trouble]  # of the sensor, the worst first
    is_obscured: bool  # the worst of those keeps the throw from saying anything about the machine
    seen: Assessment
    phasing: Phasing
    cause: Cause | None
    finding: str  # the verdict's sentence without the troubles
    parts: Mapping[str, "Judgement"] = {}  # by channel, if the throw has channels
    has_lost_phase: bool = False


class _Ruling(NamedTuple):
    status: Status
    severity: Severity | None = None
    urgent: bool = False
    is_doubtful: bool = False  # the model leans to a defect, but not firmly


def assess_each(pairs: Sequence[tuple[Served, Parts]]) -> list[Assessment]:
    """Each throw by its own model, in order. A model's throws are scored together."""
    seen = {
        served: iter(assess_placed(served.model, [placed for owner, placed in pairs if owner is served]))
        for served in {owner for owner, _ in pairs}
    }
    return [next(seen[served]) for served, _ in pairs]


def judge(served: Served, settings: MonitorSettings, throw: Throw, seen: Assessment, yardstick: Yardstick) -> Judgement:
    model, score = served.model, _score(seen, yardstick)
    ruling = _rule(served, settings, seen, yardstick)
    if ruling.severity == "critical" and _is_merely_lighter(seen, yardstick):
        ruling = _softened(ruling, is_configured=seen.label in served.classes)
    sensor_fault = find_sensor_fault(served, seen.throw, seen, yardstick, is_healthy=ruling.status == "healthy")
    troubles = [*([sensor_fault.trouble] if sensor_fault else []), *corrections(served, seen.found)]
    is_obscured = bool(sensor_fault and sensor_fault.spoils and not sensor_fault.evident_fault)
    if sensor_fault and sensor_fault.spoils:
        ruling = _Ruling("anomaly", "warning") if is_obscured else _Ruling("anomaly", "critical", urgent=True)

    names = served.phase_names(len(yardstick.expected.plans[0].regimes))
    view = overlay(seen, model.grid.rate_hz, yardstick.expected, names)
    cause = _cause_of(served, seen, yardstick, status=ruling.status, sensor_fault=sensor_fault, view=view)
    subclass_name = served.subclass_settings(seen.label, seen.subclass).name
    finding, stretch = _summarise(
        ruling, seen, yardstick, view=view, name=subclass_name or seen.label, sensor_fault=sensor_fault
    )
    verdict = Verdict(
        id=throw.id or throw.digest(),
        switch=throw.switch,
        time=format_time(throw.time) if throw.time else None,
        status=ruling.status,
        label=seen.label,
        probabilities=dict(zip(model.labels, seen.probabilities, strict=True)),
        log_likelihoods=dict(zip(model.labels, seen.log_likelihoods, strict=True)),
        subclass=seen.subclass,
        subclass_name=subclass_name,
        phases=view.phases,
        summary="; ".join([finding, *(trouble.sentence for trouble in troubles)]),
        model=model.fingerprint,
        severity=ruling.severity,
        score=round(score, 3),
        reference=yardstick.source,
        duration_s=round(seen.profile.duration_s, 3),
        direction=throw.direction,
        likely_cause=_LIKELY_CAUSES.get(sensor_fault.trouble.kind) if sensor_fault else None,
        cause=cause.name if cause else None,
        advice=cause.advice if cause else None,
        sensor_trouble=[trouble.kind for trouble in troubles],
        unit=model.grid.unit or seen.throw.unit(),
    )
    return Judgement(
        verdict=verdict,
        urgent=ruling.urgent,
        yardstick=yardstick,
        stretch=stretch,
        troubles=troubles,
        is_obscured=is_obscured,
        seen=seen,
        phasing=view.phasing,
        cause=cause,
        finding=finding,
    )


def _cause_of(
    served: Served,
    seen: Assessment,
    yardstick: Yardstick,
    *,
    status: Status,
    sensor_fault: SensorFault | None,
    view: Overlay,
) -> Cause | None:
    if status == "healthy":
        return None
    if sensor_fault and sensor_fault.spoils:
        evident = sensor_fault.evident_fault
        return CAUSES[diagnose_duration(evident.duration)] if evident else SENSOR_CAUSES[sensor_fault.trouble.kind]
    by_rules = partial(cause_by_rules, served, seen, yardstick, view.layout)
    return cause_of_class(served, seen, otherwise=by_rules) if status == "defect" else by_rules()


def _score(seen: Assessment, yardstick: Yardstick) -> float:
    return _HIGHEST_SCORE if seen.profile.level == 0 else min(yardstick.match.score, _HIGHEST_SCORE)


def _rule(served: Served, settings: MonitorSettings, seen: Assessment, yardstick: Yardstick) -> _Ruling:
    is_within_limits = _score(seen, yardstick) <= 1
    subclass_severity = served.subclass_settings(seen.label, seen.subclass).severity

    # A sound machine can sit near a mild fault's class for good. Such a leaning must not page anybody, and once the
    # switch has a baseline which the throw fits, the baseline settles it.
    is_unsure = yardstick.is_vouched or 1 - seen.healthy_probability < settings.confidence
    if not seen.label_is_healthy and is_within_limits and is_unsure:
        if yardstick.source == "baseline":
            return _Ruling("healthy", is_doubtful=True)
        return _Ruling("defect", "warning", is_doubtful=True)
    if seen.status == "defect":
        return _Ruling("defect", subclass_severity or served.class_settings(seen.label).severity, urgent=True)
    if not is_within_limits or not seen.label_is_healthy:
        is_gross = seen.profile.level == 0 or yardstick.match.gravity >= settings.gross
        return _Ruling("anomaly", "critical", urgent=True) if is_gross else _Ruling("anomaly", "warning")
    if subclass_severity:
        return _Ruling("defect", subclass_severity, urgent=True)
    return _Ruling("healthy")


def _is_merely_lighter(seen: Assessment, yardstick: Yardstick) -> bool:
    """Whether the throw is lighter for a stretch, at its usual level elsewhere, and nowhere heavier."""
    expected, leeway = yardstick.expected, yardstick.match.leeway
    if abs(seen.profile.duration_s / expected.duration_s - 1) > _LIGHTER_DURATION:
        return False
    # The band is the leeway's share of the expected level, so this is each window's share above that level.
    shares = leeway * (seen.profile.windows - expected.windows) / yardstick.band.astype(float)
    # Medians, since a step that comes a little sooner or later changes one window a great deal.
    by_stretch = median(sliding_window_view(shares[INRUSH_WINDOWS:], _LIGHTER_WINDOWS), axis=1)
    return bool(by_stretch.min() < -_LIGHTER_SHARE and np.abs(by_stretch.max()) < leeway)


def _softened(ruling: _Ruling, is_configured: bool) -> _Ruling:
    """A machine that works less hard wakes nobody, unless the configuration gives its class a severity."""
    if ruling.status == "anomaly":
        return _Ruling("anomaly", "warning")
    return ruling if is_configured else ruling._replace(severity="warning")


def _summarise(
    ruling: _Ruling,
    seen: Assessment,
    yardstick: Yardstick,
    *,
    view: Overlay,
    name: str,
    sensor_fault: SensorFault | None,
) -> tuple[str, Stretch | None]:
    """What can be said of the machine, and the stretch of the throw that it speaks of."""
    against, duration_s = _AGAINST[yardstick.source], seen.profile.duration_s
    likeness = f"{name} ({min(max(seen.probabilities), _SUREST):.0%})"
    if ruling.status == "healthy":
        leaning = f", though the model leans to {likeness}" if ruling.is_doubtful else ""
        return f"throw of {duration_s:.1f} s is in line with {against}{leaning}", None
    if sensor_fault and sensor_fault.spoils:
        return (
            sensor_fault.evident_fault.sentence if sensor_fault.evident_fault else "this throw cannot be judged",
            None,
        )
    check = yardstick.match.check if _score(seen, yardstick) > _TELLING_SCORE else Check("shape")
    summary, stretch = describe(view, duration_s, check, against)
    if ruling.status == "defect":
        return f"looks like {likeness}: {summary}", stretch
    return summary, stretch
