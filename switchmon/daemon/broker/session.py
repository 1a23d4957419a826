"""Keep a connection to the broker: back-off, subscriptions, presence, and naming what goes wrong."""

import hashlib
import logging
import random
import select
import socket
from time import monotonic
from typing import Literal

import msgspec

from switchmon import __version__
from switchmon.daemon.board import Board
from switchmon.daemon.broker.link import Delivery, Link, LinkDown
from switchmon.daemon.broker.outbox import Outbox
from switchmon.daemon.config import Access, Setup
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.storage.store import Store
from switchmon.monitor.messages import Presence

log = logging.getLogger(__name__)
_STABLE_S = 15.0
_FAREWELL_S = 2.0


class Session:
    def __init__(self, setup: Setup, access: Access, store: Store, board: Board, metrics: Metrics) -> None:
        self._store, self._board, self._metrics = store, board, metrics
        self._link: Link | None = None
        self._outbox: Outbox | None = None
        self._retry_at, self._failures, self._short_lives = 0.0, 0, 0
        self._last_failure = ""
        self.needs_states = False  # the broker has lost its retained messages
        self.configure(setup, access)

    def configure(self, setup: Setup, access: Access) -> None:
        """Reconnects only if something about the connection has changed. New certificates serve the next one."""
        topics = setup.config.topics()
        # Two daemons on one host must not share an id, and one daemon must find its session again.
        place = hashlib.sha256(f"{socket.gethostname()}\0{setup.state_dir.resolve()}".encode()).hexdigest()[:12]
        self._client_id = access.mqtt.client_id or self._store.meta("client_id", f"switchmon-{place}")
        essentials = (access.mqtt, access.password, topics.filters(), setup.instance, setup.config.limits.payload_bytes)
        if self._link and essentials != self._essentials:
            self.close()
        self._essentials: object = essentials
        self._setup, self._access, self._topics, self._retry_at = setup, access, topics, 0.0

    @property
    def listening_s(self) -> float:
        return monotonic() - self._link.opened if self._link and self._link.subscribed else 0.0

    def receive(self, timeout: float, wake: int) -> list[Delivery]:
        """Send what is due, and wait for messages. Connects first if it is time to."""
        try:
            if self._link is None:
                if monotonic() < self._retry_at:
                    select.select([wake], [], [], max(min(timeout, self._retry_at - monotonic()), 0))
                    return []
                limit = self._setup.config.limits.payload_bytes
                self._link = Link(self._access, self._client_id, self._presence("offline"), limit)
            if self._outbox:
                self._outbox.pump()
            traffic = self._link.poll(0 if self._outbox and self._outbox.has_more else timeout, wake)
        except LinkDown as error:
            self.drop(str(error))
            return []
        if self._outbox:
            self._outbox.confirm(traffic.confirmations)
        elif self._link.session_present is not None:
            self._greet(self._link)
        if self._link.subscribed and not self._board.subscribed:
            self._confirm_subscription()
        return traffic.deliveries

    def acknowledge(self, deliveries: list[Delivery]) -> None:
        """Call only after the commit. The results go out in the same write."""
        if self._link and self._outbox:
            self._outbox.pump()
            self._link.acknowledge(deliveries)
            try:
                self._link.flush()
            except LinkDown as error:
                self.drop(str(error))

    def drop(self, why: str, pause_s: float = 0.0) -> None:
        """Give the connection up. The broker keeps all that was not acknowledged, and publishes the will."""
        mqtt = self._access.mqtt
        if self._link and self._board.connected:
            stable = monotonic() - self._link.opened > _STABLE_S
            self._failures = 0 if stable else self._failures
            self._short_lives = 0 if stable or pause_s else self._short_lives + 1
            if self._short_lives == 3:
                log.error("connections keep ending at once: is another client using the id %r?", self._client_id)
        if why != self._last_failure or self._board.connected:
            log.warning("no connection to the broker at %s:%d: %s; retrying", mqtt.host, mqtt.port, why)
        self._last_failure = why
        self._forget_link(clean=False)
        backoff = min(0.1 * 2 ** min(self._failures, 20), mqtt.reconnect_max_s)
        self._failures += 1
        self._retry_at = monotonic() + pause_s + backoff * random.uniform(0.5, 1.0)

    def close(self) -> None:
        """Send what can be sent in a moment, and say goodbye: a clean disconnect sends no will."""
        link, outbox = self._link, self._outbox
        if not link or not outbox:
            self._forget_link(clean=False)
            return
        deadline, farewell, confirmed = monotonic() + _FAREWELL_S, None, False
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as never:
                while monotonic() < deadline and not confirmed:
                    if farewell is None:
                        outbox.pump()
                        farewell = link.publish(*self._presence("offline"), retain=True) if outbox.is_idle else None
                    confirmations = link.poll(0.05, never.fileno()).confirmations
                    outbox.confirm(confirmations)
                    confirmed = farewell in dict(confirmations)
        except LinkDown:
            pass
        finally:
            self._forget_link(clean=confirmed)

    def _forget_link(self, clean: bool) -> None:
        if self._link:
            self._link.close(clean)
        self._link = self._outbox = None
        self._board.connected = self._board.subscribed = False

    def _presence(self, status: Literal["online", "offline"]) -> tuple[str, bytes]:
        instance = self._setup.instance
        return self._topics.outlet("status", instance), msgspec.json.encode(Presence(instance, status, __version__))

    def _earlier_filters(self) -> list[str]:
        return msgspec.json.decode(self._store.meta("filters", "[]"), type=list[str])

    def _greet(self, link: Link) -> None:
        self._board.connected, self._last_failure = True, ""
        self._metrics.connections.inc()
        filters, earlier = self._topics.filters(), self._earlier_filters()
        if earlier and not link.session_present:
            log.error("the broker had lost this daemon's session: throws sent while it was away are gone")
            self._metrics.sessions_lost.inc()
            self.needs_states = True
        link.subscribe(filters, sorted(set(earlier) - set(filters)))
        link.publish(*self._presence("online"), retain=True)
        self._outbox = Outbox(self._store, link, self._metrics)

    def _confirm_subscription(self) -> None:
        if self._earlier_filters() != self._topics.filters():
            with self._store.transaction():
                self._store.set_meta("filters", msgspec.json.encode(self._topics.filters()).decode())
                if not self._access.mqtt.client_id:
                    self._store.set_meta("client_id", self._client_id)  # so that it survives a new host name
        self._board.subscribed = True
        log.info("subscribed at %s:%d as %r", self._access.mqtt.host, self._access.mqtt.port, self._client_id)
