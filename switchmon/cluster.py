"""Jobs on a Dask cluster, through the interface of `switchmon/jobs.py`."""

import logging
import pickle
import re
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from time import monotonic, sleep
from typing import Any

from threadpoolctl import ThreadpoolController

from switchmon import __version__
from switchmon.errors import InputError
from switchmon.jobs import Job, Outcome, Progress, Result, Workers, silent

_ADDRESS = re.compile(r"((tcp|tls|ws|wss)://)?([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?/?")
_CONNECT_S = 10
_FIRST_WORKER_S = 60  # also for a new one after the last has gone, which a nanny starts within seconds
_POLL_S = 0.25
_FETCH_S = 120.0  # for a result that is ready, and may be large


@contextmanager
def connect(address: str, progress: Progress, tell: Callable[[str], None]) -> Iterator["Cluster"]:
    if not _ADDRESS.fullmatch(address):
        raise InputError(f"--scheduler takes an address such as tcp://host:8786, not {address!r}")
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; install switchmon with its `dask` or `all` extra") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its failures reach us as exceptions
    warnings.filterwarnings("ignore", category=distributed.versions.VersionMismatchWarning)  # they are checked below
    try:
        client: Any = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except OSError:
        raise OSError(f"no Dask scheduler answers at {address}") from None
    except Exception as error:  # a scheduler of another version can make it raise anything
        raise InputError(
            f"Dask cannot use the address {address!r} ({error}); check it, and that the scheduler has "
            "this machine's version of Dask"
        ) from None
    with client:
        _check_versions(client)
        _await_workers(client, f"the scheduler at {address} has no workers; start some with `dask worker`")
        _check_versions(client)
        _check_releases(client)
        try:
            yield Cluster(client, progress, tell)
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise OSError(f"the cluster gave up; its workers may lack memory ({type(error).__name__})") from None


def _await_workers(client: Any, otherwise: str) -> None:
    deadline = monotonic() + _FIRST_WORKER_S
    while not client.nthreads():
        if monotonic() > deadline:
            raise OSError(otherwise)
        sleep(_POLL_S)


def _check_versions(client: Any) -> None:
    """Jobs travel as pickled code, which only the same Python and the same Dask can be relied on to run."""

    def versions(report: dict[str, Any]) -> str:
        packages = report.get("packages", {})
        python = ".".join(str(packages.get("python")).split(".")[:2])
        return f"Python {python} and Dask {packages.get('distributed')}"

    reports = client.get_versions(check=False)
    workers = {f"worker {address}": report for address, report in reports["workers"].items()}
    for name, report in {"scheduler": reports["scheduler"], **workers}.items():
        if versions(report) != versions(reports["client"]):
            raise InputError(
                f"the {name} has {versions(report)}, and this machine has {versions(reports['client'])}; "
                "install the same versions everywhere"
            )


def _check_releases(client: Any) -> None:
    def release() -> str:  # a local function travels whole, so it runs where switchmon is missing
        import importlib.util

        return (
            str(importlib.import_module("switchmon").__version__) if importlib.util.find_spec("switchmon") else "none"
        )

    for worker, theirs in client.run(release, on_error="ignore").items():
        if theirs != __version__:
            raise InputError(f"the worker {worker} needs switchmon {__version__}, and has {theirs}")


@dataclass(frozen=True)
class Cluster:
    """If a worker dies, Dask gives its jobs to the others."""

    client: Any
    progress: Progress
    tell: Callable[[str], None]
    home: str | None = None  # the worker that this runs on, if it does
    _told: set[str] = field(default_factory=set)
    are_local = False

    @property
    def count(self) -> int:
        return max(sum(self.client.nthreads().values()), 1)

    def map(self, work: Callable[[Job], Result], jobs: Sequence[Job], stage: str = "") -> Iterator[Result]:
        pending = deque(self._submit(work, jobs))
        while pending:
            self.progress(stage, len(jobs) - len(pending), len(jobs))
            yield self._result(pending.popleft(), meanwhile=lambda: None)

    def combine(
        self,
        work: Callable[[Job], Result],
        jobs: Sequence[Job],
        finish: Callable[[list[Result], Workers], Outcome],
        stage: str = "",
    ) -> Outcome:
        topic, results = f"switchmon-{uuid.uuid4().hex}", self._submit(work, jobs)
        last = self.client.submit(_finish, _packed(finish), results, topic, pure=False)

        def report() -> None:
            self.progress(stage, sum(each.done() for each in results), len(jobs))
            self._pass_on(topic)

        try:
            outcome: Outcome = self._result(last, meanwhile=report)
            return outcome
        finally:
            self._pass_on(topic)

    def _result(self, future: Any, meanwhile: Callable[[], None]) -> Any:
        """Dask itself would wait for ever for a worker."""
        while True:
            meanwhile()
            with suppress(TimeoutError):
                return future.result(timeout=_FETCH_S if future.done() else _POLL_S).value
            _await_workers(self.client, "the cluster has lost its last worker, and no new one has come")

    def _submit(self, work: Callable[[Job], Any], jobs: Sequence[Job]) -> list[Any]:
        """The work travels once, however many jobs there are."""
        if self.home:  # it may hold curves. They are lost only with this worker, whose own job then starts again
            shared = self.client.scatter(_packed(work), workers=[self.home], direct=True, hash=False)
        else:
            shared = self.client.submit(bytes, _packed(work), pure=False)
        return [self.client.submit(_do, shared, _packed(job), pure=False) for job in jobs]

    def _pass_on(self, topic: str) -> None:
        """What the workers have told. A job that is done twice tells it twice."""
        for _, line in self.client.get_events(topic):
            if line not in self._told:
                self._told.add(line)
                self.tell(line)


def _packed(value: object) -> bytes:
    """So that Dask does not look inside."""
    import cloudpickle

    packed: bytes = cloudpickle.dumps(value)
    return packed


def _unpacked(packed: bytes) -> Any:
    """This may load another BLAS. Each is held to one thread for good, since a worker's jobs overlap in time."""
    value = pickle.loads(packed)
    ThreadpoolController().limit(limits=1)
    return value


class _Held:
    """A result on a worker. Dask would rebuild a bare list or tuple on its way to the next job."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _do(work: bytes, job: bytes) -> _Held:
    return _Held(_unpacked(work)(pickle.loads(job)))


def _finish(finish: bytes, results: list[_Held], topic: str) -> _Held:
    import distributed

    with distributed.worker_client() as client:
        helpers = Cluster(
            client, silent, tell=lambda line: client.log_event(topic, line), home=distributed.get_worker().address
        )
        return _Held(_unpacked(finish)([each.value for each in results], helpers))
