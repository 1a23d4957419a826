"""Small lasting faults with no labels: the actuator's real ones, and those of a simulated site."""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import on_all_cores, table
from benchmarks.histories import SOUND, History, actuator_histories, replay, rough_history
from switchmon.model.classifier import Model
from switchmon.training.settings import Settings
from switchmon.training.train import train

LASTING = {"stiff": ("hard_unlock", "friction", "tight_lock"), "heavy": ("overload",), "slow": ("slow",)}
LASTING |= {"rough": ("friction",)}  # with the causes that are right for each
WITHIN = 28  # throws of a simulated fault
RANKED = 8  # faulty cycles of the actuator
THROWS_A_YEAR = 14 * 365.25


class OfActuator(NamedTuple):
    noticed: list[str]
    sound_noticed: int
    auc: float
    flagged: float


@dataclass
class OfSite:
    """Counts, which add up over fleets."""

    faults: Counter[str] = field(default_factory=Counter)
    noticed: Counter[str] = field(default_factory=Counter)
    warned: Counter[str] = field(default_factory=Counter)  # by a drift alarm with the right cause
    throws: Counter[str] = field(default_factory=Counter)  # by their truth
    flagged: Counter[str] = field(default_factory=Counter)
    needless_notices: int = 0
    false_alarms: int = 0

    @property
    def notices_a_year(self) -> float:
        return self.needless_notices * THROWS_A_YEAR / self.throws[SOUND]

    @property
    def alarms_a_year(self) -> float:
        return self.false_alarms * THROWS_A_YEAR / self.throws[SOUND]

    def share_flagged(self, truth: str) -> float:
        return self.flagged[truth] / self.throws[truth]


def auc(faulty: Sequence[float], sound: Sequence[float]) -> float:
    gaps = np.subtract.outer(faulty, sound)
    return float(np.mean((gaps > 0) + (gaps == 0) / 2))


def on_actuator(model: Model, histories: dict[str, History], **settings: Any) -> OfActuator:
    noticed, sound_noticed, aucs, flags = [], 0, [], []
    for fault, history in histories.items():
        verdicts = [each.judgement.verdict for _, each in replay(model, history.live, **settings)]
        sound = [each for each in verdicts if history.truths[each.id] == SOUND]
        faulty = verdicts[len(sound) :]
        sound_noticed += any(each.changed_since for each in sound)
        noticed += [fault] * any(each.changed_since for each in faulty)
        aucs.append(auc([each.unusualness for each in faulty[:RANKED]], [each.unusualness for each in sound]))
        flags += [each.status != "healthy" for each in faulty]
    return OfActuator(noticed, sound_noticed, float(np.mean(aucs)), float(np.mean(flags)))


def on_site(fleets: Iterable[tuple[Model, History]], **settings: Any) -> OfSite:
    """A notice is needless if it comes before its switch's fault, and in time if it is new within `WITHIN` throws."""
    total = OfSite()
    for model, history in fleets:
        fault_of: dict[str, str] = {}
        ages, known = Counter[str](), defaultdict(set)
        noticed, warned = set(), set()
        for throw, observation in replay(model, history.live, **settings):
            verdict, truth, switch = observation.judgement.verdict, history.truths[throw.id], throw.switch
            if truth in LASTING:
                fault_of[switch] = truth
            ages[switch] += switch in fault_of
            is_news = verdict.changed_since is not None and verdict.changed_since not in known[switch]
            known[switch].add(verdict.changed_since)
            raised = [alert for alert in observation.alerts if alert.event == "raised"]
            if switch in fault_of:
                noticed |= {switch} if is_news and ages[switch] <= WITHIN else set()
                warned |= {
                    switch for each in raised if each.reason == "drift" and each.cause in LASTING[fault_of[switch]]
                }
            else:
                total.needless_notices += is_news
                total.false_alarms += sum(truth == SOUND or each.reason == "drift" for each in raised)
            total.throws[truth] += 1
            total.flagged[truth] += verdict.status != "healthy"
        total.faults.update(fault_of.values())
        total.noticed.update(fault_of[switch] for switch in noticed)
        total.warned.update(fault_of[switch] for switch in warned)
    return total


def trained(history: History) -> tuple[Model, History]:
    return train(history.training, Settings()).model, history


def site_row(seed: int) -> list[object]:
    own = on_site([trained(rough_history(seed, switches=24, days=120, is_site=True))])
    counts = (f"{each.total()} of {own.faults.total()}" for each in (own.noticed, own.warned))
    yearly = (f"{each:.1f}" for each in (own.notices_a_year, own.alarms_a_year))
    return [seed, *counts, *yearly, f"{own.share_flagged('hump'):.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[111, 112, 113, 114])
    seeds = parser.parse_args().seeds
    histories = actuator_histories()
    rig = on_actuator(trained(next(iter(histories.values())))[0], histories)
    row = [f"{len(rig.noticed)} of {len(histories)}", rig.sound_noticed, f"{rig.auc:.3f}", f"{rig.flagged:.0%}"]
    table("The actuator", ["Faults noticed", "Sound histories noticed", "AUC", "Faulty cycles flagged"], [row])
    print(f"\nMissed: {', '.join(sorted(histories.keys() - set(rig.noticed))) or 'none'}")
    header = ["Seed", "Noticed in time", "Warned of, with the right cause", "Notices in a sound year"]
    table("A simulated site", [*header, "Alarms in one", "Humps caught"], on_all_cores(site_row, seeds))


if __name__ == "__main__":
    main()
