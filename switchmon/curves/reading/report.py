"""What the reader says back: what it read, what it left out, and which options it had no use for."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.throw import ONLY, Throw
from switchmon.curves.writing import Signals
from switchmon.errors import InputError

# An option that finds nothing to act on may have been meant for another file, so the user hears of it.
_MAY_BE_UNUSED = {
    "column": "--column",
    "channels": "--channels",
    "layout": "--layout",
    "fields": "--field",
    "where": "--where",
    "ignore": "--ignore",
    "include": "--include",
    "sheet": "--sheet",
    "all_sheets": "--all-sheets",
    "time_unit": "--time-unit",
    "exclude": "--exclude",
    "date_order": "--date-order",
    "decimal": "--decimal",
    "encoding": "--encoding",
}
_SHOWN_LABELS = 15
_ONE_OR_MANY = re.compile(r"<([^<>|]*)\|([^<>|]*)>")


class NoCurves(InputError):
    """A file is empty, or the options select nothing of it. One part of a data set may be so."""


@dataclass
class Reading:
    throws: list[Throw] = field(default_factory=list)  # empty where they are streamed
    files: int = 0
    curves: int = 0
    why_empty: str = ""  # the error, if no file holds any
    layouts: list[str] = field(default_factory=list)
    notes: Counter[str] = field(default_factory=Counter)
    used: set[str] = field(default_factory=set)  # fields of ReadOptions

    _lengths: set[int] = field(default_factory=set)
    _rates: set[float] = field(default_factory=set)
    _labels: Counter[str | None] = field(default_factory=Counter)
    _switches: set[str] = field(default_factory=set)
    _signals: dict[str, str | None] = field(default_factory=dict)  # with their units

    def note(self, text: str, count: int = 1) -> None:
        """Like notes add up. The total takes the place of {}, and chooses between the forms in <one|many>."""
        if count:
            self.notes[text] += count

    def found(self, layout: str) -> None:
        if layout not in self.layouts:
            self.layouts.append(layout)

    def count(self, throws: list[Throw]) -> None:
        self._lengths |= {len(throw.samples) for throw in throws}
        self._rates |= {throw.rate_hz for throw in throws}
        self._labels.update([throw.label for throw in throws])
        self._switches |= {throw.switch for throw in throws}
        special = [throw for throw in throws if throw.channels or throw.units]
        self._note_signals([(ONLY, None)] * (len(special) < len(throws)))
        self._note_signals((name, throw.unit(name)) for throw in special for name in throw.signals)

    def add(self, other: "Reading") -> None:
        """Take in the counts and the notes of other files."""
        self.files += other.files
        self.curves += other.curves
        self.why_empty = self.why_empty or other.why_empty
        self.layouts = list(dict.fromkeys([*self.layouts, *other.layouts]))
        self.notes.update(other.notes)
        self.used |= other.used
        self._lengths |= other._lengths
        self._rates |= other._rates
        self._labels.update(other._labels)
        self._switches |= other._switches
        self._note_signals(other._signals.items())

    def _note_signals(self, units: Iterable[tuple[str, str | None]]) -> None:
        for name, unit in units:
            self._signals[name] = self._signals.get(name) or unit

    def respell(self, labels: Mapping[str, str], switches: Mapping[str, str]) -> None:
        """For what was counted before its spellings were settled."""
        for old, new in labels.items():
            self._labels[new] += self._labels.pop(old)
        self._switches -= set(switches)

    @property
    def signals(self) -> Signals:
        return Signals(tuple(self._signals), with_units=tuple(name for name, unit in self._signals.items() if unit))

    def note_unused(self, options: ReadOptions) -> None:
        for name, option in _MAY_BE_UNUSED.items():
            if getattr(options, name) and name not in self.used:
                self.note(f"{option} had no effect")

    def lines(self) -> list[str]:
        """For the user."""
        return [self.summary(), *(f"note: {notice}" for notice in self.notices())]

    def notices(self) -> list[str]:
        return [_counted(text, count) for text, count in self.notes.items()]

    def summary(self) -> str:
        shortest, longest, rates = min(self._lengths), max(self._lengths), sorted(self._rates)
        span = f"{shortest:,}" if shortest == longest else f"{shortest:,} to {longest:,}"
        rate = ", ".join(f"{each:g}" for each in rates) if len(rates) <= 3 else f"{rates[0]:g} to {rates[-1]:g}"
        curves, files = _count(self._labels.total(), "curve"), _count(self.files, "file")
        switches = _count(len(self._switches - {""}), "named switch", "es")
        parts = [f"{span} samples at {rate} Hz", self._describe_signals(), switches, self._describe_labels()]
        return f"Read {curves} from {files} ({'; '.join(self.layouts)}): {', '.join(filter(None, parts))}"

    def _describe_signals(self) -> str:
        described = ", ".join(f"{name} in {unit}".strip() if unit else name for name, unit in self._signals.items())
        return f"channels {described}" if any(self._signals) else described

    def _describe_labels(self) -> str:
        if set(self._labels) == {None}:
            return "no labels"
        commonest = self._labels.most_common(_SHOWN_LABELS)
        shown = [f"{'(none)' if label is None else repr(label)} {count:,}" for label, count in commonest]
        return f"labels {', '.join(shown)}{', ...' if len(self._labels) > _SHOWN_LABELS else ''}"


@dataclass(frozen=True)
class Task:
    """What every part of the reader is given."""

    options: ReadOptions
    reading: Reading

    def use(self, option: str) -> None:
        self.reading.used.add(option)


def _counted(note: str, count: int) -> str:
    if not note.startswith("{}"):
        return note
    worded = _ONE_OR_MANY.sub(r"\1" if count == 1 else r"\2", note)
    return worded.replace("{}", f"{count:,}", 1)


def _count(number: int, noun: str, plural: str = "s") -> str:
    return f"{number:,} {noun}{plural * (number != 1)}"
