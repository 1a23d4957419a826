"""Replay one part of a history. This is the job that a worker does."""

import io
import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import tzinfo
from itertools import tee
from pathlib import Path
from typing import NamedTuple

import msgspec

from switchmon.backtest.parts import Part
from switchmon.backtest.report import SWITCHES_DRAWN, Details
from switchmon.backtest.sorting import Messages, MessageWriter, ThrowSorter, Turn
from switchmon.backtest.tally import Tally
from switchmon.curves.reading.together import Harmony
from switchmon.curves.throw import Throw
from switchmon.daemon.config import Limits
from switchmon.daemon.decoding.foresight import Foresight, Refusals
from switchmon.model.provenance import TrainingCurves
from switchmon.monitor.alarms.worklist import seconds_of
from switchmon.monitor.messages import Alert, Verdict
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import Replay
from switchmon.pages.markup import Html

_NO_THROW = -1  # the position of an alert that time alone has raised
_PROGRESS_THROWS = 100


@dataclass(frozen=True)
class Brief:
    """What holds for the whole history."""

    monitor: Monitor
    instance: str
    limits: Limits
    admitted: frozenset[str]  # the switches that the daemon would have room for
    harmony: Harmony
    start: float  # stamps throws until one states its time
    end: float | None  # the last date
    by_date: bool
    wants_verdicts: bool
    report_zone: tzinfo | None  # if a report is wanted
    folder: Path | None  # for the messages, if the client can read what is written there


class Replayed(NamedTuple):
    tallies: list[Tally]
    details: dict[str, Html]  # of the switches that may be drawn in the report
    messages: Messages
    repeats: int
    refusals: Refusals
    flattered: set[str]  # the models that were trained on some of these throws


def replay_part(brief: Brief, part: Part, progress: Callable[[int], None]) -> Replayed:
    """`progress` takes the number of throws done."""
    with ExitStack() as cleanup:
        scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="switchmon-", dir=brief.folder)))
        sorter = cleanup.enter_context(ThrowSorter.open(scratch, brief.by_date))
        refusals, flattered = _take_in(brief, part, sorter)

        path = brief.folder and scratch.with_suffix(".messages")
        target = cleanup.enter_context(path.open("wb")) if path else io.BytesIO()
        tallies, drawn, done = [], list[Details](), 0
        with closing(MessageWriter(target)) as writer:
            for switch in sorted(part.switches):
                tally = Tally(switch)
                details = Details(tally) if brief.report_zone else None
                for turn, message in _replay_switch(brief, sorter.of(switch), tally, details):
                    if brief.wants_verdicts or isinstance(message, Alert):
                        message.instance = brief.instance  # as the daemon would send it
                        writer.add(turn, switch, msgspec.json.encode(message))
                    if tally.throws % _PROGRESS_THROWS == 0:
                        progress(done + tally.throws)
                done += tally.throws
                tallies.append(tally)
                drawn = sorted([*drawn, details], key=lambda each: each.tally.rank)[:SWITCHES_DRAWN] if details else []
        return Replayed(
            tallies=tallies,
            details={each.tally.switch: each.html(brief.report_zone) for each in drawn if brief.report_zone},
            messages=target.getvalue() if isinstance(target, io.BytesIO) else scratch.with_suffix(".messages"),
            repeats=sorter.repeats,
            refusals=refusals,
            flattered=flattered,
        )


def _take_in(brief: Brief, part: Part, sorter: ThrowSorter) -> tuple[Refusals, set[str]]:
    """Read the part's throws. Returns what the daemon would refuse, and which models were trained on any."""
    foresight, flattered = Foresight(brief.limits, brief.monitor, brief.admitted), set()
    known = {served: TrainingCurves(served.model) for served in brief.monitor.models}
    for shelf in part.shelves:
        for position, throw in zip(shelf.positions(), map(brief.harmony, shelf.read()), strict=False):
            if throw.switch in part.switches and (served := brief.monitor.model_for(throw.switch)):
                sorter.add(throw, position)
                foresight.watch(throw, position)
                if served.model.fingerprint not in flattered and throw in known[served]:
                    flattered.add(served.model.fingerprint)
    return foresight.refusals, flattered


def _replay_switch(
    brief: Brief, throws: Iterator[tuple[Turn, Throw]], tally: Tally, details: Details | None
) -> Iterator[tuple[Turn, Verdict | Alert]]:
    """The messages that the daemon would have sent, each with its turn."""
    replay, (for_turns, for_replay) = Replay(brief.monitor, start_wall=brief.start), tee(throws)
    last = Turn(0.0, _NO_THROW)

    def unprompted(alert: Alert, at_least: Turn) -> tuple[Turn, Alert]:
        tally.add_alert(alert)
        return max(Turn(seconds_of(alert.time) * brief.by_date, _NO_THROW), at_least), alert

    for result in replay.run(throw for _, throw in for_replay):
        if isinstance(result, Alert):
            yield unprompted(result, at_least=last)
            continue
        (last, _), (throw, observation) = next(for_turns), result
        tally.add(throw, observation.judgement.verdict)
        if details:
            details.add(throw, observation.judgement, replay.switches[throw.switch].drift_percent)
        yield last, observation.judgement.verdict
        for alert in observation.alerts:
            tally.add_alert(alert)
            yield last, alert
    for alert in replay.finish(brief.end):
        yield unprompted(alert, at_least=last if brief.by_date else Turn(math.inf, _NO_THROW))

    switch = replay.switches[tally.switch]
    tally.summary = switch.summarise()
    if details:
        details.state = switch.state(replay.wall)
