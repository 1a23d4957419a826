"""The paper's experiments, with its figures beside ours."""

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.common import DATA, on_all_cores, outside, table
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.simulate.paper import Labelled, simulate_piecewise, simulate_waveforms
from switchmon.curves.throw import Throw
from switchmon.training.evaluation import cross_validate, summarise
from switchmon.training.settings import Settings
from switchmon.training.train import train

# method: error in percent, inertia, parameters
PAPER = {
    "flda-pr": (21, 7136, 5),
    "flda-sr": (19.3, 6964, 15),
    "flda-rhlp": (18.5, 6449, 33),
    "fmda-prm": (11, 6174, 11),
    "fmda-srm": (9.5, 5357, 31),
    "fmda-mixrhlp": (5.3, 3810, 67),
}
PURE = Settings("fmda-mixrhlp", raw=True)
SETS = 10


def throws_of(made: Labelled) -> list[Throw]:
    return [Throw(curve, label=label) for curve, label in zip(made.curves, made.labels, strict=True)]


def six_methods() -> Iterator[list[object]]:
    switches = [item.throw for item in simulate_fleet(Fleet(switches=2, days=2), 0)]
    for method, (error, inertia, parameters) in PAPER.items():
        degree = {"": "0"} if "rhlp" in method else {}
        true_sizes = Settings(method, {"complex": "3", "plain": "1"}, {"": "3"}, degree, raw=True)

        def run(seed: int, settings: Settings = true_sizes) -> tuple[float, float]:
            outcomes = cross_validate(throws_of(simulate_piecewise(np.random.default_rng(seed))), settings)
            result = summarise("", outcomes, set())
            return result.error_rate, result.inertia

        ours = np.mean(on_all_cores(run, range(SETS)), axis=0)
        count = train(switches, Settings(method, {"": "2"})).model.classes[0].mixture.parameters
        yield [method, f"{ours[0]:.1%}", f"{error}%", f"{ours[1]:,.0f}", f"{inertia:,}", count, parameters]


def selection(samples: int) -> Iterator[list[object]]:
    grid = replace(PURE, subclasses={"": "1:4"}, regimes={"": "1:4"}, degree={"": "0:4"}, starts=1)

    def run(seed: int) -> list[tuple[int, int, int]]:
        model = train(throws_of(simulate_piecewise(np.random.default_rng(1000 + seed))), grid).model
        return [(len(c.mixture.weights), max(c.mixture.regimes), c.mixture.degree) for c in model.classes]

    found = on_all_cores(run, range(samples))
    for index, (truth, theirs) in enumerate((((3, 3, 0), "91%"), ((1, 3, 0), "94%"))):
        counts = Counter(each[index] for each in found)
        yield [
            truth,
            f"{counts.pop(truth, 0) / samples:.0%}",
            theirs,
            ", ".join(f"{k}: {n}" for k, n in counts.most_common()) or "none",
        ]


def waveforms() -> Iterator[list[object]]:
    for name, settings in (
        ("Default method", Settings(raw=True)),
        ("fmda-mixrhlp", PURE),
        ("fmda-mixrhlp, K = 2", replace(PURE, subclasses={"": "2"})),
    ):

        def run(seed: int, settings: Settings = settings) -> tuple[float, float, int]:
            made = simulate_waveforms(np.random.default_rng(seed))
            model = train(throws_of(made), settings).model
            fresh = simulate_waveforms(np.random.default_rng(100 + seed), 2000)
            prediction, merged = model.predict(list(fresh.curves)), fresh.subclasses < 2
            error = np.mean(np.array(model.labels)[prediction.probabilities.argmax(axis=1)] != fresh.labels)
            owners, truth = model.subclass_posteriors(prediction, 0).argmax(axis=1)[merged], fresh.subclasses[merged]
            agreed = sum(np.bincount(truth[owners == k]).max() for k in set(owners)) / len(truth)
            return float(error), agreed, len(model.classes[0].mixture.weights)

        error, agreed, count = np.mean(on_all_cores(run, range(SETS)), axis=0)
        yield [name, f"{error:.1%}", f"{count:.1f}", f"{agreed:.0%}"]


def authors_data() -> Iterator[list[object]]:
    for name, sizes, theirs in (
        ("toy", "331", -14810.69),
        ("switch_a", "153", -1948.32),
        ("switch_b", "153", -1945.73),
        ("switch_75", "253", -160907.5),
    ):
        settings = Settings("fmda-mixrhlp", *({"": size} for size in sizes), raw=True)
        fit = train(outside(f"reference/{name}.csv"), settings).model.classes[0].fit
        yield [name, ", ".join(sizes), f"{fit.log_likelihood:,.2f}", f"{theirs:,.2f}", fit.iterations]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100, help="for the BIC experiment")
    samples = parser.parse_args().samples
    header = ("Method", "Error", "The paper's", "Inertia", "The paper's", "Parameters", "The paper's")
    table(f"Two classes, mean of {SETS} simulated sets", header, six_methods())
    table(
        f"Waveforms, mean of {SETS} sets",
        ("Settings", "Error", "Sub-classes of the merged class", "Their purity"),
        waveforms(),
    )
    if DATA.exists():
        table("The authors' data", ("Data", "K, L, p", "Log-likelihood", "Their code's", "Iterations"), authors_data())
    table(f"BIC in {samples} samples", ("True K, L, p", "Found", "The paper's", "Other choices"), selection(samples))


if __name__ == "__main__":
    main()
