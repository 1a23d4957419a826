"""The summary and the self-contained report of a backtest."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import tzinfo

from switchmon.curves.throw import Throw
from switchmon.monitor.glance import most_urgent_first
from switchmon.monitor.messages import Alert, Verdict
from switchmon.monitor.monitor import Observation
from switchmon.monitor.picture import Picture, TrendPoint
from switchmon.monitor.replay import Replay, date_of
from switchmon.monitor.timeline import DAY_S
from switchmon.monitor.worklist import make_worklist
from switchmon.pages.log import alert_table
from switchmon.pages.markup import Html, badge, document, section, table, tag
from switchmon.pages.reports import Rows
from switchmon.pages.throws import Shown, throw_details
from switchmon.pages.trends import drift_table, trend_charts
from switchmon.pages.worklist import worklist_sections

_SWITCHES_LISTED = 10
_SWITCHES_DRAWN = 20
_TASKS_LISTED = 5
_ALERTS_LISTED = 10
_YEAR_S = 365.25 * DAY_S
# A yearly rate from a shorter history than this would be mostly chance.
_LEAST_YEARS = 7 * DAY_S / _YEAR_S


@dataclass
class _Record:
    statuses: Counter[str] = field(default_factory=Counter)
    alerts: list[Alert] = field(default_factory=list)
    trend: list[TrendPoint] = field(default_factory=list)
    worst: Shown | None = None
    first_date: float | None = None
    last_date: float | None = None

    @property
    def years(self) -> float:
        """From the switch's first throw to its last."""
        return (
            0.0 if self.first_date is None or self.last_date is None else (self.last_date - self.first_date) / _YEAR_S
        )

    @property
    def alarms(self) -> Counter[str]:
        """Those that say something of the switch, by reason. Silence is the sensor's or the link's."""
        return Counter(alert.reason for alert in self.alerts if alert.event == "raised" and alert.reason != "silent")

    @property
    def silences(self) -> int:
        return sum(alert.event == "raised" and alert.reason == "silent" for alert in self.alerts)


