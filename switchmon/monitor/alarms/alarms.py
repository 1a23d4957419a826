"""The life of an alarm, in one table.

A switch has four alarms that come and go separately: `fault` (defects and anomalies, so that a fault whose label
wavers stays one alarm), `drift`, `sensor` (a signal that is not as it should be) and `silent` (no usable signal).
"""

import hashlib
from typing import Literal

from msgspec import Struct, field
from msgspec.structs import replace

from switchmon.monitor.diagnosis.advice import SENSOR, UNKNOWN, Cause
from switchmon.monitor.messages import Alarm, Alert, Event, Forecast, Reason
from switchmon.monitor.settings import Severity

Channel = Literal["fault", "drift", "sensor", "silent"]
Signal = Literal["warning", "critical", "new critical defect", "recovered"]

# (present severity, signal): (event, next severity). Any other pair changes nothing.
TRANSITIONS: dict[tuple[Severity | None, Signal], tuple[Event, Severity | None]] = {
    (None, "warning"): ("raised", "warning"),
    (None, "critical"): ("raised", "critical"),
    (None, "new critical defect"): ("raised", "critical"),
    ("warning", "critical"): ("escalated", "critical"),
    ("warning", "new critical defect"): ("escalated", "critical"),
    ("critical", "new critical defect"): ("escalated", "critical"),
    ("warning", "recovered"): ("cleared", None),
    ("critical", "recovered"): ("cleared", None),
}
_MOST_UNSEEN = 3  # the log has them all


class Evidence(Struct, frozen=True):
    switch: str
    time: str
    reason: Reason
    summary: str
    curve_id: str | None = None
    label: str | None = None  # of a defect
    is_recurring: bool = False
    cause: Cause = UNKNOWN
    forecast: Forecast | None = None
    is_from_maintainer: bool = False


class Alarms(Struct):
    active: dict[Channel, Alarm] = field(default_factory=dict)
    alerts: int = 0
    unseen: list[Alarm] = field(default_factory=list)  # critical ones that cleared unacknowledged, the newest last

    def signal(self, channel: Channel, signal: Signal, evidence: Evidence) -> list[Alert]:
        """Apply the table. Returns the alert, if there is one."""
        alarm = self.active.get(channel)
        if alarm and evidence.is_recurring:
            alarm.recurring = True
        known_labels = alarm.labels if alarm else []
        if signal == "critical" and evidence.label and evidence.label not in known_labels:
            signal = "new critical defect"
            known_labels = [*known_labels, evidence.label]
        transition = TRANSITIONS.get((alarm.severity if alarm else None, signal))
        if transition is None:
            return []
        event, severity = transition
        alert_id = self._next_id(evidence)
        if severity is None:
            alarm = self.active.pop(channel)
            if alarm.severity == "critical" and not (alarm.acknowledged or evidence.is_from_maintainer):
                self.unseen = [*self.unseen, replace(alarm, cleared=evidence.time)][-_MOST_UNSEEN:]
        else:
            alarm = self.active[channel] = Alarm(
                id=alarm.id if alarm else alert_id,
                reason=evidence.reason,
                severity=severity,
                since=alarm.since if alarm else evidence.time,
                summary=evidence.summary,
                labels=known_labels,
                recurring=alarm.recurring if alarm else evidence.is_recurring,
                cause=evidence.cause.name,
                advice=evidence.cause.advice,
                curve_id=evidence.curve_id,
            )
        alert = Alert(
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
            cause=alarm.cause if severity else None,
            advice=alarm.advice if severity else None,
            forecast=evidence.forecast,
        )
        return [alert]

    def reword(self, channel: Channel, summary: str, cause: Cause) -> None:
        """Keep an active alarm's words up to date. That is no event."""
        if alarm := self.active.get(channel):
            alarm.summary, alarm.cause, alarm.advice = summary, cause.name, cause.advice

    def recall(self, alert: Alert) -> None:
        """Take up an alert that was sent earlier. Given all in order, this rebuilds the alarms that were lost."""
        earlier = next((alarm for alarm in self.active.values() if alarm.id == alert.alarm), None)
        self.active = {channel: alarm for channel, alarm in self.active.items() if alarm is not earlier}
        self.alerts += 1
        if alert.event != "cleared":
            self.active[_channel_of(alert)] = Alarm(
                id=alert.alarm,
                reason=alert.reason,
                severity=alert.severity,
                since=earlier.since if earlier else alert.time,
                summary=alert.summary,
                recurring=alert.recurring,
                cause=alert.cause,
                advice=alert.advice,
                curve_id=alert.curve_id,
            )

    def clear_all(self, evidence: Evidence) -> list[Alert]:
        return [alert for channel in list(self.active) for alert in self.signal(channel, "recovered", evidence)]

    def acknowledge(self, user: str | None = None) -> None:
        self.unseen = []
        for alarm in self.active.values():
            if not alarm.acknowledged:
                alarm.acknowledged, alarm.acknowledged_by = True, user

    def worst_first(self) -> list[Alarm]:
        """Among equally grave ones drift comes last, since it is the slowest."""
        return sorted(self.active.values(), key=lambda alarm: (alarm.severity != "critical", alarm.reason == "drift"))

    def _next_id(self, evidence: Evidence) -> str:
        """The same throws give the same ids, in the daemon and in `backtest`."""
        self.alerts += 1
        name = f"{evidence.switch}\0{self.alerts}\0{evidence.curve_id or evidence.time}"
        return hashlib.sha256(name.encode()).hexdigest()[:24]


def _channel_of(alert: Alert) -> Channel:
    if alert.reason in ("drift", "silent"):
        return alert.reason
    return "sensor" if alert.cause == SENSOR and alert.reason == "anomaly" else "fault"
