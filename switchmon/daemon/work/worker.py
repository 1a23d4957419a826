"""Messages in, one durable transaction out. It knows nothing of the network."""

import hashlib
import logging
import sqlite3
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from time import monotonic

import msgspec

from switchmon.arrays import Floats
from switchmon.curves.throw import Throw, format_epoch
from switchmon.daemon.board import Board
from switchmon.daemon.broker.link import Delivery
from switchmon.daemon.broker.topics import NOBODY, Outlet, Route, is_level
from switchmon.daemon.config import Config
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.storage.database import CorruptState
from switchmon.daemon.storage.store import Store
from switchmon.daemon.work.payloads import Refusal, decode_command, decode_throw
from switchmon.errors import InputError
from switchmon.model.assessment import Assessment
from switchmon.monitor.messages import Alert, Rejection
from switchmon.monitor.picture import Picture
from switchmon.monitor.settings import Served
from switchmon.monitor.switch import Switch
from switchmon.monitor.verdicts import assess_each

log = logging.getLogger(__name__)
STORAGE_ERRORS = (sqlite3.DatabaseError, CorruptState)
_CATCH_UP_S = 60.0  # after connecting, queued throws get this long to arrive before a sensor is called silent
_SCORED_TOGETHER = 8  # more gains little speed, and costs megabytes with a large model
_STREAM_FLUSH_S = 3.0
_LOGGED_REJECTIONS = 20  # a minute; all are published and counted

_encode = msgspec.json.Encoder().encode


@dataclass(slots=True)
class _Waiting:
    """A throw that is ready to be judged."""

    served: Served
    throw: Throw
    key: bytes
    curve: Floats
    arrived: float


