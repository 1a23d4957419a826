"""What the worker shows to the HTTP thread. Each value is replaced whole, so neither needs a lock."""

from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic, time

from switchmon.monitor.monitor import Monitor
from switchmon.monitor.switch import Glance
from switchmon.monitor.timeline import Moment


class Clock:
    """Steady time is the daemon's running time over all its starts, so no step of the wall clock can move it."""

    def __init__(self, steady: float = 0.0) -> None:
        self._origin = monotonic() - steady

    def __call__(self) -> Moment:
        return Moment(time(), monotonic() - self._origin)


@dataclass
class Board:
    instance: str
    state_dir: Path
    monitor: Monitor
    clock: Clock = field(default_factory=Clock)
    switches: dict[str, Glance] = field(default_factory=dict)
    connected: bool = False
    subscribed: bool = False
    storage_ok: bool = True
    config_ok: bool = True
    progress: float = field(default_factory=monotonic)  # when the worker last finished a round
    recoveries: int = 0  # rises when the database file is replaced

    def why_not_ready(self) -> str | None:
        if not self.storage_ok:
            return "the state cannot be written"
        return None if self.subscribed else "not subscribed to the broker"
