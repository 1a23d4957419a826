"""The monitor that both the daemon and `backtest` drive."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from msgspec import Struct
from msgspec.structs import replace

from switchmon.curves.throw import Throw, format_epoch
from switchmon.model.assessment import Assessment
from switchmon.monitor.alarms import Evidence
from switchmon.monitor.baseline import Baseline, Candidate
from switchmon.monitor.drift import compare_baselines, concern, describe_drift, measure_drift, worst_drift
from switchmon.monitor.messages import Alert, Command
from switchmon.monitor.phases import Expected
from switchmon.monitor.reference import Deviation, Reference
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.monitor.switch import Moment, Switch
from switchmon.monitor.verdicts import Judgement, Yardstick, against_fleet, judge

_DRIFT_EVERY_DAYS, _DRIFT_EVERY_THROWS = 1.0, 32
_DRIFT_CLEARS = 0.5  # of the threshold
_DRIFT_FREEZES = 2.0  # times the threshold: from here on the baseline stops following, and wear becomes an anomaly
_STALE_THROWS = 50  # a reference unmatched for so long says nothing about the present
_PLAUSIBLE = (1.35, 1.7)  # ratios of duration and level within which an unknown machine may be a healthy one


class Observation(Struct, frozen=True, eq=False):
    judgement: Judgement
    alerts: list[Alert]
    missed: int  # throws that the sensor's `seq` skipped
    changed: bool  # the switch's `State` is worth publishing again


@dataclass(frozen=True)
class Monitor:
    models: Sequence[Served]
    settings: MonitorSettings

    def model_for(self, switch: str) -> Served | None:
        return next((served for served in self.models if served.serves(switch)), None)

    def observe(self, switch: Switch, served: Served, throw: Throw, seen: Assessment, now: Moment) -> Observation:
        """Judge a throw, and update the switch in place."""
        shown = (switch.status, switch.muted_until, len(switch.baseline.references))
        drift = switch.drift_percent
        self._end_mute(switch, now)
        day = (throw.time.timestamp() if throw.time else now.wall) / 86_400
        fit = switch.baseline.nearest(seen.profile, throw.direction, throw.temperature_c)
        learning = switch.baseline.is_learning(throw.direction)
        yardstick = (
            self._provisional(switch, served, seen, fit) if learning or not fit else self._own(switch, seen, *fit)
        )
        judgement = judge(served, self.settings, throw, seen, yardstick)
        verdict = judgement.verdict
        verdict.time = verdict.time or format_epoch(now.wall)
        verdict.muted = switch.muted_until is not None
        switch.throws += 1
        switch.status, switch.summary, switch.score = verdict.status, verdict.summary, verdict.score
        switch.last_throw_wall = now.wall

        alerts = self.hear(switch, now, verdict.time)
        if not verdict.muted:  # what a switch does under maintenance is neither a fault nor its normal
            alerts += self._fault_alarm(switch, judgement, verdict.time)
            if learning:
                self._offer(switch, served, throw, seen, judgement, day)
            elif fit and verdict.status == "healthy" and self._learn(switch, served, throw, seen, fit, day):
                alerts += self._drift_alarm(switch, verdict.time, verdict.id)
        changed = shown != (switch.status, switch.muted_until, len(switch.baseline.references))
        changed |= round(drift) != round(switch.drift_percent)
        return Observation(judgement, alerts, _count_missed(switch, throw.seq), changed or bool(alerts))

    def hear(self, switch: Switch, now: Moment, time: str | None = None) -> list[Alert]:
        """Note that the sensor is alive."""
        switch.heard_steady = now.steady
        if "silent" not in switch.alarms.active:
            return []
        evidence = Evidence(switch.name, time or format_epoch(now.wall), "silent", "the sensor is reporting again")
        return switch.alarms.signal("silent", "recovered", evidence)

    def is_due(self, heard_steady: float, silent: bool, muted_until: tuple[float, float] | None, now: Moment) -> bool:
        """Whether `tick` would change a switch in this state."""
        if muted_until:
            return now.wall >= muted_until[0] or now.steady >= muted_until[1]
        return not silent and 0 < self.settings.silent_after_s <= now.steady - heard_steady

    def tick(self, switch: Switch, now: Moment, listening: bool = True) -> list[Alert]:
        """What the mere passing of time does: mutes end, and sensors fall silent."""
        self._end_mute(switch, now)
        if switch.muted_until or not listening or not self.is_due(switch.heard_steady, False, None, now):
            return []
        quiet = now.steady - switch.heard_steady
        spell = f"{quiet / 3600:.0f} h" if quiet >= 7200 else f"{quiet:.0f} s"
        evidence = Evidence(switch.name, format_epoch(now.wall), "silent", f"nothing heard from the sensor for {spell}")
        return switch.alarms.signal("silent", "warning", evidence)

    def obey(self, switch: Switch, command: Command, now: Moment) -> list[Alert]:
        """Carry out a command. Labels belong to stored throws, so the caller handles those."""
        if command.id:
            switch.commands = [*switch.commands[-15:], command.id]
        if command.command == "acknowledge":
            for alarm in switch.alarms.active.values():
                alarm.acknowledged = True
        elif command.command == "mute" and command.duration_s:
            switch.muted_until = (now.wall + command.duration_s, now.steady + command.duration_s)
        elif command.command == "unmute":
            switch.muted_until = None
        elif command.command == "reset_baseline":
            switch.before = switch.baseline.references or switch.before
            switch.baseline, switch.accept, switch.vouched = Baseline(), command.accept, []
            switch.drifts, switch.drift_days, switch.comparison, switch.drift_percent = {}, {}, [], 0.0
            evidence = Evidence(switch.name, format_epoch(now.wall), "drift", "the baseline was reset")
            return switch.alarms.signal("drift", "recovered", evidence)
        elif command.command == "forget":
            evidence = Evidence(switch.name, format_epoch(now.wall), "silent", "the switch is no longer monitored")
            return [a for name in list(switch.alarms.active) for a in switch.alarms.signal(name, "recovered", evidence)]
        return []

    def _end_mute(self, switch: Switch, now: Moment) -> None:
        if switch.muted_until and self.is_due(switch.heard_steady, False, switch.muted_until, now):
            switch.muted_until = None

    def _own(self, switch: Switch, seen: Assessment, reference: Reference, deviation: Deviation) -> Yardstick:
        """The switch's baseline overrules the fleet, unless the throw is far stranger than this switch ever is."""
        expected = Expected(reference.duration_s, deviation.expected, reference.phase_edges)
        score = max(deviation.score, min(seen.match.score / (4 * max(switch.usual_novelty, 1.0)), 1.5))
        finding = (score / self.settings.tolerance, deviation.kind, deviation.zone, seen.label in switch.vouched)
        return Yardstick("baseline", expected, reference.band(), *finding)

    def _provisional(
        self, switch: Switch, served: Served, seen: Assessment, fit: tuple[Reference, Deviation] | None
    ) -> Yardstick:
        """With no baseline yet: the fleet, and the duration of the switch's few throws so far."""
        if fit and fit[1].score < 1:
            return self._own(switch, seen, *fit)
        yardstick = against_fleet(served, seen, max(1.0, 1.5 * switch.usual_novelty) * self.settings.tolerance)
        earlier: list[Candidate | Reference] = [*switch.baseline.pool, *switch.baseline.references]
        if len(earlier) >= 2 and seen.profile.duration_s:
            gaps = sorted((abs(math.log(seen.profile.duration_s / e.duration_s)), i) for i, e in enumerate(earlier))
            gap, index = gaps[len(gaps) // 4]
            if gap / 0.15 > max(yardstick.score, self.settings.tolerance):
                expected = replace(
                    yardstick.expected, duration_s=earlier[index].duration_s, windows=earlier[index].windows
                )
                score = gap / 0.15 / self.settings.tolerance
                return Yardstick("baseline", expected, yardstick.band, score, "duration", 0)
        return yardstick

    def _offer(
        self, switch: Switch, served: Served, throw: Throw, seen: Assessment, judgement: Judgement, day: float
    ) -> None:
        """Let a throw help to found the baseline, unless it looks faulty.

        A machine may differ from the training fleet and yet be sound, so an anomaly is admitted if it is of plausible
        size, and the switch has shown no ordinary throw in that direction.
        """
        verdict, profile, baseline = judgement.verdict, seen.profile, switch.baseline
        if profile.level == 0 or (verdict.status == "defect" and judgement.urgent and not switch.accept):
            return
        if switch.accept and seen.label not in switch.vouched:
            switch.vouched.append(seen.label)
        if verdict.status == "anomaly" and not switch.accept:
            assert served.model.normal is not None
            ordinary = sum(each.like_fleet for each in baseline.pool if each.direction == throw.direction)
            unlike_itself = verdict.reference == "baseline" or (ordinary and verdict.score > 1.3)
            if unlike_itself or not served.model.normal.within(seen.traits, *_PLAUSIBLE):
                return
        parts = (profile.duration_s, profile.level, profile.windows, profile.texture)
        candidate = Candidate(*parts, throw.direction, throw.temperature_c, verdict.score < 0.7)
        known = len(baseline.references)
        if baseline.offer(candidate, self.settings.warmup_throws, seen.phase_edges, day):
            switch.usual_novelty, switch.accept = max(switch.usual_novelty, seen.match.score), False
            names = served.phase_names(len(seen.phase_edges) - 1)
            for reference in baseline.references[known:]:
                reference.last_throw = switch.throws
                if switch.before:
                    switch.comparison.append(compare_baselines(switch.before, reference, names))
            switch.before = []

    def _learn(
        self,
        switch: Switch,
        served: Served,
        throw: Throw,
        seen: Assessment,
        fit: tuple[Reference, Deviation],
        day: float,
    ) -> bool:
        """Take a healthy throw into its reference. Returns whether the drift was measured anew."""
        reference, deviation = fit
        references = switch.baseline.references
        index = next(i for i, each in enumerate(references) if each is reference)
        worn = _DRIFT_FREEZES * self.settings.drift_percent
        fresh = abs(switch.drift_percent) < worn or abs(worst_drift(switch.drifts.get(index, [])).percent) < worn
        follow = fresh or float(reference.drift() @ deviation.relative) < 0  # a way back is always open
        reference.learn(seen.profile, deviation, throw.temperature_c, day, follow)
        reference.last_throw = switch.throws
        switch.usual_novelty += (seen.match.score - switch.usual_novelty) / 20
        elapsed = day - switch.drift_days.setdefault(index, day)
        if abs(elapsed) < _DRIFT_EVERY_DAYS and reference.count % _DRIFT_EVERY_THROWS:
            return False
        switch.drifts[index] = measure_drift(reference, served.phase_names(len(reference.phase_edges) - 1), elapsed)
        switch.drift_days[index] = day
        switch.drifts = {
            i: d for i, d in switch.drifts.items() if switch.throws - references[i].last_throw < _STALE_THROWS
        }
        return True

    def _fault_alarm(self, switch: Switch, judgement: Judgement, time: str) -> list[Alert]:
        verdict, settings = judgement.verdict, self.settings
        switch.recent = (switch.recent << 1 | (verdict.status != "healthy")) & ((1 << settings.repeat_within) - 1)
        if verdict.status == "healthy":
            switch.healthy_run += 1
            if "fault" not in switch.alarms.active or switch.healthy_run < settings.clear_after:
                return []
            evidence = Evidence(
                switch.name, time, "anomaly", f"{switch.healthy_run} healthy throws in a row", verdict.id
            )
            return switch.alarms.signal("fault", "recovered", evidence)
        switch.healthy_run = 0
        if not judgement.urgent and switch.recent.bit_count() < settings.repeat:
            return []
        label = verdict.label if verdict.status == "defect" and judgement.urgent else None
        evidence = Evidence(switch.name, time, verdict.status, verdict.summary, verdict.id, label)
        return switch.alarms.signal("fault", verdict.severity or "warning", evidence)

    def _drift_alarm(self, switch: Switch, time: str, curve_id: str) -> list[Alert]:
        worst = worst_drift(switch.drift())
        switch.drift_percent = worst.percent
        share = concern(worst) / self.settings.drift_percent
        if _DRIFT_CLEARS < share < 1 or (share < 1 and "drift" not in switch.alarms.active):
            return []
        summary = describe_drift(worst) if share >= 1 else "power is back near this switch's anchored baseline"
        evidence = Evidence(switch.name, time, "drift", summary, curve_id)
        return switch.alarms.signal("drift", "warning" if share >= 1 else "recovered", evidence)


def _count_missed(switch: Switch, seq: int | None) -> int:
    """A number slightly below the last is a late throw; any other fall is a sensor that started again."""
    last = switch.seq
    if seq is None or (last is not None and max(last - 100, 1) < seq <= last):
        return 0
    switch.seq = seq
    return 0 if last is None else max(seq - last - 1, 0)
