"""The little that is kept in memory about every switch, for metrics, timers and the fleet view."""

from collections.abc import Sequence
from typing import NamedTuple

from switchmon.model.assessment import Status
from switchmon.monitor.messages import Alarm, Condition, Forecast
from switchmon.monitor.timeline import Moment
from switchmon.monitor.worklist import WHENS, Standing, task_of

# Drifts within this many percent of each other count as alike, so that the order does not change with every throw.
_DRIFT_STEP = 5


class Glance(NamedTuple):
    name: str
    summary: str
    status: Status | None
    alarms: Sequence[Alarm]  # the worst first
    unseen: Sequence[Alarm]
    drift_percent: float
    forecast: Forecast | None
    throws: int
    last_throw_wall: float | None
    last_time: str | None  # the newest throw's own
    heard_steady: float
    silent: bool
    has_sensor_alarm: bool  # silence included
    is_unjudged: bool  # its latest message was refused
    is_chunk_awaited: bool  # a usable chunk would end its silence or its refusals
    refused_since: float | None  # steady time, while so many messages in a row are refused that an alarm is near
    muted_until: Moment | None

    @property
    def condition(self) -> Condition:
        return self.alarms[0].severity if self.alarms else "ok"

    @property
    def acknowledged(self) -> bool:
        """Whether every alarm that is as grave as the worst is."""
        return bool(self.alarms) and all(each.acknowledged for each in self.alarms if each.severity == self.condition)

    @property
    def standing(self) -> Standing:
        return Standing(
            switch=self.name,
            summary=self.summary,
            status=self.status,
            alarms=self.alarms,
            unseen=self.unseen,
            forecast=self.forecast,
            is_muted=self.muted_until is not None,
        )


def urgency(glance: Glance) -> tuple[object, ...]:
    """Lower is more urgent: in the order of the worklist, and then by drift."""
    if task := task_of(glance.standing):
        return task.rank
    drift = int(abs(glance.drift_percent) // _DRIFT_STEP)
    return len(WHENS), not glance.is_unjudged, glance.muted_until is None, -drift, glance.name


def most_urgent_first(glances: Sequence[Glance]) -> list[Glance]:
    return sorted(glances, key=urgency)
