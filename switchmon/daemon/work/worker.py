"""Messages in, one durable transaction out. It knows nothing of the network."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from switchmon.daemon.board import Board
from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.broker.topics import NOBODY, Route, is_level
from switchmon.daemon.config import Config
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.storage.database import STORAGE_ERRORS
from switchmon.daemon.storage.store import Store
from switchmon.daemon.work import states
from switchmon.daemon.work.batch import Batch, Workshop
from switchmon.daemon.work.commands import carry_out
from switchmon.daemon.work.payloads import decode_throw
from switchmon.daemon.work.refusals import Refusal
from switchmon.daemon.work.streams import Streams
from switchmon.daemon.work.throws import Arrival, ThrowQueue
from switchmon.daemon.work.uplink import UplinkWatch

log = logging.getLogger(__name__)
_CATCH_UP_S = 60.0  # after connecting, queued throws get this long to arrive before a sensor is called silent


class Worker:
    def __init__(self, store: Store, board: Board, metrics: Metrics, config: Config) -> None:
        self._workshop = Workshop(store, board, metrics, config, config.topics())
        self._streams = Streams(store)
        self._uplink = UplinkWatch(self._workshop)
        self._committed: Batch | None = None

    def configure(self, config: Config) -> None:
        self._workshop.config, self._workshop.topics = config, config.topics()
        self._uplink.resume()

    def resume(self) -> None:
        """Read back what is kept in memory."""
        self._workshop.board.switches = {switch.name: switch.glance() for switch in self._workshop.store.switches()}
        self._streams.resume(self._workshop.board.clock().steady)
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
                self._reject(queue, self._workshop.topics.route(deliveries[0].topic), refusal)

    def report(self) -> None:
        """Tell metrics, logs and the board of the latest commit. This is apart from it, so no verdict need wait."""
        committed, self._committed = self._committed, None
        if committed:
            committed.report()
            self._uplink.refresh()

    def tick(self, listening_s: float) -> None:
        """End mutes, finish streams and notice silence. Only time spent listening says anything about a sensor."""
        view = Batch(self._workshop)
        switches, monitor = view.board.switches, view.monitor
        is_listening = listening_s > min(_CATCH_UP_S, monitor.settings.silent_after_s or _CATCH_UP_S)
        due = [name for name, glance in switches.items() if monitor.is_due(glance, view.now, is_listening)]
        unheard = [name for name in monitor.settings.expected_switches if name not in switches]
        if due or unheard:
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
                yield queue
                queue.judge()
                queue.batch.save()
        except Exception:
            with suppress(*STORAGE_ERRORS):  # the first error is the one to tell
                self._streams.resume(self._workshop.board.clock().steady)
                self._uplink.resume()
            raise
        self._committed = queue.batch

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
            if not is_level(route.switch):
                raise Refusal("bad_switch", f"{route.switch[:80]!r} is not 1 to 64 printable characters")
            match route.kind:
                case "throws" | "chunks":
                    self._signal(queue, route, delivery)
                case "commands":
                    _check_size(batch, delivery)
                    queue.judge()
                    carry_out(batch, self._streams, route.switch, delivery)
                case "state":
                    states.compare(batch, route.switch, delivery)
                case "uplink":
                    self._uplink.take_status(batch, route.switch, delivery.payload)
                case "receipts":
                    self._uplink.take_receipt(batch, delivery.payload)
        except Refusal as refusal:
            self._reject(queue, route, refusal)

    def _signal(self, queue: ThrowQueue, route: Route, delivery: Delivery) -> None:
        batch, limits = queue.batch, queue.batch.limits
        _check_size(batch, delivery)
        served = batch.monitor.model_for(route.switch)
        if served is None:
            raise Refusal("no_model", f"no entry of `models` matches the switch {route.switch!r}")
        if not batch.knows(route.switch) and batch.count_switches() >= limits.switches:
            raise Refusal("too_many_switches", f"limits.switches is {limits.switches}, and that many are known")
        sensor = None if route.sensor is None else self._workshop.config.sensors[route.sensor]
        throw, dropped = decode_throw(delivery.payload, route.switch, sensor, served.model.grid.rate_hz, limits)
        if delivery.retained and throw.id is None and throw.time is None:
            raise Refusal("retained", "a retained message with no id or time would count again at every reconnection")
        for name, value in dropped.items():
            batch.afterwards(batch.metrics.dropped_fields.labels(name).inc)
            batch.afterwards(self._workshop.complain, "%r: the field %s is dropped: %s", route.switch, name, value)

        is_redelivered = delivery.is_redelivered or delivery.retained
        arrival = Arrival(delivery.arrived, is_redelivered, dropped_fields=tuple(dropped))
        if route.kind == "throws":
            queue.add(served, throw, arrival)
        else:
            self._streams.feed(queue, served, throw, arrival)

    def _reject(self, queue: ThrowQueue, route: Route | None, refusal: Refusal) -> None:
        if route is None or not is_level(route.switch):
            queue.batch.reject(NOBODY, refusal)
        elif route.kind in ("throws", "chunks") and refusal.reason != "retained":
            queue.refuse(route.switch, refusal)
        else:
            queue.batch.reject(route.switch, refusal)


def _check_size(batch: Batch, delivery: Delivery) -> None:
    if delivery.is_clipped or len(delivery.payload) > batch.limits.payload_bytes:
        raise Refusal("too_large", f"the message exceeds limits.payload_bytes, which is {batch.limits.payload_bytes}")
