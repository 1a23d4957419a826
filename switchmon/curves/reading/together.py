"""What only all curves together can show: spellings, units and repeats."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

from switchmon.curves.reading.report import Task
from switchmon.curves.throw import Throw
from switchmon.curves.units import in_units


def harmonised(throws: list[Throw], task: Task) -> list[Throw]:
    for name in ("label", "switch"):
        throws = _in_one_case(throws, name, task)
    return _without_repeats(_in_usual_units(throws, task), task)


def _in_one_case(throws: list[Throw], name: str, task: Task) -> list[Throw]:
    """Spellings that differ only in case become the commonest one."""
    spellings = Counter(value for throw in throws if (value := getattr(throw, name)))
    usual: dict[str, str] = {}
    changes: dict[str, Any] = {}
    for spelling, _ in spellings.most_common():
        if usual.setdefault(spelling.casefold(), spelling) != spelling:
            changes[spelling] = {name: usual[spelling.casefold()]}
            task.reading.note(f"the {name} {spelling!r} was read as {usual[spelling.casefold()]!r}")
    if not changes:
        return throws
    return [replace(throw, **changes.get(getattr(throw, name), {})) for throw in throws]


def _in_usual_units(throws: list[Throw], task: Task) -> list[Throw]:
    """Kilowatts among watts become watts."""
    counts = Counter(pair for throw in throws if throw.units for pair in throw.units.items())
    usual = dict(pair for pair, _ in reversed(counts.most_common()))
    if len(usual) == len(counts):
        return throws
    converted = [in_units(throw, usual) for throw in throws]
    changed = sum(before is not after for before, after in zip(throws, converted, strict=True))
    task.reading.note(
        f"{{}} curves were converted to {', '.join(sorted(set(usual.values())))}, as most are in", changed
    )
    return converted


def _without_repeats(throws: list[Throw], task: Task) -> list[Throw]:
    """Only a throw with a time can be told from one that merely looks the same."""
    alike: dict[object, list[int]] = defaultdict(list)
    for index, throw in enumerate(throws):
        if throw.time:
            alike[throw.switch, throw.time, throw.label].append(index)
    repeats: set[int] = set()
    for indices in (each for each in alike.values() if len(each) > 1):
        firsts = {throws[index].digest(): index for index in reversed(indices)}
        repeats |= set(indices) - set(firsts.values())
    drops = task.options.drop_duplicates
    fate = "were dropped" if drops else "were kept; --drop-duplicates drops them"
    task.reading.note(f"{{}} curves repeat an earlier one's switch, time and samples, and {fate}", len(repeats))
    return [throw for index, throw in enumerate(throws) if index not in repeats] if drops else throws
