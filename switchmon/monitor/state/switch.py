"""All that is remembered about one switch, and how its parts raise and clear its alarms."""

from collections.abc import Sequence
from copy import copy

from msgspec import Struct, field
from msgspec.structs import replace

from switchmon.curves.throw import ONLY, Throw, date_of, format_epoch
from switchmon.model.assessment import Status
from switchmon.monitor.alarms.alarms import Alarms, Evidence
from switchmon.monitor.alarms.faults import Fault, FaultWatch
from switchmon.monitor.alarms.mute import Mute
from switchmon.monitor.alarms.repair import Job
from switchmon.monitor.alarms.summary import SwitchSummary
from switchmon.monitor.alarms.worklist import task_of
from switchmon.monitor.baseline.baseline import Baseline
from switchmon.monitor.baseline.rescaling import Scale
from switchmon.monitor.baseline.site import Member, Sites, Weather, level_of
from switchmon.monitor.diagnosis.advice import SENSOR_CAUSES, Cause, Trouble
from switchmon.monitor.drift.change import ChangeWatch
from switchmon.monitor.drift.concern import CLEARS
from switchmon.monitor.drift.drift import Drift
from switchmon.monitor.drift.words import cause_of_drift, describe_drift
from switchmon.monitor.messages import Alert, Change, Forecast, Measured, Reason, State, Unknown, Verdict
from switchmon.monitor.sensor.watch import SensorWatch
from switchmon.monitor.settings import MonitorSettings
from switchmon.monitor.state.timeline import Moment, Timeline

# More than a broker has in flight for one switch, and so can deliver again.
_REMEMBERED_COMMANDS = 16
# A `seq` up to this far below the last is a late throw. Any other fall is a sensor that started again.
_LATE_SEQ = 100
# Silence is given in hours from two hours on.
_HOURS_FROM_S = 7200


