"""Write the curve file that every command reads."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from switchmon.arrays import Floats
from switchmon.curves.throw import Throw, format_time
from switchmon.files import replacing

COLUMNS = ("switch", "time", "direction", "label", "rate_hz", "temperature_c")
# A spreadsheet may start a new cell at a semicolon, a tab or a line break, by its locale, and may skip blanks.
_RISKS = r"^{0}(?='*[\t\n])|(?:^|(?<=[;\t\n])){0}(?='*[^\S\t\n]*[-=+@])"
_UNGUARDED = re.compile(_RISKS.format(""))
_GUARD = re.compile(_RISKS.format("'"))
# Readers of CSV disagree about these, or refuse them. Tabs and line feeds are safe.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029]")


def as_text(cell: str) -> str:
    """Spells control characters out, and puts an apostrophe before whatever a spreadsheet would run as a formula."""
    visible = _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], cell)
    return _UNGUARDED.sub("'", visible)


def from_text(cell: str) -> str:
    """Takes the apostrophes of `as_text` off again."""
    return _GUARD.sub("", cell) if "'" in cell else cell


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
