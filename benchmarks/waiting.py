"""How long a user waits for `train`, for a verdict and for `--help`, each against a yardstick. Needs aeon."""

import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.common import outside, paper_sized_model, table, time_ratio
from benchmarks.problems import labels
from benchmarks.rivals import RIVALS, padded
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.model.assessment import assess
from switchmon.monitor.monitor import Arrived, Monitor
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.state.timeline import Moment
from switchmon.training.settings import Settings
from switchmon.training.train import train

_VERDICTS = 100


def against_mini_rocket(name: str) -> list[str]:
    throws = outside(name)
    matrix, truths = padded(throws, max(len(throw.samples) for throw in throws)), np.array(labels(throws))
    rival = partial(RIVALS["MiniRocket"]().fit, matrix, truths)
    rival()  # which compiles it
    return time_ratio(partial(train, throws, Settings()), rival)


def many_against_few(rate_hz: float) -> list[str]:
    fleet = Fleet(switches=20, days=57.5, fault_share=0.01, rate_hz=rate_hz)
    throws = [replace(item.throw, label=None) for item in simulate_fleet(fleet, 1)]
    return time_ratio(partial(train, throws, Settings()), partial(train, throws[:800], Settings()))


def verdicts() -> list[str]:
    """Samples in, and verdict, baseline and alarms out, against MiniRocket's `predict` on one curve at a time."""
    model, throws = paper_sized_model()
    served, matrix = Served(model), padded(throws, model.grid.points)
    rival = RIVALS["MiniRocket"]().fit(matrix, np.array(labels(throws)))
    monitor, switch = Monitor([served], MonitorSettings()), Switch("W01", 0.0)
    history = iter([item.throw for item in simulate_fleet(Fleet(switches=1, days=50), 1)])

    def judge() -> None:
        for _, throw in zip(range(_VERDICTS), history, strict=False):
            arrived = Arrived(switch, served, throw, *assess(model, [throw]))
            monitor.observe(arrived, next(monitor.judgements([arrived])), Moment(0.0, 0.0))

    return time_ratio(judge, lambda: [rival.predict(matrix[:1]) for _ in range(_VERDICTS)], rounds=9)


def python(*arguments: str) -> object:
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def rows() -> Iterator[list[str]]:
    for name in ("turnouts/depot_faults.csv", "actuator/actuator_train.csv"):
        yield [f"`train` on {name}", "MiniRocket's fit", *against_mini_rocket(name)]
    for rate_hz in (100, 25):
        yield [f"`train` on 23,000 simulated throws at {rate_hz} Hz", "The first 800", *many_against_few(rate_hz)]
    yield [f"{_VERDICTS} whole verdicts", "MiniRocket's `predict`", *verdicts()]
    overview, imports = partial(python, "-m", "switchmon", "--help"), partial(python, "-c", "import numpy, typer")
    yield ["`switchmon --help`", "Importing numpy and typer", *time_ratio(overview, imports, rounds=15)]


def main() -> None:
    table("On one thread", ("Job", "Yardstick", "Seconds", "The yardstick's", "Ratio"), rows())


if __name__ == "__main__":
    main()
