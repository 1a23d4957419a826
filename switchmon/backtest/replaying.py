"""Replay one part of a history. This is the job that a worker does."""

import io
import math
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

import msgspec
from markupsafe import Markup

from switchmon.backtest.parts import SIDE_BY_SIDE, Part
from switchmon.backtest.report import SWITCHES_DRAWN, Details
from switchmon.backtest.runs import Lane, side_by_side
from switchmon.backtest.sorting import Messages, MessageWriter, ThrowSorter, Turn
from switchmon.backtest.tally import Tally
from switchmon.backtest.weather import Weathers, weather_of
from switchmon.curves.reading.assembly.consistency import Conventions
from switchmon.curves.throw import Throw
from switchmon.daemon.config import Limits
from switchmon.daemon.decoding.foresight import Foresight, Refusals
from switchmon.model.provenance import TrainingCurves
from switchmon.monitor.alarms.worklist import seconds_of
from switchmon.monitor.messages import Alert, Verdict
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import Replay

_NO_THROW = -1  # the position of an alert that time alone has raised
_PROGRESS_THROWS = 100


@dataclass(frozen=True)
class Brief:
    """What holds for the whole history."""

    monitor: Monitor
    limits: Limits
    admitted: frozenset[str]  # the switches that the daemon would have room for
    conventions: Conventions
    start: float  # stamps throws until one states its time
    end: float | None  # the last date
    by_date: bool
    wants_verdicts: bool
    report_zone: tzinfo | None  # if a report is wanted
    folder: Path | None  # for the messages, if the client can read what is written there
    kept: Sequence[list[Throw] | None]  # the throws of each partition that need not be read again


class Replayed(NamedTuple):
    tallies: list[Tally]
    details: dict[str, Markup]  # of the switches that may be drawn in the report
    messages: Messages
    repeats: int
    refusals: Refusals
    flattered: set[str]  # the models that were trained on some of these throws


def replay_part(
    brief: Brief, part: Part, weathers: Mapping[int, Weathers], progress: Callable[[int], None]
) -> Replayed:
    """`weathers` are by the number of the partition. `progress` takes the number of throws done."""
    with ExitStack() as cleanup:
        scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="switchmon-", dir=brief.folder)))
        sorter = cleanup.enter_context(ThrowSorter.open(scratch, brief.by_date))
        refusals, flattered = _take_in(brief, part, weathers, sorter)

        path = brief.folder and scratch.with_suffix(".messages")
        target = cleanup.enter_context(path.open("wb")) if path else io.BytesIO()
        tallies, drawn, done = list[Tally](), list[Details](), 0
        with closing(MessageWriter(target, is_sent=not path)) as writer:
            switches = sorted(part.switches)
            for start in range(0, len(switches), SIDE_BY_SIDE):
                own = {switch: Tally(switch) for switch in switches[start : start + SIDE_BY_SIDE]}
                details = {switch: Details(tally) for switch, tally in own.items() if brief.report_zone}
                for turn, message in _replay_switches(brief, sorter, own, details):
                    if brief.wants_verdicts or isinstance(message, Alert):
                        brief.monitor.sign(message)
                        writer.add(turn, message.switch, msgspec.json.encode(message))
                    done += isinstance(message, Verdict)
                    if done % _PROGRESS_THROWS == 0:
                        progress(done)
                tallies += own.values()
                drawn = sorted([*drawn, *details.values()], key=lambda each: each.tally.rank)[:SWITCHES_DRAWN]
        return Replayed(
            tallies=tallies,
            details={each.tally.switch: each.html(brief.report_zone) for each in drawn if brief.report_zone},
            messages=target.getvalue() if isinstance(target, io.BytesIO) else scratch.with_suffix(".messages"),
            repeats=sorter.repeats,
            refusals=refusals,
            flattered=flattered,
        )


def _take_in(
    brief: Brief, part: Part, weathers: Mapping[int, Weathers], sorter: ThrowSorter
) -> tuple[Refusals, set[str]]:
    """Read the part's throws. Returns what the daemon would refuse, and which models were trained on any."""
    foresight, flattered = Foresight(brief.limits, brief.monitor, brief.admitted), set()
    known = {served: TrainingCurves(served.model) for served in brief.monitor.models}
    for partition in part.partitions:
        kept = brief.kept[partition.number]
        throws = map(brief.conventions, kept or partition.read())
        for row, (position, throw) in enumerate(zip(partition.positions(), throws, strict=False)):
            if throw.switch in part.switches and (served := brief.monitor.model_for(throw.switch)):
                weather = weather_of(weathers[partition.number], row)
                sorter.add(throw, position, weather, is_held=kept is not None)
                foresight.watch(throw, position)
                if served.model.fingerprint not in flattered and throw in known[served]:
                    flattered.add(served.model.fingerprint)
    return foresight.refusals, flattered


def _replay_switches(
    brief: Brief, sorter: ThrowSorter, tallies: Mapping[str, Tally], details: Mapping[str, Details]
) -> Iterator[tuple[Turn, Verdict | Alert]]:
    """The messages that the daemon would have sent, each with its turn."""
    lanes = {name: Lane(Replay(brief.monitor, start_wall=brief.start), sorter.of(name)) for name in tallies}
    last = dict.fromkeys(tallies, Turn(0.0, _NO_THROW))

    def unprompted(alert: Alert, at_least: Turn) -> tuple[Turn, Alert]:
        tallies[alert.switch].add_alert(alert)
        return max(Turn(seconds_of(alert.time) * brief.by_date, _NO_THROW), at_least), alert

    for result in side_by_side(brief.monitor, list(lanes.values())):
        if isinstance(result, Alert):
            yield unprompted(result, at_least=last[result.switch])
            continue
        turn, throw, observation = result
        tally, switch = tallies[throw.switch], lanes[throw.switch].replay.switches[throw.switch]
        last[throw.switch] = turn
        tally.add(throw, observation.judgement.verdict)
        if observation.changed:
            tally.add_changes(switch.changes)
        if details:
            details[throw.switch].add(throw, observation.judgement, switch.drift_percent)
        yield turn, observation.judgement.verdict
        for alert in observation.alerts:
            tally.add_alert(alert)
            yield turn, alert

    for lane in lanes.values():
        for alert in lane.replay.finish(brief.end):
            yield unprompted(alert, at_least=last[alert.switch] if brief.by_date else Turn(math.inf, _NO_THROW))
        for name, switch in lane.replay.switches.items():
            tallies[name].summary = switch.summarise()
            if details:
                details[name].finish(switch, lane.replay.clock.now.wall)
