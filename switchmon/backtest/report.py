"""The self-contained report of a backtest. What matters comes first, and the rest is folded away."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

from markupsafe import Markup

from switchmon.backtest.tally import Tally, summary, switch_rows
from switchmon.backtest.windows import Cluster
from switchmon.curves.throw import Throw
from switchmon.monitor.alarms.worklist import make_worklist
from switchmon.monitor.drift.change import ChangeWatch
from switchmon.monitor.messages import State, Verdict
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.verdict.drawing import ChangeDrawing, Drawing
from switchmon.monitor.verdict.judgement import Judgement
from switchmon.monitor.verdict.picture import Picture, TrendPoint
from switchmon.pages.frame import Frame
from switchmon.pages.rendering import render

SWITCHES_DRAWN = 20
_MOST_POINTS = 1000  # of a trend, which is more than a chart can show


@dataclass
class Details:
    """What is drawn of one switch. However long its history, it takes about the same memory."""

    tally: Tally
    state: State = field(init=False)  # at the end
    _changes: ChangeWatch = field(default_factory=ChangeWatch)
    _worst: tuple[Throw, Verdict, Picture] | None = None
    _trend: list[TrendPoint] = field(default_factory=list)
    _stride: int = 1  # the throws that a point stands for

    def add(self, throw: Throw, judgement: Judgement, drift_percent: float) -> None:
        verdict = judgement.verdict
        if self._worst is None or _badness(verdict) > _badness(self._worst[1]):
            self._worst = throw, verdict, Picture.of(judgement)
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

    def html(self, zone: tzinfo) -> Markup:
        assert self._worst is not None
        return render(
            "backtest_switch",
            frame=Frame(zone),
            worst=Drawing.of(*self._worst, baselines={}),
            state=self.state,
            changes=[ChangeDrawing.of(each) for each in (self._changes.present, *self._changes.past) if each],
            trend=self._trend,
            alerts=self.tally.latest_alerts,
        )


def _badness(verdict: Verdict) -> tuple[bool, bool, float]:
    """A dead throw scores highest but draws as nothing, so any other fault goes before it."""
    return verdict.status != "healthy", verdict.duration_s > 0, verdict.score


def report(
    tallies: Sequence[Tally], details: Mapping[str, Markup], cluster: Cluster | None, end: float, zone: tzinfo
) -> str:
    """Takes the tallies in the order of their rank."""
    header, rows = switch_rows(tallies)
    notices = [(tally.switch, change) for tally in tallies for change in tally.notices]
    return render(
        "backtest",
        frame=Frame(zone, now=end),
        summary=summary(tallies),
        window=cluster.advice() if cluster else None,
        causes=_causes(tallies),
        notices=sorted(notices, key=lambda each: each[1].since, reverse=True),
        header=header,
        rows=list(rows),
        worklist=make_worklist(tally.summary.standing for tally in tallies),
        drawn=[(tally, details[tally.switch]) for tally in tallies[:SWITCHES_DRAWN]],
    )


def _causes(tallies: Sequence[Tally]) -> list[tuple[str, str, int, int]]:
    """Each severity and cause, with how many alarms it has raised on how many switches."""
    alarms = Counter[tuple[str, str]]()
    switches = Counter(kind for tally in tallies for kind in tally.causes)
    for tally in tallies:
        alarms.update(tally.causes)
    return [(*kind, count, switches[kind]) for kind, count in sorted(alarms.items())]
