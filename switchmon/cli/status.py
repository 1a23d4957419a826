from time import time
from typing import Annotated

import typer

from switchmon.cli.options import ConfigFile, Json
from switchmon.cli.output import emit, say, show_table, tell
from switchmon.daemon.broker.retained import Retained, read_retained
from switchmon.daemon.setup import Setup
from switchmon.monitor.alarms.worklist import WHENS, Standing, Task, Worklist, age, make_worklist


def main(
    config: ConfigFile,
    box: Annotated[str | None, typer.Option(metavar="NAME", help="Only the daemon of this name.")] = None,
    as_json: Json = False,
) -> None:
    """Print the worklist from the broker's retained states: of one box, or of all on a central broker."""
    setup = Setup.read(config, needs_models=False)
    found = read_retained(setup.access(), setup.config.topics().of_all_boxes("status", "state"))
    states = [each for each in found.states if box in (None, each.instance)]
    presences = [each for each in found.presences if box in (None, each.instance)]
    if not states and not presences:
        whose = f"of {box!r}" if box else "of any daemon"
        raise OSError(f"the broker holds no state {whose}; check that one has run, and that this login may read it")
    _warn_of_boxes(Retained(states, presences))
    worklist = make_worklist(map(Standing.of, states))
    if as_json:
        folded = [task._replace(why=change.sentence) for change in worklist.common for task in change.tasks]
        for task in (*worklist.tasks, *folded):
            emit(_as_object(task))
        return
    show_worklist(worklist, switches=len(states))


def _warn_of_boxes(found: Retained) -> None:
    for presence in found.presences:
        if presence.status != "online":
            tell(f"warning: {presence.instance} is offline, so its switches are not watched and their states are old")


def show_worklist(worklist: Worklist, switches: int) -> None:
    has_boxes = len({task.standing.box for task in worklist.tasks}) > 1
    for change in worklist.common:
        box = next((f"{task.standing.box}: " for task in change.tasks if task.standing.box), "")
        say(f"{box}{change.sentence}")
    for when in WHENS:
        rows = [_row(task)[not has_boxes :] for task in worklist.tasks if task.when == when]
        if rows:
            show_table(when.capitalize(), ("Box", "Switch", "Why", "Age", "Cause", "What")[not has_boxes :], rows)
    listed = len(worklist.tasks) + sum(len(change.tasks) for change in worklist.common)
    say("")
    say(f"Switches that need nothing: {switches - listed:,} of {switches:,}.")


def _row(task: Task) -> list[object]:
    standing, alarm = task.standing, task.alarm
    why = task.why + ", acknowledged" * bool(alarm and alarm.acknowledged) + ", muted" * standing.is_muted
    about = alarm or task.change
    since, cause = (age(about.since, time()), about.cause or "") if about else ("", "")
    return [standing.box or "", standing.switch, why, since, cause, task.summary]


def _as_object(task: Task) -> dict[str, object]:
    standing = task.standing
    return {
        "when": task.when,
        "instance": standing.box,
        "switch": standing.switch,
        "why": task.why,
        "summary": task.summary,
        "alarm": task.alarm,
        "change": task.standing.change,
        "forecast": standing.forecast,
        "muted": standing.is_muted,
    }
