"""What the monitor says, and the commands that it takes. These are public payloads: add fields, never change one.

docs/messages.md is generated from the docstrings of these classes and their fields.
"""

from collections.abc import Collection
from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

from switchmon.model.assessment import Status
from switchmon.monitor.settings import Name, Severity

SCHEMA = 1
Reason = Literal["defect", "anomaly", "drift", "silent"]
Condition = Literal["ok", "warning", "critical"]
Event = Literal["raised", "escalated", "cleared"]
CommandName = Literal[
    "acknowledge", "repaired", "mute", "unmute", "reset_baseline", "label", "unlabel", "forget", "undo"
]
# `cause`, `sensor_trouble` and `dropped_fields` are text and no fixed lists, so that they can grow within the schema.


class Message(Struct, kw_only=True, tag_field="type"):
    schema: int = SCHEMA


class Phase(Struct):
    """Times are seconds from the inrush. `deviation` is the level's share above the reference: 0.31 is 31% above.

    `start_found` is false where the curve shows no change, so that `start_s` is where this phase usually starts.
    """

    name: str
    start_s: float
    end_s: float
    level: float
    deviation: float
    start_found: bool = False


class Verdict(Message, tag="verdict"):
    """One for each throw."""

    id: str
    switch: str
    time: str | None
    status: Status
    """`defect` is a trained class of fault. `anomaly` is unlike every class, or unlike this switch."""
    label: str
    """The best known class. It assumes that the throw belongs to some known class, so act on `status`."""
    probabilities: dict[str, float]
    log_likelihoods: dict[str, float]
    """Under each class's mixture, on the model's grid, in the data's unit."""
    subclass: int
    """Within that class, counted from 1."""
    subclass_name: str | None
    phases: list[Phase]
    summary: str
    """One sentence for people. Its wording may change."""
    model: str
    """The model's fingerprint."""
    severity: Severity | None
    score: float
    """The distance from the `reference`. Above 1 it is an anomaly."""
    reference: Literal["fleet", "baseline"]
    """The switch's own baseline or, until it has one, the training fleet."""
    duration_s: float
    """The time that the motor ran."""
    direction: str | None
    """As the sensor stated it."""
    likely_cause: Literal["unit", "rate"] | None
    """What would make the throw an ordinary one, if it were wrong."""
    muted: bool = False
    """Whether the throw came during a mute."""
    cause: str | None = None
    """The [likely cause](causes.md#causes), or null if healthy. Later releases may add causes."""
    advice: str | None = None
    """One sentence on what to check."""
    sensor_trouble: list[str] = []
    """The [sensor's troubles](sensors.md#trouble-with-a-sensor)."""
    dropped_fields: list[str] = []
    """Optional fields that could not be used."""
    channel: str | None = None
    """The channel that deviates most, or null with one signal."""
    unit: str | None = None
    """Of the phases' levels, if it is known."""
    instance: str | None = None
    unusualness: float | None = None
    """In units of the switch's own scatter: about 1 if sound, and null with no baseline."""
    changed_since: str | None = None
    """When the switch's present lasting change began, or null."""
    decided_by: str | None = None
    """The row of the [decision table](monitor.md#the-decision-table) that gave the status."""


class Forecast(Struct):
    """Days until the drift reaches `limit_percent`, with an 80% interval. It is a set limit, and not a failure."""

    days: float
    earliest_days: float
    latest_days: float
    limit_percent: float
    accelerating: bool = False
    measure: str = "power"
    """What drifts: the `power`, or the `duration`."""


class Asset(Struct, frozen=True, omit_defaults=True):
    """A switch in the railway's own asset list. Of two equally urgent jobs, the more important comes first."""

    name: str | None = None
    site: str | None = None
    turnout: str | None = None
    line: str | None = None
    position: str | None = None
    importance: float = 0.0


class Alert(Message, tag="alert"):
    """One for each change of an alarm."""

    id: str
    alarm: str
    """The id of the alert that raised the alarm. It stays for the alarm's life."""
    switch: str
    time: str
    event: Event
    """An alarm is `escalated` when it grows graver, has a new cause, or outlasts a repair."""
    reason: Reason
    """An alarm about the sensor has `anomaly` or `silent`, with the cause `sensor`."""
    severity: Severity
    curve_id: str | None
    """Null where no throw caused the alert."""
    summary: str
    recurring: bool = False
    """Whether the fault keeps coming back."""
    cause: str | None = None
    """As in a verdict, and null when the alarm clears."""
    advice: str | None = None
    forecast: Forecast | None = None
    instance: str | None = None
    asset: Asset | None = None
    url: str | None = None
    """Of its page at the centre, where there is one."""


