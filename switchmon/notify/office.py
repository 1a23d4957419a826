"""Messages from the broker in, and one durable transaction out, which queues what is to be sent. It has no network."""

import logging
from collections.abc import Sequence
from datetime import datetime

import msgspec
from msgspec.structs import replace

from switchmon.curves.throw import format_epoch
from switchmon.curves.times import parse_zone
from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.broker.topics import NOBODY, Source
from switchmon.daemon.decoding.payloads import centre_url_in
from switchmon.daemon.setup import Setup
from switchmon.errors import InputError
from switchmon.monitor.alarms.boxes import BoxKey
from switchmon.monitor.messages import Alert, Presence, State
from switchmon.notify.deciding.digest import digest, latest_due
from switchmon.notify.deciding.dispatcher import Dispatcher, Post
from switchmon.notify.deciding.routing import Routing
from switchmon.notify.deciding.wording import Wording
from switchmon.notify.message import Message
from switchmon.notify.sending.courier import Courier
from switchmon.notify.sending.recipients import Recipient
from switchmon.notify.spool import Spool
from switchmon.pages.links import link

log = logging.getLogger(__name__)
# After a start or a lost connection, the retained messages get this long to show how things stand.
_SETTLING_S = 5.0
_BROKER = BoxKey(prefix="", instance="the notifier's broker")


