"""Replay one history under two models, and tell whether the second is worse.

Both start with no baselines, so that neither profits from what the daemon has learnt. Only a maintainer's label says
what a throw was. Most throws have none, and nearly all of those are sound, so a model that flags clearly more of them
is taken to be wrong.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from switchmon.backtest.tally import Tally
from switchmon.curves.throw import Throw
from switchmon.model.provenance import TrainingCurves
from switchmon.monitor.messages import Alert, Verdict
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import Replay
from switchmon.monitor.settings import Served

# Two counts of rare events differ by chance within this many standard deviations.
_CHANCE = 2.0
# A model that flags more than this share does not know these machines, and its alarms prove nothing.
_TRUSTED_SHARE = 0.1


@dataclass
class Record:
    """What one model made of the history. Throws are held by their positions in it."""

    throws: int = 0
    trained_on: int = 0
    alarms: int = 0
    notices: int = 0
    labelled: int = 0
    judged_right: int = 0  # of the labelled: sound or faulty
    named_right: int = 0  # of the labelled faults: by their label or their cause
    flagged: set[int] = field(default_factory=set)  # of the unlabelled, as are the next
    critical: set[int] = field(default_factory=set)

    def add(self, throw: Throw, verdict: Verdict, served: Served) -> None:
        self.throws += 1
        is_flagged = verdict.status != "healthy"
        if throw.label is not None:
            is_fault = not served.is_healthy(throw.label)
            self.labelled += 1
            self.judged_right += is_flagged == is_fault
            self.named_right += is_flagged and is_fault and throw.label in (verdict.label, verdict.cause)
        elif is_flagged:
            self.flagged.add(self.throws)
            if verdict.severity == "critical":
                self.critical.add(self.throws)


def record_of(monitor: Monitor, throws: Iterable[Throw]) -> Record:
    """Raises InputError for a throw that its model cannot judge."""
    replay, record, tallies = Replay(monitor), Record(), dict[str, Tally]()
    known = {served: TrainingCurves(served.model) for served in monitor.models}
    for result in replay.run(throws):
        if isinstance(result, Alert):
            tallies[result.switch].add_alert(result)
            continue
        throw, observation = result
        served, tally = replay.model_for(throw), tallies.setdefault(throw.switch, Tally(throw.switch))
        record.add(throw, observation.judgement.verdict, served)
        record.trained_on += throw in known[served]
        tally.add_changes(replay.switches[throw.switch].changes)
        for alert in observation.alerts:
            tally.add_alert(alert)
    record.alarms = sum(tally.alarms.total() for tally in tallies.values())
    record.notices = sum(len(tally.notices) for tally in tallies.values())
    return record


def rows(old: Record, new: Record) -> list[list[object]]:
    return [
        ["Alarms raised", old.alarms, new.alarms],
        ["Notices of a change", old.notices, new.notices],
        ["Unlabelled throws flagged", len(old.flagged), len(new.flagged)],
        [f"Labelled throws rightly called sound or faulty, of {old.labelled:,}", old.judged_right, new.judged_right],
        ["Labelled faults rightly named", old.named_right, new.named_right],
        ["Throws that it was trained on", old.trained_on, new.trained_on],
    ]


def shortcomings(old: Record, new: Record) -> Iterator[str]:
    """Each way in which the new model is worse."""
    if new.judged_right < old.judged_right:
        yield f"it gets {new.judged_right:,} labelled throws right, and the present one {old.judged_right:,}"
    if new.named_right < old.named_right:
        yield f"it names {new.named_right:,} labelled faults, and the present one {old.named_right:,}"
    counts = {
        "unlabelled throws flagged": (len(old.flagged), len(new.flagged)),
        "alarms": (old.alarms, new.alarms - max(new.judged_right - old.judged_right, 0)),
        "notices": (old.notices, new.notices),
    }
    for what, (before, after) in counts.items():
        if after - before > _CHANCE * math.sqrt(before + after):
            yield f"it has {after - before:,} more {what}"
    if (lost := old.critical - new.flagged) and len(old.flagged) <= _TRUSTED_SHARE * old.throws:
        yield f"it passes {len(lost):,} unlabelled throws that the present one finds critical"
