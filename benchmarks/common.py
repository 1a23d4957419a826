"""Timing, tables and the outside data."""

import sys
import timeit
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from switchmon.curves.reading import read_curves
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import Throw
from switchmon.jobs import Cores
from switchmon.model.classifier import Model
from switchmon.training.settings import Settings
from switchmon.training.train import train

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def outside(name: str) -> list[Throw]:
    if not (DATA / name).exists():
        sys.exit(f"skipped: this benchmark needs ../shared/data/{name}")
    return read_curves([DATA / name]).throws


def paper_sized_model() -> tuple[Model, list[Throw]]:
    """The default method with three sub-classes of five regimes in two classes, on simulated throws of 5.6 s."""
    fleet = Fleet(switches=10, days=1, fault_share=0.35, faults=("hard_unlock",), severity=(0.5, 1.0))
    throws = [item.throw for item in simulate_fleet(fleet, 1)]
    return train(throws, Settings(subclasses={"healthy": "2", "": "1"})).model, throws


def on_all_cores(work: Callable[[Any], Any], jobs: Sequence[Any]) -> list[Any]:
    return list(Cores(0).map(work, jobs))


def best_seconds(work: Callable[[], object], number: int = 1, repeat: int = 7) -> float:
    return min(timeit.repeat(work, number=number, repeat=repeat)) / number


def bytes_written(pid: int) -> int:
    """What a process has asked to write, to files and for Mosquitto to its sockets too."""
    lines = Path(f"/proc/{pid}/io").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("wchar"))


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, row by row as results come."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
