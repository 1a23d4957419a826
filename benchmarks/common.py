"""Timing, tables and the outside data."""

import platform
import re
import statistics
import sys
import timeit
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from switchmon.curves.reading import read_curves
from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import Throw
from switchmon.jobs import Cores
from switchmon.model.classifier import Model
from switchmon.training.settings import Settings
from switchmon.training.train import train

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def outside(name: str, **options: Any) -> list[Throw]:
    if not (DATA / name).exists():
        sys.exit(f"skipped: this benchmark needs ../shared/data/{name}")
    return read_curves([DATA / name], ReadOptions(**options)).throws


def paper_sized_model() -> tuple[Model, list[Throw]]:
    """The default method with three sub-classes of five regimes in two classes, on simulated throws of 5.6 s."""
    fleet = Fleet(switches=10, days=1, fault_share=0.35, faults=("hard_unlock",), severity=(0.5, 1.0))
    throws = [item.throw for item in simulate_fleet(fleet, 1)]
    return train(throws, Settings(subclasses={"healthy": "2", "": "1"})).model, throws


def on_all_cores(work: Callable[[Any], Any], jobs: Sequence[Any]) -> list[Any]:
    return list(Cores(0).map(work, jobs))


def best_seconds(work: Callable[[], object], number: int = 1, repeat: int = 7) -> float:
    return min(timeit.repeat(work, number=number, repeat=repeat)) / number


def time_ratio(work: Callable[[], object], yardstick: Callable[[], object], rounds: int = 5) -> list[str]:
    """The seconds of each and their ratio, as medians. They take turns, so that a busy moment falls on both."""
    pairs = [(best_seconds(work, repeat=1), best_seconds(yardstick, repeat=1)) for _ in range(rounds)]
    ours, theirs = (statistics.median(each) for each in zip(*pairs, strict=True))
    return [f"{ours:.3g}", f"{theirs:.3g}", f"{statistics.median(a / b for a, b in pairs):.2f}"]


def processor() -> str:
    facts = dict(re.findall(r"(?m)^(model name|cpu family|model|flags)\s*: (.*)", Path("/proc/cpuinfo").read_text()))
    vectors = next((name for name in ("avx512f", "avx2") if name in facts.get("flags", "")), "no AVX")
    name = facts.get("model name", platform.machine())
    return f"{name} (family {facts.get('cpu family')}, model {facts.get('model')}, {vectors})"


def bytes_written(pid: int) -> int:
    """What a process has asked to write, to files and for Mosquitto to its sockets too."""
    lines = Path(f"/proc/{pid}/io").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("wchar"))


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, row by row as results come."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