class Alarm(Struct):
    """`curve_id` and `alert` are those of the throw and the alert which raised it, or last escalated it."""

    id: str
    reason: Reason
    severity: Severity
    since: str
    summary: str
    labels: list[str] = []
    acknowledged: bool = False
    recurring: bool = False
    cause: str | None = None
    advice: str | None = None
    curve_id: str | None = None
    acknowledged_by: str | None = None
    cleared: str | None = None
    """When it cleared, for one of a state's `unseen`."""
    kind: str | None = None
    """`fault`, `drift`, `sensor` or `silent`. A switch has at most one alarm of each."""
    alert: str | None = None
    causes: list[str] = []
    """All that it has had."""
    repaired: bool = False
    """Whether it waits for test throws."""

    def is_among(self, alerts: Collection[str] | None) -> bool:
        """Whether somebody who has seen these alerts knows it as it is. None stands for all."""
        return alerts is None or (self.alert or self.id) in alerts


class PhaseDrift(Struct):
    """Change since the baseline was anchored, and against the last 40 days or so, with temperature allowed for."""

    phase: str
    percent: float
    recent_percent: float
    percent_per_day: float | None
    relative_percent: float = 0.0
    """Beyond the drift of the throw as a whole."""


class PhaseDuration(Struct):
    """How long a phase takes now, and how much longer than when the baseline was anchored."""

    phase: str
    duration_s: float
    longer_s: float | None
    """Null where the curves do not show both ends of the phase."""
    delay_percent: float = 0.0
    """How much of that makes the whole throw longer, as a share of the throw."""


class MeasureDrift(Struct):
    """Change since the baseline was anchored: of the duration, of texture as a share of the level, or of the limits."""

    measure: str
    """`duration`, `spikes`, `roughness` or `scatter`. Later releases may add measures."""
    percent: float
    percent_per_day: float | None


class Comparison(Struct):
    """A new baseline against the one before it was reset."""

    direction: str | None
    duration_percent: float
    level_percent: dict[str, float]


class Change(Struct):
    """A lasting change of a switch's throws. `percent` is that of its `measure`: power, duration or roughness.

    `outcome` is `open` until it has lasted. It is then `worse`, which is a drift warning, or `accepted` as the new
    normal. One that goes away by itself or with a repair has `passed`.
    """

    since: str
    cause: str
    summary: str
    advice: str | None = None
    measure: str | None = None
    percent: float | None = None
    phase: str | None = None
    """Null for the whole throw."""
    outcome: str = "open"
    ended: str | None = None
    """When it was accepted, or had passed."""


class Unknown(Struct, frozen=True):
    """Why nothing can be said of a switch's present condition. `kind` is text and no fixed list."""

    since: str
    kind: str
    """`silent`, `refused`, `repeating`, `sensor` or `clock`; and at a centre, `offline`."""
    why: str


class Measured(Struct, frozen=True):
    """One throw in figures. `level` is in the unit of its verdict."""

    curve_id: str
    status: Status
    duration_s: float
    level: float


class Repair(Struct):
    """A job that a maintainer has closed. `outcome` is `waiting` for test throws, and then `held` or `failed`."""

    time: str
    user: str | None = None
    comment: str | None = None
    outcome: str = "waiting"
    before: Measured | None = None
    after: list[Measured] = []
    ended: str | None = None


