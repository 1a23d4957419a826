"""The error rates of other classifiers on the splits of the accuracy benchmark. Needs aeon."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from aeon.classification.convolution_based import MiniRocketClassifier, MultiRocketClassifier
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier

from benchmarks.common import table
from benchmarks.problems import Split, labels, problems
from switchmon.arrays import Floats
from switchmon.curves.throw import Throw

RIVALS: dict[str, Callable[[], Any]] = {
    "MiniRocket": lambda: MiniRocketClassifier(random_state=0),
    "MultiRocket": lambda: MultiRocketClassifier(random_state=0),
    "Shrinkage LDA": lambda: LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
    "Nearest neighbour": lambda: KNeighborsClassifier(1),
}


def padded(throws: Sequence[Throw], points: int) -> Floats:
    """With zeros, and with a trace of noise, since aeon refuses the flat curves of dead throws."""
    matrix = np.array([np.pad(t.samples[:points], (0, max(points - len(t.samples), 0))) for t in throws])
    return matrix + np.random.default_rng(0).normal(0, 1e-5 * np.quantile(matrix.std(axis=1), 0.2), matrix.shape)


def error_rate(make: Callable[[], Any], splits: list[Split]) -> str:
    """With its standard error."""
    wrong = []
    for known, held in splits:
        points = max(len(throw.samples) for throw in known)
        fitted = make().fit(padded(known, points), np.array(labels(known)))
        wrong += list(fitted.predict(padded(held, points)) != np.array(labels(held)))
    return f"{np.mean(wrong):.2%} ± {100 * np.std(wrong) / len(wrong) ** 0.5:.2f}"


def main() -> None:
    rows = ([name, *(error_rate(make, splits) for make in RIVALS.values())] for name, splits in problems())
    table("Error rates", ("Data", *RIVALS), rows)


if __name__ == "__main__":
    main()
