"""A short-lived MQTT client, for the commands that talk to a daemon."""

import uuid
from collections import deque
from collections.abc import Callable, Sequence
from time import monotonic
from types import TracebackType
from typing import Self

from switchmon.daemon.access import Access
from switchmon.daemon.broker.link import Link, LinkDown
from switchmon.daemon.broker.packets import FIRST_FAILURE, Delivery, Terms, reason

_PATIENCE_S = 15.0
_POLL_S = 0.5
_ATTEMPTS = 4  # the most that it takes to settle on a version of MQTT
_PAYLOAD_BYTES = 1_000_000  # far more than any message of a daemon


class Client:
    """Every failure, a refused publish included, is a LinkDown that names the broker and the cause."""

    def __init__(self, access: Access, filters: Sequence[str] = (), needs_all: bool = True) -> None:
        """Without `needs_all`, it is enough that the broker grants one of the filters."""
        self._decisive = max if needs_all else min
        self._place = f"the broker at {access.mqtt.host}:{access.mqtt.port}"
        self._deliveries: deque[Delivery] = deque()
        self._awaited: dict[int, str] = {}  # what each id stands for
        for attempts_left in reversed(range(_ATTEMPTS)):
            was_settled = access.dialect.is_settled
            try:
                self._link = Link(access, f"switchmon-cli-{uuid.uuid4().hex[:8]}", _PAYLOAD_BYTES)
            except LinkDown as error:
                raise LinkDown(f"cannot reach {self._place}: {error}") from None
            try:
                self._require(lambda: self._link.session_present is not None)
                break
            except LinkDown:
                if was_settled or not attempts_left or (access.dialect.is_settled and access.dialect.version == "5"):
                    raise
        if filters:
            self.subscribe(filters)

    @property
    def terms(self) -> Terms:
        return self._link.terms

    def subscribe(self, filters: Sequence[str]) -> None:
        self._awaited[self._link.subscribe(list(filters))] = "the subscription"
        self.settle()

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self._awaited[self._link.publish(topic, payload, retain)] = f"a message on {topic!r}"
        self._link.flush()
        self._require(lambda: self._link.room > 0)

    def settle(self) -> None:
        """Wait until the broker has confirmed everything."""
        self._require(lambda: not self._awaited)

    def receive(self, timeout: float) -> Delivery | None:
        return self._deliveries.popleft() if self._wait(lambda: bool(self._deliveries), timeout) else None

    def pause(self, seconds: float) -> None:
        """Wait, and keep the connection alive meanwhile."""
        self._wait(lambda: False, seconds)

    def _require(self, is_done: Callable[[], bool]) -> None:
        if not self._wait(is_done, _PATIENCE_S):
            raise self._failure(f"did not confirm {self._oldest()}")

    def _wait(self, is_done: Callable[[], bool], seconds: float) -> bool:
        deadline = monotonic() + seconds
        while not is_done() and (left_s := deadline - monotonic()) > 0:
            self._poll(min(left_s, _POLL_S))
        return is_done()

    def _poll(self, timeout: float) -> None:
        try:
            traffic = self._link.poll(timeout)
        except LinkDown as error:
            raise self._failure(f"did not confirm {self._oldest()}: {error}", error.code) from None
        self._deliveries += traffic.deliveries
        self._link.acknowledge(traffic.deliveries)
        subacks = [(suback.mid, self._decisive(suback.codes, default=FIRST_FAILURE)) for suback in traffic.subacks]
        for mid, code in (*traffic.confirmations, *subacks):
            what = self._awaited.pop(mid, None)
            if what and code >= FIRST_FAILURE:
                raise self._failure(f"refused {what}: {reason(code)}", code)

    def _oldest(self) -> str:
        return next(iter(self._awaited.values()), "the connection")

    def _failure(self, outcome: str, code: int | None = None) -> LinkDown:
        self._link.close(clean=False)
        return LinkDown(f"{self._place} {outcome}", code)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        if kind is None:
            self.settle()
        self._link.close(clean=kind is None)
