import sys
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from datetime import tzinfo
from itertools import islice

import msgspec

from switchmon.backtest.run import backtest
from switchmon.backtest.tally import summary, switch_rows
from switchmon.cli.options import ConfigFile, Data, Jobs, Json, Report, Scheduler, grouped
from switchmon.cli.output import say, show_table, tell
from switchmon.cli.reading import read_options
from switchmon.cli.working import working
from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.reading.partitions import DataSet
from switchmon.curves.throw import UNNAMED
from switchmon.curves.times import local_time, parse_zone
from switchmon.daemon.setup import Setup
from switchmon.monitor.messages import Alert
from switchmon.pages.reports import write_report

_ALERTS_IN_A_TABLE = 1000  # a table is held in memory until it is printed


@grouped(reading=read_options)
def main(
    data: Data,
    config: ConfigFile,
    reading: ReadOptions,
    report: Report = None,
    jobs: Jobs = 0,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Run history through the daemon's monitor, to see the alarm rate before going live.

    It needs no broker and leaves the daemon's state alone. With --json, the summary goes to standard error.
    """
    setup = Setup.read(config)
    with ExitStack() as cleanup:
        data_set = DataSet.of(data, replace(reading, switch=reading.switch or UNNAMED), cleanup)
        with working(jobs, scheduler) as workers:
            result = backtest(data_set, setup, workers, cleanup, wants_verdicts=as_json, wants_report=bool(report))
        if report and result.report:
            write_report(report, result.report)
            tell(f"Wrote {report}.")
        if as_json:
            sys.stdout.buffer.writelines(message + b"\n" for message in result.messages)
        else:
            _show_alerts(result.messages, parse_zone(setup.config.http.timezone))
            show_table("Switches", *switch_rows(result.tallies))
            say("")
    for line in [*summary(result.tallies), *(result.cluster.advice() if result.cluster else ())]:
        (tell if as_json else say)(line)


def _show_alerts(messages: Iterable[bytes], zone: tzinfo) -> None:
    alerts = (msgspec.json.decode(message, type=Alert) for message in messages)
    while some := list(islice(alerts, _ALERTS_IN_A_TABLE)):
        rows = ((local_time(each.time, zone), each.switch, each.event, each.severity, each.summary) for each in some)
        show_table("Alerts", ("Time", "Switch", "Event", "Severity", "Summary"), rows)
