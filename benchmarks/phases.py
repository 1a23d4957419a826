"""How near the found phase boundaries lie to the true ones, and what stretching one phase of a real curve does."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from benchmarks.common import outside, table
from switchmon.arrays import Floats
from switchmon.curves.simulate.machine import draw_curve, make_machine
from switchmon.curves.throw import Throw
from switchmon.model.classifier import Model
from switchmon.monitor.messages import Phase
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.judge import judge_alone
from switchmon.training.settings import Settings
from switchmon.training.train import train

NEAR_S = 0.1
DURATION_S = 5.6
# Where unlock, travel and lock end, as shares of the throw. Each throw's are up to `SCATTER` away from these.
USUAL, EARLY, LATE = (0.28, 0.6, 0.8), (0.15, 0.4, 0.62), (0.44, 0.7, 0.88)
SCATTER = 0.05
THROWS = 200
STRETCH_S = 0.5
CLEAR_STEP = 0.1

Example = tuple[Throw, Floats, Floats]  # a throw, its three inner boundaries in seconds, and the step at each


def staircase(rng: np.random.Generator, ends: Floats, gradual_s: float) -> Example:
    """It shares nothing with the simulator."""
    time = np.arange(0, DURATION_S, 0.01)
    steps = np.array([0.15, -0.17, 0.37]) * rng.uniform(0.7, 1.3, 3)
    power = 1 + 6 * np.exp(-25 * time) + (1 + np.tanh((time[:, None] - ends * DURATION_S) / gradual_s)) / 2 @ steps
    noise = lfilter([0.6], [1, -0.8], rng.normal(0, 0.02, len(time))) + 0.02 * (-1) ** np.arange(len(time))
    return Throw(np.pad(300 * power * (1 + noise), 4), 100.0), ends * DURATION_S, steps


def simulated(rng: np.random.Generator, ends: Floats) -> Example:
    machine = replace(make_machine(rng, mixed=False), ends=np.tile([*ends, 1.0], (2, 1)))
    samples, edges_s = draw_curve(machine, rng, 100.0)
    return Throw(samples, 100.0), edges_s[2:5], np.diff(machine.levels[0])


KINDS = {
    "Abrupt steps": lambda rng, ends: staircase(rng, ends, gradual_s=0.01),
    "Gradual steps": lambda rng, ends: staircase(rng, ends, gradual_s=0.12),
    "The simulator": simulated,
}


def examples(kind: str, centres: Sequence[float], seed: int) -> list[Example]:
    rng = np.random.default_rng(seed)
    return [KINDS[kind](rng, centres + rng.uniform(-SCATTER, SCATTER, 3)) for _ in range(THROWS)]


def phases(model: Model, throws: Sequence[Throw]) -> list[list[Phase]]:
    return [each.verdict.phases for each in judge_alone(Served(model), throws)]


def boundary_rows() -> Iterator[list[object]]:
    for kind in KINDS:
        cells = []
        for trained_on_own in (True, False):
            hits, steps = [], []
            for centres in (EARLY, LATE):
                history = examples(kind, centres if trained_on_own else USUAL, seed=1)
                throws, edges_s, own_steps = zip(*examples(kind, centres, seed=2), strict=True)
                found = phases(train([each[0] for each in history], Settings()).model, throws)
                hits += [
                    np.abs([[phase.start_s for phase in each[2:]] for each in found] - np.array(edges_s)) <= NEAR_S
                ]
                steps += [np.abs(own_steps)]
            cells += [f"{np.mean(hits):.1%}", f"{np.array(hits)[np.array(steps) >= CLEAR_STEP].mean():.1%}"]
        yield [kind, *cells]


def stretch_row(name: str) -> list[object]:
    """Each phase after the inrush is stretched, if the curve shows both its ends."""
    throws = outside(name)
    model, hits, shows_all = train(throws, Settings()).model, [], []
    rate_hz = model.grid.rate_hz
    for throw, plain in zip(throws, phases(model, throws), strict=True):
        curve, shows = model.grid.trim(throw), [*(phase.start_found for phase in plain), True]
        for index in (each for each in range(1, len(plain)) if all(shows[each : each + 2])):
            start, stop = round(rate_hz * plain[index].start_s), round(rate_hz * plain[index].end_s)
            longer = curve[np.linspace(start, stop - 1, stop - start + round(STRETCH_S * rate_hz)).round().astype(int)]
            [found] = phases(model, [Throw(np.concatenate([curve[:start], longer, curve[stop:]]), rate_hz)])
            changes = [b.end_s - b.start_s - (a.end_s - a.start_s) for a, b in zip(plain, found, strict=True)]
            hits.append(np.abs(changes - STRETCH_S * (np.arange(len(plain)) == index)).max() <= 1.5 * NEAR_S)
            shows_all.append(all(shows))
    return [name, len(hits), f"{np.mean(hits):.0%}", sum(shows_all), f"{np.mean(hits, where=shows_all):.0%}"]


def main() -> None:
    header = ["Curves", "Trained on their like", "At clear steps", "Trained on the usual boundaries", "At clear steps"]
    table(f"Boundaries found within {NEAR_S} s", header, boundary_rows())
    files = ("reference/switch_a.csv", "reference/switch_b.csv", "turnouts/fleet_power.csv")
    header = ["Curves", "Phases", "It alone changed", "Phases of curves that show every boundary", "It alone changed"]
    table(f"One phase stretched by {STRETCH_S} s", header, map(stretch_row, files))


if __name__ == "__main__":
    main()
