"""The daemon's life: start, one loop, reload and stop."""

import gc
import logging
import sqlite3
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic

from switchmon.daemon.board import Board, Clock
from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.broker.session import Session
from switchmon.daemon.memory import return_free_memory, return_large_blocks
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.setup import Setup
from switchmon.daemon.signals import Signals
from switchmon.daemon.storage.chores import make_room, tidy
from switchmon.daemon.storage.database import RESTATE, STORAGE_ERRORS, CorruptState, is_corruption, lock_folder
from switchmon.daemon.storage.spill import spill_histories
from switchmon.daemon.storage.store import Store
from switchmon.daemon.systemd import Notifier, is_on_trial, start_logging
from switchmon.daemon.web.box_records import BoxRecords
from switchmon.daemon.web.http import HttpServer
from switchmon.daemon.web.routes import Routes
from switchmon.daemon.work.units import check_units
from switchmon.daemon.work.worker import Worker

log = logging.getLogger(__name__)
_TICK_S = 0.5
_CHORES_S = 60.0
_CHORES_MESSAGES = 200
_STORAGE_PAUSE_S = 3.0
_CLOCK_JUMP_S = 5.0


def serve(path: Path) -> None:
    """Run until SIGTERM."""
    signals = Signals()
    return_large_blocks()
    start_logging()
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
        self._store = Store(setup.state_dir, self._notifier.progress)
        cleanup.callback(self._store.close)
        spill_histories(monitor, setup.state_dir)
        self._board = Board(setup.instance, setup.state_dir, monitor, http=setup.config.http, url=setup.url)
        self._board.is_on_trial = is_on_trial()
        self._worker = Worker(self._store, self._board, self._metrics, setup.config)
        try:
            self._resume()
        except STORAGE_ERRORS as error:
            if not is_corruption(error):
                raise
            self._store.recover(error)
            self._resume()
        self._session = Session(setup, access, self._store, self._board, self._metrics)
        http = HttpServer(
            setup.config.http.host, setup.config.http.port, Routes(BoxRecords(self._board, self._metrics))
        )
        cleanup.callback(http.close)
        self._ticked = self._chores_done = monotonic()
        self._write_again_at = self._writable_since = 0.0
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
        return_free_memory()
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
            self._note_progress()
        self._notifier.send("STOPPING=1")
        with suppress(*STORAGE_ERRORS):
            self._session.close()
            self._tidy(by_age=False)
        log.info("stopped")

    def _note_progress(self) -> None:
        self._board.progress = monotonic()
        self._notifier.progress()

    def _round(self, signals: Signals) -> None:
        """While the state cannot be written, the connection stays, so that the outbox still goes out."""
        session = self._session
        session.exchange(min(_TICK_S, self._notifier.feed_every_s), signals.wake)
        is_time_to_tick = monotonic() - self._ticked >= _TICK_S
        if is_time_to_tick:
            self._ticked = monotonic()
            signals.drain()
            self._show_status()
        self._board.is_on_trial = self._board.is_on_trial and is_on_trial()
        if self._board.is_on_trial or monotonic() < self._write_again_at:
            return
        if not self._board.storage_ok:
            make_room(self._store, self._setup.config.storage, self._metrics, self._note_progress)

        if session.inbox:
            session.catch_up(signals.wake)
        while session.inbox:
            self.consume(session.inbox.next_group(is_disk_tight=not self._board.storage_ok))
            if self._since_chores >= _CHORES_MESSAGES:  # or a long backlog would take the database far past its limit
                self._tidy(by_age=False)
        self._worker.take_orders()
        if session.inbox.has_overflowed:
            session.close()
        session.remember()
        if not self._board.storage_ok:
            self._tidy(by_age=False)
        if is_time_to_tick or not self._board.storage_ok:
            self._tick()
        if not self._board.storage_ok:
            log.info("the state can be written again")
            self._board.storage_ok, self._writable_since = True, monotonic()

    def consume(self, deliveries: list[Delivery]) -> None:
        """The order is the whole guarantee: commit, and only then acknowledge and send the results.

        The pages and the metrics learn of them in between, so whoever has heard an alert finds it there too.
        """
        self._worker.handle(deliveries)
        try:
            self._worker.report()
        finally:
            self._session.acknowledge(deliveries)
        self._since_chores += len(deliveries)

    def _tick(self) -> None:
        if self._board.damage:
            raise CorruptState(self._board.damage)
        now = self._board.clock()
        jump = (now.wall - self._last.wall) - (now.steady - self._last.steady)
        self._last = now
        if abs(jump) > _CLOCK_JUMP_S:
            log.warning("the wall clock jumped by %+.0f s; timers and retention do not follow it", jump)
            self._metrics.clock_jumps.inc()
        self._review_states()
        heard_for_s = monotonic() - self._writable_since if self._board.storage_ok else 0.0
        self._worker.tick(min(self._session.listening_s, heard_for_s))
        if monotonic() - self._chores_done >= min(_CHORES_S, self._setup.config.storage.keep_days * 86_400):
            self._chores_done = monotonic()
            self._tidy(by_age=True)
            return_free_memory()
        elif self._store.unsettled():
            self._tidy(by_age=False)

    def _review_states(self) -> None:
        if self._session.needs_states:
            self._worker.restate()
            self._session.needs_states = False
        if self._store.meta(RESTATE, 0):  # the database has been salvaged or restored
            self._worker.restate()
            with self._store.transaction():
                self._store.set_meta(RESTATE, 0)
        if self._session.begin_read_back():
            self._worker.begin_read_back()
        elif self._session.end_read_back():
            self._worker.end_read_back()

    def _show_status(self) -> None:
        if (status := self._board.why_not_ready() or "monitoring") != self._status:
            self._status = status
            self._notifier.send(f"STATUS={status}")

    def _tidy(self, by_age: bool) -> None:
        self._since_chores = 0
        tidy(self._store, self._setup.config.storage, self._board.clock().steady, self._metrics, by_age)

    def _storage_failed(self, error: Exception) -> None:
        """Nothing uncommitted was acknowledged, so it stays with the broker until it can be stored."""
        self._metrics.storage_errors.inc()
        with suppress(*STORAGE_ERRORS):
            self._worker.report()
        if not is_corruption(error):
            if self._board.storage_ok:
                log.error("cannot write to %s (%s); throws wait at the broker", self._board.state_dir, error)
            self._board.storage_ok = False
            self._write_again_at = monotonic() + _STORAGE_PAUSE_S
            return
        self._session.drop()
        try:
            self._store.recover(error)
        except (sqlite3.Error, OSError):
            log.exception("no new database can be made; stopping, for systemd to start again")
            raise SystemExit(1) from None
        self._board.recoveries += 1
        self._board.damage = None
        self._worker.resume()

    def _reload(self) -> None:
        self._notifier.reloading()
        try:
            setup = Setup.read(self._setup.path)
            setup.refuse_changes(self._setup, "state_dir", "http.host", "http.port")
            monitor, access = setup.monitor(), setup.access()
            check_units(self._store, monitor)
        except Exception as error:  # whatever is wrong with the new files, the old ones go on serving
            self._board.config_ok = False
            self._metrics.reloads.labels("failed").inc()
            log.error("reload failed, so the old configuration and models go on serving: %s", error)
            self._notifier.reloaded(failure=error)
        else:
            spill_histories(monitor, setup.state_dir)
            self._session.configure(setup, access)  # first, so that it says goodbye under the old name
            self._setup, self._board.monitor, self._board.instance = setup, monitor, setup.instance
            self._board.http, self._board.url = setup.config.http, setup.url
            self._worker.configure(setup.config)
            self._board.config_ok, self._write_again_at = True, 0.0
            self._metrics.reloads.labels("ok").inc()
            log.info("reloaded; serving %s", ", ".join(served.model.fingerprint for served in monitor.models))
            self._notifier.reloaded(failure=None)
