"""The work of one transaction. Metrics, logs and the board hear of a change only once it is on disk."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from time import monotonic

import msgspec

from switchmon.curves.throw import format_epoch
from switchmon.daemon.board import Board
from switchmon.daemon.broker.topics import Outlet, Topics
from switchmon.daemon.config import Config
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.storage.history import History
from switchmon.daemon.storage.store import Store
from switchmon.daemon.storage.unconfirmed import Unconfirmed
from switchmon.daemon.work.evidence import evidence_of, grounds_of
from switchmon.monitor.baseline.site import Sites
from switchmon.monitor.messages import Alert, Rejection, State, Verdict
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.verdict.drawing import Exhibit

log = logging.getLogger(__name__)
_COMPLAINTS_A_MINUTE = 20  # in the log; all are counted
_TIMED_ALERTS = 200  # more than a broker has in flight
_encode = msgspec.json.Encoder().encode


@dataclass
class Workshop:
    """What every batch works with."""

    store: Store
    board: Board
    metrics: Metrics
    config: Config
    topics: Topics
    sites: Sites = field(default_factory=Sites)
    vouched: set[str] = field(default_factory=set)  # switches whose retained state is known to be right
    announced: dict[str, float] = field(default_factory=dict)  # the latest alerts' monotonic times, by id
    _minute: int = 0
    _complaints: int = 0

    def note_alert(self, alert_id: str) -> None:
        self.announced[alert_id] = monotonic()
        if len(self.announced) > _TIMED_ALERTS:
            del self.announced[next(iter(self.announced))]

    def complain(self, message: str, *arguments: object) -> None:
        """Log a sensor's mistake, unless there have been too many lately."""
        minute = int(self.board.clock().steady // 60)
        self._complaints = self._complaints + 1 if minute == self._minute else 1
        self._minute = minute
        if self._complaints <= _COMPLAINTS_A_MINUTE:
            log.warning(message, *arguments)


class Batch:
    def __init__(self, workshop: Workshop) -> None:
        self.workshop = workshop
        self.store, self.board, self.metrics = workshop.store, workshop.board, workshop.metrics
        self.monitor, self.limits = workshop.board.monitor, workshop.config.limits
        self.now = workshop.board.clock()
        self._changed: dict[str, Switch] = {}
        self._forgotten: set[str] = set()
        self._afterwards: list[Callable[[], object]] = []

    def afterwards(self, step: Callable[..., object], *arguments: object) -> None:
        self._afterwards.append(partial(step, *arguments))

    def save(self) -> None:
        for switch in self._changed.values():
            self.store.save_switch(switch)
        sites = self.workshop.sites
        while sites.changed:
            name = sites.changed.pop()
            self.store.save_site(name, sites.sites[name])

    def report(self) -> None:
        """Call after the commit."""
        for name in self._forgotten:
            self.board.switches.pop(name, None)
        for name, switch in self._changed.items():
            self.board.switches[name] = switch.summarise()
        for step in self._afterwards:
            step()

    # Switches

    def knows(self, name: str) -> bool:
        return name in self._changed or (name in self.board.switches and name not in self._forgotten)

    def count_switches(self) -> int:
        return len((self.board.switches.keys() - self._forgotten) | self._changed.keys())

    def peek(self, name: str) -> Switch | None:
        """A switch that is not going to be changed."""
        return self._changed.get(name) or self.store.switch(name)

    def switch(self, name: str) -> Switch:
        """A switch that will be saved with this batch."""
        if name not in self._changed:
            self._changed[name] = self.store.switch(name) or Switch(name, self.now.steady)
            self._changed[name].alarms.box = self.board.instance
        return self._changed[name]

    def put_away(self, name: str) -> None:
        """Save a switch now, so that a batch can change them all without holding them all."""
        switch = self._changed.pop(name)
        self.store.save_switch(switch)
        self.afterwards(self.board.switches.__setitem__, name, switch.summarise())

    def forget(self, name: str) -> None:
        if self.switch(name).exhibited:
            self.post("evidence", name, b"")
        self._changed.pop(name, None)
        self._forgotten.add(name)
        self.store.forget_switch(name)
        self.workshop.sites.forget(name)
        self.remove_state(name)

    # Messages

    def post(self, outlet: Outlet, name: str, payload: bytes) -> None:
        self.store.post(outlet, self.workshop.topics.outlet(outlet, name), payload, self.now.steady)
        if outlet == "state":
            self.afterwards(self.workshop.vouched.add, name)

    def say(self, outlet: Outlet, message: Verdict | Alert | State | Rejection | Exhibit) -> bytes:
        self.monitor.sign(message)
        if isinstance(message, Alert) and self.board.centre_url:
            message.url = self.board.page_of(message.switch, message.curve_id)
        self.post(outlet, message.switch, encoded := _encode(message))
        return encoded

    def could_be_seen(self, alert_id: str, arrived: float) -> bool:
        """Whether the sender of a command that `arrived` at this monotonic time can have known of an alert."""
        if arrived and self.workshop.announced.get(alert_id, 0.0) >= arrived:
            return False
        has_waited = self.now.steady < self.board.uplink.queue_drained
        return not (arrived and has_waited and alert_id in Unconfirmed(self.store.database))

    def announce(self, switch: Switch, alerts: list[Alert]) -> None:
        """Publish these alerts, and then the switch's state."""
        for alert in alerts:
            encoded = self.say("alerts", alert)
            self.workshop.note_alert(alert.id)
            self.store.add_alert(switch.name, encoded, self.now.steady)
            if self.board.uplink.bridges:
                Unconfirmed(self.store.database).add(alert.id, switch.name, encoded, self.now.steady)
            self.afterwards(self.metrics.alerts.labels(alert.event).inc)
            self.afterwards(log.warning, "%r: %s alarm %s: %r", switch.name, alert.severity, alert.event, alert.summary)
        self.say("state", switch.state(self.now.wall))
        if grounds_of(switch) != switch.exhibited:
            self.exhibit(self.switch(switch.name))

    def exhibit(self, switch: Switch) -> None:
        switch.exhibited = grounds_of(switch)
        if switch.exhibited:
            self.say("evidence", evidence_of(switch, History(self.store.database)))
        else:
            self.post("evidence", switch.name, b"")

    def remove_state(self, name: str) -> None:
        self.post("state", name, b"")  # an empty retained message removes the one before

    def reject(self, name: str, refusal: Refusal, command: str | None = None) -> None:
        time = format_epoch(self.now.wall)
        self.say("rejected", Rejection(name, time, refusal.reason, refusal.detail, command=command))
        self.afterwards(self.metrics.rejections.labels(refusal.reason).inc)
        self.afterwards(self.workshop.complain, "rejected for %r: %s: %r", name, refusal.reason, refusal.detail)
