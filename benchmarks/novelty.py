"""Faults that the model has never seen, and a model from 100 unlabelled throws. All without a switch's baseline."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.common import on_all_cores, outside, table
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import Throw
from switchmon.model.assessment import assess
from switchmon.training.folds import assign_folds
from switchmon.training.settings import Settings
from switchmon.training.train import train


def flagged(known: list[Throw], held: list[Throw]) -> list[bool]:
    return [each.status != "healthy" for each in assess(train(known, Settings()).model, held)]


def unseen_faults() -> Iterator[list[object]]:
    throws = outside("turnouts/depot_faults.csv")
    labels = np.array([throw.label for throw in throws])
    folds = assign_folds(labels.tolist(), 5, 0, [throw.switch for throw in throws])

    def share(taught: np.ndarray, label: str) -> str:
        def run(fold: int) -> list[bool]:
            return flagged(
                *(
                    [throws[i] for i in np.flatnonzero(rows)]
                    for rows in (taught & (folds != fold), (labels == label) & (folds == fold))
                )
            )

        return f"{np.concatenate(on_all_cores(run, range(5))).mean():.1%}"

    for label in sorted(set(labels) - {"normal"}):
        yield [label, (labels == label).sum(), share(labels != label, label), share(labels == "normal", label)]
    yield ["normal (false alarms)", (labels == "normal").sum(), "", share(labels == "normal", "normal")]


def day_one() -> Iterator[list[object]]:
    good, bad = [], []
    for seed in range(10):
        throws = [item.throw for item in simulate_fleet(Fleet(days=4, fault_share=0.05, severity=(0.5, 1.0)), seed)]
        for throw, flag in zip(
            throws[100:], flagged([replace(t, label=None) for t in throws[:100]], throws[100:]), strict=True
        ):
            (good if throw.label == "healthy" else bad).append(flag)
    yield ["Simulated: 8 switches, 5% faults of severity 0.5 to 1", f"{np.mean(good):.1%}", f"{np.mean(bad):.1%}"]
    fleet, flags = outside("turnouts/fleet_power.csv"), []
    for seed in range(10):
        order = np.random.default_rng(seed).permutation(len(fleet))
        flags += flagged([fleet[i] for i in order[:100]], [fleet[i] for i in order[100:]])
    yield ["fleet_power: 132 real machines, no labels", f"{np.mean(flags):.1%} of all", ""]


def main() -> None:
    table("100 unlabelled throws, mean of 10 draws", ("Data", "Healthy throws flagged", "Faults flagged"), day_one())
    header = ("Class", "Curves", "Trained on all other classes", "Trained on normal alone")
    table("depot_faults, 5 folds by switch: share not called healthy", header, unseen_faults())


if __name__ == "__main__":
    main()
