"""Judge a repair by its test throws. They either clear its alarms, or raise them anew."""

from switchmon.monitor.alarms.alarms import Evidence, Kind
from switchmon.monitor.alarms.faults import FaultWatch
from switchmon.monitor.alarms.repair import TEST_THROWS, Job, before_and_after, measured
from switchmon.monitor.diagnosis.advice import UNKNOWN, Cause
from switchmon.monitor.drift.change import Learner
from switchmon.monitor.messages import Alert, Verdict
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.verdict.judgement import Judgement


def review_test(switch: Switch, job: Job, judgement: Judgement, learner: Learner) -> list[Alert]:
    verdict = judgement.verdict
    repaired = [kind for kind, alarm in switch.alarms.active.items() if alarm.repaired]
    has_trouble = "sensor" in repaired and any(each.is_alarming for each in judgement.troubles)
    if verdict.status != "healthy" or has_trouble:
        if verdict.muted:  # it may be a test with an obstruction gauge
            job.start_again()
            switch.last_outcome = "found a test throw not sound during the mute, and waits for sound ones"
            return []
        job.repair.after = [*job.repair.after, measured(judgement)]
        return _fail(switch, job, repaired, verdict, why=f"a test throw is not sound: {verdict.summary}")

    job.add(judgement, switch.timeline.day)
    if len(job.repair.after) < TEST_THROWS:
        return []
    if "drift" in repaired and job.is_still_worn(switch.changes, learner):
        why = f"the test throws still show the drift: {switch.alarms.active['drift'].summary}"
        others = _hold(switch, job, [kind for kind in repaired if kind != "drift"], verdict)
        return others + _fail(switch, job, ["drift"], verdict, why)
    return _hold(switch, job, repaired, verdict)


def _hold(switch: Switch, job: Job, kinds: list[Kind], verdict: Verdict) -> list[Alert]:
    time, figures = str(verdict.time), before_and_after(job.repair)
    job.end("held", time)
    switch.last_outcome = f"closed the job, since {figures}"
    if "fault" in kinds:
        switch.faults = FaultWatch()
    if "drift" in kinds:
        switch.changes.end_all("passed", time)
        for baseline in switch.baselines.values():
            baseline.return_to_anchor()
    by = f" by {job.repair.user}" if job.repair.user else ""
    evidence = Evidence(switch.name, time, "anomaly", f"repaired{by}: {figures}", verdict.id)
    return [alert for kind in kinds for alert in switch.alarms.signal(kind, "dismiss", evidence)]


def _fail(switch: Switch, job: Job, kinds: list[Kind], verdict: Verdict, why: str) -> list[Alert]:
    job.end("failed", str(verdict.time))
    switch.last_outcome = f"left the job open, since {why}"
    alerts = []
    for kind in kinds:
        alarm = switch.alarms.active[kind]
        evidence = Evidence(
            switch=switch.name,
            time=str(verdict.time),
            reason=alarm.reason,
            summary=f"the repair has not held, since {why}",
            curve_id=verdict.id,
            cause=Cause(alarm.cause or UNKNOWN.name, alarm.advice or UNKNOWN.advice),
        )
        alerts += switch.alarms.signal(kind, "repair failed", evidence)
    return alerts
