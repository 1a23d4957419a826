"""Sort switches by how soon someone should go. It needs only what a state message holds."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Literal, NamedTuple

from switchmon.model.assessment import Status
from switchmon.monitor.alarms.alarms import kind_of
from switchmon.monitor.messages import Alarm, Asset, Change, Forecast, State, Unknown
from switchmon.monitor.state.timeline import DAY_S

When = Literal["now", "this week", "watch"]
WHENS: tuple[When, ...] = ("now", "this week", "watch")

# A drift that may reach its limit before the next weekly plan is carried out belongs on this one.
_SOON_DAYS = 14.0
# Switches change together if more than half of them do, and at least this many.
_LEAST_TOGETHER = 4
# Their alarms must begin within this time. Drift is slow, and each switch crosses its threshold on a day of its own.
_TOGETHER_S = {"drift": 21 * DAY_S, "change": 3 * DAY_S, "fault": DAY_S, "sensor": DAY_S, "silent": DAY_S}
_COMMON_CHANGES = {
    "drift": "have drifted together. Look for one cause, such as the weather or the supply voltage",
    "change": "have changed together. Look for one cause, such as the weather or the supply voltage",
    "fault": "have shown faults together. Look for one cause, such as frost, snow or the supply",
    "sensor": "have had trouble with their sensors together. Look at the gateway and its settings",
    "silent": "have fallen silent together. Look at the gateway and the link to the broker",
}


class Standing(NamedTuple):
    """What the worklist knows of a switch."""

    switch: str
    summary: str
    status: Status | None
    alarms: Sequence[Alarm]  # the worst first
    unseen: Sequence[Alarm]
    forecast: Forecast | None
    is_muted: bool
    box: str | None = None
    change: Change | None = None
    unknown: Unknown | None = None
    site: str | None = None
    asset: Asset | None = None
    drift_percent: float = 0.0
    last_time: str | None = None  # of its newest throw

    @property
    def name(self) -> str:
        return (self.asset and self.asset.name) or self.switch

    @property
    def turnout(self) -> tuple[str, str] | None:
        """Turnouts are numbered within their site."""
        return (self.site or self.box or "", self.asset.turnout) if self.asset and self.asset.turnout else None

    @property
    def causes(self) -> list[str]:
        return [each.cause for each in (*self.alarms, *self.unseen, self.change) if each and each.cause]

    def as_listed(self, asset: Asset | None) -> "Standing":
        return self._replace(asset=asset, site=asset.site or self.site) if asset else self

    @classmethod
    def of(cls, state: State) -> "Standing":
        return cls(
            switch=state.switch,
            summary=state.summary,
            status=state.status,
            alarms=state.alarms,
            unseen=state.unseen,
            forecast=state.forecast,
            is_muted=state.muted_until is not None,
            box=state.instance,
            change=state.change,
            unknown=state.unknown,
            site=state.site,
            drift_percent=max((phase.percent for phase in state.drift), key=abs, default=0.0),
        ).as_listed(state.asset)


class Task(NamedTuple):
    when: When
    why: str
    standing: Standing
    alarm: Alarm | None  # that it is about
    change: Change | None = None  # or else the notice
    others: tuple["Task", ...] = ()  # of the same turnout, which are the same job

    @property
    def summary(self) -> str:
        if self.change:
            return self.change.summary
        if self.alarm is None and self.standing.unknown:
            return self.standing.unknown.why
        is_present = self.alarm is None or self.alarm in self.standing.alarms[:1]
        return self.standing.summary if is_present or self.alarm is None else self.alarm.summary

    @property
    def since(self) -> str | None:
        about = self.alarm or self.change or self.standing.unknown
        return about.since if about else None

    @property
    def rank(self) -> tuple[object, ...]:
        """Lower is more urgent."""
        alarm, forecast = self.alarm, self.standing.forecast
        of_alarm = (alarm.acknowledged, alarm.severity != "critical", not alarm.recurring) if alarm else (True,) * 3
        days = forecast.days if forecast and alarm and alarm.reason == "drift" else 0.0
        standing = self.standing
        importance = standing.asset.importance if standing.asset else 0.0
        of_switch = (standing.box or "", standing.switch)
        return WHENS.index(self.when), standing.is_muted, *of_alarm[:2], -importance, of_alarm[2], days, *of_switch


class CommonChange(NamedTuple):
    sentence: str
    since: str
    tasks: list[Task]  # that it stands for
    box: str | None = None


class Worklist(NamedTuple):
    common: list[CommonChange]
    tasks: list[Task]  # the most urgent first

    def narrowed(self, is_wanted: Callable[[Standing], bool]) -> "Worklist":
        """To the jobs that concern a wanted switch."""
        return Worklist(
            common=[change for change in self.common if any(is_wanted(task.standing) for task in change.tasks)],
            tasks=[task for task in self.tasks if any(is_wanted(each.standing) for each in (task, *task.others))],
        )

    def by_switch(self) -> list[Task]:
        """With a task of its own for every switch that is folded into another."""
        folded = [task._replace(why=change.sentence) for change in self.common for task in change.tasks]
        return [*(each for task in self.tasks for each in (task, *task.others)), *folded]


def task_of(standing: Standing) -> Task | None:
    """The most urgent reason to look at this switch, if there is any."""
    tasks = [Task(*_of_active(alarm, standing), standing, alarm) for alarm in standing.alarms]
    if standing.unseen:
        latest, is_repeated = standing.unseen[-1], len(standing.unseen) > 1 or standing.unseen[-1].recurring
        why = "critical alarms keep clearing unseen" if is_repeated else "a critical alarm cleared unseen"
        tasks.append(Task("now" if is_repeated else "this week", why, standing, latest))
    if standing.unknown:
        tasks.append(Task("watch", "its condition is unknown", standing, None))
    if standing.change and standing.change.outcome == "open":
        tasks.append(Task("watch", "its throws have changed", standing, None, standing.change))
    if standing.status in ("defect", "anomaly") and not standing.is_muted:
        tasks.append(Task("watch", "the latest throw was not healthy", standing, None))
    return min(tasks, key=lambda task: task.rank, default=None)


def _of_active(alarm: Alarm, standing: Standing) -> tuple[When, str]:
    forecast = standing.forecast
    if alarm.repaired:
        return "now" if alarm.severity == "critical" else "this week", "repaired, and waiting for test throws"
    if alarm.severity == "critical":
        return "now", "a recurring critical alarm" if alarm.recurring else "a critical alarm"
    if _kind(alarm) in ("sensor", "silent"):
        return "this week", "the sensor needs attention"
    if alarm.reason != "drift":
        if alarm.recurring:
            return "this week", "a recurring fault"
        return (
            ("watch", "a fault that has let up") if standing.status == "healthy" else ("this week", "a lasting fault")
        )
    if forecast is None:
        return "watch", "drift with no clear trend"
    if forecast.days == 0:
        return "now", "drift past the set limit"
    is_soon = forecast.earliest_days <= _SOON_DAYS
    return "this week" if is_soon else "watch", f"drift reaches the set limit in about {max(forecast.days, 1):.0f} d"


def _kind(alarm: Alarm | Change) -> str:
    return "change" if isinstance(alarm, Change) else kind_of(alarm)


def make_worklist(standings: Iterable[Standing]) -> Worklist:
    by_box: dict[str | None, list[Standing]] = defaultdict(list)
    for standing in standings:
        by_box[standing.box].append(standing)
    common, tasks = [], []
    for own in by_box.values():
        own_tasks = [task for task in map(task_of, own) if task]
        changes = [change for kind in _COMMON_CHANGES if (change := _common_change(kind, own_tasks, len(own)))]
        if (unknown := own[0].unknown) and unknown.kind == "offline":
            sentence = f"The box is offline, so the condition of its {len(own)} switches is unknown."
            changes = [CommonChange(sentence, unknown.since, [task for task in own_tasks if task.alarm is None])]
        folded = {task.standing.switch for change in changes for task in change.tasks}
        common += [change._replace(box=own[0].box) for change in changes]
        tasks += [task for task in own_tasks if task.standing.switch not in folded]
    return Worklist(common, _by_turnout(sorted(tasks, key=lambda task: task.rank)))


def _by_turnout(tasks: Sequence[Task]) -> list[Task]:
    """The machines of one turnout throw together, so their alarms of one kind are one job."""
    jobs: dict[object, list[Task]] = {}
    for task in tasks:
        about, turnout = task.alarm or task.change, task.standing.turnout
        jobs.setdefault((turnout, _kind(about)) if turnout and about else id(task), []).append(task)
    return [first._replace(others=tuple(others)) for first, *others in jobs.values()]


def _common_change(kind: str, tasks: Sequence[Task], switches: int) -> CommonChange | None:
    """What is to be done now keeps a line of its own."""
    begun = sorted(
        (seconds_of(alarm.since), alarm.since, index)
        for index, task in enumerate(tasks)
        for alarm in filter(None, [*task.standing.alarms, task.change])
        if _kind(alarm) == kind
    )
    together, first = begun[:0], 0
    for last, (moment, _, _) in enumerate(begun):
        while moment - begun[first][0] > _TOGETHER_S[kind]:
            first += 1
        together = begun[first : last + 1] if last + 1 - first > len(together) else together
    if len(together) < _LEAST_TOGETHER or 2 * len(together) <= switches:
        return None
    own = [tasks[index] for _, _, index in together]
    folded = [
        task for task in own if task.when != "now" and (about := task.alarm or task.change) and _kind(about) == kind
    ]
    return CommonChange(f"{len(own)} of {switches} switches {_COMMON_CHANGES[kind]}.", together[0][1], folded)


def seconds_of(time: str) -> float:
    """Since 1970. Zero for what is no time, since a state may come from anywhere."""
    try:
        return datetime.fromisoformat(time).timestamp()
    except (ValueError, OverflowError):
        return 0.0


def age(since: str, now: float) -> str:
    seconds = max(now - seconds_of(since), 0)
    if seconds < 2 * 3600:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.0f} h" if seconds < 2 * DAY_S else f"{seconds / DAY_S:.0f} d"