class State(Message, tag="state"):
    """A switch's present condition. Retained, and published whenever the condition changes."""

    switch: str
    time: str
    condition: Condition
    """The worst active alarm's severity."""
    status: Status | None
    """That of the newest throw."""
    summary: str
    """One sentence on the present. A fault alarm's own sentence is that of the throw which raised it."""
    alarms: list[Alarm]
    muted_until: str | None
    """The end of the mute, or of the maintenance window that the newest throw fell in."""
    baseline: Literal["learning", "ready"]
    drift: list[PhaseDrift]
    comparison: list[Comparison]
    last_command: str | None
    """The id of the latest command."""
    stage: str | None = None
    """The baseline's [stage](monitor.md#learning). Later releases may add stages."""
    other_drift: list[MeasureDrift] = []
    drift_channel: str | None = None
    """The channel that the drift is of, or null with one signal."""
    phase_durations: list[PhaseDuration] = []
    forecast: Forecast | None = None
    """Null without a drift alarm or a clear trend."""
    unseen: list[Alarm] = []
    """Critical alarms that cleared before anybody had acknowledged them."""
    urgency: str | None = None
    """Its place on the worklist: `now`, `this week`, `watch` or null."""
    last_outcome: str | None = None
    """What the latest command did."""
    instance: str | None = None
    change: Change | None = None
    """The present lasting change, or null."""
    past_changes: list[Change] = []
    """The latest three that have ended, the newest last."""
    site: str | None = None
    unknown: Unknown | None = None
    repair: Repair | None = None
    """The latest one."""
    last_action: int | None = None
    """The latest command's number in the record, by which `undo` names it."""
    asset: Asset | None = None

    def alert_of(self, alarm: Alarm) -> Alert:
        """The alarm's latest alert, as far as a state shows it."""
        return Alert(
            id=alarm.alert or alarm.id,
            alarm=alarm.id,
            switch=self.switch,
            time=alarm.since,
            event="raised" if alarm.alert in (None, alarm.id) else "escalated",
            reason=alarm.reason,
            severity=alarm.severity,
            curve_id=alarm.curve_id,
            summary=alarm.summary,
            recurring=alarm.recurring,
            cause=alarm.cause,
            advice=alarm.advice,
            instance=self.instance,
            asset=self.asset,
        )


class Rejection(Message, tag="rejected"):
    """Why a message could not be used."""

    switch: str
    time: str
    reason: str
    """One of the [reasons](topics.md#rejections)."""
    detail: str
    instance: str | None = None
    command: str | None = None
    """The id of the command that is refused, if it had one."""


class Presence(Message, tag="status"):
    """Whether a daemon is connected. Retained, and the daemon's will."""

    instance: str
    status: Literal["online", "offline"]
    version: str
    url: str | None = None
    """Of its pages."""
    time: str | None = None
    """When it was written. For a will, that is when the daemon connected."""
    identity: str | None = None
    """It stays the same when the daemon is renamed."""
    formerly: list[str] = []
    """Its earlier names."""
    models: list[str] = []
    """Their fingerprints."""
    backlog: int | None = None
    """Messages that wait in its outbox."""
    disk_free_mb: int | None = None
    switches: int | None = None
    commands: bool | None = None
    """Whether it takes them over MQTT."""


class CentreAddress(Message, tag="centre"):
    """Where people reach the centre's pages. Retained."""

    url: Annotated[str, Meta(pattern=r"^https?://[!-~]{1,300}/$")]


class Command(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """What a maintainer does to a switch. The daemon answers on `state`, or else on `rejected`."""

    command: CommandName
    id: Name | None = None
    """A repeated one is carried out once. The state gives it back as `last_command`."""
    duration_s: Annotated[float, Meta(gt=0, le=30 * 86_400)] | None = None
    """For `mute`: up to 30 days from its arrival."""
    accept: bool = False
    """For `reset_baseline`: the new one may be far from the training data, or look like a trained defect."""
    curve_id: Annotated[str, Meta(min_length=1, max_length=128)] | None = None
    """For `label` and `unlabel`: a stored throw."""
    label: Name | None = None
    """For `label`: what the throw really was."""
    user: Name | None = None
    """It is recorded. The daemon cannot check it, so it is the sender's own word."""
    comment: Annotated[str, Meta(max_length=500)] | None = None
    """It is recorded."""
    alerts: Annotated[list[Name], Meta(max_length=100)] | None = None
    """For `acknowledge` and `repaired`: the ids of the alerts that were seen. With none, those raised before it was
    sent."""
    force: bool = False
    """A healthy label for a critical throw needs it, unless that was only stiff, at under twice its usual power."""
    action: Annotated[int, Meta(ge=1, le=2**53)] | None = None
    """For `undo`: the action's number. By default it is the latest."""
    expires: Annotated[datetime, Meta(tz=True)] | None = None
    """A command that arrives later is refused."""

    def __post_init__(self) -> None:
        for name in {"mute": ["duration_s"], "label": ["curve_id", "label"], "unlabel": ["curve_id"]}.get(
            self.command, []
        ):
            if getattr(self, name) is None:
                raise ValueError(f"{self.command} needs `{name}`")


class Action(Struct):
    """A command that was carried out. The page knows who gave it. Over MQTT, the sender's own word must do."""

    switch: str
    time: str
    source: Literal["mqtt", "page"]
    command: Command
    outcome: str
    previous_label: str | None = None  # of the throw, so that a label can be undone
    number: int | None = None  # by which `undo` names it
    instance: str | None = None  # at a centre, the box
    status: str = "done"  # at a centre, it is `pending` until the box has `done` or `refused` it, or it has `expired`
