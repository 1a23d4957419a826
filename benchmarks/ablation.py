"""Switch each of the judge's mechanisms off in turn, and measure what is lost."""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np

from benchmarks.changes import on_actuator, on_site, trained
from benchmarks.common import on_all_cores, outside, table
from benchmarks.histories import SOUND, History, actuator_histories, by_label, replay, rough_history
from benchmarks.rough import lasting_humps
from switchmon.curves.throw import Throw
from switchmon.model.classifier import Model
from switchmon.model.phasing import Phasing, Search
from switchmon.training.data import TrainingSet
from switchmon.training.folds import assign_folds
from switchmon.training.histories import fit_histories
from switchmon.training.settings import Settings
from switchmon.training.train import train

Off = Callable[[], AbstractContextManager[object]]
DAYS = 100
# A late habit is as the simulator's own: a block over a seventh of the throw, on some throws of one direction.
HABIT_RISE = 0.2
HABIT_SHARE = 0.25


def replaced(name: str, stand_in: object) -> Off:
    return lambda: patch(f"switchmon.{name}", stand_in)


MECHANISMS: dict[str, Off] = {
    "Nothing": nullcontext,
    "Habits": replaced("model.reference.Frame.habits", lambda _, shapes: 0 * shapes),
    "Telling habits from scatter": replaced("model.reference.Frame.habits", lambda _, shapes: shapes),
    "Recent shapes": replaced("monitor.baseline.direction._ROUTINE_RISE", -1.0),
    "New habits": replaced("monitor.baseline.baseline.Baseline._look_for_habit", lambda *_: False),
    "The lasting fault": replaced("monitor.baseline.baseline.Baseline.lasting_fault", lambda _: None),
    "Following the scatter": replaced("monitor.baseline.direction.Direction.measure_scatter", lambda *_: None),
    "The neighbours": replaced("monitor.baseline.site.Site.weather_for", lambda *_: None),
    "A threshold of its own": replaced("monitor.drift.cusum.Cusum._count_peak", lambda *_, **__: None),
}


@cache
def rough(seed: int, is_site: bool) -> tuple[Model, History]:
    return trained(rough_history(seed, days=DAYS, is_site=is_site))


@cache
def actuator() -> tuple[Model, dict[str, History]]:
    histories = actuator_histories()
    return trained(next(iter(histories.values())))[0], histories


@cache
def depot() -> list[tuple[Model, list[Throw]]]:
    """For each of five folds by switch, a model of the other folds' normal curves, and the fold's own curves."""
    throws = outside("turnouts/depot_faults.csv")
    folds = assign_folds([str(throw.label) for throw in throws], 5, 0, [throw.switch for throw in throws])
    pairs = list(zip(throws, folds, strict=True))
    models = [
        train(by_label(throw for throw, fold in pairs if fold != held)["normal"], Settings()).model for held in range(5)
    ]
    return [(model, [throw for throw, fold in pairs if fold == held]) for held, model in enumerate(models)]


def relearnt(model: Model, history: History) -> tuple[Model, History]:
    """Training makes references too, so it must lack the mechanism as well."""
    traits = TrainingSet.of(history.training, [""] * len(history.training), model.grids).traits
    return replace(model, histories=fit_histories(history.training, traits)[model.channel]), history


@contextmanager
def without_phases() -> Iterator[None]:
    """They change no status, and take much of the time."""

    def usual_phases(searches: Sequence[Search]) -> list[Phasing]:
        edges = ([round(edge * len(each.curve)) for edge in each.plans[0].edges] for each in searches)
        return [Phasing(each.plans[0], own, [True] * len(own)) for each, own in zip(searches, edges, strict=True)]

    with patch("switchmon.monitor.diagnosis.phases.find_phases", usual_phases):
        yield


def late_habits(model: Model, history: History, seed: int) -> float:
    """Give each switch a habit that its training throws lack. Returns the share of such throws that are flagged."""
    rng = np.random.default_rng(seed)
    starts: dict[str, float] = defaultdict(lambda: rng.uniform(0.12, 0.55))
    throws, habitual = [], set()
    for throw in (each for each in history.live if history.truths[each.id] == SOUND):
        goes_first_way = int(str(throw.id).rpartition("-")[2]) % 2 == 0
        if goes_first_way and rng.random() < HABIT_SHARE:
            samples = np.trim_zeros(throw.samples).copy()
            start = int(starts[throw.switch] * len(samples))
            samples[start : start + len(samples) // 7] *= 1 + HABIT_RISE
            throw = replace(throw, samples=samples)
            habitual.add(throw.id)
        throws.append(throw)
    verdicts = (observation.judgement.verdict for _, observation in replay(model, throws))
    return float(np.mean([verdict.status != "healthy" for verdict in verdicts if verdict.id in habitual]))


def row(name: str, seed: int) -> list[object]:
    with MECHANISMS[name](), without_phases():
        plain_fleet = relearnt(*rough(seed, False))
        plain, site = on_site([plain_fleet]), on_site([relearnt(*rough(seed, True))])
        lasting, late = lasting_humps(*plain_fleet, seed), late_habits(*plain_fleet, seed)
        model, histories = actuator()
        rig = on_actuator(relearnt(model, histories["dry_1"])[0], histories)
        of_depot = [
            observation.judgement.verdict.status != "healthy"
            for model, throws in depot()
            for throw, observation in replay(model, throws)
            if throw.label != "normal"
        ]
    return [
        name,
        f"{plain.share_flagged(SOUND):.3%}",
        *(f"{share:.1%}" for share in (late, site.share_flagged("hump"), np.mean(lasting))),
        f"{site.noticed.total()} of {site.faults.total()}",
        f"{site.notices_a_year:.1f}",
        f"{len(rig.noticed)}, {rig.auc:.3f}",
        f"{np.mean(of_depot):.1%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    rough(seed, False), rough(seed, True), actuator(), depot()  # once, before the processes fork
    header = ["Switched off", "Sound flagged", "Late habits flagged", "Humps", "Lasting humps", "Faults noticed"]
    table(
        "Ablation",
        [*header, "Notices a year", "Actuator: noticed, AUC", "Depot"],
        on_all_cores(lambda name: row(name, seed), list(MECHANISMS)),
    )


if __name__ == "__main__":
    main()
