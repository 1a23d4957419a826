"""Bring the training curves together where they are needed, and no more of them than can be held."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from switchmon.curves.reading.assembly.consistency import made_consistent
from switchmon.curves.reading.partitions import DataSet, Partition, Survey, without_collecting
from switchmon.curves.reading.report import Reading
from switchmon.curves.throw import Throw
from switchmon.jobs import Workers

Result = TypeVar("Result")

# About this many throws of each label are taken, which needs a few gigabytes. No more would change a model.
MOST_THROWS = 100_000
# Files larger than this are first counted, so that the throws beyond that number are never held.
_COUNTED_FROM_BYTES = 500_000_000
_LOTS = 16**12


class _Portion(NamedTuple):
    throws: list[Throw]
    reading: Reading


def with_throws(
    data_sets: Sequence[DataSet], use: Callable[[list[list[Throw]], Workers], Result], workers: Workers
) -> Result:
    """What `use` makes of each data set's throws. On a cluster, they never leave its workers."""
    early = [_early_shares(data_set, workers) for data_set in data_sets]
    jobs = [
        (partition, shares)
        for data_set, shares in zip(data_sets, early, strict=True)
        for partition in data_set.partitions
    ]

    def finish(portions: list[_Portion], helpers: Workers) -> Result:
        gathered = []
        for data_set, shares in zip(data_sets, early, strict=True):
            own, portions = portions[: len(data_set.partitions)], portions[len(data_set.partitions) :]
            gathered.append(_joined(data_set, own, is_thinned=bool(shares), tell=helpers.tell))
        return use(gathered, helpers)

    return workers.combine(_read, jobs, finish, "Reading")


def _early_shares(data_set: DataSet, workers: Workers) -> dict[str, float]:
    if data_set.size_bytes < _COUNTED_FROM_BYTES:
        return {}
    counts = Counter[str]()
    for contents in Survey.of(data_set, workers).contents:
        for label, count in contents.usage.labels.items():
            counts[label.casefold()] += count
    return _shares(counts)


def _shares(counts: Mapping[str, int]) -> dict[str, float]:
    """What to keep of the labels that have too many throws."""
    return {label: MOST_THROWS / count for label, count in counts.items() if count > MOST_THROWS}


def _kind(throw: Throw) -> str:
    return (throw.label or "").casefold()


def _is_kept(throw: Throw, shares: Mapping[str, float]) -> bool:
    """By lot, which depends on the throw alone and not on who reads it."""
    return _kind(throw) not in shares or int(throw.digest(), 16) % _LOTS < shares[_kind(throw)] * _LOTS


def _read(job: tuple[Partition, dict[str, float]]) -> _Portion:
    partition, shares = job
    reading = Reading()
    throws = partition.read(reading)
    if shares:  # samples are copied, since each is a view that would keep its whole block in memory
        throws = (throw.mapped(lambda samples: samples.copy()) for throw in throws if _is_kept(throw, shares))
    with without_collecting():
        return _Portion(list(throws), reading)


def _joined(data_set: DataSet, portions: list[_Portion], is_thinned: bool, tell: Callable[[str], None]) -> list[Throw]:
    task = data_set.account([portion.reading for portion in portions])
    throws = [throw for portion in portions for throw in portion.throws]
    shares = {} if is_thinned else _shares(Counter(map(_kind, throws)))
    throws = made_consistent([throw for throw in throws if _is_kept(throw, shares)], task)
    task.reading.count(throws)
    if is_thinned or shares:
        task.reading.note(f"these are a sample: about {MOST_THROWS:,} curves of each label are drawn from the files")
    for line in task.reading.lines():
        tell(line)
    return throws
