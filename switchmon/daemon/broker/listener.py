"""A durable session for a program that listens to all boxes: the notifier, or the centre.

A broker grants a subscription that its ACL denies, and then delivers nothing. But every daemon leaves its presence
retained, so a listener that has heard nothing at all says so.
"""

import select
from time import monotonic

from switchmon.daemon.access import Access
from switchmon.daemon.broker.backoff import Backoff
from switchmon.daemon.broker.link import Link, LinkDown
from switchmon.daemon.broker.packets import FIRST_FAILURE, Delivery

# Retained messages come right after the subscription. This leaves time for a slow link to bring the first.
_FIRST_MESSAGE_S = 3.0
_STARTING = "it is connecting to the broker"
_NOTHING = (
    "the broker has sent it no message of any box; either its ACL denies this login the alerts, states and status, "
    "or mqtt.prefix is wrong, or no daemon has run yet, or it gives a wildcard no retained messages, as RabbitMQ does"
)


class Listener:
    def __init__(self, access: Access, client_id: str, filters: list[str], payload_bytes: int) -> None:
        self._access, self._client_id, self._filters, self._payload_bytes = access, client_id, filters, payload_bytes
        self._link: Link | None = None
        self._backoff = Backoff()
        self._asked: dict[int, str] = {}
        self._subscribed: float | None = None
        self._failure, self._has_heard = _STARTING, False
        self.refused: list[str] = []  # filters
        self.connections = 0

    def configure(self, access: Access, filters: list[str]) -> None:
        if (access.mqtt, access.password, filters) != (self._access.mqtt, self._access.password, self._filters):
            self.close()
        self._access, self._filters = access, filters

    @property
    def is_subscribed(self) -> bool:
        return self._subscribed is not None and not self._asked

    @property
    def is_starting(self) -> bool:
        return self.why_deaf == _STARTING

    @property
    def why_deaf(self) -> str | None:
        if self._subscribed is None or self._asked:
            return self._failure
        if sum("/alerts/" in each for each in self.refused) == sum("/alerts/" in each for each in self._filters):
            return "the broker refuses the subscription to the alerts; let this login read them"
        if self._has_heard:
            return None
        return _NOTHING if monotonic() - self._subscribed > _FIRST_MESSAGE_S else _STARTING

    @property
    def room(self) -> int:
        return self._link.room if self._link and self.is_subscribed else 0

    def poll(self, timeout: float, wake: int) -> list[Delivery]:
        """Connects first if it is time to."""
        try:
            if self._link is None:
                if wait_s := self._backoff.wait_s:
                    select.select([wake], [], [], min(timeout, wait_s))
                    return []
                self._link = Link(self._access, self._client_id, self._payload_bytes, is_durable=True)
            traffic = self._link.poll(timeout, wake)
        except LinkDown as error:
            mqtt = self._access.mqtt
            self.give_up(f"there is no connection to the broker at {mqtt.host}:{mqtt.port}: {error}")
            return []
        if self._link.session_present is not None and self._subscribed is None:
            # One by one, since some brokers refuse a whole packet for one filter.
            self._asked = {self._link.subscribe([each]): each for each in self._filters}
            self._subscribed, self._failure, self.refused = monotonic(), _STARTING, []
            self.connections += 1
        for suback in traffic.subacks:
            if (name := self._asked.pop(suback.mid, None)) and min(
                suback.codes, default=FIRST_FAILURE
            ) >= FIRST_FAILURE:
                self.refused.append(name)
        self._has_heard |= bool(traffic.deliveries)
        return traffic.deliveries

    def acknowledge(self, deliveries: list[Delivery]) -> None:
        if self._link:
            self._link.acknowledge(deliveries)

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> int:
        """Only while there is `room`."""
        assert self._link is not None
        return self._link.publish(topic, payload, retain)

    def fetch_retained(self, topic_filter: str) -> None:
        """Have the broker send them again. The filter must not be one of its own."""
        if self._link:
            self._link.subscribe([topic_filter])
            self._link.unsubscribe([topic_filter])

    def give_up(self, why: str) -> None:
        """The broker keeps all that was not acknowledged."""
        self.close(clean=False)
        self._failure = why
        self._backoff.fail(self._access.mqtt.reconnect_max_s)

    def close(self, clean: bool = True) -> None:
        if self._link:
            self._backoff.note_life(monotonic() - self._link.opened)
            self._link.close(clean)
        self._link, self._subscribed, self._asked, self._has_heard = None, None, {}, False
