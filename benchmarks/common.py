"""Timing, tables and the outside data."""

import sys
import timeit
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from switchmon.curves.throw import Throw

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def outside(name: str) -> list[Throw]:
    from switchmon.curves.reading import read_curves

    if not (DATA / name).exists():
        sys.exit(f"skipped: this benchmark needs ../shared/data/{name}")
    return read_curves([DATA / name]).throws


def best_seconds(work: Callable[[], object], number: int = 1, repeat: int = 7) -> float:
    return min(timeit.repeat(work, number=number, repeat=repeat)) / number


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, row by row as results come."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
