"""The daemon's life: start, one loop, reload and stop."""

import gc
import logging
import os
import signal
import socket
import sqlite3
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic

from switchmon.daemon.board import Board, Clock
from switchmon.daemon.broker.link import Delivery
from switchmon.daemon.broker.session import Session
from switchmon.daemon.config import Setup
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.storage.database import is_corruption, lock_folder
from switchmon.daemon.storage.retention import prune
from switchmon.daemon.storage.store import Store
from switchmon.daemon.systemd import Notifier
from switchmon.daemon.web.http import HttpServer
from switchmon.daemon.web.routes import Routes
from switchmon.daemon.work.worker import STORAGE_ERRORS, Worker
from switchmon.errors import InputError

log = logging.getLogger(__name__)
_GROUP = 32  # messages that share one commit
_TICK_S = 0.5
_CHORES_S, _CHORES_MESSAGES = 60.0, 200
_STORAGE_PAUSE_S = 3.0
_CLOCK_JUMP_S = 5.0


class Signals:
    """Handlers only note the wish; the loop acts between transactions."""

    def __init__(self) -> None:
        self.stop = self.reload = False
        self._reader, self._writer = socket.socketpair()
        self._reader.setblocking(False)
        self._writer.setblocking(False)
        self.wake = self._reader.fileno()
        signal.set_wakeup_fd(self._writer.fileno(), warn_on_full_buffer=False)
        for number, wish in ((signal.SIGTERM, "stop"), (signal.SIGINT, "stop"), (signal.SIGHUP, "reload")):
            signal.signal(number, lambda *_, wish=wish: setattr(self, wish, True))

    def drain(self) -> None:
        with suppress(BlockingIOError):
            self._reader.recv(4096)


def serve(path: Path) -> None:
    """Run until SIGTERM."""
    signals = Signals()
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal adds its own
    logging.basicConfig(level=logging.INFO, format=f"{stamp}%(levelname)s %(message)s")
    try:
        with ExitStack() as cleanup:
            Service(Setup.read(path), cleanup).run(signals)
    except sqlite3.Error as error:
        raise OSError(f"cannot use the database in state_dir: {error}") from None


