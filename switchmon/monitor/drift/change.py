"""The life of a lasting change, which also says when a baseline may learn.

calm       the detector is at zero. Blocks of waiting throws are learnt
suspected  it has left zero. Nothing is learnt, and that is where a change would have begun
open       it has passed its threshold. That is the notice, which ends in one of three ways:
  passed     the throws are as they were, and those in between are never learnt
  accepted   it has lasted and is not for the worse, so it is the new normal
  worse      it has lasted and is for the worse. It is learnt too, so that a further change shows, but it
             stands as a drift warning until it has passed

A suspicion that lasts as long is settled in the same way, with no notice. Otherwise a switch with a high threshold
would learn nothing for weeks, and its drift would go unmeasured.
"""

from collections.abc import Mapping
from typing import NamedTuple

from msgspec import Struct, field
from msgspec.structs import replace

from switchmon.monitor.baseline.baseline import Baseline
from switchmon.monitor.drift.cusum import Cusum
from switchmon.monitor.drift.notice import notice_of
from switchmon.monitor.drift.shift import Shift
from switchmon.monitor.messages import Change, Verdict
from switchmon.monitor.settings import MonitorSettings, Served

# A change has lasted after this many throws. On a quiet switch, a quarter of them in this many days are enough.
_LASTING_THROWS = 48
_LASTING_DAYS = 5.0
# While more than this share of its throws is faulty, a change stays open, and the fault alarm speaks for it.
_FAULTY_SHARE = 0.25
_MOST_PAST = 3


class Learner(NamedTuple):
    """A switch's baselines, and what they learn by."""

    baselines: Mapping[str, Baseline]  # by channel
    served: Served
    settings: MonitorSettings


class Record(Struct, frozen=True, eq=False):
    change: Change
    shift: Shift


class ChangeWatch(Struct):
    """Stored by field name: add fields with defaults."""

    cusum: Cusum = field(default_factory=Cusum)
    day: float = 0.0  # of the latest throw
    since: str = ""  # these three are of the throws since the detector left zero
    since_day: float = 0.0
    throws: int = 0
    open: Record | None = None
    worse: Record | None = None
    past: list[Record] = field(default_factory=list)

    @property
    def present(self) -> Record | None:
        return self.open or self.worse

    def note(self, verdict: Verdict, day: float, learner: Learner) -> None:
        """Take in a throw that now waits in the baselines."""
        time, unusualness = str(verdict.time), verdict.unusualness or 0.0
        if not self.cusum.total:
            self.since, self.since_day, self.throws = time, day, 0
        self.throws += 1
        elapsed_days, self.day = day - self.day, day
        if self.open is None:
            if self.cusum.finds_change(unusualness, elapsed_days, learner.settings.changes_per_year):
                self.open = self._describe(learner)
            elif self.throws >= _LASTING_THROWS / 2 and self.cusum.is_high and self._has_lasted(learner):
                self._settle(self._describe(learner), time, learner)
        elif self.cusum.has_passed(unusualness):
            self._end(self.open, "passed", time)
            for baseline in learner.baselines.values():
                baseline.waiting = []
        elif self._has_lasted(learner):
            self._settle(self._describe(learner), time, learner)
        elif self.throws % (_LASTING_THROWS // 4) == 0:
            self.open = self._describe(learner)

    def learn_if_calm(self, time: str, day: float, learner: Learner) -> None:
        if self.cusum.total:
            return
        for channel, baseline in learner.baselines.items():
            if baseline.is_due(day, learner.settings):
                baseline.learn(learner.served.view(channel), learner.settings)
                self._review_worse(time, learner)

    def end_all(self, outcome: str, time: str) -> None:
        """The baseline starts afresh, or a repair has brought the machine back to it."""
        self.cusum.restart()
        while record := self.present:
            self._end(record, outcome, time)

    def _has_lasted(self, learner: Learner) -> bool:
        is_overdue = self.day - self.since_day >= _LASTING_DAYS
        if self.throws < (_LASTING_THROWS / 4 if is_overdue else _LASTING_THROWS):
            return False
        latest = (baseline.waiting[-self.throws :] for baseline in learner.baselines.values())
        return all(sum(each.is_faulty for each in own) <= _FAULTY_SHARE * len(own) for own in latest)

    def _describe(self, learner: Learner) -> Record:
        by_direction = [
            (channel, direction, samples)
            for channel, baseline in learner.baselines.items()
            for direction, samples in baseline.waiting_by_direction(latest=self.throws)
        ]
        # A direction with a stray throw or two says little.
        most = max(len(samples) for _, _, samples in by_direction)
        shifts = [Shift.of(*each, learner.settings.wear_scale) for each in by_direction if 2 * len(each[-1]) >= most]
        shift = max(shifts, key=lambda each: each.rank)
        baseline = learner.baselines[shift.channel]
        return Record(notice_of(shift, self.since, baseline.phase_edges, baseline.phase_names(learner.served)), shift)

    def _settle(self, record: Record, time: str, learner: Learner) -> None:
        self.cusum.restart()
        was_noticed, shift = self.open is not None, record.shift
        self.open = None
        for channel, baseline in learner.baselines.items():
            baseline.waiting = baseline.waiting[-self.throws :]
            baseline.accept(learner.served.view(channel), learner.settings, is_for_the_better=shift.is_better)
        if shift.is_worse:
            self.worse = Record(replace(record.change, outcome="worse"), shift)
            return
        self._review_worse(time, learner)
        if was_noticed:
            self._end(record, "accepted", time)

    def _review_worse(self, time: str, learner: Learner) -> None:
        if self.worse is None:
            return
        shift = self.worse.shift
        directions = learner.baselines.get(shift.channel, Baseline()).directions
        if shift.direction >= len(directions) or shift.has_passed(directions[shift.direction]):
            self._end(self.worse, "passed", time)

    def _end(self, record: Record, outcome: str, time: str) -> None:
        self.open = None if record is self.open else self.open
        self.worse = None if record is self.worse else self.worse
        ended = Record(replace(record.change, outcome=outcome, ended=time), record.shift)
        self.past = [*self.past, ended][-_MOST_PAST:]
