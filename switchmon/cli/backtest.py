from dataclasses import replace
from itertools import chain
from time import time

from switchmon.cli.foresight import Foresight
from switchmon.cli.options import ConfigFile, Data, Json, Report, grouped
from switchmon.cli.output import emit, progress, say, show_table, tell
from switchmon.cli.reading import load, read_options
from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.throw import UNNAMED, Throw
from switchmon.curves.times import parse_zone
from switchmon.daemon.setup import Setup
from switchmon.model.provenance import was_trained_on
from switchmon.monitor.messages import Alert
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import Replay, date_of
from switchmon.pages.markup import local_time
from switchmon.pages.reports import write_report
from switchmon.pages.tally import Tally


@grouped(reading=read_options)
def main(data: Data, config: ConfigFile, reading: ReadOptions, report: Report = None, as_json: Json = False) -> None:
    """Run history through the daemon's monitor, to see the alarm rate before going live.

    It needs no broker and leaves the daemon's state alone. With --json, the summary goes to standard error.
    """
    setup = Setup.read(config)
    monitor, zone = setup.monitor(), parse_zone(setup.config.http.timezone)
    throws = _as_delivered(load(data, replace(reading, switch=reading.switch or UNNAMED)))
    _warn_of_training_data(monitor, throws)
    foresight = Foresight(setup.config.limits, monitor)
    for throw in throws:
        foresight.watch(throw)
    foresight.report()
    replay = Replay(monitor, start_wall=next(filter(None, map(date_of, throws)), time()))
    tally = Tally()
    with progress() as update:
        for result in chain(replay.run(throws), replay.finish()):
            if isinstance(result, Alert):
                messages = tally.add_alerts([result])
            else:
                messages = tally.add(*result, replay)
                update("Replaying", tally.throws, len(throws))
            for message in messages if as_json else ():
                message.instance = setup.instance  # as the daemon would send it
                emit(message)
    if report:
        write_report(report, tally.report(replay, zone))
        tell(f"Wrote {report}.")
    if not as_json:
        if tally.alerts:
            rows = ((local_time(a.time, zone), a.switch, a.event, a.severity, a.summary) for a in tally.alerts)
            show_table("Alerts", ("Time", "Switch", "Event", "Severity", "Summary"), rows)
        show_table("Switches", *tally.switch_rows(replay))
        say("")
    for line in tally.summary():
        (tell if as_json else say)(line)


def _warn_of_training_data(monitor: Monitor, throws: list[Throw]) -> None:
    owners = {switch: monitor.model_for(switch) for switch in {throw.switch for throw in throws}}
    for served in monitor.models:
        if was_trained_on(served.model, [throw for throw in throws if owners[throw.switch] is served]):
            tell(
                f"warning: the model {served.model.fingerprint} was trained on some of these throws, so the figures "
                "flatter it; replay only throws that came after the training data"
            )


def _by_date(throws: list[Throw]) -> list[Throw]:
    """A throw whose clock was plainly wrong stays behind the one that it follows in the file."""
    dates: list[float] = []
    for throw in throws:
        dates.append(date_of(throw) or (dates[-1] if dates else 0.0))
    return [throws[row] for row in sorted(range(len(throws)), key=dates.__getitem__)]


def _identity(throw: Throw) -> tuple[object, ...] | None:
    """Dead throws are all alike, so an id that may have been used before does not tell them apart."""
    if throw.is_flat:
        return (throw.digest(), throw.id, throw.seq) if throw.time else None
    return (throw.digest(), throw.id) if throw.time or throw.id else None


def _as_delivered(throws: list[Throw]) -> list[Throw]:
    """In order of time, and each once, as the daemon would take them."""
    if all(throw.time for throw in throws):
        throws = _by_date(throws)
    unique = {_identity(throw) or number: throw for number, throw in enumerate(throws)}
    if len(unique) < len(throws):
        tell(f"note: {len(throws) - len(unique):,} repeated throws are judged once, as in the daemon")
    return list(unique.values())
