"""Independent jobs spread over the cores, with the same results however many there are."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")
Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]  # what is under way, how many are done, and of how many

_work: Callable[[Any], Any]


def silent(stage: str, done: int, total: int) -> None:
    """The `Progress` that tells nobody."""


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(
    work: Callable[[Job], Result], jobs: Sequence[Job], workers: int, stage: str = "", progress: Progress = silent
) -> list[Result]:
    """Results in the order of the jobs; `workers` of 0 or less means every core.

    Workers are forked, so they start in milliseconds and share the curves without a copy. That is safe only on
    Linux; elsewhere the jobs run in turn.
    """
    workers = min(workers if workers > 0 else core_count(), len(jobs))
    results: list[Result] = []
    progress(stage, 0, len(jobs))
    with one_blas_thread():
        if workers <= 1 or sys.platform != "linux" or multiprocessing.current_process().daemon:
            for job in jobs:
                results.append(work(job))
                progress(stage, len(results), len(jobs))
            return results
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _adopt, (work,))
        try:
            for result in pool.map(_run, jobs, chunksize=1 + len(jobs) // (16 * workers)):
                results.append(result)
                progress(stage, len(results), len(jobs))
        finally:
            pool.shutdown(cancel_futures=True)
    return results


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