class Service:
    def __init__(self, setup: Setup, cleanup: ExitStack) -> None:
        monitor, access = setup.monitor(), setup.access()
        cleanup.enter_context(lock_folder(setup.state_dir))
        self._setup, self._notifier, self._metrics = setup, Notifier(), Metrics()
        self._store = Store(setup.state_dir)
        cleanup.callback(self._store.close)
        self._board = Board(setup.instance, setup.state_dir, monitor)
        self._worker = Worker(self._store, self._board, self._metrics, setup.config)
        try:
            self._resume()
        except STORAGE_ERRORS as error:
            if not is_corruption(error):
                raise
            self._store.recover(error)
            self._resume()
        self._session = Session(setup, access, self._store, self._board, self._metrics)
        http = HttpServer(setup.config.http.host, setup.config.http.port, Routes(self._board, self._metrics))
        cleanup.callback(http.close)
        self._ticked = self._chores_done = monotonic()
        self._since_chores = 0
        self._last = self._board.clock()
        self._status = ""
        log.info("serving %s; status page at %s", ", ".join(s.model.fingerprint for s in monitor.models), http.url)

    def _resume(self) -> None:
        self._worker.resume()
        heard = (each.heard_steady for each in self._board.switches.values())
        self._board.clock = Clock(max(self._store.meta("steady", 0.0), *heard, 0.0))

    def run(self, signals: Signals) -> None:
        gc.freeze()  # what start-up made stays for good, so the collector need not walk it again
        self._notifier.send("READY=1")
        while not signals.stop:
            try:
                if signals.reload:
                    signals.reload = False
                    signals.drain()
                    self._reload()
                self._round(signals)
            except STORAGE_ERRORS as error:
                self._storage_failed(error)
            self._board.progress = monotonic()
            self._notifier.progress()
        self._notifier.send("STOPPING=1")
        with suppress(*STORAGE_ERRORS):
            self._session.close()
            self._chores(by_age=False)
        log.info("stopped")

    def _round(self, signals: Signals) -> None:
        deliveries = self._session.receive(min(_TICK_S, self._notifier.feed_every_s), signals.wake)
        for start in range(0, len(deliveries), _GROUP):
            if self._board.connected:  # else they will come again
                self.consume(deliveries[start : start + _GROUP])
        self._since_chores += len(deliveries)
        if self._since_chores >= _CHORES_MESSAGES:
            self._chores(by_age=False)
        if monotonic() - self._ticked >= _TICK_S:
            self._ticked = monotonic()
            signals.drain()
            self._tick()

    def consume(self, deliveries: list[Delivery]) -> None:
        """The order of these two steps is the whole guarantee: commit, then acknowledge."""
        self._worker.handle(deliveries)
        self._session.acknowledge(deliveries)
        self._worker.report()
        self._board.storage_ok = True

    def _tick(self) -> None:
        now = self._board.clock()
        jump = (now.wall - self._last.wall) - (now.steady - self._last.steady)
        self._last = now
        if abs(jump) > _CLOCK_JUMP_S:
            log.warning("the wall clock jumped by %+.0f s; timers and retention do not follow it", jump)
            self._metrics.clock_jumps.inc()
        if self._session.needs_states:
            self._worker.restate()
            self._session.needs_states = False
        self._worker.tick(self._session.listening_s)
        if monotonic() - self._chores_done >= min(_CHORES_S, self._setup.config.storage.keep_days * 86_400):
            self._chores_done = monotonic()
            self._chores(by_age=True)
        elif self._store.unsettled() or (not self._board.storage_ok and self._session.listening_s > 2):
            self._chores(by_age=False)
            self._board.storage_ok = self._board.storage_ok or self._session.listening_s > 2
        if (status := self._board.why_not_ready() or "monitoring") != self._status:
            self._status = status
            self._notifier.send(f"STATUS={status}")

    def _chores(self, by_age: bool) -> None:
        steady, self._since_chores = self._board.clock().steady, 0
        with self._store.transaction():
            self._store.set_meta("steady", steady)
            removed = prune(self._store.database, self._setup.config.storage, steady, by_age)
        for what, count in removed.items():
            self._metrics.pruned.labels(what).inc(count)
            if what not in ("throws", "alert_history"):
                log.error("storage limits removed %d %s", count, what.replace("_", " "))

    def _storage_failed(self, error: Exception) -> None:
        """Nothing uncommitted was acknowledged, so hanging up leaves it with the broker for the next attempt."""
        self._metrics.storage_errors.inc()
        self._worker.report()
        if not is_corruption(error):
            if self._board.storage_ok:
                log.error("cannot write to %s (%s); throws wait at the broker", self._board.state_dir, error)
            self._board.storage_ok = False
            self._session.drop("paused until the state can be written", _STORAGE_PAUSE_S)
            return
        self._session.drop("paused to recover the state", 0.1)
        try:
            self._store.recover(error)
        except sqlite3.Error:
            log.exception("no new database can be made; stopping, for systemd to start again")
            raise SystemExit(1) from None
        self._board.recoveries += 1
        self._worker.resume()

    def _reload(self) -> None:
        self._notifier.send("RELOADING=1", f"MONOTONIC_USEC={int(monotonic() * 1e6)}")
        try:
            setup = Setup.read(self._setup.path)
            for key in ("state_dir", "http"):
                if getattr(setup.config, key) != getattr(self._setup.config, key):
                    raise InputError(f"{setup.path}: a change of {key} needs a restart")
            monitor, access = setup.monitor(), setup.access()
        except Exception as error:  # whatever is wrong with the new files, the old ones go on serving
            self._board.config_ok = False
            self._metrics.reloads.labels("failed").inc()
            log.error("reload failed, so the old configuration and models go on serving: %s", error)
        else:
            self._setup, self._board.monitor, self._board.instance = setup, monitor, setup.instance
            self._worker.configure(setup.config)
            self._session.configure(setup, access)
            self._board.config_ok = True
            self._metrics.reloads.labels("ok").inc()
            log.info("reloaded; serving %s", ", ".join(served.model.fingerprint for served in monitor.models))
        finally:
            self._notifier.send("READY=1")
