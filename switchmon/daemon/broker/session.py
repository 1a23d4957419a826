"""Keep a connection to the broker: connecting, presence, and naming what goes wrong."""

import hashlib
import logging
import select
import socket
from time import monotonic
from typing import Literal

import msgspec

from switchmon.daemon.access import Access
from switchmon.daemon.board import Board
from switchmon.daemon.broker.backoff import STABLE_S, Backoff
from switchmon.daemon.broker.inbox import Inbox
from switchmon.daemon.broker.link import Link, LinkDown, Traffic, Will
from switchmon.daemon.broker.negotiation import Negotiation
from switchmon.daemon.broker.outbox import Outbox
from switchmon.daemon.broker.packets import Delivery, Terms
from switchmon.daemon.broker.presence import REFRESH_S, presence_of
from switchmon.daemon.broker.subscriptions import Subscriptions
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.setup import Setup
from switchmon.daemon.storage.store import Store

log = logging.getLogger(__name__)
_CATCH_UP_S = 0.05  # new throws wait no longer than this for old results
_FAREWELL_S = 2.0
_FAREWELL_POLL_S = 0.05
_TOLD_BACKLOG = 100  # fewer messages are through before anybody looks


class Session:
    def __init__(self, setup: Setup, access: Access, store: Store, board: Board, metrics: Metrics) -> None:
        self._store, self._board, self._metrics = store, board, metrics
        self._link: Link | None = None
        self._subscriptions: Subscriptions | None = None  # None until the broker has accepted the link
        self._backoff = Backoff()
        self._last_failure = ""
        self._last_terms = Terms()
        self._filters: list[str] | None = None  # those that the broker has confirmed, until they are stored
        self._has_told_of_backlog = False
        self.inbox = Inbox()
        self.needs_states = False  # the broker has lost its retained messages
        self.configure(setup, access)

    def configure(self, setup: Setup, access: Access) -> None:
        """Reconnects only if something about the connection has changed. New certificates serve the next one."""
        topics = setup.config.topics()
        # Two daemons on one host must not share an id, and one daemon must find its session again.
        place = hashlib.sha256(f"{socket.gethostname()}\0{setup.state_dir.resolve()}".encode()).hexdigest()[:12]
        self._client_id = access.mqtt.client_id or self._store.meta("client_id", f"switchmon-{place}")
        of_will = (setup.instance, setup.url)
        essentials = (access.mqtt, access.password, topics.filters(), of_will, setup.config.limits.payload_bytes)
        if self._link and essentials != self._essentials:
            self.close()
        if self._link is None:
            self._negotiation, self._outbox = Negotiation(), Outbox(self._store, self._metrics)
        self._essentials: object = essentials
        self._setup, self._access, self._topics = setup, access, topics
        self._backoff.hurry()
        self._presence_due = 0.0  # the models may have changed

    @property
    def listening_s(self) -> float:
        return monotonic() - self._link.opened if self._link and self._board.subscribed else 0.0

    def exchange(self, timeout: float, wake: int) -> None:
        """Send what is due, and wait for messages, which go to the inbox. Connects first if it is time to."""
        try:
            if self._link is None:
                if wait_s := self._backoff.wait_s:
                    select.select([wake], [], [], min(timeout, wait_s))
                    return
                self._link = self._connect()
            self._refresh_presence(self._link)
            self._send_wishes(self._link)
            self._outbox.pump()
            self._take(self._link, self._link.poll(0 if self._outbox.has_more else timeout, wake))
        except LinkDown as error:
            self._lost(error)

    def catch_up(self, wake: int) -> None:
        """Send for a moment, if results wait behind the broker's window. What arrives meanwhile can share a commit."""
        deadline = monotonic() + _CATCH_UP_S
        while self._link and self._outbox.is_behind and not self.inbox.has_enough and monotonic() < deadline:
            self.exchange(max(deadline - monotonic(), 0), wake)

    def acknowledge(self, deliveries: list[Delivery]) -> None:
        """Call only after the commit. The results go out in the same write."""
        self.inbox.remove(len(deliveries))
        if self._link:
            self._link.acknowledge(deliveries)
            self._outbox.pump()
            self._link.flush()

    def begin_read_back(self) -> bool:
        """The retained states are worth reading only when the broker has had all that was waiting for it."""
        is_calm = self._outbox.is_idle and not self.inbox
        return bool(self._subscriptions and is_calm and self._subscriptions.begin_read_back())

    def end_read_back(self) -> bool:
        return bool(self._subscriptions and not self.inbox and self._subscriptions.end_read_back())

    def remember(self) -> None:
        """Store what the next start must know about this session."""
        if self._filters is None:
            return
        if self._filters != self._earlier_filters():
            with self._store.transaction():
                self._store.set_meta("filters", msgspec.json.encode(self._filters).decode())
                if not self._access.mqtt.client_id:
                    self._store.set_meta("client_id", self._client_id)  # so that it survives a new host name
        self._filters = None

    def drop(self) -> None:
        """Give the connection up. The broker keeps all that was not acknowledged, and publishes the will."""
        self._forget_link(clean=False)
        self._outbox = Outbox(self._store, self._metrics)

    def close(self) -> None:
        """Send what can be sent in a moment, and say goodbye: a clean disconnect sends no will."""
        link, outbox = self._link, self._outbox
        deadline, farewell, is_confirmed = monotonic() + _FAREWELL_S, None, False
        try:
            while link and self._subscriptions and monotonic() < deadline and not is_confirmed:
                if farewell is None:
                    outbox.pump()
                    if outbox.is_idle and link.room > 0:
                        farewell = link.publish(*self._presence("offline"), retain=True)
                confirmations = link.poll(_FAREWELL_POLL_S).confirmations
                outbox.confirm(confirmations)
                is_confirmed = any(each.mid == farewell for each in confirmations)
        except LinkDown:
            pass
        finally:
            outbox.detach(by_broker=False)
            self._forget_link(clean=is_confirmed)

    def _connect(self) -> Link:
        will = Will(*self._presence("offline"), retain=self._negotiation.retains, qos=self._negotiation.qos)
        return Link(self._access, self._client_id, self._setup.config.limits.payload_bytes, will)

    def _take(self, link: Link, traffic: Traffic) -> None:
        if link.session_present is None:
            return
        if self._subscriptions is None:
            self._note_session(link)
            if self._negotiation.is_probing:
                self._negotiation.probe_passed()
                self._forget_link(clean=True)
                return
            self._subscriptions = self._greet(link)
        subscriptions = self._subscriptions
        self.inbox.add(traffic.deliveries)
        self._outbox.confirm(traffic.confirmations)
        subscriptions.answer(traffic.subacks)
        if any(delivery.retained for delivery in traffic.deliveries):
            subscriptions.prolong_read_back()
        if subscriptions.are_overdue or self._outbox.is_overdue:
            raise LinkDown("the broker does not answer")
        self._board.refused_filters = sorted(subscriptions.refused)
        if subscriptions.hear_something and not self._board.subscribed:
            self._board.subscribed, self._filters = True, subscriptions.wanted
            log.info("subscribed at %s:%d as %r", self._access.mqtt.host, self._access.mqtt.port, self._client_id)

    def _note_session(self, link: Link) -> None:
        if self._earlier_filters() and not link.session_present:
            log.error("the broker had lost this daemon's session: throws sent while it was away are gone")
            self._metrics.sessions_lost.inc()
            self.needs_states = True

    def _greet(self, link: Link) -> Subscriptions:
        mqtt = self._access.mqtt
        link.terms = self._negotiation.accepted(link.terms, link.is_mqtt5)
        self._board.connected, self._last_failure = True, ""
        self._metrics.connections.inc()
        if link.terms != self._last_terms:
            _name_shortcomings(link.terms, mqtt.session_expiry_s)
        self._last_terms = link.terms
        subscriptions = Subscriptions(link, self._topics, self._earlier_filters(), self._negotiation.is_wary)
        self._say_online(link)
        self._outbox.attach(link)
        return subscriptions

    def _lost(self, error: LinkDown) -> None:
        mqtt, link, subscriptions = self._access.mqtt, self._link, self._subscriptions
        if str(error) != self._last_failure or self._board.connected:
            log.warning("no connection to the broker at %s:%d: %s; retrying", mqtt.host, mqtt.port, error)
        self._last_failure = str(error)
        if link and subscriptions:
            self._learn_from_hang_up(link, subscriptions)
        elif link and error.code is not None:
            self._negotiation.refused(error.code)
        elif link and not link.is_mqtt5:
            self._negotiation.hung_up_unanswered()
        self._forget_link(clean=False)
        self._backoff.fail(mqtt.reconnect_max_s)

    def _learn_from_hang_up(self, link: Link, subscriptions: Subscriptions) -> None:
        lasted_s = monotonic() - link.opened
        if lasted_s > STABLE_S:
            self._negotiation.stayed_up()
        is_at_extras = subscriptions.await_extras and self._outbox.is_idle
        if self._outbox.detach(by_broker=True):
            self._backoff.hurry()  # the sooner the message at fault is found, the sooner alerts go out
        elif is_at_extras:
            self._negotiation.hung_up_at_extras()
        elif self._backoff.note_life(lasted_s):
            log.error(
                "connections keep ending at once: is another client using the id %r? "
                "If this state is a copy of another box's, restore it with --new-identity",
                self._client_id,
            )

    def _forget_link(self, clean: bool) -> None:
        if self._link:
            self._link.close(clean)
        self._link = self._subscriptions = None
        self.inbox = Inbox()  # its message ids mean nothing to the next connection
        self._board.connected = self._board.subscribed = False

    def _refresh_presence(self, link: Link) -> None:
        """Also once a backlog that it has told of is through."""
        is_due = monotonic() >= self._presence_due or (self._has_told_of_backlog and self._outbox.is_idle)
        if is_due and self._subscriptions and link.room > 0:
            self._say_online(link)

    def _send_wishes(self, link: Link) -> None:
        while self._board.wishes and self._subscriptions and link.room > 0:
            link.publish(*self._board.wishes.popleft())

    def _say_online(self, link: Link) -> None:
        link.publish(*self._presence("online"), retain=True)
        self._presence_due, self._has_told_of_backlog = monotonic() + REFRESH_S, self._store.backlog() >= _TOLD_BACKLOG

    def _presence(self, status: Literal["online", "offline"]) -> tuple[str, bytes]:
        presence = presence_of(self._board, self._store, self._client_id, status)
        return self._topics.outlet("status", presence.instance), msgspec.json.encode(presence)

    def _earlier_filters(self) -> list[str]:
        return msgspec.json.decode(self._store.meta("filters", "[]"), type=list[str])


def _name_shortcomings(terms: Terms, wished_expiry_s: int) -> None:
    if not terms.retains:
        log.warning("the broker retains no messages, so a client that connects later is sent no state")
    if not terms.qos:
        log.warning("the broker has QoS 0 only, so a crash or a cut link can lose messages")
    if terms.session_expiry_s is not None and terms.session_expiry_s < wished_expiry_s:
        log.warning(
            "the broker has shortened the session expiry to %d s, so an absence of longer than that loses throws",
            terms.session_expiry_s,
        )