class Switch(Struct):
    """Stored by field name: add fields with defaults, and at the end, for the reason in `stored.padded`."""

    name: str
    heard_steady: float
    baseline: Baseline = field(default_factory=Baseline)  # of its one signal, or of its leading channel
    lead: str = ONLY
    other_baselines: dict[str, Baseline] = field(default_factory=dict)
    throws: int = 0
    last_throw_wall: float | None = None
    status: Status | None = None  # these five are of the newest throw
    summary: str = "no throw seen yet"
    score: float = 0.0
    cause: str | None = None
    last_time: str | None = None
    seq: int | None = None
    timeline: Timeline = field(default_factory=Timeline)
    alarms: Alarms = field(default_factory=Alarms)
    faults: FaultWatch = field(default_factory=FaultWatch)
    sensor: SensorWatch = field(default_factory=SensorWatch)
    mute: Mute = field(default_factory=Mute)
    commands: list[str] = field(default_factory=list)  # ids of the latest ones
    last_outcome: str | None = None
    changes: ChangeWatch = field(default_factory=ChangeWatch)
    member: Member | None = None  # of its site
    latest: Measured | None = None
    latest_faulty: Measured | None = None
    job: Job | None = None
    site: str | None = None
    exhibited: list[str] = field(default_factory=list)  # what its retained evidence shows
    last_action: int | None = None  # its number in the record
    scales: dict[str, Scale] = field(default_factory=dict)  # of its baselines, by channel

    @property
    def baselines(self) -> dict[str, Baseline]:
        return {self.lead: self.baseline, **self.other_baselines}

    def adopt_channels(self, channels: Sequence[str]) -> None:
        """Have a baseline for each channel of the model. The one of a lone signal goes to the leading channel."""
        known = self.baselines
        if list(known) != list(channels):
            self.scales = {}
            is_lone = ONLY in (self.lead, channels[0])
            self.lead, self.baseline = channels[0], self.baseline if is_lone else known.get(channels[0]) or Baseline()
            self.other_baselines = {name: known.get(name) or Baseline() for name in channels[1:]}

    def start_afresh(self, channel: str, now: Moment) -> None:
        """Forget what has been learnt of this channel."""
        self.changes.end_all("accepted", format_epoch(now.wall))
        if channel == self.lead:
            self.baseline = Baseline()
        else:
            self.other_baselines[channel] = Baseline()

    @property
    def drift_channel(self) -> str:
        if not self.other_baselines:
            return self.lead
        baselines = self.baselines
        return max(baselines, key=lambda name: baselines[name].drift.share_of(1.0))

    @property
    def drift(self) -> Drift:
        """Of the channel that has drifted most."""
        return (self.baselines[self.drift_channel] if self.other_baselines else self.baseline).drift

    @property
    def drift_percent(self) -> float:
        return self.drift.worst_phase_percent

    @property
    def forecast(self) -> Forecast | None:
        return self.drift.outlook.forecast if "drift" in self.alarms.active else None

    @property
    def change(self) -> Change | None:
        return self.changes.present.change if self.changes.present else None

    @property
    def unknown(self) -> Unknown | None:
        silent = self.alarms.active.get("silent")
        if self.sensor.doubt or silent is None:
            return self.sensor.doubt
        since = format_epoch(self.last_throw_wall) if self.last_throw_wall else silent.since
        return Unknown(since=since, kind="silent", why="nothing is heard from its sensor")

    def describe(self) -> str:
        """The present. A fault alarm keeps the words of the throw that raised it, and any other is kept up to date."""
        # The state is not sent again for each healthy throw, so it leaves out the duration, which changes with each.
        opening, in_line, rest = self.summary.partition(" is in line with ")
        latest = f"the latest throw{in_line}{rest}" if in_line and opening.startswith("throw of") else self.summary
        if not self.alarms.active:
            return self.sensor.describe_refusals() or latest
        worst = self.alarms.worst_first()[0]
        if worst is not self.alarms.active.get("fault") or worst.summary.endswith(self.summary):
            return worst.summary
        is_same_fault = self.status != "healthy" and self.cause == worst.cause
        return latest if is_same_fault else f"{latest}; the alarm stands for an earlier one: {worst.summary}"

    def summarise(self) -> SwitchSummary:
        return SwitchSummary(
            name=self.name,
            sentence=self.describe(),
            status=self.status,
            alarms=tuple(map(copy, self.alarms.worst_first())),
            unseen=tuple(self.alarms.unseen),
            drift_percent=self.drift_percent,
            forecast=self.forecast,
            change=self.change,
            throws=self.throws,
            last_throw_wall=self.last_throw_wall,
            last_time=self.last_time or (format_epoch(self.last_throw_wall) if self.last_throw_wall else None),
            heard_steady=self.heard_steady,
            silent="silent" in self.alarms.active,
            has_sensor_alarm="silent" in self.alarms.active or "sensor" in self.alarms.active,
            unknown=self.unknown,
            is_chunk_awaited=bool("silent" in self.alarms.active or self.sensor.refusals) and not self.sensor.has_gaps,
            refused_since=self.sensor.refused_since,
            muted_until=self.mute.due,
            site=self.site,
        )

    def state(self, wall: float) -> State:
        summary = self.summarise()
        task = task_of(summary.standing)
        return State(
            switch=self.name,
            time=format_epoch(wall),
            condition=summary.condition,
            status=self.status,
            summary=summary.sentence,
            alarms=self.alarms.worst_first(),
            muted_until=format_epoch(self.mute.until) if self.mute.until else None,
            baseline="ready" if self.baseline.directions else "learning",
            drift=self.drift.phases,
            comparison=self.baseline.comparison,
            last_command=self.commands[-1] if self.commands else None,
            stage=self.baseline.stage,
            other_drift=self.drift.measures,
            drift_channel=self.drift_channel or None,
            phase_durations=self.drift.durations,
            forecast=self.forecast,
            unseen=list(self.alarms.unseen),
            urgency=task and task.when,
            last_outcome=self.last_outcome,
            last_action=self.last_action,
            change=self.change,
            past_changes=[each.change for each in self.changes.past],
            site=summary.site,
            unknown=summary.unknown,
            repair=copy(self.job.repair) if self.job else None,
        )

    # Throws

    def record(self, verdict: Verdict, measured: Measured, is_present: bool, now: Moment) -> None:
        """A late or repeated throw says nothing of the present."""
        self.throws += 1
        self.last_throw_wall = now.wall
        if verdict.status != "healthy":
            self.latest_faulty = measured
        if is_present:
            self.latest = measured
            self.status, self.summary, self.score = verdict.status, verdict.summary, verdict.score
            self.cause, self.last_time = verdict.cause, verdict.time

    def visit(self, sites: Sites, throw: Throw, site: str | None) -> Weather | None:
        """Tell the site of a throw, and learn its weather."""
        date = date_of(throw)
        weather = None if date is None else sites.visit(self.name, site, date, level_of(throw))
        self.member, self.site = sites.members.get(self.name), site
        return weather

    def count_missed(self, seq: int | None) -> int:
        """How many throws the sensor's `seq` has skipped."""
        last = self.seq
        if seq is None or (last is not None and max(last - _LATE_SEQ, 1) < seq <= last):
            return 0
        self.seq = seq
        return 0 if last is None else max(seq - last - 1, 0)

    def note_fault(self, fault: Fault, settings: MonitorSettings) -> list[Alert]:
        evidence = self.faults.faulty(fault, self.timeline.day, "fault" in self.alarms.active, settings)
        return self.alarms.show("fault", fault.severity, evidence) if evidence else []

    def note_healthy(self, time: str, curve_id: str, is_late: bool, settings: MonitorSettings) -> list[Alert]:
        if not self.faults.healthy(self.timeline.day, is_late, settings):
            return []
        summary = f"{self.faults.healthy_run} healthy throws in a row"
        return self.alarms.signal("fault", "recovered", Evidence(self.name, time, "anomaly", summary, curve_id))

    def announce_habit(self, fault: Fault) -> list[Alert]:
        """No flagged shape becomes normal without an alarm, since it could be a fault that comes and goes."""
        self.faults.alarming(fault, [fault.curve_id], self.timeline.day, "fault" in self.alarms.active)
        summary = f"{fault.evidence.summary}; this has come and gone many times, and now counts as a habit"
        return self.alarms.show("fault", "warning", replace(fault.evidence, summary=summary))

    def review_drift(self, time: str, curve_id: str, settings: MonitorSettings) -> list[Alert]:
        """Slow drift past its threshold and a lasting change for the worse share one alarm."""
        share, is_raised = self.drift.share_of(settings.drift_percent), "drift" in self.alarms.active
        if self.changes.worse is None and share <= CLEARS and is_raised:
            summary = "the throws are back near this switch's anchored baseline"
            return self.alarms.signal("drift", "recovered", Evidence(self.name, time, "drift", summary, curve_id))
        if self.changes.worse is None and share < 1 and not is_raised:
            return []
        summary, cause = self.describe_drift(is_slight=share < 1)
        self.alarms.reword("drift", summary, cause)
        evidence = Evidence(
            self.name, time, "drift", summary, curve_id, cause=cause, forecast=self.drift.outlook.forecast
        )
        return self.alarms.show("drift", "warning", evidence)

    def describe_drift(self, is_slight: bool = False) -> tuple[str, Cause]:
        """Wear that has a forecast is described by it. Else a sudden change tells the cause best."""
        worse = self.changes.worse
        if worse and is_slight and not self.drift.outlook.forecast:
            return worse.change.summary, Cause(worse.change.cause, worse.change.advice or "")
        sentence, cause = describe_drift(self.drift), cause_of_drift(self.drift)
        if worse and not self.drift.outlook.forecast:
            cause = Cause(worse.change.cause, worse.change.advice or "")
        return f"channel {self.drift_channel}: {sentence}" if self.drift_channel else sentence, cause

    # The sensor

    def note_trouble(self, trouble: Trouble, time: str, curve_id: str | None = None) -> list[Alert]:
        self.sensor.note_trouble()
        cause = SENSOR_CAUSES[trouble.kind]
        evidence = Evidence(
            self.name, time, "anomaly", trouble.sentence, curve_id, cause=cause, firm_cause=trouble.kind
        )
        self.alarms.reword("sensor", evidence.summary, cause)
        return self.alarms.show("sensor", "warning", evidence)

    def note_clear_signal(self, time: str, curve_id: str) -> list[Alert]:
        if not self.sensor.note_clear_signal():
            return []
        evidence = Evidence(self.name, time, "anomaly", "the sensor's signal is as it should be again", curve_id)
        return self.alarms.signal("sensor", "recovered", evidence)

    def note_refusal(self, reason: str, detail: str, now: Moment) -> None:
        self.sensor.note_refusal(f"{reason}: {detail}", now.steady, has_gap=reason == "gap")
        self.sensor.note_doubt("refused", "its sensor's messages are refused", format_epoch(now.wall))
        silence = self._silence(now)
        self.alarms.reword("silent", silence.summary, silence.cause)

    # The passing of time

    def hear(self, now: Moment, time: str | None = None) -> list[Alert]:
        """Note that the sensor has sent something usable."""
        self.heard_steady = now.steady
        self.sensor.note_usable()
        if "silent" not in self.alarms.active:
            return []
        evidence = Evidence(self.name, time or format_epoch(now.wall), "silent", "the sensor is reporting again")
        return self.alarms.signal("silent", "recovered", evidence)

    def hear_chunk(self, now: Moment) -> list[Alert]:
        if self.sensor.has_gaps:
            self.heard_steady = now.steady
            return []
        return self.hear(now)

    def fall_silent(self, now: Moment) -> list[Alert]:
        return self.alarms.show("silent", "warning", self._silence(now))

    def _silence(self, now: Moment) -> Evidence:
        if refusals := self.sensor.describe_refusals():
            return replace(self._evidence("silent", refusals, now), cause=SENSOR_CAUSES["refused"])
        quiet_s = now.steady - self.heard_steady
        spell = f"{quiet_s / 3600:.0f} h" if quiet_s >= _HOURS_FROM_S else f"{quiet_s:.0f} s"
        evidence = self._evidence("silent", f"nothing heard from the sensor for {spell} or more", now)
        return replace(evidence, cause=SENSOR_CAUSES["silent"])

    def end_pauses(self, now: Moment, thrown: float | None = None) -> list[Alert]:
        """End the mute and the window if they are over, and raise the alarm for a fault that was left behind."""
        self.mute.expire(now, thrown)
        withheld = self.mute.release()
        if withheld is None:
            return []
        fault = withheld.fault
        evidence = self.faults.alarming(fault, withheld.grounds, self.timeline.day, "fault" in self.alarms.active)
        summary = f"left faulty after maintenance: {evidence.summary}"
        evidence = replace(evidence, time=format_epoch(self.mute.ended), summary=summary)
        return self.alarms.show("fault", fault.severity, evidence)

    # Commands

    def note_command(self, command_id: str) -> None:
        self.commands = [*self.commands, command_id][-_REMEMBERED_COMMANDS:]

    def _evidence(self, reason: Reason, summary: str, now: Moment) -> Evidence:
        return Evidence(self.name, format_epoch(now.wall), reason, summary)
