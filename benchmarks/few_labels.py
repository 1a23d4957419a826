"""What a class of a few labelled curves does to a model that is otherwise trained on unlabelled history."""

from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.common import on_all_cores, table
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import Throw
from switchmon.model.assessment import assess
from switchmon.training.settings import Settings
from switchmon.training.train import train

COUNTS = (0, 1, 3, 5, 10)
FAULTS = ("abort", "jam", "dry_slide", "overstroke")
SEEDS = (11, 12, 13)
HISTORY = 300


def outcome(case: tuple[int, str, int]) -> list[float]:
    """The shares of sound throws flagged, of all faults missed, and of the class's own faults named."""
    count, fault, seed = case
    fleet = Fleet(switches=4, days=30, throws_per_day=8, rate_hz=25, rough=True, fault_share=0.25, faults=FAULTS)
    throws = [item.throw for item in simulate_fleet(fleet, seed)]
    earlier, later = throws[: len(throws) // 2], throws[len(throws) // 2 :]
    history: list[Throw] = [replace(throw, label=None) for throw in earlier if throw.label == "healthy"][:HISTORY]
    labelled = [throw for throw in earlier if throw.label == fault][:count]
    model = train(history + labelled, Settings()).model
    seen = assess(model, later)
    truths = np.array([throw.label for throw in later])
    is_flagged = np.array([each.status != "healthy" for each in seen])
    is_named = np.array([each.status == "defect" for each in seen])
    return [
        is_flagged[truths == "healthy"].mean(),
        1 - is_flagged[truths != "healthy"].mean(),
        is_named[truths == fault].mean(),
    ]


def main() -> None:
    cases = list(product(COUNTS, FAULTS, SEEDS))
    results = np.array(list(on_all_cores(outcome, cases))).reshape(len(COUNTS), -1, 3)
    rows = (
        [count, *(f"{share:.1%}" for share in (own[:, 0].mean(), own[:, 0].max(), *own[:, 1:].mean(axis=0)))]
        for count, own in zip(COUNTS, results, strict=True)
    )
    table("Few labels", ("Curves", "Sound flagged", "At worst", "Faults missed", "Named"), rows)


if __name__ == "__main__":
    main()
