"""Send the stored messages in order, a window at a time. Alerts and states overtake a backlog, in their own order.

What the broker does not take stays stored, and is tried again later. A denied message holds up only its own topic, and
an oversize one none. Some brokers give no reason and hang up instead. The messages that were in flight then go out one
by one, until the one at fault is known.
"""

import logging
import math
from time import monotonic

from switchmon.daemon.broker.link import Link
from switchmon.daemon.broker.packets import FIRST_FAILURE, LARGEST_PACKET, PACKET_TOO_LARGE, Confirmation, reason
from switchmon.daemon.broker.topics import OPTIONAL, RETAINED
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.storage.store import URGENT, OutboxMessage, Store

log = logging.getLogger(__name__)
_RETRY_S = 30.0
# Where each retry costs the connection, the pause doubles up to this.
_LONGEST_RETRY_S = 600.0
# A message is at fault once this many connections in a row have ended with it alone in flight.
_HANG_UPS_TO_BLAME = 2
# MQTT sends a message again only on a new connection, so one with no confirmation for this long is given up.
_CONFIRM_S = 30.0
_PACKET_OVERHEAD = 12
# Fewer waiting messages than this are no backlog, and an alert then follows its verdict.
_BACKLOG = 200


class Outbox:
    """Lives across connections."""

    def __init__(self, store: Store, metrics: Metrics) -> None:
        self._store, self._metrics = store, metrics
        self._link: Link | None = None
        self._flying: dict[int, OutboxMessage] = {}
        self._largest_taken = 0
        self._suspects: set[int] = set()
        self._hang_ups = 0  # at the first of the suspects
        self._blamed: int | None = None  # the latest message that was
        self._is_evidence_fatal = False  # the broker has hung up at some
        self._has_dropped_evidence = False
        self._pause_s = _RETRY_S
        self._waiting_since = 0.0  # for the oldest message in flight, by the link's `idle_s`
        self._cursor = 0
        self._urgent_cursor = 0  # how far alerts and states have gone ahead
        self._forgive()

    def _forgive(self) -> None:
        """Forget what has been inferred. It outlives a connection, since finding it out again may cost several."""
        self._fatal_topics: set[str] = set()  # at which the broker hangs up
        self._too_large: set[int] = set()  # messages
        self._refused_size = LARGEST_PACKET  # no use trying this many bytes or more
        self._retry_at: float | None = None

    def _rewind(self) -> None:
        self._cursor = self._urgent_cursor = 0
        self._denied_topics: set[str] = set()
        self._sent = self._store.unsettled()
        self._held_states: dict[str, list[int]] = {}

    def attach(self, link: Link) -> None:
        self._link = link
        self._rewind()

    def detach(self, by_broker: bool) -> bool:
        """The connection is over. Returns whether a message may be the cause."""
        flying, self._flying, self._link = list(self._flying.values()), {}, None
        if not (by_broker and flying):
            self._forgive()  # the broker may come back with other settings
            return False
        was_on_trial = len(flying) == 1 and flying[0].n in self._suspects
        self._suspects.update(message.n for message in flying)
        self._hang_ups = self._hang_ups + 1 if was_on_trial else 0
        if self._hang_ups >= _HANG_UPS_TO_BLAME:
            self._blame(flying[0])
        return True

    @property
    def has_more(self) -> bool:
        """Whether `pump` could do more at once."""
        return self.is_behind and self._room > 0

    @property
    def is_behind(self) -> bool:
        return self._cursor < self._store.last_posted

    @property
    def is_idle(self) -> bool:
        return not (self._flying or self.is_behind)

    @property
    def is_overdue(self) -> bool:
        return bool(self._flying) and self._idle_s - self._waiting_since > _CONFIRM_S

    @property
    def _idle_s(self) -> float:
        return self._link.idle_s if self._link else 0.0

    @property
    def _room(self) -> int:
        if self._link is None:
            return 0
        return 1 - self._link.in_flight if self._suspects else self._link.room

    def pump(self) -> None:
        if self._retry_at is not None and monotonic() > self._retry_at:
            if self._flying:
                return
            self._forgive()
            self._rewind()
        if self._link is None or not self.has_more:
            return
        if not self._flying:
            self._waiting_since = self._idle_s
        for message in self._overtaking() or self._next_in_order():
            if message.n not in self._sent:
                self._send(self._link, message)
        if not self._flying:
            self._suspects = {n for n in self._suspects if n > self._cursor}

    def _overtaking(self) -> list[OutboxMessage]:
        last = self._store.last_posted
        if last - self._cursor < _BACKLOG or self._urgent_cursor >= last:
            return []
        messages = self._store.urgent_outbox(max(self._cursor, self._urgent_cursor), self._room)
        self._urgent_cursor = messages[-1].n if messages else last
        return messages

    def _next_in_order(self) -> list[OutboxMessage]:
        messages = self._store.outbox(self._cursor, self._room)
        self._cursor = messages[-1].n if messages else self._store.last_posted
        return [each for each in messages if each.n > self._urgent_cursor or each.outlet not in URGENT]

    def _send(self, link: Link, message: OutboxMessage) -> None:
        # A size that is merely inferred never keeps an alert back.
        is_hopeless = message.n in self._too_large or (
            _size(message) >= self._refused_size and message.outlet != "alerts"
        )
        if message.outlet in OPTIONAL and (is_hopeless or self._is_evidence_fatal):
            self._store.mark_sent(message.n)
        elif is_hopeless or message.topic in self._denied_topics or message.topic in self._fatal_topics:
            self._hold(message)
        elif _size(message) > link.terms.largest_packet:
            self._refused(message, f"it is larger than the broker's limit of {link.terms.largest_packet} bytes")
        else:
            self._flying[link.publish(message.topic, message.payload, retain=message.outlet in RETAINED)] = message

    def confirm(self, confirmations: list[Confirmation]) -> None:
        for mid, code in confirmations:
            if mid == next(iter(self._flying), None):  # later ones must not hide that the oldest is still waiting
                self._waiting_since = self._idle_s
            if (message := self._flying.pop(mid, None)) is None:
                continue
            self._suspects.discard(message.n)
            self._hang_ups = 0
            if code < FIRST_FAILURE:
                self._taken(message)
                continue
            if code == PACKET_TOO_LARGE:
                self._note_too_large(message)
            elif message.outlet not in OPTIONAL:
                self._denied_topics.add(message.topic)
            self._refused(message, reason(code))

    def _taken(self, message: OutboxMessage) -> None:
        self._largest_taken = max(self._largest_taken, _size(message))
        if message.n == self._blamed:
            self._pause_s = _RETRY_S
        # An older state must never follow this one, since the broker would retain it.
        for n in (message.n, *self._held_states.pop(message.topic, ())):
            self._store.mark_sent(n)

    def _blame(self, message: OutboxMessage) -> None:
        self._suspects.discard(message.n)
        self._hang_ups, self._blamed = 0, message.n
        if message.outlet in OPTIONAL:
            self._is_evidence_fatal = True
            self._refused(message, "it hangs up at it")
            return
        if _size(message) > self._largest_taken:
            self._note_too_large(message)
        else:
            self._fatal_topics.add(message.topic)
        is_first = self._retry_at is None
        # A link that flaps can get a message blamed by chance, so an alert never waits long.
        pause_s = _RETRY_S if message.outlet == "alerts" else self._pause_s
        self._refused(message, f"it hangs up at these {_size(message)} bytes; check its size limit and ACL", pause_s)
        if is_first:
            self._pause_s = min(2 * self._pause_s, _LONGEST_RETRY_S)

    def _note_too_large(self, message: OutboxMessage) -> None:
        self._too_large.add(message.n)
        self._refused_size = min(self._refused_size, _size(message))

    def _hold(self, message: OutboxMessage) -> None:
        if message.outlet in RETAINED:
            self._held_states.setdefault(message.topic, []).append(message.n)

    def _refused(self, message: OutboxMessage, why: str, pause_s: float | None = None) -> None:
        if message.outlet in OPTIONAL:
            self._store.mark_sent(message.n)
            if not self._has_dropped_evidence:
                log.warning("the broker does not take %r (%s), so a centre cannot draw such curves", message.topic, why)
            self._has_dropped_evidence = True
            return
        self._hold(message)
        self._metrics.publish_refusals.inc()
        if self._retry_at is None:
            log.error("the broker does not take a message on %r (%s); it stays in the outbox", message.topic, why)
        if self._retry_at is None or message.outlet == "alerts":
            self._retry_at = min(monotonic() + (pause_s or _RETRY_S), self._retry_at or math.inf)


def _size(message: OutboxMessage) -> int:
    return len(message.payload) + len(message.topic.encode()) + _PACKET_OVERHEAD
