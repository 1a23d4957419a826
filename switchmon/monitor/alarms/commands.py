"""What a maintainer's commands do to a switch, and how each is undone."""

from contextlib import suppress

from switchmon.curves.throw import Throw, format_epoch
from switchmon.errors import InputError
from switchmon.model.assessment import assess_placed
from switchmon.monitor.alarms.alarms import Evidence, Kind
from switchmon.monitor.alarms.repair import Job
from switchmon.monitor.messages import Alert, Command, Repair
from switchmon.monitor.settings import Served
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.state.timeline import Moment
from switchmon.monitor.verdict.reference import example_of

# To undo these takes the switch's baselines as they were.
OF_BASELINES = ("reset_baseline", "repaired", "forget")


def obey(switch: Switch, command: Command, now: Moment, served: Served | None, labelled: Throw | None) -> list[Alert]:
    """For `label`, the caller looks up the stored throw that it names."""
    time = format_epoch(now.wall)
    match command.command:
        case "acknowledge":
            switch.alarms.take_on("acknowledge", command.alerts, command.user)
        case "repaired":
            _begin_test(switch, command, time)
        case "mute" if command.duration_s:
            switch.mute.start(command.duration_s, now)
        case "unmute":
            switch.mute.stop(now)
            return switch.end_pauses(now)
        case "reset_baseline":
            switch.changes.end_all("accepted", time)
            switch.baseline = switch.baseline.successor(command.accept)
            switch.other_baselines = {name: b.successor(command.accept) for name, b in switch.other_baselines.items()}
            return _dismiss(switch, "drift", "the baseline was reset", time)
        case "label" if labelled and command.curve_id and served and served.is_healthy(command.label or ""):
            _teach(switch, served, labelled, command.curve_id)
            return _excuse(switch, command.curve_id, time)
        case "label" | "unlabel" if command.curve_id:
            return _accuse_again(switch, command.curve_id, time)
        case "forget":
            kinds = list(switch.alarms.active)
            return [
                alert for kind in kinds for alert in _dismiss(switch, kind, "the switch is no longer monitored", time)
            ]
    return []


def undo(switch: Switch, command: Command, before: Switch, now: Moment) -> list[Alert]:
    """`before` is the switch as the command found it. A label is undone by giving the throw its earlier one."""
    ended: list[Kind] = []
    match command.command:
        case "acknowledge":
            switch.alarms.hand_back(before.alarms, command.alerts)
        case "mute" | "unmute":
            switch.mute.stop(now)
            switch.mute.command = before.mute.command
            return switch.end_pauses(now)
        case "repaired":
            if switch.job and switch.job.repair.outcome == "held":
                ended = [kind for kind, alarm in before.alarms.active.items() if alarm.is_among(command.alerts)]
            switch.alarms.hand_back(before.alarms, command.alerts)
            switch.job = before.job
        case "reset_baseline":
            ended = ["drift"]
        case "forget":
            ended = list(before.alarms.active)
            switch.alarms.alerts += before.alarms.alerts + len(ended)  # or ids could come a second time
            switch.alarms.hand_back(before.alarms, seen=None)
    if "drift" in ended or command.command == "forget":
        switch.baseline, switch.other_baselines = before.baseline, before.other_baselines
        switch.lead, switch.changes, switch.scales = before.lead, before.changes, before.scales
    if "fault" in ended and "fault" not in switch.alarms.active:
        switch.faults = before.faults
    alarms = {kind: before.alarms.active[kind] for kind in ended if kind in before.alarms.active}
    time = format_epoch(now.wall)
    return [alert for kind, alarm in alarms.items() for alert in switch.alarms.restore(kind, alarm, switch.name, time)]


def _begin_test(switch: Switch, command: Command, time: str) -> None:
    switch.alarms.take_on("repair", command.alerts, command.user)
    before = switch.latest_faulty if "fault" in switch.alarms.active else switch.latest
    switch.job = Job(Repair(time=time, user=command.user, comment=command.comment, before=before))
    for baseline in switch.baselines.values():
        baseline.faults = []  # the fault is no longer presumed to last


def _teach(switch: Switch, served: Served, throw: Throw, curve_id: str) -> None:
    switch.adopt_channels(list(served.model.views))
    with suppress(InputError):  # the model may have been replaced by one that cannot take this throw
        [seen] = assess_placed(served.model, [served.model.place(throw, switch.sensor.idles)])
        defect_label = None if seen.label_is_healthy else seen.label
        for part in seen.parts:
            if part.profile.level > 0 and not part.is_silent:  # a dead channel has no shape to teach
                switch.baselines[part.channel].teach(curve_id, example_of(part), defect_label)


def _excuse(switch: Switch, curve_id: str, time: str) -> list[Alert]:
    """The throw was sound, so no alarm may rest on it."""
    switch.mute.excuse(curve_id)
    if not switch.faults.excuse(curve_id):
        return []
    switch.faults.dismissed = switch.alarms.active.get("fault")
    return _dismiss(switch, "fault", "every throw that this alarm rested on was labelled healthy", time, curve_id)


def _accuse_again(switch: Switch, curve_id: str, time: str) -> list[Alert]:
    """Take back all that a healthy label has done."""
    for baseline in switch.baselines.values():
        baseline.unteach(curve_id)
    switch.mute.accuse_again(curve_id)
    dismissed = switch.faults.accuse_again(curve_id)
    return switch.alarms.restore("fault", dismissed, switch.name, time) if dismissed else []


def _dismiss(switch: Switch, kind: Kind, summary: str, time: str, curve_id: str | None = None) -> list[Alert]:
    return switch.alarms.signal(kind, "dismiss", Evidence(switch.name, time, "anomaly", summary, curve_id))
