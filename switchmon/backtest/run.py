"""Survey a history, have its parts replayed, and put their results together."""

import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from switchmon.backtest.parts import Part, divide
from switchmon.backtest.replaying import Brief, Replayed, replay_part
from switchmon.backtest.report import report
from switchmon.backtest.sorting import MessageSorter
from switchmon.backtest.tally import Tally
from switchmon.backtest.weather import Weathers, date_and_level, weathers_in
from switchmon.backtest.windows import Cluster, find_cluster
from switchmon.curves.reading.partitions import DataSet, Survey
from switchmon.curves.times import parse_zone
from switchmon.daemon.decoding.foresight import Refusals
from switchmon.daemon.setup import Setup
from switchmon.errors import InputError
from switchmon.jobs import Workers, silent
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import no_model_for

# A history of up to so many samples stays in memory, which spares it the disk. With their facts they take some 60 MB.
_KEPT_SAMPLES = 5_000_000


class Backtest(NamedTuple):
    messages: Iterable[bytes]  # as JSON, in order
    tallies: list[Tally]  # the most alarms first
    report: str | None
    cluster: Cluster | None  # of what look like gauge tests


def backtest(
    data_set: DataSet, setup: Setup, workers: Workers, cleanup: ExitStack, *, wants_verdicts: bool, wants_report: bool
) -> Backtest:
    """The messages can be read until `cleanup` ends."""
    monitor, zone = setup.monitor(), parse_zone(setup.config.http.timezone)
    survey = Survey.of(data_set, workers, measure=date_and_level, kept_samples=_KEPT_SAMPLES)
    for line in survey.task.reading.lines():
        workers.tell(line)
    dates = [date for contents in survey.contents for date in contents.dates]
    folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="switchmon-")))
    brief = Brief(
        monitor=monitor,
        limits=setup.config.limits,
        admitted=frozenset(_served_switches(survey, monitor)[: setup.config.limits.switches]),
        conventions=survey.conventions,
        start=min(dates, default=data_set.modified),
        end=max(dates, default=None),
        by_date=not any(contents.lacks_times for contents in survey.contents),
        wants_verdicts=wants_verdicts,
        report_zone=zone if wants_report else None,
        folder=folder if workers.are_local else None,
        kept=[contents.kept for contents in survey.contents],
    )

    messages, results = cleanup.enter_context(MessageSorter.open(folder)), []
    weathers = weathers_in(survey, monitor, by_date=brief.by_date)
    for result in _replay(brief, divide(data_set.partitions, survey, workers.count), weathers, workers):
        messages.add(result.messages)
        results.append(result._replace(messages=b""))
    for line in _warnings(results):
        workers.tell(line)
    tallies = sorted((tally for result in results for tally in result.tallies), key=lambda tally: tally.rank)
    details = {switch: html for result in results for switch, html in result.details.items()}
    cluster = find_cluster(tallies, zone, setup.config.http.timezone)
    page = report(tallies, details, cluster, brief.end or brief.start, zone) if wants_report else None
    return Backtest(messages, tallies, page, cluster)


def _served_switches(survey: Survey, monitor: Monitor) -> list[str]:
    """All switches, in the order of the files. Raises InputError for one that has no model."""
    switches: dict[str, None] = {}
    for contents in survey.contents:
        for spelling, origin in contents.origins.items():
            switch = survey.conventions.switches.get(spelling, spelling)
            if switch not in switches and monitor.model_for(switch) is None:
                raise InputError(f"{origin}: {no_model_for(switch)}")
            switches[switch] = None
    return list(switches)


def _replay(brief: Brief, parts: list[Part], weathers: list[Weathers], workers: Workers) -> Iterable[Replayed]:
    # Where all parts run at once on this machine, none is done before the end. The largest then shows the progress.
    is_shown_within = workers.are_local and len(parts) <= workers.count
    progress, largest = workers.progress if is_shown_within else silent, parts[0].switches

    def work(job: tuple[Part, dict[int, Weathers]]) -> Replayed:
        part, own = job
        show = progress if part.switches == largest else silent
        return replay_part(brief, part, own, progress=lambda done: show("Replaying", done, part.throws))

    jobs = [(part, {partition.number: weathers[partition.number] for partition in part.partitions}) for part in parts]
    return workers.map(work, jobs, "Replaying")


def _warnings(results: list[Replayed]) -> list[str]:
    refusals = Refusals()
    for result in results:
        refusals.add(result.refusals)
    lines = refusals.warnings()
    if repeats := sum(result.repeats for result in results):
        lines.append(f"note: {repeats:,} repeated throws are judged once, as in the daemon")
    for model in sorted({model for result in results for model in result.flattered}):
        lines.append(
            f"warning: the model {model} was trained on some of these throws, so the figures flatter it; "
            "replay only throws that came after the training data"
        )
    return lines
