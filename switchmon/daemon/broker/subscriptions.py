"""The subscriptions of one connection. A filter that the broker refuses holds up no other."""

import logging
from collections.abc import Iterable
from itertools import groupby
from time import monotonic

from switchmon.daemon.broker.link import HANDSHAKE_S, Link
from switchmon.daemon.broker.packets import FIRST_FAILURE, SubAck, reason
from switchmon.daemon.broker.topics import Topics

log = logging.getLogger(__name__)
_FILTERS_TOGETHER = 8  # some hosted brokers take no more in one packet
_RETRY_S = 30.0
# Retained states come right after the subscription. This leaves time for a slow link to bring them.
_READ_BACK_S = 3.0


class Subscriptions:
    def __init__(self, link: Link, topics: Topics, earlier: Iterable[str], is_wary: bool) -> None:
        """With `is_wary`, only the needed filters are asked for, since the broker has hung up at the others."""
        self._link, self._topics = link, topics
        self._filters = topics.filters()._replace(helpful=[], states=[]) if is_wary else topics.filters()
        self._asked: dict[int, list[str]] = {}
        self._unasked = self._filters.helpful
        self._answered = link.idle_s  # when the broker last answered, or was asked, by the link's `idle_s`
        self._has_read_back = False
        self._read_back_until: float | None = None
        self.refused: dict[str, str] = {}  # needed filters, and why
        self.are_settled = False  # every filter has had its answer
        # Subscriptions outlive the configuration that made them.
        self._take_back(sorted(set(earlier) - set(self.wanted)))
        self._ask(self._filters.needed)

    @property
    def wanted(self) -> list[str]:
        return [*self._filters.needed, *self._filters.helpful, *self._filters.states]

    @property
    def hear_something(self) -> bool:
        return self.are_settled and len(self.refused) < len(self._filters.needed)

    @property
    def are_overdue(self) -> bool:
        return not self.are_settled and self._link.idle_s - self._answered > HANDSHAKE_S

    @property
    def await_extras(self) -> bool:
        """Whether a filter that is not needed is waiting for its answer."""
        return any(filters[0] not in self._filters.needed for filters in self._asked.values())

    def answer(self, subacks: list[SubAck]) -> None:
        for suback in subacks:
            filters, self._answered = self._asked.pop(suback.mid, []), self._link.idle_s
            for name, code in zip(filters, suback.codes.ljust(len(filters), b"\x80"), strict=False):
                if name in self._filters.needed:
                    self._note(name, code)
        if not self._asked and self._unasked:
            self._ask(self._unasked)
            self._unasked = []
        self.are_settled = self.are_settled or not self._asked
        if self.refused and not self._asked and self._link.idle_s - self._answered > _RETRY_S:
            self._ask(sorted(self.refused))

    def begin_read_back(self) -> bool:
        """Ask for the retained states, once. Returns whether this call did."""
        if self._has_read_back or not (self.are_settled and self._filters.states and self._link.terms.retains):
            return False
        self._has_read_back, self._read_back_until = True, monotonic() + _READ_BACK_S
        self._ask(self._filters.states)
        return True

    def prolong_read_back(self) -> None:
        if self._read_back_until is not None:
            self._read_back_until = monotonic() + _READ_BACK_S

    def end_read_back(self) -> bool:
        """Stop listening to the states if they have had their time. Returns whether this call did."""
        if self._read_back_until is None or monotonic() < self._read_back_until:
            return False
        self._read_back_until = None
        self._take_back(self._filters.states)
        return True

    def _note(self, name: str, code: int) -> None:
        if code >= FIRST_FAILURE:
            if name not in self.refused:
                log.error("the broker refuses the subscription to %r: %s; check its ACL", name, reason(code))
            self.refused[name] = reason(code)
            return
        self.refused.pop(name, None)
        if code == 0:
            log.warning("the broker grants %r at QoS 0 only, so a crash or a cut link can lose messages", name)

    def _ask(self, filters: list[str]) -> None:
        # A retained command that a bridge brings again must be known for one, though it arrives as a live message.
        for is_for_commands, alike in groupby(filters, key=self._topics.is_for_commands):
            for some in _in_packets(list(alike)):
                self._asked[self._link.subscribe(some, keep_retain_flag=is_for_commands)] = some
        self._answered = self._link.idle_s

    def _take_back(self, filters: list[str]) -> None:
        for some in _in_packets(filters):
            self._link.unsubscribe(some)


def _in_packets(filters: list[str]) -> list[list[str]]:
    return [filters[start : start + _FILTERS_TOGETHER] for start in range(0, len(filters), _FILTERS_TOGETHER)]
