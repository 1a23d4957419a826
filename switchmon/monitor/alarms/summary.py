"""The little that is kept in memory about every switch, for metrics, timers and the fleet view."""

from collections.abc import Sequence
from typing import NamedTuple

from switchmon.model.assessment import Status
from switchmon.monitor.alarms.worklist import Standing
from switchmon.monitor.messages import Alarm, Change, Condition, Forecast, Unknown
from switchmon.monitor.state.timeline import Moment


class SwitchSummary(NamedTuple):
    name: str
    sentence: str
    status: Status | None
    alarms: Sequence[Alarm]  # the worst first
    unseen: Sequence[Alarm]
    drift_percent: float
    forecast: Forecast | None
    change: Change | None
    throws: int
    last_throw_wall: float | None
    last_time: str | None  # the newest throw's own
    heard_steady: float
    silent: bool
    has_sensor_alarm: bool  # silence included
    unknown: Unknown | None
    is_chunk_awaited: bool  # a usable chunk would end its silence or its refusals
    refused_since: float | None  # steady time, while so many messages in a row are refused that an alarm is near
    muted_until: Moment | None
    site: str | None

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
            summary=self.sentence,
            status=self.status,
            alarms=self.alarms,
            unseen=self.unseen,
            forecast=self.forecast,
            change=self.change,
            is_muted=self.muted_until is not None,
            unknown=self.unknown,
            site=self.site,
            drift_percent=self.drift_percent,
            last_time=self.last_time,
        )
