"""Write the curve file that every command reads."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from switchmon.arrays import Floats
from switchmon.curves.throw import Throw, format_time
from switchmon.files import replacing

COLUMNS = ("switch", "time", "direction", "label", "rate_hz", "temperature_c")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running the cell as a formula. `from_text` takes it off again."""
    return f"'{cell}" if cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def write_curves(path: Path, rows: Iterable[tuple[Throw, Mapping[str, object]]], extras: Sequence[str] = ()) -> int:
    """Write throws, each with its values for the `extras` columns. Returns how many."""
    count = 0
    with replacing(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([*COLUMNS, *extras, "samples"])
        for throw, extra in rows:
            time = throw.time and format_time(throw.time)
            cells = [throw.switch, time, throw.direction, throw.label, throw.rate_hz, throw.temperature_c]
            writer.writerow([*map(_cell, cells), *(_cell(extra.get(name)) for name in extras), _samples(throw.samples)])
            count += 1
        text.detach()
    return count


def _cell(value: object) -> str:
    if value is None:
        return ""
    return as_text(value) if isinstance(value, str) else str(value).removesuffix(".0")


def _samples(samples: Floats) -> str:
    cell = (" ".join(map(repr, samples.tolist())) + " ").replace(".0 ", " ")[:-1]
    return f" {cell}" if cell.startswith("-") else cell  # a leading space is no formula, and every reader skips it
