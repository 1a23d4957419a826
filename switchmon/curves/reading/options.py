"""What a user can say about their files, and what the reader says back."""

from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum

from switchmon.curves.throw import Throw
from switchmon.curves.times import DateOrder


class Layout(StrEnum):
    CELL = "cell"
    ROWS = "rows"
    LABEL_FIRST = "label-first"
    LONG = "long"
    COLUMNS = "columns"


LAYOUT_WORDS = {
    Layout.CELL: "one row per throw, the samples in one cell",
    Layout.ROWS: "one row per throw, one column per sample",
    Layout.LABEL_FIRST: "one row per throw, the label first",
    Layout.LONG: "one row per sample",
    Layout.COLUMNS: "one column per throw",
}


@dataclass(frozen=True)
class ReadOptions:
    column: str | None = None
    rate: float | None = None
    layout: Layout | None = None
    fields: dict[str, str] = field(default_factory=dict)  # role: column
    where: dict[str, str] = field(default_factory=dict)  # column: value
    pattern: str | None = None
    switch: str | None = None
    scale: float = 1.0
    timezone: str = "UTC"
    date_order: DateOrder | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    drop_duplicates: bool = False


@dataclass
class Reading:
    throws: list[Throw] = field(default_factory=list)
    files: int = 0
    layouts: list[str] = field(default_factory=list)
    notes: Counter[str] = field(default_factory=Counter)  # each has {} where its count goes, or no count

    def note(self, text: str, count: int = 1) -> None:
        if count:
            self.notes[text] += count

    def found(self, layout: str) -> None:
        if layout not in self.layouts:
            self.layouts.append(layout)

    def notices(self) -> list[str]:
        return [text.replace("{}", f"{count:,}", 1) for text, count in self.notes.items()]

    def summary(self) -> str:
        lengths = [len(throw.samples) for throw in self.throws]
        span = f"{min(lengths):,}" if min(lengths) == max(lengths) else f"{min(lengths):,} to {max(lengths):,}"
        rates = sorted({throw.rate_hz for throw in self.throws})
        rate = ", ".join(f"{each:g}" for each in rates) if len(rates) <= 3 else f"{rates[0]:g} to {rates[-1]:g}"
        labels = Counter("(none)" if throw.label is None else repr(throw.label) for throw in self.throws)
        shown = ", ".join(f"{name} {count:,}" for name, count in labels.most_common(15)) + ", ..." * (len(labels) > 15)
        switches = len({throw.switch for throw in self.throws} - {""})
        return (
            f"Read {_count(len(lengths), 'curve')} from {_count(self.files, 'file')} ({'; '.join(self.layouts)}): "
            f"{span} samples at {rate} Hz, {_count(switches, 'named switch', 'es')}, "
            f"{'no labels' if set(labels) == {'(none)'} else f'labels {shown}'}"
        )


def _count(number: int, noun: str, plural: str = "s") -> str:
    return f"{number:,} {noun}{plural * (number != 1)}"
