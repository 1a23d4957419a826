"""The monitor that both the daemon and `backtest` drive."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec import Struct

from switchmon.arrays import rows_by
from switchmon.curves.throw import Throw, format_epoch
from switchmon.model.assessment import Assessment
from switchmon.monitor.alarms import commands
from switchmon.monitor.alarms.alarms import Evidence
from switchmon.monitor.alarms.closing import review_test
from switchmon.monitor.alarms.faults import Fault
from switchmon.monitor.alarms.maintenance import window_end
from switchmon.monitor.alarms.mute import is_past
from switchmon.monitor.alarms.repair import measured
from switchmon.monitor.alarms.summary import SwitchSummary
from switchmon.monitor.assets import Assets
from switchmon.monitor.baseline.experience import Experience
from switchmon.monitor.baseline.grading import grade_of
from switchmon.monitor.baseline.site import Weather
from switchmon.monitor.diagnosis.advice import UNKNOWN, Trouble
from switchmon.monitor.drift.change import Learner
from switchmon.monitor.messages import Alert, Command, Rejection, State, Verdict
from switchmon.monitor.sensor.review import checksum_of, review_repeat, review_signal
from switchmon.monitor.sensor.watch import REFUSED_FOR_S
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.state.timeline import Moment, Placing
from switchmon.monitor.verdict.drawing import Exhibit
from switchmon.monitor.verdict.judge import Case, judge_all
from switchmon.monitor.verdict.judgement import Judgement
from switchmon.monitor.verdict.reference import example_of


class Arrived(NamedTuple):
    """A throw that its model has assessed."""

    switch: Switch
    served: Served
    throw: Throw
    seen: Assessment
    weather: Weather | None = None


class Observation(Struct, frozen=True, eq=False):
    judgement: Judgement
    alerts: list[Alert]
    missed: int  # throws that the sensor's `seq` skipped
    changed: bool  # the switch's `State` is worth publishing again


@dataclass(frozen=True)
class Monitor:
    models: Sequence[Served]
    settings: MonitorSettings
    box: str = ""  # the daemon's name, which goes into the ids of its alerts
    assets: Assets = field(default_factory=Assets)

    def site_of(self, switch: str, stated: str | None) -> str | None:
        return self.assets.site_of(self.box, switch, stated)

    def sign(self, message: Verdict | Alert | State | Rejection | Exhibit) -> None:
        """Add what the box knows, and the switch does not."""
        message.instance = self.box
        if isinstance(message, Alert | State):
            message.asset = self.assets.of(self.box, message.switch)

    def model_for(self, switch: str) -> Served | None:
        return next((served for served in self.models if served.serves(switch)), None)

    def judgements(self, throws: Sequence[Arrived]) -> Iterator[Judgement]:
        """In order. Pass each to `observe` before taking the next, since that may change its switch's baseline.

        Switches are independent, so the next throws of all of them are judged in one batch.
        """
        queues = {name: deque(rows) for name, rows in rows_by(each.switch.name for each in throws).items()}
        ready: dict[str, Judgement] = {}
        for name in (each.switch.name for each in throws):
            if name not in ready:
                due = [throws[queue.popleft()] for other, queue in queues.items() if queue and other not in ready]
                ready.update(zip((each.switch.name for each in due), self.judge(due), strict=True))
            yield ready.pop(name)

    def judge(self, throws: Sequence[Arrived]) -> list[Judgement]:
        """All by the baselines as they are now."""
        return judge_all([_case_of(each) for each in throws], self.settings)

    def observe(self, arrived: Arrived, judgement: Judgement, now: Moment) -> Observation:
        """Let the switch learn from a judged throw, and raise or clear its alarms."""
        switch, throw, verdict = arrived.switch, arrived.throw, judgement.verdict
        shown = _what_the_state_shows(switch)
        placing = switch.timeline.place(throw.time.timestamp() if throw.time else None, now)
        alerts = switch.end_pauses(now, thrown=None if placing.is_impossible else placing.time)
        verdict.muted = self._enter_window(switch, placing, now) or switch.mute.command is not None
        time = verdict.time = verdict.time or format_epoch(now.wall)

        is_repeat = switch.sensor.note_curve(checksum_of(judgement))
        is_present = not (placing.is_late or is_repeat)
        alerts += review_repeat(switch, verdict, now) if is_repeat else review_signal(switch, judgement, placing, now)
        switch.record(verdict, measured(judgement), is_present, now)
        fault = None if judgement.is_obscured else _fault_of(judgement, time)
        # A repeated curve proves nothing, and yet a grave fault is never passed over.
        if not judgement.is_obscured and (not is_repeat or judgement.urgent):
            alerts += self._review_machine(switch, verdict, fault, placing.is_late)
        if is_present and not (verdict.muted or judgement.has_lost_phase):
            is_new_habit = self._learn(arrived, judgement)
            if is_new_habit and fault:
                alerts += switch.announce_habit(fault)
            alerts += switch.review_drift(time, verdict.id, self.settings)
        if is_present and switch.job and switch.job.is_waiting:
            alerts += review_test(
                switch, switch.job, judgement, Learner(switch.baselines, arrived.served, self.settings)
            )
        verdict.changed_since = switch.change.since if switch.change else None

        changed = bool(alerts) or shown != _what_the_state_shows(switch)
        return Observation(judgement, alerts, missed=switch.count_missed(throw.seq), changed=changed)

    def _learn(self, arrived: Arrived, judgement: Judgement) -> bool:
        """Returns whether the throw proved a new habit."""
        switch, day = arrived.switch, arrived.switch.timeline.day
        learner = Learner(switch.baselines, arrived.served, self.settings)
        is_new_habit = is_waiting = False
        for channel, part in (judgement.parts or {judgement.seen.channel: judgement}).items():
            # What looks like a wrong unit or rate may be an unusual machine, which a maintainer can accept as sound.
            if (not part.is_obscured or part.verdict.likely_cause) and not part.seen.is_silent:
                view, baseline = arrived.served.view(channel), learner.baselines[channel]
                experience = Experience(
                    example=example_of(part.seen),
                    grade=grade_of(part, view, baseline),
                    fit=part.expectation.fit,
                    label=part.seen.label,
                    phasing=part.phasing,
                    day=day,
                    weather=arrived.weather,
                )
                is_new_habit |= baseline.note(experience, view, self.settings)
                is_waiting |= baseline.is_waiting(experience.example)
        if is_waiting:
            switch.changes.note(judgement.verdict, day, learner)
        switch.changes.learn_if_calm(str(judgement.verdict.time), day, learner)
        return is_new_habit

    def _review_machine(self, switch: Switch, verdict: Verdict, fault: Fault | None, is_late: bool) -> list[Alert]:
        if verdict.muted:  # what a switch does under maintenance is neither a fault nor its normal
            if not is_late:
                switch.mute.note(fault, self.settings)
            return []
        if fault:
            return switch.note_fault(fault, self.settings)
        return switch.note_healthy(str(verdict.time), verdict.id, is_late, self.settings)

    def note_trouble(self, switch: Switch, trouble: Trouble, now: Moment) -> list[Alert]:
        """For trouble that shows in a continuous signal, between throws."""
        is_muted = switch.mute.until or window_end(self.settings.maintenance, switch.name, now.wall)
        return [] if is_muted else switch.note_trouble(trouble, format_epoch(now.wall))

    def is_due(self, summary: SwitchSummary, now: Moment, listening: bool = True) -> bool:
        """Whether `tick` would change this switch."""
        if summary.muted_until:
            return is_past(summary.muted_until, now)
        return not summary.silent and self._is_silent(summary, now, listening)

    def tick(self, switch: Switch, now: Moment, listening: bool = True) -> list[Alert]:
        """What the mere passing of time does: mutes and windows end, and sensors fall silent."""
        alerts = switch.end_pauses(now)
        if not switch.mute.until and self._is_silent(switch.summarise(), now, listening):
            alerts += switch.fall_silent(now)
        return alerts

    def obey(self, switch: Switch, command: Command, now: Moment, labelled: Throw | None = None) -> list[Alert]:
        return commands.obey(switch, command, now, self.model_for(switch.name), labelled)

    def _enter_window(self, switch: Switch, placing: Placing, now: Moment) -> bool:
        """Returns whether the throw fell in a maintenance window."""
        ends = None if placing.is_impossible else window_end(self.settings.maintenance, switch.name, placing.time)
        if ends and not placing.is_late:
            switch.mute.enter_window(ends, placing.time, now)
        return ends is not None

    def _is_silent(self, summary: SwitchSummary, now: Moment, listening: bool) -> bool:
        """Whether nothing usable comes from the sensor."""
        if summary.refused_since is not None and now.steady - summary.refused_since >= REFUSED_FOR_S:
            return True
        return listening and 0 < self.settings.silent_after_s <= now.steady - summary.heard_steady


def _case_of(arrived: Arrived) -> Case:
    switch, served = arrived.switch, arrived.served
    switch.adopt_channels(list(served.model.views))
    baselines = switch.baselines
    for channel, baseline in baselines.items():
        baseline.meet(served.view(channel), switch.name, switch.timeline.day)
    return Case(served, arrived.throw, arrived.seen, baselines, arrived.weather)


def _fault_of(judgement: Judgement, time: str) -> Fault | None:
    verdict = judgement.verdict
    if verdict.status == "healthy":
        return None
    is_firm_defect = verdict.status == "defect" and judgement.urgent
    evidence = Evidence(
        switch=verdict.switch,
        time=time,
        reason=verdict.status,
        summary=verdict.summary,
        curve_id=verdict.id,
        label=verdict.label if is_firm_defect else None,
        cause=judgement.cause or UNKNOWN,
    )
    return Fault(verdict.id, evidence, severity=verdict.severity or "warning", is_urgent=judgement.urgent)


def _what_the_state_shows(switch: Switch) -> tuple[object, ...]:
    """What must go out again if it changes."""
    alarms = [(alarm.summary, alarm.advice) for alarm in switch.alarms.active.values()]
    of_baseline = (switch.baseline.stage, switch.baseline.comparison, switch.drift.roughly, switch.change)
    of_sensor = (switch.sensor.refusals, switch.sensor.doubt)
    of_job = switch.job and (switch.job.repair.outcome, switch.job.repair.after)
    return switch.status, switch.describe(), switch.mute.until, alarms, of_baseline, of_sensor, of_job
