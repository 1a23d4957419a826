"""The counts of a backtest."""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from switchmon.curves.throw import Throw, date_of
from switchmon.monitor.alarms.fleet import urgency
from switchmon.monitor.alarms.summary import SwitchSummary
from switchmon.monitor.drift.change import ChangeWatch
from switchmon.monitor.messages import Alert, Change, Verdict
from switchmon.monitor.state.timeline import DAY_S
from switchmon.pages.reports import Rows

_LATEST_ALERTS = 10
# More faulty throws in a row are a fault that lasts, and no test with a gauge.
_LONGEST_BURST = 12
_OPEN_AT_ONCE = 8  # more than a switch keeps
_YEAR_S = 365.25 * DAY_S
# A yearly rate from a shorter history than this would be mostly chance.
_LEAST_YEARS = 7 * DAY_S / _YEAR_S


@dataclass
class Tally:
    """Of one switch."""

    switch: str
    throws: int = 0
    statuses: Counter[str] = field(default_factory=Counter)
    alarms: Counter[str] = field(default_factory=Counter)  # by reason. Silence says nothing of the switch
    silences: int = 0
    causes: Counter[tuple[str, str]] = field(default_factory=Counter)  # by severity and cause
    latest_alerts: deque[Alert] = field(default_factory=lambda: deque(maxlen=_LATEST_ALERTS))
    notices: list[Change] = field(default_factory=list)  # each as it last stood
    gross_dates: list[float] = field(default_factory=list)  # of critical throws outside maintenance
    throws_by_hour: Counter[int] = field(default_factory=Counter)  # of the day, in UTC
    faulty_run: int = 0
    first_date: float | None = None
    last_date: float | None = None
    summary: SwitchSummary = field(init=False)  # at the end

    def add(self, throw: Throw, verdict: Verdict) -> None:
        self.throws += 1
        self.statuses[verdict.status] += 1
        self.faulty_run = 0 if verdict.status == "healthy" else self.faulty_run + 1
        if date := date_of(throw):
            self.first_date, self.last_date = self.first_date or date, date
            self.throws_by_hour[int(date % DAY_S // 3600)] += 1
            if verdict.severity == "critical" and not verdict.muted and self.faulty_run <= _LONGEST_BURST:
                self.gross_dates.append(date)

    def add_changes(self, changes: ChangeWatch) -> None:
        for record in filter(None, (*changes.past, changes.worse, changes.open)):
            change = record.change
            if not any(each is change for each in self.notices[-_OPEN_AT_ONCE:]):
                others = [each for each in self.notices if each.since != change.since]
                self.notices = sorted([*others, change], key=lambda each: each.since)

    def add_alert(self, alert: Alert) -> None:
        self.latest_alerts.appendleft(alert)
        if alert.event != "raised":
            return
        self.causes[alert.severity, alert.cause or "unknown"] += 1
        if alert.reason == "silent":
            self.silences += 1
        else:
            self.alarms[alert.reason] += 1

    @property
    def years(self) -> float:
        """From the switch's first throw to its last."""
        return ((self.last_date or 0.0) - (self.first_date or 0.0)) / _YEAR_S

    @property
    def rank(self) -> tuple[object, ...]:
        """The most alarms first."""
        return -self.alarms.total(), *urgency(self.summary.standing)


def summary(tallies: Sequence[Tally]) -> list[str]:
    statuses, raised = Counter[str](), Counter[str]()
    for tally in tallies:
        statuses.update(tally.statuses)
        raised.update(tally.alarms)
    throws, years = statuses.total(), sum(tally.years for tally in tallies)
    shares = (f"{statuses[name]:,} {name} ({statuses[name] / throws:.2%})" for name in ("healthy", "defect", "anomaly"))
    reasons = f" ({', '.join(f'{count:,} {reason}' for reason, count in raised.most_common())})" * bool(raised)
    rate = 1000 * raised.total() / throws
    is_long_enough = years >= _LEAST_YEARS * len(tallies)
    yearly = f", or {raised.total() / years:.1f} for each switch and year" if is_long_enough else ""
    silences = sum(tally.silences for tally in tallies)
    notices = sum(len(tally.notices) for tally in tallies)
    notices_a_year = f", or {notices / years:.1f} for each switch and year" if is_long_enough else ""
    return [
        f"Summary: {throws:,} throws of {len(tallies):,} switches: {', '.join(shares)}.",
        f"Notices of a lasting change: {notices:,}{notices_a_year}.",
        f"Times that a sensor fell silent: {silences:,}. These are not among the alarms below.",
        f"Alarms raised: {raised.total():,}{reasons}, which is {rate:.2f} in 1,000 throws{yearly}.",
    ]


def switch_rows(tallies: Sequence[Tally]) -> Rows:
    rows: list[list[object]] = []
    for tally in tallies:
        raised, summary = tally.alarms.total(), tally.summary
        yearly = f"{raised / tally.years:.1f}" if tally.years >= _LEAST_YEARS else "-"
        counts = (tally.throws, tally.statuses["defect"], tally.statuses["anomaly"], raised, yearly, tally.silences)
        rows.append([tally.switch, summary.condition, *counts, f"{summary.drift_percent:+.1f}%", len(tally.notices)])
    counted = ["Throws", "Defects", "Anomalies", "Alarms", "A year", "Silent"]
    return ["Switch", "At the end", *counted, "Drift", "Notices"], rows
