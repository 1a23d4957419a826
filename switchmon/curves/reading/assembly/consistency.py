"""What only all curves together can show: spellings, units and repeats."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from switchmon.curves.reading.report import Reading, Task
from switchmon.curves.throw import Throw
from switchmon.curves.units import conversion, in_units


@dataclass
class Usage:
    """How often each spelling and each unit occurs."""

    labels: Counter[str] = field(default_factory=Counter)
    switches: Counter[str] = field(default_factory=Counter)
    units: Counter[tuple[str, str]] = field(default_factory=Counter)  # by channel and unit

    def count(self, throws: Sequence[Throw]) -> None:
        self.labels.update([throw.label or "" for throw in throws])
        self.switches.update([throw.switch for throw in throws])
        self.units.update(pair for throw in throws if throw.units for pair in throw.units.items())

    def add(self, other: "Usage") -> None:
        self.labels.update(other.labels)
        self.switches.update(other.switches)
        self.units.update(other.units)


@dataclass(frozen=True)
class Conventions:
    """Spellings that differ only in case become the commonest one, and kilowatts among watts become watts."""

    labels: dict[str, str]  # only those that change
    switches: dict[str, str]
    units: dict[str, str]  # by channel; empty where all agree

    @classmethod
    def of(cls, usage: Usage, reading: Reading) -> "Conventions":
        """It notes in `reading` what it will change."""
        usual = dict(pair for pair, _ in reversed(usage.units.most_common()))
        is_changed = {pair: conversion(pair[1], usual[pair[0]]) not in (None, 1) for pair in usage.units}
        changed = sum(count for pair, count in usage.units.items() if is_changed[pair])
        units = ", ".join(sorted(set(usual.values())))
        reading.note(f"{{}} <curve was|curves were> converted to {units}, which most are in", changed)
        for (channel, unit), count in usage.units.items():
            if conversion(unit, usual[channel]) is None:
                other = f"another quantity than the {usual[channel]} of the others"
                reading.note(f"{{}} <curve is|curves are> in {unit}, which measures {other}", count)
        return cls(
            labels=_respellings(usage.labels, "label", reading),
            switches=_respellings(usage.switches, "switch", reading),
            units=usual if changed else {},
        )

    def __call__(self, throw: Throw) -> Throw:
        if throw.label in self.labels:
            throw = replace(throw, label=self.labels[throw.label])
        if throw.switch in self.switches:
            throw = replace(throw, switch=self.switches[throw.switch])
        return in_units(throw, self.units) if self.units else throw


def _respellings(spellings: Counter[str], what: str, reading: Reading) -> dict[str, str]:
    if len(set(map(str.casefold, spellings))) == len(spellings):
        return {}
    usual: dict[str, str] = {}
    changes = {}
    for spelling, _ in spellings.most_common():
        if usual.setdefault(spelling.casefold(), spelling) != spelling:
            changes[spelling] = usual[spelling.casefold()]
            reading.note(f"the {what} {spelling!r} was read as {changes[spelling]!r}")
    return changes


def made_consistent(throws: Sequence[Throw], task: Task) -> list[Throw]:
    usage = Usage()
    usage.count(throws)
    conventions = Conventions.of(usage, task.reading)
    if conventions.labels or conventions.switches or conventions.units:
        throws = list(map(conventions, throws))
    # Hashing the samples takes time, and is needless for a throw whose switch and time no other has.
    moments = [(throw.switch, throw.time) for throw in throws if throw.time]
    if len(set(moments)) == len(moments):
        return list(throws)
    return list(without_repeats(throws, task, {moment for moment, count in Counter(moments).items() if count > 1}))


def without_repeats(throws: Iterable[Throw], task: Task, doubtful: Container[object] | None = None) -> Iterator[Throw]:
    """Only a throw with a time can be told from one that merely looks the same. They are dropped only if asked."""
    drops, seen = task.options.drop_duplicates, set()
    fate = "<was|were> dropped" if drops else "<was|were> kept; --drop-duplicates drops <it|them>"
    for throw in throws:
        if throw.time and (doubtful is None or (throw.switch, throw.time) in doubtful):
            if (identity := (throw.digest(), throw.label)) in seen:
                task.reading.note(
                    f"{{}} <curve repeats|curves repeat> an earlier one's switch, time and samples, and {fate}"
                )
                if drops:
                    continue
            seen.add(identity)
        yield throw
