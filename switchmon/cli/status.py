from collections import Counter
from collections.abc import Sequence
from time import time
from typing import Annotated

import typer

from switchmon.cli.options import ConfigFile, Json
from switchmon.cli.output import emit, say, show_table, tell
from switchmon.daemon.broker.retained import WHY_NONE, read_network
from switchmon.daemon.setup import Setup
from switchmon.monitor.alarms.worklist import WHENS, Standing, Task, age, make_worklist, task_of


def main(
    config: ConfigFile,
    box: Annotated[str | None, typer.Option(metavar="NAME", help="Only the daemon of this name.")] = None,
    as_json: Json = False,
) -> None:
    """Print the worklist from the broker's retained states: of one box, or of all on a central broker."""
    setup = Setup.read(config, needs_models=False)
    network = read_network(setup)
    boxes = [each for each in network.boxes if box in (None, each.name)]
    if not boxes:
        raise OSError(f"the broker holds no state {f'of {box!r}' if box else 'of any daemon'}; {WHY_NONE}")
    for each in boxes:
        expected = (each.presence and each.presence.switches) or 0
        if missing := max(expected - sum(own is each for own, _ in network.states), 0):
            tell(f"warning: the states of {missing} switches of {each.name} are missing; {WHY_NONE}")
    for each in (each for each in boxes if not each.is_online):
        since = f" since {each.heard} or a little later" if each.heard else ""
        tell(f"warning: {each.name} is offline{since}, so its switches are unknown: {each.why_offline}")
    assets = setup.assets()
    standings = [
        own.seen_through(Standing.of(state)).as_listed(assets.of(own.name, state.switch))
        for own, state in network.states
        if own in boxes
    ]
    if not as_json:
        show_worklist(standings)
        return
    for task in make_worklist(standings).by_switch():
        emit(_as_object(task))


def show_worklist(standings: Sequence[Standing]) -> None:
    worklist = make_worklist(standings)
    has_boxes = len({standing.box for standing in standings}) > 1
    for change in worklist.common:
        box = f"{change.box}: " if change.box else ""
        say(f"{box}{change.sentence} That is so since {change.since or 'a time that is not known'}.")
        if change.tasks:
            say(f"    {', '.join(task.standing.switch for task in change.tasks)}")
    for when in WHENS:
        rows = [_row(task)[not has_boxes :] for task in worklist.tasks if task.when == when]
        if rows:
            show_table(when.capitalize(), ("Box", "Switch", "Why", "Age", "Cause", "What")[not has_boxes :], rows)
    counts = Counter(
        "unknown" if each.unknown else "muted" if each.is_muted else "listed" if task_of(each) else "fine"
        for each in standings
    )
    apart = "".join(f" {name.capitalize()}: {counts[name]:,}." for name in ("muted", "unknown") if counts[name])
    say("")
    say(f"Switches that need nothing: {counts['fine']:,} of {len(standings):,}.{apart}")


def _row(task: Task) -> list[object]:
    standing, alarm = task.standing, task.alarm
    why = task.why + ", acknowledged" * bool(alarm and alarm.acknowledged) + ", muted" * standing.is_muted
    if alarm and standing.unknown:
        why += f", unknown for {age(standing.unknown.since, time())}"
    about = alarm or task.change
    since, cause = age(task.since, time()) if task.since else "", (about and about.cause) or ""
    return [
        standing.box or "",
        " and ".join(each.standing.name for each in (task, *task.others)),
        why,
        since,
        cause,
        task.summary,
    ]


def _as_object(task: Task) -> dict[str, object]:
    standing = task.standing
    return {
        "when": task.when,
        "instance": standing.box,
        "switch": standing.switch,
        "why": task.why,
        "summary": task.summary,
        "alarm": task.alarm,
        "change": standing.change,
        "forecast": standing.forecast,
        "muted": standing.is_muted,
        "unknown": standing.unknown,
        "asset": standing.asset,
    }
