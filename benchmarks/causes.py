"""The causes that a model of sound throws alone gives to the faults of switches that it has never seen."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from benchmarks.common import on_all_cores, outside, table
from benchmarks.edits import likeliest_causes, train_on_edits
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import Throw
from switchmon.monitor.diagnosis.advice import CAUSES
from switchmon.monitor.messages import Alert
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import Replay
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.monitor.verdict.judge import judge_alone
from switchmon.training.folds import assign_folds
from switchmon.training.settings import Settings
from switchmon.training.train import train

CAUSE_OF = {
    "jam": "obstruction",
    "dry_slide": "friction",
    "overstroke": "tight_lock",
    "early_stop": "abort",
    "overcurrent": "overload",
    "slow_travel": "slow",
    "spike": "bad_contact",
    "rough_travel": "friction",
    "long_end_step": "detection",
    "no_end_step": "detection",
    "wrong_end_step": "detection",
}
MISSED = "missed"  # the throw was called healthy
RULES, WITH_BASELINE = "The table of rules", "The same, with a baseline"
RIVALS = {"The default method on edits": None, "FMDA-MixRHLP on edits": "fmda-mixrhlp"}
SEED = 2026


class Answer(NamedTuple):
    way: str
    label: str
    cause: str

    @property
    def is_right(self) -> bool:
        return self.cause == CAUSE_OF.get(self.label, self.label)


def answers(sound: Sequence[Throw], faults: Sequence[Throw], history: Sequence[Throw] = ()) -> list[Answer]:
    model = train(sound, Settings()).model
    causes = {RULES: [each.verdict.cause or MISSED for each in judge_alone(Served(model), faults)]}
    for way, method in RIVALS.items():
        causes[way] = likeliest_causes(train_on_edits(model, sound, method), faults)
    found = [Answer(way, str(t.label), cause) for way in causes for t, cause in zip(faults, causes[way], strict=True)]
    for result in Replay(Monitor([Served(model)], MonitorSettings())).run(history):
        if not isinstance(result, Alert) and result[0].label != "healthy":
            found.append(Answer(WITH_BASELINE, str(result[0].label), result[1].judgement.verdict.cause or MISSED))
    return found


def of_depot() -> list[Answer]:
    throws = outside("turnouts/depot_faults.csv")
    folds = assign_folds([str(throw.label) for throw in throws], 5, 0, [throw.switch for throw in throws])

    def run(held: int) -> list[Answer]:
        pairs = list(zip(throws, folds, strict=True))
        sound = [throw for throw, fold in pairs if fold != held and throw.label == "normal"]
        return answers(sound, [throw for throw, fold in pairs if fold == held and throw.label != "normal"])

    return [answer for own in on_all_cores(run, range(5)) for answer in own]


def of_simulator(fleet: Fleet) -> list[Answer]:
    """Each switch of the history has 40 sound throws before its faults begin."""
    sound = [item.throw for item in simulate_fleet(replace(fleet, days=1), SEED)]
    faulty = replace(fleet, severity=(0.5, 1.0))
    faults = [item.throw for item in simulate_fleet(replace(faulty, switches=90, days=1, fault_share=1), SEED + 1)]
    early = islice(simulate_fleet(fleet, SEED + 1), 40 * fleet.switches)
    later = (item for item in simulate_fleet(replace(faulty, days=17, fault_share=0.1), SEED + 1) if item.day > 2)
    return answers(sound, faults, history=[item.throw for item in (*early, *later)])


def summary(found: Sequence[Answer], way: str) -> str:
    by_label = defaultdict(list)
    for answer in (each for each in found if each.way == way):
        by_label[answer.label].append(answer.is_right)
    return f"{np.mean([np.mean(hits) for hits in by_label.values()]):.1%}" if by_label else ""


def share_of(found: Sequence[Answer], cause: str) -> str:
    return f"{np.mean([each.cause == cause for each in found if each.way == RULES]):.1%}"


def confusion(title: str, found: Sequence[Answer]) -> None:
    counts = Counter((each.label, each.cause) for each in found if each.way == RULES)
    causes = [cause for cause in (*CAUSES, MISSED) if any(given == cause for _, given in counts)]
    labels = sorted({label for label, _ in counts}, key=lambda label: (causes.index(CAUSE_OF.get(label, label)), label))
    table(title, ["", *causes], ([label, *(counts[label, cause] or "" for cause in causes)] for label in labels))


def main() -> None:
    mixed = Fleet(switches=30, mixed=True)
    smooth, rough = on_all_cores(of_simulator, [mixed, replace(mixed, rough=True, rate_hz=25.0)])
    sets = {"depot_faults": of_depot(), "Simulated, 100 Hz": smooth, "Simulated, rough, 25 Hz": rough}
    rows = [[way, *(summary(found, way) for found in sets.values())] for way in (RULES, WITH_BASELINE, *RIVALS)]
    rows += [
        [f"Rules: share {cause}", *(share_of(found, cause) for found in sets.values())] for cause in ("unknown", MISSED)
    ]
    table("Right causes, as a mean over classes", ["", *sets], rows)
    confusion("depot_faults", sets["depot_faults"])
    confusion("Simulated, 100 Hz", smooth)


if __name__ == "__main__":
    main()
