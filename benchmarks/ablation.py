"""Switch each of the judge's mechanisms off in turn, and measure what is lost."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from unittest.mock import patch

import numpy as np

from benchmarks.common import outside, table
from benchmarks.histories import SOUND, actuator_histories, by_label, replay, rough_history
from benchmarks.rough import lasting_humps, measure
from switchmon.model.phasing import Phasing
from switchmon.training.folds import assign_folds
from switchmon.training.settings import Settings
from switchmon.training.train import train

Off = Callable[[], AbstractContextManager[object]]
_MONITOR = "switchmon.monitor"


def replaced(name: str, stand_in: object) -> Off:
    return lambda: patch(f"{_MONITOR}.{name}", stand_in)


MECHANISMS: dict[str, Off] = {
    "Nothing": nullcontext,
    "Two habits in one throw": replaced("matching.SoundShapes._with_two_habits", lambda *_: None),
    "The hidden smooth rise": replaced("matching.SoundShapes._with_hidden_rise", lambda *_: None),
    "The lingering fault": replaced("fitting._unless_lingering", lambda sides, example, fit, fault: fit),
    "The second direction's shapes": replaced("fitting._UNDECIDED_VOTES", 0.0),
    "The second try at the anchor": replaced(
        "side.Side.match", lambda side, example: side.sound_shapes(example.temperature_c).match(example.traits)
    ),
    "The fleet's backstop": replaced("yardsticks._with_backstop", lambda served, own, fleet: own),
    "Earlier durations": replaced("yardsticks._against_earlier_durations", lambda *_: None),
    "Recent shapes": replaced("side.Side.remember", lambda *_: None),
    "New habits": replaced("baseline.Baseline._look_for_habit", lambda *_: False),
    "Following the scatter": replaced("side.Side.measure_scatter", lambda *_: None),
    "The trial of the history": replaced("baseline.is_familiar", lambda *_: True),
    "Softening lighter throws": replaced("verdicts._is_merely_lighter", lambda *_: False),
}


@cache
def rough(seed: int, is_site: bool):
    history = rough_history(seed, days=70, is_site=is_site)
    return train(history.training, Settings()).model, history


@cache
def actuator():
    histories = list(actuator_histories().values())
    return train(histories[0].training, Settings()).model, histories


@cache
def depot():
    """For each of five folds by switch, a model of the other folds' normal curves, and the fold's own curves."""
    throws = outside("turnouts/depot_faults.csv")
    folds = assign_folds([str(throw.label) for throw in throws], 5, 0, [throw.switch for throw in throws])
    pairs = list(zip(throws, folds, strict=True))
    models = [
        train(by_label(throw for throw, fold in pairs if fold != held)["normal"], Settings()).model for held in range(5)
    ]
    return [(model, [throw for throw, fold in pairs if fold == held]) for held, model in enumerate(models)]


def flagged(model, throws) -> list[bool]:
    return [observation.judgement.verdict.status != "healthy" for _, observation in replay(model, throws)]


@contextmanager
def without_words() -> Iterator[None]:
    """Phases and causes change no status, and take most of the time."""

    def usual_phases(curve, plans, usual_length):
        edges = [round(edge * len(curve)) for edge in plans[0].edges]
        return Phasing(plans[0], edges, [True] * len(edges))

    with (
        patch(f"{_MONITOR}.phases.find_phases", usual_phases),
        patch(f"{_MONITOR}.verdicts._cause_of", lambda *_, **__: None),
    ):
        yield


def row(name: str, seed: int) -> list[object]:
    with MECHANISMS[name](), without_words():
        plain, site = measure(*rough(seed, False)), measure(*rough(seed, True))
        lasting = lasting_humps(*rough(seed, False), seed)
        model, histories = actuator()
        of_rig = [
            is_flagged
            for history in histories
            for throw, is_flagged in zip(history.live, flagged(model, history.live), strict=True)
            if history.truths[throw.id] != SOUND
        ]
        of_depot = [
            is_flagged
            for model, throws in depot()
            for throw, is_flagged in zip(throws, flagged(model, throws), strict=True)
            if throw.label != "normal"
        ]
    shares = (plain.humps, site.humps, np.mean(lasting), np.mean(of_rig), np.mean(of_depot))
    return [name, f"{plain.flagged:.3%}", f"{plain.false_alarms:.2f}", *(f"{share:.1%}" for share in shares)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    header = ["Switched off", "Sound flagged", "False alarms", "Humps", "Humps of four shapes", "Lasting humps"]
    table("Ablation", [*header, "Actuator", "Depot"], (row(name, seed) for name in MECHANISMS))


if __name__ == "__main__":
    main()
