"""The centre's life: start, one loop, reload and stop. A message is acknowledged to the broker once it is stored."""

import hashlib
import logging
import socket
import sqlite3
from collections import deque
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic, time

import msgspec

from switchmon.centre.actions import Actions
from switchmon.centre.database import RETENTION, open_centre, start_anew, transaction
from switchmon.centre.intake import DRAWING_BYTES, Intake
from switchmon.centre.metrics import CentreMetrics
from switchmon.centre.network import Network, SwitchKey
from switchmon.centre.records import CentreRecords
from switchmon.daemon.broker.listener import Listener
from switchmon.daemon.broker.topics import Heard
from switchmon.daemon.orders import Order
from switchmon.daemon.setup import Setup
from switchmon.daemon.signals import Signals
from switchmon.daemon.storage.database import STORAGE_ERRORS, CorruptState, checkpoint, is_corruption, lock_folder
from switchmon.daemon.storage.retention import prune, shrink, used_bytes
from switchmon.daemon.systemd import Notifier, start_logging
from switchmon.daemon.web.http import HttpServer
from switchmon.daemon.web.routes import Routes
from switchmon.errors import InputError
from switchmon.monitor.alarms.boxes import BoxKey
from switchmon.monitor.messages import CentreAddress
from switchmon.monitor.verdict.drawing import CurveRequest

log = logging.getLogger(__name__)
_POLL_S = 0.1
_CHORES_S = 5.0
# Making a snapshot takes at most this share of the time.
_SNAPSHOT_SHARE = 0.1
_ASK_AGAIN_S = 30.0  # for a curve
_OUTLETS: tuple[Heard, ...] = ("status", "uplink", "state", "evidence", "alerts", "verdicts", "drawings", "rejected")


def serve(path: Path) -> None:
    """Run until SIGTERM."""
    signals = Signals()
    start_logging()
    try:
        with ExitStack() as cleanup:
            Service(Setup.read(path, needs_models=False), cleanup).run(signals)
    except sqlite3.Error as error:
        raise OSError(f"cannot use the database in state_dir: {error}") from None


