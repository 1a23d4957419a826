"""What the worker shows to the HTTP thread. Each value is replaced whole, so neither needs a lock."""

from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic, time
from typing import NamedTuple

from switchmon.daemon.config import Http
from switchmon.daemon.orders import Order
from switchmon.daemon.systemd import ON_TRIAL
from switchmon.monitor.alarms.summary import SwitchSummary
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.state.timeline import Moment
from switchmon.pages.links import link

# A receipt takes a moment even on a good link, and the page should not flicker meanwhile.
_RECEIPT_S = 10.0


class Clock:
    """Steady time is the daemon's running time over all its starts, so no step of the wall clock can move it."""

    def __init__(self, steady: float = 0.0) -> None:
        self._origin = monotonic() - steady

    def __call__(self) -> Moment:
        return Moment(time(), monotonic() - self._origin)


class Uplink(NamedTuple):
    bridges: dict[str, bool | None]  # whether each is connected; None until it says
    unconfirmed: int = 0  # alerts with no receipt from the central broker
    unconfirmed_since: float | None = None  # the steady time of the oldest
    queue_drained: float = -1.0  # by this steady time, the commands that waited for the bridge have all come


@dataclass
class Board:
    instance: str
    state_dir: Path
    monitor: Monitor
    clock: Clock = field(default_factory=Clock)
    http: Http = field(default_factory=Http)
    url: str = ""
    centre_url: str | None = None
    takes_commands: bool = False  # over MQTT
    orders: deque[Order] = field(default_factory=deque)  # from the HTTP thread to the worker
    wishes: deque[tuple[str, bytes]] = field(default_factory=deque)  # messages to sensors, sent once and not stored
    switches: dict[str, SwitchSummary] = field(default_factory=dict)
    connected: bool = False
    subscribed: bool = False
    refused_filters: list[str] = field(default_factory=list)
    uplink: Uplink = field(default_factory=lambda: Uplink(bridges={}))
    storage_ok: bool = True
    config_ok: bool = True
    is_on_trial: bool = False
    progress: float = field(default_factory=monotonic)  # when the worker last finished a round
    recoveries: int = 0  # rises when the database file is replaced
    damage: str | None = None  # corruption that the HTTP thread has met, for the worker to deal with

    def corrupt_databases(self) -> int:
        return len(list(self.state_dir.glob("corrupt-*")))

    def page_of(self, switch: str, curve_id: str | None = None) -> str:
        """At the centre, where there is one, since a box is often out of reach."""
        if self.centre_url:
            return self.centre_url + link("switch", name=switch, box=self.instance, id=curve_id)
        return self.url + link("switch", name=switch, id=curve_id)

    def unconfirmed_s(self) -> float:
        since = self.uplink.unconfirmed_since
        return 0.0 if since is None else max(self.clock().steady - since, 0.0)

    def troubles(self) -> list[str]:
        """What is wrong with this box, as sentences for the status page."""
        troubles = [f"Not monitoring: {why}."] if (why := self.why_not_ready()) else []
        if self.refused_filters:
            troubles.append(f"The broker refuses these subscriptions: {', '.join(self.refused_filters)}.")
        down = [name for name, is_connected in self.uplink.bridges.items() if is_connected is False]
        if down:
            troubles.append(f"The uplink is down: the bridge {', '.join(down)} cannot reach the central broker.")
        if self.unconfirmed_s() > _RECEIPT_S:
            troubles.append(
                f"Alerts that have not reached the central broker by the uplink: {self.uplink.unconfirmed}."
            )
        return troubles

    def why_not_ready(self) -> str | None:
        if not self.storage_ok:
            return "the state cannot be written"
        if not self.subscribed:
            return "not subscribed to the broker"
        return ON_TRIAL if self.is_on_trial else None
