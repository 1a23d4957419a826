"""What the monitor says, and the commands that it takes. These are public payloads: add fields, never change one."""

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
    """One for each throw. `score` is its distance from the `reference`: above 1 is an anomaly."""

    id: str
    switch: str
    time: str | None
    status: Status
    label: str
    probabilities: dict[str, float]
    log_likelihoods: dict[str, float]
    subclass: int
    subclass_name: str | None
    phases: list[Phase]
    summary: str
    model: str
    severity: Severity | None
    score: float
    reference: Literal["fleet", "baseline"]
    duration_s: float
    direction: str | None
    likely_cause: Literal["unit", "rate"] | None
    muted: bool = False
    cause: str | None = None
    advice: str | None = None
    sensor_trouble: list[str] = []
    dropped_fields: list[str] = []
    channel: str | None = None
    unit: str | None = None  # of the phases' levels
    instance: str | None = None
    unusualness: float | None = None  # in units of the switch's own scatter, so about 1 for a sound throw
    changed_since: str | None = None  # when the switch's present lasting change began
    decided_by: str | None = None  # the row of the decision table


class Forecast(Struct):
    """Days until the drift reaches `limit_percent`, with an 80% interval. It is a set limit, and not a failure."""

    days: float
    earliest_days: float
    latest_days: float
    limit_percent: float
    accelerating: bool = False
    measure: str = "power"  # what drifts: the power, or the duration


class Asset(Struct, frozen=True, omit_defaults=True):
    """A switch in the railway's own asset list. Of two equally urgent jobs, the more important comes first."""

    name: str | None = None
    site: str | None = None
    turnout: str | None = None
    line: str | None = None
    position: str | None = None
    importance: float = 0.0


class Alert(Message, tag="alert"):
    """One for each change of an alarm. `alarm` is the id of the alert that raised it."""

    id: str
    alarm: str
    switch: str
    time: str
    event: Event
    reason: Reason
    severity: Severity
    curve_id: str | None
    summary: str
    recurring: bool = False
    cause: str | None = None
    advice: str | None = None
    forecast: Forecast | None = None
    instance: str | None = None
    asset: Asset | None = None
    url: str | None = None  # of its page at the centre, where there is one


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
    cleared: str | None = None  # when, for one of a state's `unseen`
    kind: str | None = None  # fault, drift, sensor or silent. A switch has at most one alarm of each
    alert: str | None = None
    causes: list[str] = []  # all that it has had
    repaired: bool = False  # it waits for test throws

    def is_among(self, alerts: Collection[str] | None) -> bool:
        """Whether somebody who has seen these alerts knows it as it is. None stands for all."""
        return alerts is None or (self.alert or self.id) in alerts


class PhaseDrift(Struct):
    """Change since the baseline was anchored, and against the last 40 days or so, with temperature allowed for."""

    phase: str
    percent: float
    recent_percent: float
    percent_per_day: float | None
    relative_percent: float = 0.0  # beyond the drift of the throw as a whole


class PhaseDuration(Struct):
    """How long a phase takes now, and how much longer than when the baseline was anchored."""

    phase: str
    duration_s: float
    longer_s: float | None  # null where the curves do not show both ends of the phase
    delay_percent: float = 0.0  # how much of that makes the whole throw longer, as a share of the throw


class MeasureDrift(Struct):
    """Change since the baseline was anchored: of the duration, of texture as a share of the level, or of the limits."""

    measure: str  # text and no fixed list, so that the schema stays valid when measures are added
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
    phase: str | None = None  # null for the whole throw
    outcome: str = "open"
    ended: str | None = None  # when it was accepted, or had passed


class Unknown(Struct, frozen=True):
    """Why nothing can be said of a switch's present condition. `kind` is text and no fixed list."""

    since: str
    kind: str  # silent, refused, repeating, sensor or clock; and at a centre, offline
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
    status: Status | None
    summary: str
    alarms: list[Alarm]
    muted_until: str | None
    baseline: Literal["learning", "ready"]
    drift: list[PhaseDrift]
    comparison: list[Comparison]
    last_command: str | None
    stage: str | None = None  # of the baseline's life cycle, which may get further ones
    other_drift: list[MeasureDrift] = []
    drift_channel: str | None = None
    phase_durations: list[PhaseDuration] = []
    forecast: Forecast | None = None
    unseen: list[Alarm] = []  # critical alarms that cleared before anybody had acknowledged them
    urgency: str | None = None  # its place on the worklist: now, this week or watch
    last_outcome: str | None = None  # what the latest command did
    instance: str | None = None
    change: Change | None = None
    past_changes: list[Change] = []  # the newest last
    site: str | None = None
    unknown: Unknown | None = None
    repair: Repair | None = None  # the latest
    last_action: int | None = None  # the latest command's number in the record, by which `undo` names it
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
    detail: str
    instance: str | None = None
    command: str | None = None  # the id of the command that is refused, if it had one


class Presence(Message, tag="status"):
    """Whether a daemon is connected. Retained, and the daemon's will."""

    instance: str
    status: Literal["online", "offline"]
    version: str
    url: str | None = None  # of its status page
    time: str | None = None  # when it was written. For a will, that is when the daemon connected
    identity: str | None = None  # stays the same when the daemon is renamed
    formerly: list[str] = []  # its earlier names
    models: list[str] = []  # their fingerprints
    backlog: int | None = None  # messages that wait in its outbox
    disk_free_mb: int | None = None
    switches: int | None = None
    commands: bool | None = None  # whether it takes them over MQTT


class CentreAddress(Message, tag="centre"):
    """Where people reach the centre's pages. Retained."""

    url: Annotated[str, Meta(pattern=r"^https?://[!-~]{1,300}/$")]


class Command(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """`mute` needs `duration_s`; `label` needs `curve_id` and `label`; `unlabel` needs `curve_id`.

    A repeated `id` is carried out once. `user` and `comment` are recorded. `acknowledge` and `repaired` cover the
    alarms whose latest `alerts` they name. `undo` takes back the `action` of that number, or else the latest.
    A command that arrives after it `expires` is refused.
    """

    command: CommandName
    id: Name | None = None
    duration_s: Annotated[float, Meta(gt=0, le=30 * 86_400)] | None = None
    accept: bool = False
    curve_id: Annotated[str, Meta(min_length=1, max_length=128)] | None = None
    label: Name | None = None
    user: Name | None = None
    comment: Annotated[str, Meta(max_length=500)] | None = None
    alerts: Annotated[list[Name], Meta(max_length=100)] | None = None
    force: bool = False  # a healthy label for a grossly faulty throw needs it
    action: Annotated[int, Meta(ge=1, le=2**53)] | None = None
    expires: Annotated[datetime, Meta(tz=True)] | None = None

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
