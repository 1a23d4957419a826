"""Listen for alerts. Each is acknowledged to the broker only once it is in the spool."""

import logging
import sqlite3
import threading
from contextlib import suppress
from datetime import datetime
from time import monotonic, sleep

import msgspec

from switchmon.curves.times import parse_zone
from switchmon.daemon.access import Access, secret_path
from switchmon.daemon.broker.link import Link, LinkDown
from switchmon.daemon.broker.packets import FIRST_FAILURE, Delivery
from switchmon.daemon.setup import Setup
from switchmon.daemon.signals import Signals
from switchmon.daemon.storage.database import lock_folder
from switchmon.errors import InputError
from switchmon.monitor.alarms.maintenance import matches
from switchmon.monitor.messages import Alert, Presence, State
from switchmon.notify.courier import Courier, notice_of
from switchmon.notify.receivers import Notice, Receiver, read_receivers
from switchmon.notify.spool import Spool

log = logging.getLogger(__name__)
_PAYLOAD_BYTES = 100_000
_POLL_S = 0.5
_STOPPING_S = 10.0  # for a notice that is on its way, which would else be sent again


def receivers_of(setup: Setup) -> list[Receiver]:
    settings = setup.config.notify
    path = secret_path("notify.urls", settings.urls_file, settings.urls_credential, setup.locate)
    if path is None:
        raise InputError(f"{setup.path}: notify needs `urls_file` or `urls_credential`, which holds the receivers")
    return read_receivers(path)


def serve(setup: Setup) -> None:
    """Run until SIGTERM."""
    signals, receivers, access = Signals(), receivers_of(setup), setup.access_for_notify()
    folder, stop = setup.state_dir / "notify", threading.Event()
    with lock_folder(folder):
        try:
            listener = _Listener(setup, Spool(folder, [receiver.key for receiver in receivers]))
        except sqlite3.Error as error:
            raise OSError(f"cannot use the spool in {folder}: {error}") from None
        couriers = [Courier(receiver, listener.spool, listener.notice, stop) for receiver in receivers]
        for courier in couriers:
            courier.start()
        try:
            listener.run(access, signals)
        finally:
            stop.set()
            deadline = monotonic() + _STOPPING_S
            for courier in couriers:
                courier.join(max(deadline - monotonic(), 0))


class _Listener:
    def __init__(self, setup: Setup, spool: Spool) -> None:
        self.spool, self._config = spool, setup.config
        self._zone = parse_zone(setup.config.http.timezone)
        self._pages: dict[str | None, str | None] = {setup.instance: setup.url}  # by instance

    def notice(self, alert: Alert) -> Notice:
        return notice_of(alert, self._zone, self._pages.get(alert.instance))

    def run(self, access: Access, signals: Signals) -> None:
        told = ""
        while not signals.stop:
            try:
                link = Link(access, self.spool.client_id, _PAYLOAD_BYTES, is_durable=True)
                try:
                    self._listen(link, signals)
                finally:
                    link.close(clean=signals.stop)
            except (LinkDown, sqlite3.Error) as error:
                if str(error) != told:
                    log.warning("alerts wait at the broker until this is over: %s", told := str(error))
                resume = monotonic() + access.mqtt.reconnect_max_s
                while not signals.stop and monotonic() < resume:
                    sleep(_POLL_S / 5)

    def _listen(self, link: Link, signals: Signals) -> None:
        subscription = None
        while not signals.stop:
            traffic = link.poll(_POLL_S, signals.wake)
            signals.drain()
            if link.session_present is not None and subscription is None:
                subscription = link.subscribe(self._config.topics().of_all_boxes("status", "alerts", "state"))
            for grant in traffic.subacks:
                if min(grant.codes, default=FIRST_FAILURE) >= FIRST_FAILURE:
                    raise LinkDown("the broker refuses the subscription; let this login read the alerts")
                log.info("listening for alerts")
            alerts = [alert for delivery in traffic.deliveries for alert in self._alerts_in(delivery)]
            if wanted := list(filter(self._is_wanted, alerts)):
                self.spool.add(wanted)
            link.acknowledge(traffic.deliveries)

    def _alerts_in(self, delivery: Delivery) -> list[Alert]:
        """A retained state shows the alarms whose alerts came before the first start, or were lost by the broker."""
        with suppress(msgspec.DecodeError, UnicodeError):
            match msgspec.json.decode(delivery.payload, type=Alert | State | Presence):
                case Alert() as alert:
                    return [alert]
                case State() as state if delivery.retained:
                    return state.standing_alerts()
                case Presence(instance=instance, url=url):
                    self._pages[instance] = url
        return []

    def _is_wanted(self, alert: Alert) -> bool:
        settings = self._config.notify
        try:
            datetime.fromisoformat(alert.time).astimezone(self._zone)
        except (ValueError, OverflowError):
            return False  # no daemon wrote this
        is_grave_enough = alert.severity == "critical" or settings.severity == "warning"
        return (
            is_grave_enough
            and (alert.event != "cleared" or settings.cleared)
            and matches(alert.switch, settings.switches)
        )
