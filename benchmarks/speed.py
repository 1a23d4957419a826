"""Fitting and scoring in exp passes, growth with the number of curves, and the gain from a second core.

An exp pass is `np.exp` over as many float64 values as the job has, into memory that is already there.
"""

import multiprocessing
import resource
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.common import best_seconds, outside, processor, table
from switchmon.arrays import Floats
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import Throw
from switchmon.jobs import Cores
from switchmon.model.mixture import Mixture
from switchmon.model.scorer import Scorer
from switchmon.training.em import Fit, Stopping, fit_mixture
from switchmon.training.evaluation import cross_validate
from switchmon.training.sample import measure_resolution, measure_units, standardise
from switchmon.training.settings import Settings
from switchmon.training.starts import Shape
from switchmon.training.train import train

PAPER = Settings("fmda-mixrhlp", subclasses={"": "2"}, starts=1, raw=True)


def passes(work: Callable[[], object], values: int, number: int = 1, rounds: int = 5) -> float:
    """The work and its yardstick take turns, so that a busy moment on the machine falls on both."""
    source = -10 * np.random.default_rng(0).random(values)
    target = np.exp(source)
    return float(
        np.median(
            [
                best_seconds(work, number, 3) / best_seconds(lambda: np.exp(source, out=target), number, 3)
                for _ in range(rounds)
            ]
        )
    )


def fit(curves: Floats, subclasses: int, seed: int, stopping: Stopping) -> Fit:
    sample = standardise([curves], np.arange(len(curves)), [measure_units(curves, measure_resolution(list(curves)))])
    return fit_mixture(sample, Shape((5,) * subclasses, 3), stopping, np.random.default_rng([seed, 0]))


def kernels(throws: list[Throw]) -> Iterator[list[object]]:
    curves, seeds = np.array([throw.samples for throw in throws]), range(50)
    worst = min(fit(curves, 2, seed, Stopping()).log_likelihood for seed in seeds)
    costs = [passes(lambda seed=seed: fit(curves, 2, seed, Stopping()), curves.size * 10, rounds=3) for seed in seeds]
    yield [
        f"Fit switch_75, 50 seeds (lowest log-likelihood {worst:,.0f})",
        f"median {np.median(costs):.0f}, worst {max(costs):.0f}",
    ]
    costs = [
        passes(lambda seed=seed: train(throws, replace(PAPER, seed=seed)), curves.size * 10, rounds=3) for seed in seeds
    ]
    yield ["All of `train` around that fit", f"median {np.median(costs):.0f}, worst {max(costs):.0f}"]

    padded = np.pad(curves, ((0, 0), (0, 564 - curves.shape[1])), mode="edge")
    mixture: Mixture = fit(padded, 3, 0, Stopping()).mixture
    scorer, batch = Scorer([[mixture]]), np.resize(padded, (10_000, 564))
    yield ["Score one curve", f"{passes(lambda: scorer([padded[:1]]), 564 * 15, 200, 15):.1f}"]
    yield ["Score 10,000 curves", f"{passes(lambda: scorer([batch]), batch.size * 15):.1f}"]


def growth(count: int) -> list[object]:
    """Runs in a process of its own, so that the peak memory is this size's."""
    base, rng = [throw.samples for throw in outside("reference/switch_75.csv")], np.random.default_rng(0)
    throws = [Throw(base[i % 75] + rng.normal(0, 1, len(base[0]))) for i in range(count)]
    train(throws, PAPER)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    curves = np.array([throw.samples for throw in throws])
    short, long = (best_seconds(lambda n=n: fit(curves, 2, 0, Stopping(0.0, n)), repeat=2) for n in (1, 9))
    iteration = (long - short) / 8
    return [
        f"{count:,}",
        f"{iteration * 1e3:.1f}",
        f"{iteration / count * 1e6:.1f}",
        f"{peak:.0f}",
        f"{curves.nbytes / 1e6:.0f}",
    ]


def _plain_loop(_: int) -> float:
    return float(sum(np.exp(np.ones(5000))[0] for _ in range(100_000)))


def cores() -> Iterator[list[object]]:
    fleet = [
        item.throw
        for item in simulate_fleet(
            Fleet(
                days=5, fault_share=0.75, faults=("hard_unlock", "dry_slide", "tight_lock", "bad_contact", "overstroke")
            ),
            0,
        )
    ]
    paper, one = replace(PAPER, raw=False), [throw for throw in fleet if throw.label == "healthy"]
    jobs: dict[str, Callable[[Cores], object]] = {
        "Classes": lambda n: train(fleet, replace(paper, subclasses={"": "4"}), n).model.fingerprint,
        "Starts": lambda n: train(one, replace(paper, starts=16), n).model.fingerprint,
        "The BIC grid": lambda n: (
            train(one, replace(paper, subclasses={"": "1:4"}, regimes={"": "3:6"}), n).model.fingerprint
        ),
        "Folds": lambda n: [each.confidence for each in cross_validate(fleet, replace(paper, starts=2), 5, None, n)],
        "Default `train`": lambda n: train(fleet, Settings(), n).model.fingerprint,
        "Two plain loops, for comparison": lambda n: list(n.map(_plain_loop, [0, 1])),
    }
    for name, job in jobs.items():
        results, ratios = [], []
        for _ in range(5):
            seconds = []
            for workers in (Cores(1), Cores(2)):
                started = time.perf_counter()
                results.append(job(workers))
                seconds.append(time.perf_counter() - started)
            ratios.append(seconds[0] / seconds[1])
        yield [name, f"{np.median(ratios):.2f}", "yes" if all(each == results[0] for each in results) else "NO"]


def main() -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:  # first: a child inherits our peak
        header = ("Curves", "ms an iteration", "µs an iteration and curve", "Peak MB of `train`", "MB of curves")
        table("Growth", header, pool.imap(growth, (750, 7500, 75_000)))
    table(f"Exp passes on {processor()}", ("Job", "Exp passes"), kernels(outside("reference/switch_75.csv")))
    table("Two cores", ("Spread over", "Times as fast", "Identical results"), cores())


if __name__ == "__main__":
    main()