class Service:
    def __init__(self, setup: Setup, cleanup: ExitStack) -> None:
        access, self._assets = setup.access(), setup.assets()
        cleanup.enter_context(lock_folder(setup.centre_dir))
        self._setup, self._topics, self._systemd = setup, setup.config.topics(), Notifier()
        try:
            self._open()
        except STORAGE_ERRORS as error:
            if not is_corruption(error):
                raise
            self._recover(error)
        cleanup.callback(lambda: self._database.close())
        self._listener = Listener(access, _client_id(setup), self._topics.of_all_boxes(*_OUTLETS), DRAWING_BYTES)
        self._records = CentreRecords(setup, self._network.snapshot(), CentreMetrics())
        http = HttpServer(setup.config.http.host, setup.config.http.port, Routes(self._records))
        cleanup.callback(http.close)
        self._greeted = 0  # the connection on which the centre has given its address
        self._unchecked: deque[BoxKey] | None = None  # boxes whose retained states may not all have come
        self._asked: dict[tuple[SwitchKey, str | None], float] = {}
        self._snapshot_due = self._chores_due = 0.0
        self._storage_error: str | None = None
        log.info("the centre's pages are at %s", http.url)

    def _open(self) -> None:
        self._database = open_centre(self._setup.centre_dir)
        self._resume()

    def _resume(self) -> None:
        """Forget whatever is not on disk."""
        self._network = Network(self._database, self._setup.config.centre, self._assets)
        self._actions = Actions(self._database, self._network)
        self._intake = Intake(self._database, self._network, self._actions)

    def _recover(self, error: Exception) -> None:
        with suppress(AttributeError):
            self._database.close()
        kept = start_anew(self._setup.centre_dir)
        log.error(
            "the database is corrupt (%s); it is kept in %s, and the present is read from the broker", error, kept
        )
        self._open()

    def run(self, signals: Signals) -> None:
        self._systemd.send("READY=1")
        self._systemd.wait_out_trial(signals)
        while not signals.stop:
            if signals.reload:
                signals.reload = False
                self._reload()
            try:
                self._round(signals)
            except STORAGE_ERRORS as error:
                self._storage_failed(error)
            self._show()
            self._records.progress = monotonic()
            self._systemd.progress()
        self._systemd.send("STOPPING=1")
        self._listener.close()
        with suppress(sqlite3.Error):
            checkpoint(self._database)

    def _round(self, signals: Signals) -> None:
        if self._records.damage:
            raise CorruptState(self._records.damage)
        if monotonic() >= self._chores_due:
            self._tidy()
        deliveries = self._listener.poll(_POLL_S, signals.wake)
        signals.drain()
        with transaction(self._database):
            for delivery in deliveries:
                if source := self._topics.source_of(delivery.topic):
                    self._intake.take(source, delivery, time())
        self._listener.acknowledge(deliveries)
        self._records.metrics.messages.inc(len(deliveries))
        self._storage_error = None if deliveries else self._storage_error
        while self._records.orders:
            self._take_order(self._records.orders.popleft())
        self._send(is_quiet=not deliveries)

    def _take_order(self, order: Order) -> None:
        if monotonic() > order.expires:
            return
        try:
            with transaction(self._database):
                numbers = [
                    self._actions.add(self._records.key_of(place), each, time()) for place, each in order.commands
                ]
        except InputError as error:
            order.refusal, self._actions.pending = str(error), Actions(self._database, self._network).pending
        except STORAGE_ERRORS:
            order.refusal = "the state cannot be written"
            raise
        else:
            order.actions = numbers

    def _send(self, is_quiet: bool) -> None:
        listener, topics = self._listener, self._topics
        if listener.room and self._greeted != listener.connections:
            self._greeted, self._unchecked = listener.connections, None
            listener.publish(topics.centre, msgspec.json.encode(CentreAddress(self._setup.url)), retain=True)
            self._actions.send_all_again()
        with transaction(self._database):
            for key, command in self._actions.due(time(), most=listener.room):
                listener.publish(topics.inlet("commands", key.switch, key.prefix), msgspec.json.encode(command))
        while self._records.wishes and listener.room:
            self._ask_for(*self._records.wishes.popleft())
        if is_quiet and listener.why_deaf is None:
            self._look_for_missing_states()

    def _ask_for(self, key: SwitchKey, curve_id: str | None) -> None:
        self._asked = {wish: asked for wish, asked in self._asked.items() if monotonic() - asked < _ASK_AGAIN_S}
        if (key, curve_id) not in self._asked:
            self._asked[key, curve_id] = monotonic()
            request = msgspec.json.encode(CurveRequest(curve_id))
            self._listener.publish(self._topics.inlet("requests", key.switch, key.prefix), request)

    def _look_for_missing_states(self) -> None:
        """A broker with a short queue drops retained messages in silence. So ask again, for one box at a time."""
        if self._unchecked is None:
            self._unchecked = deque(self._network.boxes.by_key)
        while self._unchecked:
            key = self._unchecked.popleft()
            box = self._network.boxes.by_key.get(key)
            expected = (box.presence.switches if box and box.presence else None) or 1
            if box and key.prefix and len(self._network.standings[key]) < expected:
                for outlet in ("state", "evidence"):
                    self._listener.fetch_retained(f"{key.prefix}/{self._topics.outlet(outlet, '+')}")
                return

    def _tidy(self) -> None:
        self._chores_due, storage = monotonic() + _CHORES_S, self._setup.config.storage
        with transaction(self._database):
            removed = prune(self._database, storage, time(), by_age=True, rules=RETENTION)
        shrink(self._database, storage)
        for what, count in removed.items():
            self._records.metrics.pruned.labels(what).inc(count)
            self._chores_due = 0.0  # there may be more
        self._records.metrics.storage.set(used_bytes(self._database))

    def _show(self) -> None:
        records, listener = self._records, self._listener
        if self._network.has_changed and monotonic() >= self._snapshot_due:
            started = monotonic()
            records.snapshot = self._network.snapshot()
            self._snapshot_due = monotonic() + (monotonic() - started) / _SNAPSHOT_SHARE
        records.metrics.pending.set(len(self._actions.pending))
        not_ready = self._storage_error or (None if listener.is_subscribed else listener.why_deaf)
        deaf = not_ready or (None if listener.is_starting else listener.why_deaf)
        troubles = [f"The centre hears nothing, so what it shows may be out of date: {deaf}."] if deaf else []
        troubles += [f"The centre is full. {self._intake.full}."] if self._intake.full else []
        if not_ready != records.not_ready:
            self._systemd.send(f"STATUS={not_ready or 'listening'}")
            log.log(
                logging.WARNING if not_ready and not listener.is_starting else logging.INFO, not_ready or "listening"
            )
        records.not_ready, records.own_troubles = not_ready, troubles

    def _storage_failed(self, error: Exception) -> None:
        """Nothing uncommitted was acknowledged, so it stays with the broker."""
        self._records.metrics.storage_errors.inc()
        self._storage_error = f"the state cannot be written ({error})"
        self._listener.give_up(self._storage_error)
        if is_corruption(error):
            self._recover(error)
            self._records.damage, self._records.recoveries = None, self._records.recoveries + 1
        else:
            self._resume()

    def _reload(self) -> None:
        self._systemd.reloading()
        try:
            setup = Setup.read(self._setup.path, needs_models=False)
            setup.refuse_changes(self._setup, "state_dir", "http.host", "http.port", "mqtt.client_id")
            access, assets = setup.access(), setup.assets()
        except Exception as error:  # whatever is wrong with the new files, the old ones go on serving
            self._records.metrics.config_ok.set(0)
            log.error("reload failed, so the old configuration goes on serving: %s", error)
            self._systemd.reloaded(failure=error)
        else:
            self._setup = self._records.setup = setup
            self._topics, self._assets, self._greeted, self._intake.full = setup.config.topics(), assets, 0, None
            self._listener.configure(access, self._topics.of_all_boxes(*_OUTLETS))
            self._network.relist(setup.config.centre, assets)
            self._records.metrics.config_ok.set(1)
            log.info("reloaded")
            self._systemd.reloaded(failure=None)


def _client_id(setup: Setup) -> str:
    """It does not depend on the database, so a centre that has lost that still finds its session."""
    place = hashlib.sha256(f"{socket.gethostname()}\0{setup.state_dir.resolve()}".encode()).hexdigest()[:6]
    stated = setup.config.mqtt.client_id
    return f"{stated}-centre" if stated and setup.config.models else stated or f"switchmon-centre-{place}"
