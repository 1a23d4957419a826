"""A rise over a quarter of one throw, in several sizes and shapes: how often is that throw flagged?"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.changes import trained
from benchmarks.common import on_all_cores, table
from benchmarks.histories import SOUND, History, rough_history
from switchmon.arrays import Floats
from switchmon.curves.throw import Throw
from switchmon.model.classifier import Model
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import Replay
from switchmon.monitor.settings import MonitorSettings, Served

SIZES = (0.15, 0.2, 0.3)
SHAPES = {"Hann window": np.hanning, "Block": np.ones, "Ramp": lambda width: np.linspace(0, 1, width)}
DAYS = 100
BETWEEN_TRIALS = 256  # throws of the whole fleet
STARTS = (0.12, 0.55)  # shares of the throw, so that a rise lies between the inrush and the end step


def risen(throw: Throw, model: Model, start: float) -> Iterator[Throw]:
    """The throw with each rise, by shape and then by size."""
    found = model.grid.place(throw).found
    length = found.stop - found.start
    first, width = found.start + int(start * length), length // 4
    for shape, size in product(SHAPES.values(), SIZES):
        samples = throw.samples.copy()
        samples[first : first + width] *= 1 + size * shape(width)
        yield replace(throw, samples=samples)


def shares_flagged(model: Model, history: History, seed: int) -> Floats:
    """(shapes, sizes). A risen throw is judged by its switch's baseline of that day, and teaches it nothing."""
    rng, flags = np.random.default_rng(seed), []
    replay = Replay(Monitor([Served(model)], MonitorSettings()))
    for first in range(0, len(history.live), BETWEEN_TRIALS):
        coming = history.live[first : first + BETWEEN_TRIALS]
        next_of_each = {throw.switch: throw for throw in reversed(coming)}
        for throw in next_of_each.values():
            if history.truths[throw.id] == SOUND:
                throws = list(risen(throw, model, start=rng.uniform(*STARTS)))
                judgements = replay.monitor.judge(replay.assess(throws, weathers=[None] * len(throws)))
                flags.append([each.verdict.status != "healthy" for each in judgements])
        list(replay.run(coming))
    return np.mean(flags, axis=0).reshape(len(SHAPES), len(SIZES))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[121, 122, 123, 124])
    seeds = parser.parse_args().seeds
    by_seed = on_all_cores(lambda seed: shares_flagged(*trained(rough_history(seed, days=DAYS)), seed), seeds)
    means = np.mean(list(by_seed), axis=0)
    rows = ([name, *(f"{share:.0%}" for share in own)] for name, own in zip(SHAPES, means, strict=True))
    table("Rises flagged", ["Shape", *(f"A rise of {size:.0%}" for size in SIZES)], rows)


if __name__ == "__main__":
    main()
