"""The life of an alarm, in one table, with the stages of ISA-18.2.

A switch has four kinds of alarm that come and go separately: `fault` (defects and anomalies, so that a fault whose
label wavers stays one alarm), `drift`, `sensor` (a signal that is not as it should be) and `silent` (no usable signal).
Each has its own id and its own stage. Shelving is the switch's `mute`, which keeps its signals from this table.
"""

import hashlib
from collections.abc import Collection
from typing import Literal, NamedTuple

from msgspec import Struct, field
from msgspec.structs import replace

from switchmon.monitor.diagnosis.advice import SENSOR, UNKNOWN, Cause
from switchmon.monitor.messages import Alarm, Alert, Event, Forecast, Reason
from switchmon.monitor.settings import Severity

Kind = Literal["fault", "drift", "sensor", "silent"]
Stage = Literal[
    "normal",
    "raised",  # and nobody has acknowledged it
    "acknowledged",
    "repaired",  # and it waits for test throws
]
Signal = Literal[
    "present",  # the trouble shows, and is as it was
    "news",  # it has grown graver, or has a new cause
    "recovered",  # it has gone by itself
    "acknowledge",
    "repair",
    "repair failed",
    "dismiss",  # a maintainer has ended it: by a repair that held, a label, a reset, or forgetting the switch
]


class Step(NamedTuple):
    stage: Stage
    event: Event | None = None


# Any other pair changes nothing.
TRANSITIONS: dict[tuple[Stage, Signal], Step] = {
    ("normal", "present"): Step("raised", "raised"),
    ("raised", "news"): Step("raised", "escalated"),
    ("raised", "acknowledge"): Step("acknowledged"),
    ("raised", "repair"): Step("repaired"),
    ("raised", "recovered"): Step("normal", "cleared"),
    ("raised", "dismiss"): Step("normal", "cleared"),
    ("acknowledged", "news"): Step("raised", "escalated"),
    ("acknowledged", "repair"): Step("repaired"),
    ("acknowledged", "recovered"): Step("normal", "cleared"),
    ("acknowledged", "dismiss"): Step("normal", "cleared"),
    ("repaired", "news"): Step("raised", "escalated"),
    ("repaired", "repair failed"): Step("raised", "escalated"),
    ("repaired", "recovered"): Step("normal", "cleared"),
    ("repaired", "dismiss"): Step("normal", "cleared"),
}
_MOST_UNSEEN = 3  # the log has them all


class Evidence(Struct, frozen=True):
    """Stored by field name: add fields with defaults."""

    switch: str
    time: str
    reason: Reason
    summary: str
    curve_id: str | None = None
    label: str | None = None  # of a defect
    is_recurring: bool = False
    cause: Cause = UNKNOWN
    forecast: Forecast | None = None
    firm_cause: str | None = None  # what is known to be wrong, where another such thing would be news


def stage_of(alarm: Alarm | None) -> Stage:
    if alarm is None:
        return "normal"
    return "repaired" if alarm.repaired else "acknowledged" if alarm.acknowledged else "raised"


