"""Write the curve file that every command reads.

A cell that starts with =, +, - or @ gets an apostrophe in front, so that a spreadsheet shows it as text. So does such a
sign after a semicolon, tab or line break within a cell. Reading takes the apostrophes off. Other control characters are
spelt out, and stay so.
"""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from switchmon.arrays import Floats
from switchmon.curves.throw import ONLY, Throw, format_time
from switchmon.errors import needing_arrow
from switchmon.files import replacing

COLUMNS = ("switch", "time", "direction", "label", "rate_hz", "temperature_c")
OPTIONAL_COLUMNS = ("id", "seq", "site")  # written only where some throw has them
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


class Signals(NamedTuple):
    """Which columns the signals of a file need. `ONLY` stands for the one signal of a throw with no channels."""

    names: tuple[str, ...] = (ONLY,)
    with_units: tuple[str, ...] = ()

    @classmethod
    def of(cls, throws: Iterable[Throw]) -> "Signals":
        names: dict[str, None] = {}
        with_units: set[str] = set()
        for throw in throws:
            names.update(dict.fromkeys(throw.signals))
            with_units.update(throw.units or ())
        return cls(tuple(names) or (ONLY,), tuple(name for name in names if name in with_units))

    def header(self, extras: Sequence[str]) -> list[str]:
        def columns(word: str, names: Sequence[str]) -> list[str]:
            return [word if name == ONLY else f"{word}_{name}" for name in names]

        return [*COLUMNS, *extras, *columns("unit", self.with_units), *columns("samples", self.names)]


Rows = Iterable[tuple[Throw, Mapping[str, object]]]


def write_curves(
    path: Path, rows: Rows, extras: Sequence[str] = (), signals: Signals | None = None, parts: int | None = None
) -> int:
    """Write throws, each with its values for the `extras` columns. Returns how many.

    Without `signals`, all rows are held in memory, to see which columns they need. With `parts`, or a name that ends
    in .parquet, they are written as Parquet.
    """
    if signals is None:
        rows = list(rows)
        signals = Signals.of(throw for throw, _ in rows)
    if parts or path.suffix.lower() == ".parquet":
        with needing_arrow("writing Parquet"):
            from switchmon.curves.parquet import write_parquet
        return write_parquet(path, rows, extras, signals, parts)
    count = 0
    with replacing(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(as_text, signals.header(extras)))
        for throw, extra in rows:
            facts = map(_cell, facts_of(throw, extra, extras, signals))
            own = throw.signals
            writer.writerow([*facts, *(_samples(own[name]) if name in own else "" for name in signals.names)])
            count += 1
        text.detach()
    return count


def facts_of(throw: Throw, extra: Mapping[str, object], extras: Sequence[str], signals: Signals) -> list[object]:
    """The values of all columns but the samples."""
    usual = [throw.switch, throw.time, throw.direction, throw.label, throw.rate_hz, throw.temperature_c]
    return [*usual, *map(extra.get, extras), *map(throw.unit, signals.with_units)]


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return format_time(value)
    return as_text(value) if isinstance(value, str) else str(value).removesuffix(".0")


def _samples(samples: Floats) -> str:
    cell = (" ".join(map(repr, samples.tolist())) + " ").replace(".0 ", " ")[:-1]
    return f" {cell}" if cell.startswith("-") else cell  # a leading space is no formula, and every reader skips it
