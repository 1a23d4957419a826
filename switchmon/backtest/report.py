"""The self-contained report of a backtest. What matters comes first, and the rest is folded away."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

from switchmon.backtest.tally import Tally, summary, switch_rows
from switchmon.backtest.windows import Cluster
from switchmon.curves.throw import Throw
from switchmon.monitor.alarms.worklist import make_worklist
from switchmon.monitor.drift.change import ChangeWatch
from switchmon.monitor.messages import State, Verdict
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.verdict.judgement import Judgement
from switchmon.monitor.verdict.picture import Picture, TrendPoint
from switchmon.pages.changes import change_sections, change_table
from switchmon.pages.log import alert_table
from switchmon.pages.markup import Html, badge, document, join, section, table, tag
from switchmon.pages.throws import Shown, throw_details
from switchmon.pages.trends import drift_table, trend_charts
from switchmon.pages.worklist import worklist_sections

SWITCHES_DRAWN = 20
_SWITCHES_LISTED = 10
_NOTICES_LISTED = 200
_TASKS_LISTED = 5
_MOST_POINTS = 1000  # of a trend, which is more than a chart can show


@dataclass
class Details:
    """What is drawn of one switch. However long its history, it takes about the same memory."""

    tally: Tally
    state: State = field(init=False)  # at the end
    _changes: ChangeWatch = field(default_factory=ChangeWatch)
    _worst: Shown | None = None
    _trend: list[TrendPoint] = field(default_factory=list)
    _stride: int = 1  # the throws that a point stands for

    def add(self, throw: Throw, judgement: Judgement, drift_percent: float) -> None:
        verdict = judgement.verdict
        if self._worst is None or _badness(verdict) > _badness(self._worst.verdict):
            self._worst = Shown(throw, verdict, Picture.of(judgement))
        point = TrendPoint(
            n=self.tally.throws,
            time=str(verdict.time),
            status=verdict.status,
            score=verdict.score,
            duration_s=verdict.duration_s,
            drift_percent=drift_percent,
        )
        self._extend(point)
        if len(self._trend) > _MOST_POINTS:
            points, self._trend, self._stride = self._trend, [], 2 * self._stride
            for each in points:
                self._extend(each)

    def _extend(self, point: TrendPoint) -> None:
        """Of the throws that share a point, the one with the highest score stands for all."""
        if self._trend and self._trend[-1].n // self._stride == point.n // self._stride:
            point = max(self._trend.pop(), point, key=lambda each: (each.status != "healthy", each.score))
        self._trend.append(point)

    def finish(self, switch: Switch, wall: float) -> None:
        self.state, self._changes = switch.state(wall), switch.changes

    def html(self, zone: tzinfo) -> Html:
        assert self._worst is not None
        return join(
            [
                tag("h2", "Its worst throw"),
                throw_details(self._worst, zone),
                change_sections(self._changes, zone),
                trend_charts(self._trend, zone, self.state),
                drift_table(self.state),
                tag("h2", "Its latest alerts"),
                alert_table(self.tally.latest_alerts, zone),
            ]
        )


def _badness(verdict: Verdict) -> tuple[bool, bool, float]:
    """A dead throw scores highest but draws as nothing, so any other fault goes before it."""
    return verdict.status != "healthy", verdict.duration_s > 0, verdict.score


def report(
    tallies: Sequence[Tally], details: Mapping[str, Html], cluster: Cluster | None, end: float, zone: tzinfo
) -> str:
    """Takes the tallies in the order of their rank."""
    header, rows = switch_rows(tallies)
    cells = [[row[0], badge(str(row[1])), *row[2:]] for row in rows]
    first, others = cells[:_SWITCHES_LISTED], cells[_SWITCHES_LISTED:]
    rest = tag("details", tag("summary", f"The other {len(others)} switches"), table(header, others))
    worklist = make_worklist(tally.summary.standing for tally in tallies)
    return document(
        "Backtest · switchmon",
        tag("h1", "Backtest"),
        *(tag("p", line) for line in summary(tallies)),
        _window(cluster) if cluster else None,
        section("Alarms by cause", _causes(tallies)),
        section("Notices of a lasting change", _notices(tallies, zone)),
        section("Switches, the most alarms first", table(header, first), rest if others else None),
        tag("h1", "The worklist at the end"),
        worklist_sections(worklist, end, zone, has_links=False, most=_TASKS_LISTED),
        tag("h1", "The first switches in detail"),
        *(_folded(tally, details[tally.switch], is_open=tally is tallies[0]) for tally in tallies[:SWITCHES_DRAWN]),
    )


def _window(cluster: Cluster) -> Html:
    sentence, *configuration = cluster.advice()
    return section("Gauge tests", tag("p", sentence), tag("pre", "\n".join(configuration)))


def _notices(tallies: Sequence[Tally], zone: tzinfo) -> Html:
    notices = [(tally.switch, change) for tally in tallies for change in tally.notices]
    notices.sort(key=lambda each: each[1].since, reverse=True)
    return change_table(notices[:_NOTICES_LISTED], zone) if notices else tag("p", "None.")


def _causes(tallies: Sequence[Tally]) -> Html:
    alarms = Counter[tuple[str, str]]()
    switches = Counter(kind for tally in tallies for kind in tally.causes)
    for tally in tallies:
        alarms.update(tally.causes)
    rows = [
        (badge(severity), cause.replace("_", " "), count, switches[severity, cause])
        for (severity, cause), count in sorted(alarms.items())
    ]
    return table(("Severity", "Cause", "Alarms", "Switches"), rows) if rows else tag("p", "None.")


def _folded(tally: Tally, content: Html, is_open: bool) -> Html:
    title = tag("strong", tally.switch), " ", badge(tally.summary.condition), f" {tally.alarms.total()} alarms"
    return tag("section", tag("details", tag("summary", *title), content, open="" if is_open else None))
