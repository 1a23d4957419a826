"""Messages in, one durable transaction out. It knows nothing of the network."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import TYPE_CHECKING

from switchmon.daemon.board import Board
from switchmon.daemon.broker import presence
from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.config import Config
from switchmon.daemon.decoding.admission import check_name
from switchmon.daemon.decoding.payloads import centre_url_in
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.storage.database import RESTATE, STORAGE_ERRORS
from switchmon.daemon.storage.history import History
from switchmon.daemon.storage.store import Store
from switchmon.daemon.work import states
from switchmon.daemon.work.batch import Batch, Workshop
from switchmon.daemon.work.commands import carry_out, take_command
from switchmon.daemon.work.evidence import answer_to
from switchmon.daemon.work.signals import check_delivery, reject, take_signals
from switchmon.daemon.work.streams import Streams
from switchmon.daemon.work.throws import ThrowQueue
from switchmon.daemon.work.units import convert_baselines
from switchmon.daemon.work.uplink import UplinkWatch

if TYPE_CHECKING:
    from switchmon.daemon.work.sparkplug import Nodes

log = logging.getLogger(__name__)
_CATCH_UP_S = 60.0  # after connecting, queued throws get this long to arrive before a sensor is called silent


class Worker:
    def __init__(self, store: Store, board: Board, metrics: Metrics, config: Config) -> None:
        self._workshop = Workshop(store, board, metrics, config, config.topics())
        board.takes_commands = config.commands
        self._streams = Streams(store)
        self._uplink = UplinkWatch(self._workshop)
        self._committed: Batch | None = None
        self._is_set_up = False
        self._nodes: Nodes | None = None  # of Sparkplug; read when the first message needs them

    def configure(self, config: Config) -> None:
        self._workshop.config, self._workshop.topics = config, config.topics()
        self._workshop.board.takes_commands = config.commands
        self._uplink.resume()
        self._is_set_up, self._nodes = False, None

    def resume(self) -> None:
        """Read back what is kept in memory."""
        self._workshop.board.switches = {switch.name: switch.summarise() for switch in self._workshop.store.switches()}
        self._forget_unsaved()

    def _forget_unsaved(self) -> None:
        self._streams.resume(self._workshop.board.clock().steady)
        self._workshop.sites = self._workshop.store.sites()
        self._nodes = None
        self._uplink.resume()

    def handle(self, deliveries: list[Delivery]) -> None:
        """On return the messages may be acknowledged. Only a storage error escapes, and then nothing has changed."""
        try:
            with self._transaction() as queue:
                for delivery in deliveries:
                    self._take(queue, delivery)
        except STORAGE_ERRORS:
            raise
        except Exception:
            # A bug must cost one message and not its whole batch, and must not come back with every redelivery.
            if len(deliveries) > 1:
                for delivery in deliveries:
                    self.handle([delivery])
                return
            log.exception("a message on %r could not be handled", deliveries[0].topic[:200])
            with self._transaction() as queue:
                refusal = Refusal("internal", "switchmon failed on this message; its log has the details")
                reject(queue, self._workshop.topics.route(deliveries[0].topic), refusal)

    def take_orders(self) -> None:
        """Carry out what maintainers have asked for on the page."""
        orders = self._workshop.board.orders
        while orders:
            order = orders.popleft()
            if monotonic() > order.expires:
                continue
            try:
                with self._transaction() as queue:
                    done = [
                        carry_out(queue.batch, self._streams, place.switch, command, "page")
                        for place, command in order.commands
                    ]
            except Refusal as refusal:
                order.refusal = refusal.detail
            except STORAGE_ERRORS:
                order.refusal = "the state cannot be written"
                raise
            except Exception:
                log.exception("a command from the page could not be carried out")
                order.refusal = "switchmon failed on it, and its log has the details"
            else:
                self.report()
                order.actions = list(filter(None, done))

    def report(self) -> None:
        """Tell metrics, logs and the board of the latest commit."""
        committed, self._committed = self._committed, None
        if committed:
            committed.report()
            self._uplink.refresh()

    def tick(self, listening_s: float) -> None:
        """End mutes, finish streams and notice silence. Only time spent listening says anything about a sensor."""
        view = Batch(self._workshop)
        switches, monitor = view.board.switches, view.monitor
        is_listening = listening_s > min(_CATCH_UP_S, monitor.settings.silent_after_s or _CATCH_UP_S)
        due = [name for name, summary in switches.items() if monitor.is_due(summary, view.now, is_listening)]
        unheard = [name for name in monitor.settings.expected_switches if name not in switches]
        if due or unheard or not self._is_set_up:
            with self._transaction() as queue:
                batch = queue.batch
                for name in unheard:
                    batch.announce(batch.switch(name), [])
                for switch in map(batch.switch, due):
                    batch.announce(switch, monitor.tick(switch, batch.now, is_listening))
        for name in self._streams.stalled(view, listening_s):
            self._flush(name)
        if listening_s and self._uplink.is_due(view.now.steady):
            with self._transaction() as queue:
                self._uplink.resend(queue.batch)
        self.report()

    def restate(self, names: Iterable[str] | None = None) -> None:
        """Publish these switches' states again, or else every switch's."""
        with self._transaction() as queue:
            for name in list(queue.batch.board.switches) if names is None else names:
                if switch := queue.batch.peek(name):
                    queue.batch.announce(switch, [])
                    if switch.exhibited:
                        queue.batch.exhibit(switch)
        self.report()

    def begin_read_back(self) -> None:
        self._workshop.vouched.clear()

    def end_read_back(self) -> None:
        self.restate(states.unseen_alarms(Batch(self._workshop)))

    @contextmanager
    def _transaction(self) -> Iterator[ThrowQueue]:
        self.report()
        queue = ThrowQueue(Batch(self._workshop))
        try:
            with self._workshop.store.transaction():
                if not self._is_set_up:
                    self._set_up(queue.batch)
                yield queue
                queue.judge()
                queue.batch.save()
        except Exception:
            with suppress(*STORAGE_ERRORS):  # the first error is the one to tell
                self._forget_unsaved()
            raise
        self._committed, self._is_set_up = queue.batch, True

    def _set_up(self, batch: Batch) -> None:
        """The first transaction after a start or a reload brings the state in line with the configuration."""
        convert_baselines(batch, self._streams)
        store, instance = batch.store, batch.board.instance
        if not presence.is_named(store, instance) and (earlier := presence.note_name(store, instance)):
            store.set_meta(RESTATE, 1)  # under the new name
            batch.post("status", earlier, b"")

    def _sparkplug_nodes(self) -> "Nodes":
        from switchmon.daemon.work.sparkplug import Nodes  # few need protobuf, and it costs memory

        self._nodes = self._nodes or Nodes(self._workshop)
        return self._nodes

    def _flush(self, name: str) -> None:
        try:
            with self._transaction() as queue:
                self._streams.flush(queue, name)
        except STORAGE_ERRORS:
            raise
        except Exception:  # it would fail again at every tick, and after every restart
            log.exception("the signal of %r could not be judged", name)
            with self._transaction() as queue:
                self._streams.abandon(queue, name)

    def _take(self, queue: ThrowQueue, delivery: Delivery) -> None:
        batch, route = queue.batch, self._workshop.topics.route(delivery.topic)
        try:
            if route is None:
                raise Refusal("unexpected_topic", f"the configuration does not listen to {delivery.topic[:200]!r}")
            if route.switch or route.sensor is None:
                check_name(route.switch)
            match route.kind:
                case "throws" | "chunks":
                    take_signals(queue, self._streams, route, delivery)
                case "sparkplug":
                    self._sparkplug_nodes().take(queue, self._streams, delivery)
                case "commands":
                    check_delivery(batch, delivery)
                    queue.judge()
                    take_command(batch, self._streams, route.switch, delivery)
                case "state":
                    states.compare(batch, route.switch, delivery)
                case "uplink":
                    self._uplink.take_status(batch, route.switch, delivery.payload)
                case "receipts":
                    self._uplink.take_receipt(batch, delivery.payload)
                case "centre":
                    batch.board.centre_url = centre_url_in(delivery.payload)
                case "requests" if not delivery.retained and batch.knows(route.switch):
                    switch = batch.peek(route.switch)
                    if switch and (answer := answer_to(delivery, switch, History(batch.store.database))):
                        batch.say("drawings", answer)
        except Refusal as refusal:
            reject(queue, route, refusal)
