"""The workers that `--jobs` and `--scheduler` ask for."""

from collections.abc import Iterator
from contextlib import contextmanager

from switchmon.cli.output import progress, tell
from switchmon.cluster import connect
from switchmon.errors import InputError
from switchmon.jobs import Cores, Workers


@contextmanager
def working(jobs: int, scheduler: str | None) -> Iterator[Workers]:
    if scheduler is not None and jobs:
        raise InputError("--jobs uses this machine's cores and --scheduler a cluster's, so give only one of them")
    with progress() as update:
        if scheduler is None:
            yield Cores(jobs, update, tell)
        else:
            with connect(scheduler, update, tell) as cluster:
                yield cluster
