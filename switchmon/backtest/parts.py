"""Divide a history into parts that can be replayed apart. Its weather is all that a switch needs of the others."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from switchmon.curves.reading.partitions import Partition, Survey

# So many switches are replayed side by side, so that their throws can be judged in batches.
SIDE_BY_SIDE = 32


class Part(NamedTuple):
    throws: int
    switches: frozenset[str]
    partitions: list[Partition]  # that hold them, and perhaps others


def divide(partitions: Sequence[Partition], survey: Survey, workers: int) -> list[Part]:
    """The largest first. Files that are divided by switch are read once, and others by several workers."""
    throws = Counter[str]()
    homes: dict[str, list[int]] = defaultdict(list)
    for partition in partitions:
        for switch, count in survey.switches_in(partition).items():
            throws[switch] += count
            homes[switch].append(partition.number)

    parts = []
    for switches in _joined(_sharing_partitions(homes), throws, most_throws=throws.total() / workers):
        wanted = math.ceil(workers * sum(throws[switch] for switch in switches) / throws.total())
        for own in _even_shares(switches, throws, min(wanted, len(switches))):
            numbers = sorted({number for switch in own for number in homes[switch]})
            count = sum(throws[switch] for switch in own)
            parts.append(Part(count, frozenset(own), [partitions[number] for number in numbers]))
    return sorted(parts, key=lambda part: -part.throws)


def _sharing_partitions(homes: dict[str, list[int]]) -> list[list[str]]:
    """The switches, in sets that have no partition in common."""
    leaders: dict[int, int] = {}

    def leader_of(number: int) -> int:
        while leaders.setdefault(number, number) != number:
            number = leaders[number]
        return number

    for numbers in {tuple(own) for own in homes.values()}:
        joined = {leader_of(number) for number in numbers}
        leaders.update(dict.fromkeys(joined, min(joined)))
    sets: dict[int, list[str]] = defaultdict(list)
    for switch, own in homes.items():
        sets[leader_of(own[0])].append(switch)
    return list(sets.values())


def _joined(sets: list[list[str]], throws: Counter[str], most_throws: float) -> list[list[str]]:
    """Small sets are put together, as far as that leaves work for every worker."""
    joined = sets[:1]
    for switches in sets[1:]:
        both = joined[-1] + switches
        if len(both) <= SIDE_BY_SIDE and sum(throws[switch] for switch in both) <= most_throws:
            joined[-1] = both
        else:
            joined.append(switches)
    return joined


def _even_shares(switches: list[str], throws: Counter[str], count: int) -> list[list[str]]:
    shares: list[list[str]] = [[] for _ in range(count)]
    loads = [0] * count
    for switch in sorted(switches, key=lambda name: -throws[name]):
        lightest = loads.index(min(loads))
        shares[lightest].append(switch)
        loads[lightest] += throws[switch]
    return shares
