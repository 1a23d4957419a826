"""The life of an alarm, in one table.

A switch has three alarms that come and go separately: `fault` (defects and anomalies, so that a fault whose label
wavers stays one alarm), `drift` and `silent`.
"""

import hashlib
from dataclasses import dataclass
from typing import Literal

from msgspec import Struct, field

from switchmon.monitor.messages import Alarm, Alert, Event, Reason
from switchmon.monitor.settings import Severity

Channel = Literal["fault", "drift", "silent"]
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


@dataclass(frozen=True, slots=True)
class Evidence:
    switch: str
    time: str
    reason: Reason
    summary: str
    curve_id: str | None = None
    label: str | None = None  # of a defect


class Alarms(Struct):
    active: dict[Channel, Alarm] = field(default_factory=dict)
    alerts: int = 0

    def signal(self, channel: Channel, signal: Signal, evidence: Evidence) -> list[Alert]:
        """Apply the table. Returns the alert, if there is one."""
        alarm = self.active.get(channel)
        known = alarm.labels if alarm else []
        if signal == "critical" and evidence.label and evidence.label not in known:
            signal = "new critical defect"
        transition = TRANSITIONS.get((alarm.severity if alarm else None, signal))
        if transition is None:
            return []
        event, severity = transition
        self.alerts += 1
        name = f"{evidence.switch}\0{self.alerts}\0{evidence.curve_id or evidence.time}"
        alert_id = hashlib.sha256(name.encode()).hexdigest()[:24]
        if severity is None:
            alarm = self.active.pop(channel)
        else:
            labels = [*known, evidence.label] if evidence.label and severity == "critical" else known
            first_id, since = (alarm.id, alarm.since) if alarm else (alert_id, evidence.time)
            alarm = self.active[channel] = Alarm(first_id, evidence.reason, severity, since, evidence.summary, labels)
        parts = (alarm.reason, alarm.severity, evidence.curve_id, evidence.summary)
        return [Alert(alert_id, alarm.id, evidence.switch, evidence.time, event, *parts)]

    def worst_first(self) -> list[Alarm]:
        return sorted(self.active.values(), key=lambda alarm: alarm.severity != "critical")
