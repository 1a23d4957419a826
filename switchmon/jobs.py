"""Independent jobs, done in turn or spread over the cores, with the same results either way.

`switchmon/cluster.py` does the same on other machines.
"""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")
Result = TypeVar("Result")
Outcome = TypeVar("Outcome")
Progress = Callable[[str, int, int], None]  # what is under way, how many are done, and of how many

# Jobs go out in this many batches for each process, which evens out their lengths at little cost.
_BATCHES = 16
_work: Callable[[Any], Any]


def silent(stage: str, done: int, total: int) -> None:
    """The `Progress` that tells nobody."""


class Workers(Protocol):
    """Whoever does the jobs. A job's result depends on nothing but the job, so it may be done twice."""

    @property
    def count(self) -> int:
        """How many jobs they do at once."""

    @property
    def are_local(self) -> bool:
        """Whether they can write to this machine's temporary files."""

    @property
    def progress(self) -> Progress: ...

    @property
    def tell(self) -> Callable[[str], None]:
        """Brings a line to the user, from wherever `finish` runs."""

    def map(self, work: Callable[[Job], Result], jobs: Sequence[Job], stage: str = "") -> Iterator[Result]:
        """The results, in the order of the jobs."""

    def combine(
        self,
        work: Callable[[Job], Result],
        jobs: Sequence[Job],
        finish: Callable[[list[Result], "Workers"], Outcome],
        stage: str = "",
    ) -> Outcome:
        """What `finish` makes of all results, with workers for jobs of its own. Only that comes back."""


@dataclass(frozen=True)
class Cores:
    """Processes are forked, so they start in milliseconds and share the curves without a copy.

    That is safe only on Linux. Elsewhere the jobs are done in turn.
    """

    wanted: int = 1  # 0 or less means every core
    progress: Progress = silent
    tell: Callable[[str], None] = print
    are_local = True

    @property
    def count(self) -> int:
        if sys.platform != "linux" or multiprocessing.current_process().daemon:
            return 1
        return self.wanted if self.wanted > 0 else len(os.sched_getaffinity(0))

    def map(self, work: Callable[[Job], Result], jobs: Sequence[Job], stage: str = "") -> Iterator[Result]:
        processes = min(self.count, len(jobs))
        self.progress(stage, 0, len(jobs))
        results = _in_turn(work, jobs) if processes <= 1 else _forked(work, jobs, processes)
        for done, result in enumerate(results, 1):
            self.progress(stage, done, len(jobs))
            yield result

    def combine(
        self,
        work: Callable[[Job], Result],
        jobs: Sequence[Job],
        finish: Callable[[list[Result], Workers], Outcome],
        stage: str = "",
    ) -> Outcome:
        # In turn, since sending large results back from a process would take as long as making them.
        return finish(list(replace(self, wanted=1).map(work, jobs, stage)), self)


IN_TURN = Cores()


def _in_turn(work: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[Result]:
    for job in jobs:
        with one_blas_thread():
            result = work(job)
        yield result


def _forked(work: Callable[[Job], Result], jobs: Sequence[Job], processes: int) -> Iterator[Result]:
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _adopt, (work,))
    try:
        with one_blas_thread():  # which the processes inherit
            results = pool.map(_run, jobs, chunksize=1 + len(jobs) // (_BATCHES * processes))
        yield from results
    finally:
        pool.shutdown(cancel_futures=True)


def one_blas_thread() -> AbstractContextManager[object]:
    """BLAS's sums depend on its thread count, and results must not."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1)
    return limit


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _adopt(work: Callable[[Any], Any]) -> None:
    global _work
    _work = work


def _run(job: Any) -> Any:
    return _work(job)
