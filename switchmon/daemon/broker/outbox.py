"""Send the stored messages in order, a window at a time."""

import logging
from time import monotonic

from switchmon.daemon.broker.link import Link
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.storage.store import Letter, Store

log = logging.getLogger(__name__)
_RETRY_S = 30.0
_PACKET_OVERHEAD = 12


class Outbox:
    """Lives as long as its link. What the broker refuses stays stored, and holds up only its own topic."""

    def __init__(self, store: Store, link: Link, metrics: Metrics) -> None:
        self._store, self._link, self._metrics = store, link, metrics
        self._flying: dict[int, Letter] = {}
        self._rewind()

    def _rewind(self) -> None:
        self._cursor = 0
        self._sent = self._store.unsettled()
        self._blocked: set[str] = set()
        self._retry_at: float | None = None

    @property
    def has_more(self) -> bool:
        """Whether `pump` could do more at once."""
        return self._cursor < self._store.last_letter and len(self._flying) < self._link.window - 1

    @property
    def is_idle(self) -> bool:
        return not self._flying and not self.has_more

    def pump(self) -> None:
        if self._retry_at is not None and monotonic() > self._retry_at:
            if self._flying:
                return
            self._rewind()
        if not self.has_more:
            return
        letters = self._store.letters(self._cursor, self._link.window - 1 - len(self._flying))  # one is for the status
        self._cursor = letters[-1].n if letters else self._store.last_letter
        for letter in letters:
            if letter.n in self._sent or letter.topic in self._blocked:
                continue
            if len(letter.payload) + len(letter.topic.encode()) + _PACKET_OVERHEAD > self._link.largest_packet:
                self._refused(letter, f"it is larger than the broker's limit of {self._link.largest_packet} bytes")
            else:
                self._flying[self._link.publish(letter.topic, letter.payload, letter.outlet == "state")] = letter

    def confirm(self, confirmations: list[tuple[int, str | None]]) -> None:
        for mid, refusal in confirmations:
            if (letter := self._flying.pop(mid, None)) is None:
                continue
            if refusal is None:
                self._store.mark_sent(letter.n)
            else:
                self._blocked.add(letter.topic)
                self._refused(letter, refusal)

    def _refused(self, letter: Letter, why: str) -> None:
        self._metrics.publish_refusals.inc()
        if self._retry_at is None:
            log.error("the broker does not take a message on %r (%s); it stays in the outbox", letter.topic, why)
            self._retry_at = monotonic() + _RETRY_S
