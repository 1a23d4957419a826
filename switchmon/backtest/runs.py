"""Replay switches side by side, and judge a run of throws of each in one batch.

A throw is judged by what its switch has learnt from the throws before it. But a baseline learns only a block at a time,
so the next throws can be judged ahead. A judgement is used only if its grounds are still the same when its turn comes,
and is made again if they are not. So the results are exactly the daemon's, which judges each throw in its turn.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from switchmon.backtest.sorting import Sorted, Turn
from switchmon.curves.throw import Throw, date_of
from switchmon.monitor.messages import Alert
from switchmon.monitor.monitor import Arrived, Monitor, Observation
from switchmon.monitor.replay import Replay
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.state.timeline import DAY_S
from switchmon.monitor.verdict.judgement import Judgement

# So many throws of one switch are assessed together, and no run is longer. It bounds the memory.
_MOST_AHEAD = 50
# A block that is due waits for the change detector to be calm, which mostly takes a throw or two.
_OVERDUE_RUN = 3


class Observed(NamedTuple):
    turn: Turn
    throw: Throw
    observation: Observation


class Lane:
    """One switch, with a clock of its own."""

    def __init__(self, replay: Replay, throws: Iterator[Sorted]) -> None:
        self.replay, self._throws = replay, throws
        self._queue: deque[tuple[Turn, Arrived]] = deque()
        self._reach = 1  # the longest next run. It doubles while runs hold, so that little is judged in vain

    def next_run(self) -> list[Arrived]:
        """Up to where the baseline is expected to learn. Empty at the end."""
        if 2 * len(self._queue) < _MOST_AHEAD and (more := list(islice(self._throws, _MOST_AHEAD))):
            turns, throws, weathers = zip(*more, strict=True)
            self._queue.extend(zip(turns, self.replay.assess(throws, weathers), strict=True))
        if not self._queue:
            return []
        return [arrived for _, arrived in islice(self._queue, min(self._reach, self._until_learning()))]

    def _until_learning(self) -> int:
        first_turn, first = self._queue[0]
        baseline, timeline = first.switch.baseline, first.switch.timeline
        if _grounds_of(first.switch) is None:
            return 1
        count, days = baseline.until_due(timeline.day, self.replay.monitor.settings)
        due = ((timeline.latest or 0.0) if baseline.waiting else first_turn.moment) + days * DAY_S
        in_time = bisect_left(self._queue, due, key=lambda each: each[0].moment)
        return max(min(count, in_time + 1), _OVERDUE_RUN)

    def observe(self, judgements: Sequence[Judgement]) -> Iterator[Observed | Alert]:
        """Takes those of the run, and uses as many as hold."""
        switch, clock = self._queue[0][1].switch, self.replay.clock
        grounds = _grounds_of(switch)
        for done, judgement in enumerate(judgements, 1):
            turn, arrived = self._queue.popleft()
            yield from clock.advance(date_of(arrived.throw), throwing=switch)
            yield Observed(turn, arrived.throw, self.replay.monitor.observe(arrived, judgement, clock.now))
            if done == len(judgements):
                self._reach = min(2 * self._reach, _MOST_AHEAD)
            elif not (grounds and _grounds_of(switch) == grounds and _went_as_voted(switch, judgement)):
                has_learnt = not switch.baseline.waiting
                self._reach = self._reach if has_learnt else min(2 * done, _MOST_AHEAD)
                return


def side_by_side(monitor: Monitor, lanes: Sequence[Lane]) -> Iterator[Observed | Alert]:
    """Each switch's results are in order. Alerts that no throw caused come by themselves."""
    while runs := {lane: run for lane in lanes if (run := lane.next_run())}:
        judged = iter(monitor.judge([arrived for run in runs.values() for arrived in run]))
        for lane, run in runs.items():
            yield from lane.observe(list(islice(judged, len(run))))


def _grounds_of(switch: Switch) -> list[object] | None:
    grounds = [baseline.grounds() for baseline in switch.baselines.values()]
    return None if None in grounds else grounds


def _went_as_voted(switch: Switch, judgement: Judgement) -> bool:
    """The vote on the next throw's direction has taken that for granted."""
    parts = judgement.parts or {switch.lead: judgement}
    fits = ((part.expectation.fit, switch.baselines[channel]) for channel, part in parts.items())
    return all(fit and fit.is_voted and fit.direction == baseline.last_direction for fit, baseline in fits)