class Tally:
    def __init__(self) -> None:
        self.throws = 0
        self.alerts: list[Alert] = []
        self._records: dict[str, _Record] = defaultdict(_Record)

    def add(self, throw: Throw, observation: Observation, replay: Replay) -> list[Verdict | Alert]:
        """Returns the messages that the daemon would have sent."""
        verdict, record = observation.judgement.verdict, self._records[throw.switch]
        self.throws += 1
        record.statuses[verdict.status] += 1
        if date := date_of(throw):
            record.first_date, record.last_date = record.first_date or date, date
        drift = replay.switches[throw.switch].drift_percent
        record.trend.append(
            TrendPoint(self.throws, str(verdict.time), verdict.status, verdict.score, verdict.duration_s, drift)
        )
        if record.worst is None or _badness(verdict) > _badness(record.worst.verdict):
            record.worst = Shown(throw, verdict, Picture.of(observation.judgement))
        return [verdict, *self.add_alerts(observation.alerts)]

    def add_alerts(self, alerts: list[Alert]) -> list[Verdict | Alert]:
        for alert in alerts:
            self.alerts.append(alert)
            self._records[alert.switch].alerts.append(alert)
        return [*alerts]

    def summary(self) -> list[str]:
        statuses = sum((record.statuses for record in self._records.values()), Counter[str]())
        raised = sum((record.alarms for record in self._records.values()), Counter[str]())
        silences = sum(record.silences for record in self._records.values())
        years = sum(record.years for record in self._records.values())
        shares = (
            f"{statuses[name]:,} {name} ({statuses[name] / self.throws:.2%})"
            for name in ("healthy", "defect", "anomaly")
        )
        reasons = f" ({', '.join(f'{count:,} {reason}' for reason, count in raised.most_common())})" * bool(raised)
        rate = 1000 * raised.total() / self.throws
        is_long_enough = years >= _LEAST_YEARS * len(self._records)
        yearly = f", or {raised.total() / years:.1f} for each switch and year" if is_long_enough else ""
        return [
            f"Summary: {self.throws:,} throws of {len(self._records):,} switches: {', '.join(shares)}.",
            f"Times that a sensor fell silent: {silences:,}. These are not among the alarms below.",
            f"Alarms raised: {raised.total():,}{reasons}, which is {rate:.2f} in 1,000 throws{yearly}.",
        ]

    def switch_rows(self, replay: Replay) -> Rows:
        rows: list[list[object]] = []
        glances = most_urgent_first([switch.glance() for switch in replay.switches.values()])
        for glance in sorted(glances, key=lambda each: -self._records[each.name].alarms.total()):
            record = self._records[glance.name]
            raised = record.alarms.total()
            yearly = f"{raised / record.years:.1f}" if record.years >= _LEAST_YEARS else "-"
            flagged = record.statuses["defect"], record.statuses["anomaly"]
            counts = (glance.throws, *flagged, raised, yearly, record.silences)
            rows.append([glance.name, glance.condition, *counts, f"{glance.drift_percent:+.1f}%"])
        return ["Switch", "At the end", "Throws", "Defects", "Anomalies", "Alarms", "A year", "Silent", "Drift"], rows

    def report(self, replay: Replay, zone: tzinfo) -> str:
        """What matters comes first, and the rest is folded away."""
        header, rows = self.switch_rows(replay)
        cells = [[row[0], badge(str(row[1])), *row[2:]] for row in rows]
        rest = tag(
            "details",
            tag("summary", f"The other {len(cells) - _SWITCHES_LISTED} switches"),
            table(header, cells[_SWITCHES_LISTED:]),
        )
        worklist = make_worklist(switch.glance().standing for switch in replay.switches.values())
        end = max((record.last_date or 0.0 for record in self._records.values()), default=0.0) or replay.wall
        drawn = [
            self._details(str(row[0]), replay, zone, is_open=index == 0)
            for index, row in enumerate(rows[:_SWITCHES_DRAWN])
        ]
        return document(
            "Backtest · switchmon",
            tag("h1", "Backtest"),
            *(tag("p", line) for line in self.summary()),
            section("Alarms by cause", self._causes()),
            section(
                "Switches, the most alarms first",
                table(header, cells[:_SWITCHES_LISTED]),
                rest if len(cells) > _SWITCHES_LISTED else None,
            ),
            tag("h1", "The worklist at the end"),
            worklist_sections(worklist, end, zone, has_links=False, most=_TASKS_LISTED),
            tag("h1", "The first switches in detail"),
            *drawn,
        )

    def _causes(self) -> Html:
        switches: dict[tuple[str, str], list[str]] = defaultdict(list)
        for alert in (each for each in self.alerts if each.event == "raised"):
            switches[alert.severity, alert.cause or "unknown"].append(alert.switch)
        rows = [
            (badge(severity), cause.replace("_", " "), len(own), len(set(own)))
            for (severity, cause), own in sorted(switches.items())
        ]
        return table(("Severity", "Cause", "Alarms", "Switches"), rows) if rows else tag("p", "None.")

    def _details(self, name: str, replay: Replay, zone: tzinfo, is_open: bool) -> Html:
        record, state = self._records[name], replay.switches[name].state(0.0)
        assert record.worst is not None
        content = tag(
            "details",
            tag("summary", tag("strong", name), " ", badge(state.condition), f" {record.alarms.total()} alarms"),
            tag("h2", "Its worst throw"),
            throw_details(record.worst, zone),
            trend_charts(record.trend, zone, state),
            drift_table(state),
            tag("h2", "Its latest alerts"),
            alert_table(record.alerts[: -_ALERTS_LISTED - 1 : -1], zone),
            open="" if is_open else None,
        )
        return tag("section", content)


def _badness(verdict: Verdict) -> tuple[bool, bool, float]:
    """A dead throw scores highest but draws as nothing, so any other fault goes before it."""
    return verdict.status != "healthy", verdict.duration_s > 0, verdict.score
