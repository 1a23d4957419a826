"""Time and memory of reading 10,000 and 100,000 simulated curves of about 150 samples."""

import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from openpyxl import Workbook

from benchmarks.common import table, time_ratio
from switchmon.curves.reading import read_curves
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.writing import write_curves
from switchmon.daemon.decoding.payloads import encode_throw

LAYOUTS = ("cell.csv", "wide.csv", "long.csv", "lines.jsonl", "array.npy", "cell.xlsx")


def write(path: Path, count: int, rate_hz: float = 25) -> None:
    some = [item.throw for item in simulate_fleet(Fleet(rate_hz=rate_hz), 0)]
    throws = (replace(throw, switch=f"W{n}") for n, throw in enumerate(islice(cycle(some), count)))
    width = max(len(throw.samples) for throw in some)
    if path.name == "cell.csv":
        write_curves(path, ((throw, {}) for throw in throws))
    elif path.name == "array.npy":
        np.save(path, [np.pad(t.samples, (0, width - len(t.samples)), constant_values=np.nan) for t in throws])
    elif path.name == "cell.xlsx":
        book = Workbook(write_only=True)
        sheet = book.create_sheet()
        sheet.append(["switch", "samples"])
        for n, t in enumerate(throws):
            sheet.append([t.switch, ",".join(map(str, [n, *t.samples.tolist()]))])  # unique, as real ones are
        book.save(path)
    else:
        header, lines = {
            "wide.csv": (
                "switch," + ",".join(f"s{i}" for i in range(width)),
                (f"{t.switch},{','.join(map(str, t.samples.tolist()))}" for t in throws),
            ),
            "long.csv": (
                "throw,time,power",
                (f"{t.switch},{i / 25},{v}" for t in throws for i, v in enumerate(t.samples.tolist())),
            ),
            "lines.jsonl": ("", (encode_throw(t).decode() for t in throws)),
        }[path.name]
        with path.open("w") as stream:
            stream.write(f"{header}\n")
            stream.writelines(f"{line}\n" for line in lines)


def peak_mb() -> float:
    return (
        next(int(line.split()[1]) for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line)
        * 1024
        / 1e6
    )


def measure(path: Path) -> tuple[int, float, float]:
    before, started = peak_mb(), time.perf_counter()
    count = len(read_curves([path]).throws)
    return count, time.perf_counter() - started, peak_mb() - before


def rows(folder: Path) -> Iterator[list[object]]:
    for name in LAYOUTS:
        results = []
        for count in (10_000, 100_000):
            write(folder / name, count)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                results.append(pool.apply(measure, (folder / name,)))
            assert results[-1][0] == count
        (_, few_s, few_mb), (_, many_s, many_mb) = results
        yield [
            name,
            f"{few_s:.2f}",
            f"{many_s:.1f}",
            f"{many_s / few_s:.1f}",
            f"{few_mb:.0f}",
            f"{many_mb:.0f}",
            f"{many_mb / few_mb:.1f}",
        ]


def against_arrow(folder: Path) -> Iterator[list[object]]:
    """Both on one thread."""
    pa.set_cpu_count(1)
    pa.set_io_thread_count(1)

    def by_arrow(path: Path) -> object:
        read = pyarrow.csv.read_csv(path, pyarrow.csv.ReadOptions(use_threads=False))
        if "samples" not in read.column_names:
            return read
        return pc.list_flatten(pc.split_pattern(read["samples"], " ")).cast(pa.float64())

    for name, rate_hz in (("cell.csv", 100), ("cell.csv", 25), ("long.csv", 25)):
        write(path := folder / name, 100_000, rate_hz)
        yield [f"{name} at {rate_hz} Hz", *time_ratio(partial(read_curves, [path]), partial(by_arrow, path), rounds=9)]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table("100,000 curves", ("File", "switchmon, s", "pyarrow, s", "Ratio"), against_arrow(Path(folder)))
        table(
            "Reading",
            ("File", "10,000: s", "100,000: s", "Ratio", "10,000: MB", "100,000: MB", "Ratio"),
            rows(Path(folder)),
        )


if __name__ == "__main__":
    main()
