"""The rate and the memory of `backtest` on simulated Parquet data sets: on one core, on two, and on a cluster."""

import argparse
import hashlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import table
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import Throw
from switchmon.curves.writing import Signals, write_curves
from switchmon.model.file import save_model
from switchmon.training.settings import Settings
from switchmon.training.train import train

FLEET = Fleet(switches=50, days=20, rate_hz=25, fault_share=0.002, rough=True)
PARTS = 16
ROUNDS = 3


class Run(NamedTuple):
    seconds: float
    peak_mb: float  # of its largest process
    output: str  # a hash


def repeated(throws: list[Throw], count: int) -> Iterator[Throw]:
    """The same throws again and again, each time later, since simulating a million would take longer than the run."""
    for number in range(count):
        rounds, row = divmod(number, len(throws))
        yield replace(throws[row], time=throws[row].time + timedelta(days=rounds * FLEET.days), seq=None)


def backtest(data: Path, *options: object) -> Run:
    command = [sys.executable, "-m", "switchmon", "backtest", data, "-c", data.with_name("c.yaml"), "--json", *options]
    started = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    output = hashlib.file_digest(process.stdout, "sha256").hexdigest()
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return Run(time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6, output)


def prepare(folder: Path, sizes: list[int]) -> None:
    history = [replace(item.throw, label=None) for item in simulate_fleet(replace(FLEET, days=FLEET.days + 3), 0)]
    earlier = len(history) * 3 // (FLEET.days + 3)
    save_model(train(history[:earlier], Settings()).model, folder / "model.json")
    (folder / "c.yaml").write_text("models: [{path: model.json}]")
    for count in sizes:
        rows = ((throw, {}) for throw in repeated(history[earlier:], count))
        write_curves(folder / str(count), rows, signals=Signals(), parts=PARTS)


def spread(data: Path) -> Iterator[list[object]]:
    from distributed import LocalCluster  # late, for the same reason as in `main`

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        ways = {
            "`--jobs 1`": ("--jobs", 1),
            "`--jobs 2`": ("--jobs", 2),
            "`--scheduler`, two workers": ("--scheduler", cluster.scheduler_address),
        }
        # The ways take turns, so that a busy moment on the machine falls on all.
        rounds = [[backtest(data, *options) for options in ways.values()] for _ in range(ROUNDS)]
    runs_by_way = list(zip(*rounds, strict=True))
    alone = runs_by_way[0]
    for name, runs in zip(ways, runs_by_way, strict=True):
        rate = int(data.name) / statistics.median(run.seconds for run in runs)
        gain = statistics.median(one.seconds / run.seconds for one, run in zip(alone, runs, strict=True))
        is_same = all(run.output == alone[0].output for run in runs)
        yield [name, f"{rate:,.0f}", f"{gain:.2f}", "yes" if is_same else "NO"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--throws", type=int, default=50_000, help="for the comparison of workers; 0 skips it")
    parser.add_argument("--sizes", type=int, nargs="*", default=[100_000, 1_000_000], help="for the memory")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, sizes = Path(name), [arguments.throws, *arguments.sizes]
        # In a process of its own, since a child's peak memory starts at its parent's.
        subprocess.run(
            [sys.executable, "-c", f"from benchmarks.network import *; prepare(Path({name!r}), {sizes})"], check=True
        )
        if arguments.throws:
            header = ("Workers", "Throws a second", "Times as fast", "Identical output")
            table(f"{arguments.throws:,} throws", header, spread(folder / str(arguments.throws)))
        runs = ((count, backtest(folder / str(count), "--jobs", 1)) for count in arguments.sizes)
        rows = ([f"{count:,}", f"{run.peak_mb:.0f}"] for count, run in runs)
        table("One job", ("Throws", "Peak MB"), rows)


if __name__ == "__main__":
    main()
