"""The default method beside the paper's rule, MiniRocket and nearest neighbour, on the same splits. Needs aeon."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from aeon.classification.convolution_based import MiniRocketClassifier

from benchmarks.common import best_seconds, outside, paper_sized_model, table
from switchmon.arrays import Floats
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import Throw
from switchmon.model.assessment import assess
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.monitor.switch import Switch
from switchmon.monitor.timeline import Moment
from switchmon.training.evaluation import Outcome, judge, summarise
from switchmon.training.folds import assign_folds
from switchmon.training.parallel import run_jobs
from switchmon.training.settings import Settings
from switchmon.training.train import train

Split = tuple[list[Throw], list[Throw]]
HEADER = ("Data", "switchmon", "Its calibration error", "The paper's rule", "MiniRocket", "Nearest neighbour")


def folded(throws: list[Throw], by_switch: bool) -> list[Split]:
    """The folds of `switchmon evaluate --folds 5`."""
    folds = assign_folds(labels(throws), 5, 0, [t.switch for t in throws] if by_switch else None)
    return [
        tuple([t for t, f in zip(throws, folds, strict=True) if (f == fold) == held] for held in (False, True))
        for fold in range(5)
    ]


def few(splits: list[Split], each: int) -> list[Split]:
    """All healthy training curves, and this many of each fault."""
    rng, result = np.random.default_rng(each), []
    for known, held in splits:
        kept = [t for t in known if t.label in ("normal", "healthy")]
        for label in sorted(set(labels(known)) - {"normal", "healthy"}):
            kept += [known[i] for i in rng.permutation(np.flatnonzero(np.array(labels(known)) == label))[:each]]
        result.append((kept, held))
    return result


def labels(throws: Sequence[Throw]) -> list[str]:
    return [str(throw.label) for throw in throws]


def padded(throws: Sequence[Throw], points: int) -> Floats:
    return np.array([np.pad(t.samples[:points], (0, max(points - len(t.samples), 0))) for t in throws])


def mini_rocket(known: Floats, truths: list[str], held: Floats) -> Sequence[str]:
    # aeon refuses flat curves, which dead throws are.
    rng = np.random.default_rng(0)
    known, held = (each + rng.normal(0, 1e-5 * known.std(), each.shape) for each in (known, held))
    return MiniRocketClassifier(random_state=0).fit(known[:, None], np.array(truths)).predict(held[:, None])


def nearest_neighbour(known: Floats, truths: list[str], held: Floats) -> Sequence[str]:
    return np.array(truths)[((known**2).sum(axis=1) - 2 * held @ known.T).argmin(axis=1)]


def rival_error(rival: Callable[[Floats, list[str], Floats], Sequence[str]], splits: list[Split]) -> float:
    wrong = []
    for known, held in splits:
        points = max(len(throw.samples) for throw in known)
        wrong += list(rival(padded(known, points), labels(known), padded(held, points)) != np.array(labels(held)))
    return float(np.mean(wrong))


def own_outcomes(splits: list[Split], method: str) -> list[Outcome]:
    models = run_jobs(lambda split: train(split[0], Settings(method)).model, splits, 0)
    return [each for model, (_, held) in zip(models, splits, strict=True) for each in judge(model, held, labels(held))]


def problems() -> Iterator[tuple[str, list[Split]]]:
    depot = folded(outside("turnouts/depot_faults.csv"), by_switch=True)
    fleet = Fleet(switches=25, days=2, fault_share=0.6, rate_hz=25)
    simulated = folded([item.throw for item in simulate_fleet(fleet, 2026)], by_switch=True)
    yield "depot_faults, 5 folds by switch", depot
    yield "wafer, 5 folds", folded(outside("ucr/wafer.csv"), by_switch=False)
    for name in ("trace", "powercons"):
        yield f"{name}, its own split", [(outside(f"ucr/{name}_train.csv"), outside(f"ucr/{name}_test.csv"))]
    yield "simulated fleet, 5 folds by switch", simulated
    for each in (3, 5, 10):
        yield f"depot_faults, {each} of each fault", few(depot, each)
    for each in (3, 5, 10):
        yield f"simulated fleet, {each} of each fault", few(simulated, each)


def verdict_time() -> list[str]:
    """Samples in, and verdict, baseline and alarms out, against MiniRocket's `predict` on the same curve."""
    model, throws = paper_sized_model()
    served, matrix = Served(model), padded(throws, model.grid.points)[:, None]
    rival = MiniRocketClassifier(random_state=0).fit(matrix, np.array(labels(throws)))
    monitor, switch = Monitor([served], MonitorSettings()), Switch("W01", 0.0)
    history = (item.throw for item in simulate_fleet(Fleet(switches=1, days=100), 1))
    queue = iter(list(history))

    def verdict() -> None:
        throw = next(queue)
        monitor.observe(switch, served, throw, assess(model, [throw])[0], Moment(0.0, 0.0))

    rounds = [(best_seconds(verdict, 40, 3), best_seconds(lambda: rival.predict(matrix[:1]), 10, 3)) for _ in range(15)]
    ours, theirs = np.median(rounds, axis=0)
    return [f"{ours * 1e3:.2f}", f"{theirs * 1e3:.2f}", f"{np.median([a / b for a, b in rounds]):.3f}"]


def main() -> None:
    # All of our fits come first: they fork, which numba's threads would not survive.
    cases = [
        (name, splits, [summarise(m, own_outcomes(splits, m), set()) for m in ("refined", "fmda-mixrhlp")])
        for name, splits in problems()
    ]
    rows = (
        [name, f"{ours.error_rate:.2%}", f"{ours.calibration_error:.3f}", f"{pure.error_rate:.2%}"]
        + [f"{rival_error(rival, splits):.2%}" for rival in (mini_rocket, nearest_neighbour)]
        for name, splits, (ours, pure) in cases
    )
    table("Error rates", HEADER, rows)
    table("One curve", ("A whole verdict, ms", "MiniRocket, ms", "Ratio"), [verdict_time()])


if __name__ == "__main__":
    main()