class Worker:
    def __init__(self, store: Store, board: Board, metrics: Metrics, config: Config) -> None:
        self._store, self._board, self._metrics = store, board, metrics
        self._now = board.clock()
        self._touched: dict[str, Switch] = {}
        self._waiting: list[_Waiting] = []
        self._afterwards: list[Callable[[], object]] = []
        self._committed: list[Callable[[], object]] = []
        self._open_streams: dict[str, float] = {}  # those in mid-throw, and when each was last fed
        self._logged = (0, 0)
        self._count_throw = {status: metrics.throws.labels(status).inc for status in ("healthy", "defect", "anomaly")}
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._config, self._topics = config, config.topics()

    def handle(self, deliveries: list[Delivery]) -> None:
        """On return the messages may be acknowledged. Only a storage error escapes, and then nothing has changed."""
        try:
            with self._transaction():
                for delivery in deliveries:
                    self._take(delivery)
        except STORAGE_ERRORS:
            raise
        except Exception:
            # A bug must cost one message and not its whole batch, and must not come back with every redelivery.
            if len(deliveries) > 1:
                for delivery in deliveries:
                    self.handle([delivery])
                return
            log.exception("a message on %r could not be handled", deliveries[0].topic[:200])
            with self._transaction():
                refusal = Refusal("internal", "switchmon failed on this message; its log has the details")
                self._reject(self._topics.route(deliveries[0].topic), refusal)

    def tick(self, listening_s: float) -> None:
        """End mutes, finish streams and notice silence. Only time spent listening says anything about a sensor."""
        board, monitor, now = self._board, self._board.monitor, self._board.clock()
        listening = listening_s > min(_CATCH_UP_S, monitor.settings.silent_after_s)
        due = [
            name
            for name, each in board.switches.items()
            if (listening or each.muted_until) and monitor.is_due(each, now)
        ]
        unheard = [name for name in monitor.settings.expected_switches if name not in board.switches]
        ended = [
            name for name, fed in self._open_streams.items() if min(now.steady - fed, listening_s) > _STREAM_FLUSH_S
        ]
        if not (due or unheard or ended):
            return
        with self._transaction():
            for name in unheard:
                self._announce(self._switch(name), [])
            for switch in map(self._switch, due):
                self._announce(switch, monitor.tick(switch, self._now, listening))
            for name in ended:
                self._flush_stream(name)
        self.report()

    def resume(self) -> None:
        """Read back what the board shows."""
        self._board.switches = {switch.name: switch.glance() for switch in self._store.switches()}
        self._open_streams = {name: 0.0 for name in self._board.switches if self._store.stream(name).buffer}

    def restate(self) -> None:
        """Publish every switch's state again, for a broker that has lost its retained messages."""
        with self._transaction():
            for switch in self._store.switches():
                self._announce(switch, [])

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        """Metrics, logs and the board hear of a change only once it is on disk."""
        self.report()
        self._now, self._touched, self._waiting, self._afterwards = self._board.clock(), {}, [], []
        with self._store.transaction():
            yield
            self._judge_waiting()
            for switch in self._touched.values():
                self._store.save_switch(switch)
        self._committed = [*self._afterwards, partial(self._show, self._touched)]

    def report(self) -> None:
        """Tell them of the latest commit. This is apart from it, so that a verdict need not wait."""
        committed, self._committed = self._committed, []
        for step in committed:
            step()

    def _show(self, switches: dict[str, Switch]) -> None:
        for name, switch in switches.items():
            self._board.switches[name] = switch.glance()

    def _take(self, delivery: Delivery) -> None:
        route, limits = self._topics.route(delivery.topic), self._config.limits
        try:
            if route is None:
                raise Refusal("unexpected_topic", f"the configuration does not listen to {delivery.topic[:200]!r}")
            if not is_level(route.switch):
                raise Refusal("bad_switch", f"{route.switch[:80]!r} is not 1 to 64 printable characters")
            if len(delivery.payload) > limits.payload_bytes:
                raise Refusal("too_large", f"the message exceeds limits.payload_bytes, which is {limits.payload_bytes}")
            if route.kind == "commands":
                self._command(route.switch, delivery)
            else:
                self._signal(route, delivery)
        except Refusal as refusal:
            self._reject(route, refusal)

    def _signal(self, route: Route, delivery: Delivery) -> None:
        served, limits = self._board.monitor.model_for(route.switch), self._config.limits
        if served is None:
            raise Refusal("no_model", f"no entry of `models` matches the switch {route.switch!r}")
        known = self._board.switches
        is_new = route.switch not in known and route.switch not in self._touched
        if is_new and len(known) + len(self._touched.keys() - known.keys()) >= limits.switches:
            raise Refusal("too_many_switches", f"limits.switches is {limits.switches}, and that many are known")
        sensor = None if route.sensor is None else self._config.sensors[route.sensor]
        throw = decode_throw(delivery.payload, route.switch, sensor, served.model.grid.rate_hz, limits)
        if delivery.retained and throw.id is None and throw.time is None:
            raise Refusal("retained", "a retained message with no id or time would count again at every reconnection")
        if route.kind == "throws":
            self._queue(served, throw, delivery.arrived)
            return
        if not served.model.grid.aligned:
            raise Refusal("no_model", "this switch's model does not know its idle level, so it cannot find throws")
        stream = self._store.stream(route.switch)
        cut = stream.feed(throw, served.model.grid, self._board.monitor.settings, limits.samples)
        if cut.repeat:
            self._afterwards.append(self._metrics.duplicates.inc)
            return
        self._store.save_stream(stream)
        self._hear(route.switch)
        self._afterwards.append(partial(self._note_stream, route.switch, self._now.steady if stream.buffer else None))
        self._afterwards += [self._metrics.stream_gaps.inc] * cut.gap
        if cut.broken:
            self._reject(route, Refusal("gap", "chunks are missing from a throw, so it gets no verdict"))
        self._queue_cut(served, cut.throws, delivery.arrived)

    def _hear(self, name: str) -> None:
        """Chunks come every second, so spare the flash: the switch is written only when silence could be in doubt."""
        monitor, known = self._board.monitor, self._board.switches.get(name)
        slack_s = monitor.settings.silent_after_s / 100 or 3600
        if known and not known.silent and self._now.steady - known.heard_steady < slack_s:
            return
        switch = self._switch(name)
        if alerts := switch.hear(self._now):
            self._announce(switch, alerts)

    def _note_stream(self, name: str, fed: float | None) -> None:
        if fed is None:
            self._open_streams.pop(name, None)
        else:
            self._open_streams[name] = fed

    def _flush_stream(self, name: str) -> None:
        if served := self._board.monitor.model_for(name):
            stream = self._store.stream(name)
            self._queue_cut(served, stream.flush(served.model.grid), monotonic())
            self._store.save_stream(stream)
        self._afterwards.append(partial(self._note_stream, name, None))

    def _queue_cut(self, served: Served, throws: list[Throw], arrived: float) -> None:
        for throw in throws:
            try:
                self._queue(served, throw, arrived)
            except Refusal as refusal:
                self._reject(Route("chunks", throw.switch, None), refusal)

    def _queue(self, served: Served, throw: Throw, arrived: float) -> None:
        grid, most = served.model.grid, self._config.limits.samples
        if len(throw.samples) * grid.rate_hz / throw.rate_hz > most + 0.5:
            raise Refusal("too_large", f"at the model's {grid.rate_hz:g} Hz the throw exceeds limits.samples, {most}")
        try:
            curve = grid.trim(throw)
        except InputError as error:
            raise Refusal("wrong_length", str(error)) from None
        # The content is part of the key, so a sensor that starts its ids again loses no throw.
        digest = throw.digest()
        if throw.id is None and throw.time is None:
            throw = replace(throw, id=uuid.uuid4().hex[:24])
        key = hashlib.sha256(f"{digest}{throw.id or digest}".encode()).digest()[:16]
        if self._store.has_throw(key) or any(each.key == key for each in self._waiting):
            self._afterwards.append(self._metrics.duplicates.inc)
            return
        self._switch(throw.switch)
        self._waiting.append(_Waiting(served, throw, key, curve, arrived))
        if len(self._waiting) >= _SCORED_TOGETHER:
            self._judge_waiting()

    def _judge_waiting(self) -> None:
        """Score the waiting throws together, and judge them in the order they came."""
        waiting, self._waiting = self._waiting, []
        for each, seen in zip(waiting, assess_each([(each.served, each.curve) for each in waiting]), strict=True):
            self._judge(each, seen)

    def _judge(self, waiting: _Waiting, seen: Assessment) -> None:
        throw, switch, metrics = waiting.throw, self._switch(waiting.throw.switch), self._metrics
        observation = self._board.monitor.observe(switch, waiting.served, throw, seen, self._now)
        verdict = observation.judgement.verdict
        encoded, picture = _encode(verdict), Picture.of(observation.judgement, waiting.served.model.grid, throw)
        self._store.add_throw(waiting.key, throw, verdict, encoded, picture, switch.drift_percent, self._now.steady)
        self._post("verdicts", switch.name, encoded)
        if observation.changed:
            self._announce(switch, observation.alerts)
        self._afterwards.append(self._count_throw[verdict.status])
        self._afterwards.append(lambda: metrics.latency.observe(monotonic() - waiting.arrived))
        if observation.missed:
            self._afterwards.append(partial(metrics.sequence_gaps.inc, observation.missed))

    def _command(self, name: str, delivery: Delivery) -> None:
        if delivery.retained:
            raise Refusal("retained", "a retained command would run again at every reconnection")
        command = decode_command(delivery.payload)
        known = self._board.switches
        if name not in known and name not in self._touched:
            raise Refusal("unknown_switch", f"nothing has been heard from {name!r} yet")
        self._judge_waiting()
        switch = self._switch(name)
        if command.id in switch.commands:
            self._afterwards.append(self._metrics.duplicates.inc)
            return
        labelled = None
        if command.command == "label":
            labelled = self._store.correct_label(name, str(command.curve_id), str(command.label))
            if labelled is None:
                raise Refusal("unknown_throw", f"no stored throw of {name!r} has the id {command.curve_id!r}")
        self._announce(switch, self._board.monitor.obey(switch, command, self._now, labelled))
        self._afterwards.append(partial(log.info, "command for %r: %r", name, command))
        if command.command == "forget":
            del self._touched[name]
            self._store.forget_switch(name)
            self._post("state", name, b"")  # an empty retained message removes the one before
            self._afterwards += [partial(known.pop, name, None), partial(self._note_stream, name, None)]

    def _switch(self, name: str) -> Switch:
        if name not in self._touched:
            self._touched[name] = self._store.switch(name) or Switch(name, self._now.steady)
        return self._touched[name]

    def _announce(self, switch: Switch, alerts: list[Alert]) -> None:
        for alert in alerts:
            encoded = _encode(alert)
            self._store.add_alert(switch.name, encoded, self._now.steady)
            self._post("alerts", switch.name, encoded)
            note = partial(log.warning, "%r: %s alarm %s: %r", switch.name, alert.severity, alert.event, alert.summary)
            self._afterwards += [self._metrics.alerts.labels(alert.event).inc, note]
        self._post("state", switch.name, _encode(switch.state(self._now.wall)))

    def _reject(self, route: Route | None, refusal: Refusal) -> None:
        name = route.switch if route and is_level(route.switch) else NOBODY
        self._post(
            "rejected", name, _encode(Rejection(name, format_epoch(self._now.wall), refusal.reason, refusal.detail))
        )
        self._afterwards.append(self._metrics.rejections.labels(refusal.reason).inc)
        minute = int(self._now.steady // 60)
        self._logged = (minute, self._logged[1] + 1 if self._logged[0] == minute else 1)
        if self._logged[1] <= _LOGGED_REJECTIONS:
            self._afterwards.append(
                partial(log.warning, "rejected for %r: %s: %r", name, refusal.reason, refusal.detail)
            )

    def _post(self, outlet: Outlet, name: str, payload: bytes) -> None:
        self._store.post(outlet, self._topics.outlet(outlet, name), payload, self._now.steady)
