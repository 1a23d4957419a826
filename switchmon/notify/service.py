"""The notifier's life: start, one loop, reload and stop. Alerts are acknowledged to the broker once they are stored."""

import logging
import sqlite3
from contextlib import ExitStack
from time import monotonic, time

from switchmon.daemon.access import secret_path
from switchmon.daemon.broker.listener import Listener
from switchmon.daemon.notify_settings import Notify
from switchmon.daemon.setup import Setup
from switchmon.daemon.signals import Signals
from switchmon.daemon.storage.database import lock_folder
from switchmon.daemon.systemd import Notifier
from switchmon.daemon.web.http import HttpServer
from switchmon.errors import InputError
from switchmon.notify.health import Health
from switchmon.notify.office import Office
from switchmon.notify.sending.recipients import Recipient, read_recipients
from switchmon.notify.spool import Spool

log = logging.getLogger(__name__)
_PAYLOAD_BYTES = 200_000
_POLL_S = 0.25
# A send is stuck once it has taken this many time-outs. Each step of a mail has one of its own.
_STUCK_TIMEOUTS = 10
_WITHHELD = "states arrive, but not their alerts, so the broker's ACL denies them; let this login read the alerts"


def recipients_of(setup: Setup) -> list[Recipient]:
    settings = setup.config.notify
    path = secret_path("notify.urls", settings.urls_file, settings.urls_credential, setup.locate)
    if path is None:
        raise InputError(f"{setup.path}: notify needs `urls_file` or `urls_credential`, which holds the receivers")
    return read_recipients(path, settings.timeout_s)


def serve(setup: Setup) -> None:
    """Run until SIGTERM."""
    signals = Signals()
    try:
        with ExitStack() as cleanup:
            Service(setup, cleanup).run(signals)
    except sqlite3.Error as error:
        raise OSError(f"cannot use the spool in {setup.state_dir / 'notify'}: {error}") from None


class Service:
    def __init__(self, setup: Setup, cleanup: ExitStack) -> None:
        recipients, access = recipients_of(setup), setup.access_for_notify()
        cleanup.enter_context(lock_folder(setup.state_dir / "notify"))
        spool = Spool(setup.state_dir / "notify")
        self._setup, self._systemd, self._office = setup, Notifier(), Office(spool, setup, recipients)
        self._listener = Listener(access, spool.meta("client_id"), _filters(setup), _PAYLOAD_BYTES)
        self._health = Health(self._office, self._why_not_ready)
        self._status: str | None = ""
        try:
            cleanup.callback(HttpServer(setup.config.http.host, setup.config.notify.port, self._health).close)
        except InputError as error:
            if setup.config.notify.port != Notify().port:
                raise InputError(f"notify.port: {error}") from None
            log.warning("no metrics are served, since another program has notify.port")

    def run(self, signals: Signals) -> None:
        self._systemd.send("READY=1")
        self._systemd.wait_out_trial(signals)
        if signals.stop:
            return
        for courier in self._office.couriers.values():
            courier.start()
        while not signals.stop:
            if signals.reload:
                signals.reload = False
                self._reload()
            self._round(signals)
        self._systemd.send("STOPPING=1")
        self._listener.close()
        couriers, deadline = self._office.couriers.values(), monotonic() + self._setup.config.notify.timeout_s
        for courier in couriers:
            courier.stop()
        for courier in couriers:
            courier.join(deadline - monotonic())

    def _round(self, signals: Signals) -> None:
        deliveries = self._listener.poll(_POLL_S, signals.wake)
        signals.drain()
        try:
            self._office.work(deliveries, time(), self._listener.why_deaf)
            self._listener.acknowledge(deliveries)
        except sqlite3.Error as error:
            self._listener.give_up(f"the spool cannot be written ({error})")
        self._show_status()
        if not self._is_a_send_stuck():
            self._health.progress = monotonic()
            self._systemd.progress()

    def _is_a_send_stuck(self) -> bool:
        limit_s = _STUCK_TIMEOUTS * max(self._setup.config.notify.timeout_s, Notify().timeout_s)
        starts = [courier.busy_since for courier in self._office.couriers.values()]
        return any(start and monotonic() - start > limit_s for start in starts)

    def _why_not_ready(self) -> str | None:
        return self._listener.why_deaf or (_WITHHELD if self._office.are_alerts_withheld else None)

    def _show_status(self) -> None:
        status = self._why_not_ready()
        if status == self._status:
            return
        self._status = status
        self._systemd.send(f"STATUS={f'hears nothing: {status}' if status else 'listening for alerts'}")
        if status is None:
            log.info("listening for alerts")
        elif not self._listener.is_starting:
            log.warning("the notifier hears nothing: %s", status)

    def _reload(self) -> None:
        self._systemd.reloading()
        before = dict(self._office.couriers)
        try:
            setup = Setup.read(self._setup.path, needs_models=False)
            setup.refuse_changes(self._setup, "state_dir", "http.host", "notify.port")
            access = setup.access_for_notify()
            self._office.configure(setup, recipients_of(setup))
        except Exception as error:  # whatever is wrong with the new files, the old ones go on serving
            self._health.config_ok = False
            log.error("reload failed, so the old configuration goes on serving: %s", error)
            self._systemd.reloaded(failure=error)
        else:
            self._setup, self._health.config_ok = setup, True
            self._listener.configure(access, _filters(setup))
            for key in before.keys() - self._office.couriers.keys():
                before[key].stop()
            for key in self._office.couriers.keys() - before.keys():
                self._office.couriers[key].start()
            log.info("reloaded, with %d receivers", len(self._office.couriers))
            self._systemd.reloaded(failure=None)


def _filters(setup: Setup) -> list[str]:
    """A broker sends each filter's retained messages in turn, and the boxes must be known before their states."""
    return setup.config.topics().of_all_boxes("centre", "status", "uplink", "alerts", "state")
