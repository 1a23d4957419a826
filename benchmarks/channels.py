"""Real throws with four channels: how many are called healthy with no baseline, and whether a lost phase is named."""

import numpy as np

from benchmarks.common import outside, table
from switchmon.curves.throw import Throw
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.judge import judge_alone
from switchmon.training.settings import Settings
from switchmon.training.train import train

SPLITS = 8
PHASES = "abc"
RISE = 1.7  # of the two currents that are left


def without_phase(throw: Throw, lost: str) -> Throw:
    factors = dict.fromkeys(PHASES, RISE) | {lost: 0.0}
    return throw.with_signals({name: each * factors.get(name, 1.0) for name, each in throw.signals.items()})


def shares(throws: list[Throw], seed: int) -> tuple[float, float]:
    order = np.random.default_rng(seed).permutation(len(throws))
    known, held = ([throws[row] for row in half] for half in np.array_split(order, 2))
    served = Served(train(known, Settings()).model)
    lost = [PHASES[number % len(PHASES)] for number in range(len(held))]
    verdicts = [each.verdict for each in judge_alone(served, list(map(without_phase, held, lost)))]
    is_named = [(each.cause, each.channel) == ("lost_phase", name) for each, name in zip(verdicts, lost, strict=True)]
    return np.mean([each.verdict.status == "healthy" for each in judge_alone(served, held)]), np.mean(is_named)


def main() -> None:
    channels = {"a": "1", "b": "2", "c": "3", "power": "4"}
    throws = outside("turnouts/logger_export.xlsx", channels=channels, rate=25, drop_duplicates=True)
    results = zip(
        ("Called healthy", "A lost phase named"),
        zip(*(shares(throws, n) for n in range(SPLITS)), strict=True),
        strict=True,
    )
    rows = ([name, f"{np.mean(each):.1%}", f"{min(each):.1%}"] for name, each in results)
    table(f"{len(throws)} throws, {SPLITS} random halves", ("The other half", "Mean", "Worst split"), rows)


if __name__ == "__main__":
    main()