class Alarms(Struct):
    """Stored by field name: add fields with defaults."""

    active: dict[Kind, Alarm] = field(default_factory=dict)
    alerts: int = 0
    unseen: list[Alarm] = field(default_factory=list)  # critical ones that cleared unacknowledged, the newest last
    box: str = ""  # the daemon's name, which makes the ids differ from those of any other

    def __post_init__(self) -> None:
        for kind, alarm in self.active.items():
            if alarm.kind is None:  # it was stored by an earlier release
                alarm.kind, alarm.causes = kind, [alarm.cause] if alarm.cause and kind == "fault" else []

    def show(self, kind: Kind, severity: Severity, evidence: Evidence) -> list[Alert]:
        """The trouble shows, with this severity."""
        alarm = self.active.get(kind)
        if alarm is None:
            return self._apply(kind, "present", evidence, severity)
        alarm.recurring |= evidence.is_recurring
        if not alarm.causes and evidence.firm_cause:
            alarm.causes = [evidence.firm_cause]
        return self._apply(kind, "news" if _is_news(alarm, severity, evidence) else "present", evidence, severity)

    def signal(self, kind: Kind, signal: Signal, evidence: Evidence) -> list[Alert]:
        alarm = self.active.get(kind)
        return self._apply(kind, signal, evidence, alarm.severity) if alarm else []

    def take_on(self, signal: Literal["acknowledge", "repair"], seen: Collection[str] | None, user: str | None) -> None:
        """A maintainer answers for the alarms whose latest alerts were `seen`, or for all."""
        self.unseen = [alarm for alarm in self.unseen if not alarm.is_among(seen)]
        for alarm in self.active.values():
            if alarm.is_among(seen) and (step := TRANSITIONS.get((stage_of(alarm), signal))):
                alarm.acknowledged_by = alarm.acknowledged_by or user
                alarm.acknowledged, alarm.repaired = True, step.stage == "repaired"

    def hand_back(self, before: "Alarms", seen: Collection[str] | None) -> None:
        """Undo `take_on`. An alarm that has had news since is left as it is."""
        for kind, earlier in before.active.items():
            if earlier.is_among(seen) and (alarm := self.active.get(kind)) and alarm.alert == earlier.alert:
                alarm.acknowledged, alarm.repaired = earlier.acknowledged, earlier.repaired
                alarm.acknowledged_by = earlier.acknowledged_by
        known = {alarm.id for alarm in self.unseen}
        taken = [alarm for alarm in before.unseen if alarm.is_among(seen) and alarm.id not in known]
        self.unseen = [*taken, *self.unseen][-_MOST_UNSEEN:]

    def restore(self, kind: Kind, alarm: Alarm, switch: str, time: str) -> list[Alert]:
        """Raise again what a maintainer had dismissed. It was reported as cleared, so it gets a new id."""
        if kind in self.active:
            return []
        evidence = Evidence(switch, time, alarm.reason, alarm.summary, alarm.curve_id)
        alert_id = self._next_id(evidence)
        self.active[kind] = replace(alarm, id=alert_id, alert=alert_id)
        return [_alert(alert_id, "raised", self.active[kind], evidence)]

    def reword(self, kind: Kind, summary: str, cause: Cause) -> None:
        """Keep an active alarm's words up to date. That is no event."""
        if alarm := self.active.get(kind):
            alarm.summary, alarm.cause, alarm.advice = summary, cause.name, cause.advice

    def recall(self, alert: Alert) -> None:
        """Take up an alert that was sent earlier. Given all in order, this rebuilds the alarms that were lost."""
        earlier = next((alarm for alarm in self.active.values() if alarm.id == alert.alarm), None)
        self.active = {kind: alarm for kind, alarm in self.active.items() if alarm is not earlier}
        self.alerts += 1
        if alert.event != "cleared":
            self.active[kind_of(alert)] = Alarm(
                id=alert.alarm,
                reason=alert.reason,
                severity=alert.severity,
                since=earlier.since if earlier else alert.time,
                summary=alert.summary,
                recurring=alert.recurring,
                cause=alert.cause,
                advice=alert.advice,
                curve_id=alert.curve_id,
                alert=alert.id,
            )

    def worst_first(self) -> list[Alarm]:
        """Among equally grave ones drift comes last, since it is the slowest."""
        return sorted(self.active.values(), key=lambda alarm: (alarm.severity != "critical", alarm.reason == "drift"))

    def _apply(self, kind: Kind, signal: Signal, evidence: Evidence, severity: Severity) -> list[Alert]:
        alarm = self.active.get(kind)
        step = TRANSITIONS.get((stage_of(alarm), signal))
        if step is None or step.event is None:
            return []
        alert_id = self._next_id(evidence)
        if step.stage == "normal":
            alarm = self.active.pop(kind)
            if signal == "recovered" and alarm.severity == "critical" and not alarm.acknowledged:
                self.unseen = [*self.unseen, replace(alarm, cleared=evidence.time)][-_MOST_UNSEEN:]
            return [_alert(alert_id, step.event, replace(alarm, cause=None, advice=None), evidence)]
        alarm = self.active[kind] = Alarm(
            id=alarm.id if alarm else alert_id,
            reason=evidence.reason,
            severity=severity,
            since=alarm.since if alarm else evidence.time,
            summary=evidence.summary,
            labels=_with(alarm.labels if alarm else [], evidence.label if severity == "critical" else None),
            recurring=alarm.recurring if alarm else evidence.is_recurring,
            cause=evidence.cause.name,
            advice=evidence.cause.advice,
            curve_id=evidence.curve_id,
            kind=kind,
            alert=alert_id,
            causes=_with(alarm.causes if alarm else [], evidence.firm_cause),
        )
        return [_alert(alert_id, step.event, alarm, evidence)]

    def _next_id(self, evidence: Evidence) -> str:
        """With one configuration, the same throws give the same ids in the daemon and in `backtest`."""
        self.alerts += 1
        name = "\0".join(
            filter(None, (self.box, evidence.switch, str(self.alerts), evidence.curve_id or evidence.time))
        )
        return hashlib.sha256(name.encode()).hexdigest()[:24]


def kind_of(alarm: Alarm | Alert) -> Kind:
    """From the fields that every release sends."""
    if alarm.reason in ("drift", "silent"):
        return alarm.reason
    return "sensor" if alarm.cause == SENSOR and alarm.reason == "anomaly" else "fault"


def _is_news(alarm: Alarm, severity: Severity, evidence: Evidence) -> bool:
    """Each cause is news once. A lesser fault is none beside a critical one, nor is a minor defect beside another."""
    if severity != alarm.severity:
        return severity == "critical"
    if severity != "critical" and evidence.label and alarm.reason == "defect":
        return False
    is_new_defect = severity == "critical" and evidence.label not in (None, *alarm.labels)
    return is_new_defect or evidence.firm_cause not in (None, *alarm.causes)


def _with(names: list[str], name: str | None) -> list[str]:
    return names if name is None or name in names else [*names, name]


def _alert(alert_id: str, event: Event, alarm: Alarm, evidence: Evidence) -> Alert:
    return Alert(
        id=alert_id,
        alarm=alarm.id,
        switch=evidence.switch,
        time=evidence.time,
        event=event,
        reason=alarm.reason,
        severity=alarm.severity,
        curve_id=evidence.curve_id,
        summary=evidence.summary,
        recurring=alarm.recurring,
        cause=alarm.cause,
        advice=alarm.advice,
        forecast=evidence.forecast,
    )