class Office:
    def __init__(self, spool: Spool, setup: Setup, recipients: Sequence[Recipient]) -> None:
        self.spool, self.book = spool, spool.book()
        self.couriers: dict[str, Courier] = {}
        self.are_alerts_withheld = False  # a state has shown an alarm whose alert never came
        self._hearing_since: float | None = None
        self._deaf_since: str | None = None
        self._centre_url: str | None = None
        self.configure(setup, recipients)

    def configure(self, setup: Setup, recipients: Sequence[Recipient]) -> None:
        """Raises InputError, and then nothing has changed. The caller starts and stops the couriers."""
        routing, self._assets = routing_of(setup, recipients), setup.assets()
        wording = Wording(parse_zone(setup.config.http.timezone), self._link, self._name)
        self._setup, self._topics = setup, setup.config.topics()
        self._dispatcher = Dispatcher(self.book, routing, wording)
        with self.spool.transaction():
            self.spool.take_over_owed(self._message_of)
            self.spool.hand_over(self.book, {each.address.key: each.line_key for each in recipients})
            self.spool.save(self.book)
        known, self.couriers = self.couriers, {}
        for recipient in recipients:
            courier = self.couriers[recipient.address.key] = known.get(recipient.address.key) or Courier(
                recipient, self.spool
            )
            courier.recipient = recipient

    def work(self, deliveries: Sequence[Delivery], now: float, why_deaf: str | None = None) -> None:
        """On return the deliveries may be acknowledged. After an error of the spool, nothing has changed."""
        try:
            with self.spool.transaction():
                for delivery in deliveries:
                    if source := self._topics.source_of(delivery.topic):
                        self._take(source, delivery, now)
                self._review_outages(why_deaf, now)
                posts = self._dispatcher.dispatch(now) + self._digest_if_due(why_deaf, now)
                for post in posts:
                    self.spool.enqueue(*post)
                self.spool.save(self.book)
        except Exception:
            self.book = self._dispatcher.book = self.spool.book()
            raise
        for key in {post.recipient for post in posts}:
            self.couriers[key].wake()

    def _take(self, source: Source, delivery: Delivery, now: float) -> None:
        book, prefix = self.book, source.prefix
        if source.name == NOBODY and not delivery.payload:
            return  # from `check --live`
        if source.outlet == "centre":
            self._centre_url = centre_url_in(delivery.payload)
        elif source.outlet == "uplink":
            book.take_uplink(source.name, delivery.payload != b"0", now)
        elif not delivery.payload and source.outlet == "state":
            book.forget_switch(prefix, source.name, now)
        elif not delivery.payload and source.outlet == "status":
            book.forget_box(BoxKey(prefix, source.name), now)
        match _decoded(delivery.payload):
            case Alert() as alert if alert.switch:
                self.are_alerts_withheld = False
                book.take_alert(prefix, alert, now)
            case State() as state if state.switch:
                state.asset = self._assets.of(state.instance or prefix, state.switch) or state.asset
                is_missed = book.take_state(prefix, state, now)
                self.are_alerts_withheld |= is_missed and not delivery.retained
            case Presence() as presence:
                book.take_presence(prefix, presence, now)

    def _review_outages(self, why_deaf: str | None, now: float) -> None:
        """Only time spent listening says anything about a box."""
        patience_s = self._setup.config.notify.offline_after_s
        self._deaf_since = why_deaf and (self._deaf_since or format_epoch(now))
        self._hearing_since = None if why_deaf else self._hearing_since or now
        self.book.review_outage(_BROKER, self._deaf_since, str(why_deaf), max(patience_s, 2 * _SETTLING_S), now)
        if self._hearing_since is not None and now - self._hearing_since >= min(_SETTLING_S, patience_s):
            for box in list(self.book.boxes.by_key.values()):
                self.book.review_outage(box.key, None if box.is_online else box.since, box.why_offline, patience_s, now)

    def _digest_if_due(self, why_deaf: str | None, now: float) -> list[Post]:
        settings, wording = self._setup.config.notify, self._dispatcher.wording
        is_settled = self._hearing_since is not None and now - self._hearing_since >= _SETTLING_S
        is_long_deaf = any(case.box == _BROKER for case in self.book.cases.values()) if why_deaf else False
        if settings.digest == "never" or not (is_settled or is_long_deaf):
            return []
        due, last = latest_due(settings, wording.zone, now), self.spool.meta("digest")
        if last == str(due):
            return []
        self.spool.set_meta("digest", str(due))
        if not last or float(last) > due:  # it is the first start, or the schedule has changed
            return []
        message = digest(self.book, settings, wording, self._troubles(why_deaf), now)
        people = (key for key, courier in self.couriers.items() if courier.recipient.address.style == "person")
        # One that is dead would come back to a pile of them.
        return [Post(key, message) for key in people if not (self.couriers[key].failure and self.spool.next_for(key))]

    def _troubles(self, why_deaf: str | None) -> list[str]:
        troubles, lengths = [f"the notifier hears nothing: {why_deaf}"] if why_deaf else [], self.spool.lengths()
        for key, courier in self.couriers.items():
            if courier.failure and lengths.get(key):
                troubles.append(
                    f"{courier.recipient.address.name} is owed {lengths[key]} messages: {courier.failure.why}"
                )
        for aside in self.spool.aside(after=int(self.spool.meta("aside", "0"))):
            name = (
                self.couriers[aside.recipient].recipient.address.name
                if aside.recipient in self.couriers
                else "a receiver"
            )
            troubles.append(f"{name} refused “{aside.title}”: {aside.why}")
            self.spool.set_meta("aside", str(aside.n))
        return troubles

    def _message_of(self, alert: Alert) -> Message:
        message = self._dispatcher.wording.of_one(BoxKey("", alert.instance or self._setup.instance), alert, "news")
        return replace(message, incident=alert.alarm, alert=alert)

    def _name(self, key: BoxKey, switch: str) -> str:
        standing = self.book.standings.get(key, {}).get(switch)
        asset = self._assets.of(key.instance, switch) or (standing.asset if standing else None)
        facts = ", ".join(filter(None, (asset.name, asset.line, asset.position))) if asset else ""
        return f"{switch} ({facts})" if facts else switch

    def _link(self, key: BoxKey, switch: str | None, curve_id: str | None) -> str:
        if self._centre_url:
            page = link("switch", name=switch, box=key.instance, id=curve_id) if switch else "worklist"
            return self._centre_url + page
        box = self.book.boxes.by_key.get(key)
        own = self._setup.url if key == BoxKey("", self._setup.instance) else None
        url = (box.presence.url if box and box.presence else None) or own
        return url + (link("switch", name=switch, id=curve_id) if switch else "worklist") if url else ""


def routing_of(setup: Setup, recipients: Sequence[Recipient]) -> Routing:
    try:
        return Routing(setup.config.notify, [each.address for each in recipients], setup.config.http.timezone)
    except InputError as error:
        raise InputError(f"{setup.path}: {error}") from None


def _decoded(payload: bytes) -> Alert | State | Presence | None:
    """None for what no daemon has written."""
    try:
        message: Alert | State | Presence = msgspec.json.decode(payload, type=Alert | State | Presence)
        if not isinstance(message, Presence):
            datetime.fromisoformat(message.time)
    except (msgspec.DecodeError, UnicodeError, ValueError, RecursionError):
        return None
    return message
