"""History through the monitor, with the throws' own times for a clock."""

from collections.abc import Iterable, Iterator
from itertools import islice

from switchmon.curves.throw import Throw
from switchmon.errors import InputError
from switchmon.monitor.messages import Alert
from switchmon.monitor.monitor import Monitor, Observation
from switchmon.monitor.settings import Served
from switchmon.monitor.switch import Moment, Switch
from switchmon.monitor.verdicts import assess_each

_BATCH = 128
_TICK_S = 600.0


class Replay:
    def __init__(self, monitor: Monitor, start_wall: float = 0.0) -> None:
        """`start_wall` stamps throws until one states its time."""
        self.monitor = monitor
        self.switches: dict[str, Switch] = {}
        self._now = Moment(start_wall, 0.0)
        self._ticked = 0.0
        self._timed = False

    def run(self, throws: Iterable[Throw]) -> Iterator[tuple[Throw, Observation] | Alert]:
        """Takes throws in order of time. Alerts that no throw caused come by themselves."""
        source = iter(throws)
        while batch := list(islice(source, _BATCH)):
            owners = [self._model_for(throw.switch) for throw in batch]
            curves = [(served, served.model.grid.trim(throw)) for served, throw in zip(owners, batch, strict=True)]
            for throw, served, seen in zip(batch, owners, assess_each(curves), strict=True):
                yield from self._advance(throw)
                if throw.switch not in self.switches:
                    self.switches[throw.switch] = Switch(throw.switch, self._now.steady)
                yield throw, self.monitor.observe(self.switches[throw.switch], served, throw, seen, self._now)

    def _model_for(self, switch: str) -> Served:
        if served := self.monitor.model_for(switch):
            return served
        raise InputError(f"no model serves the switch {switch!r}; add a pattern to `switches` in `models`")

    def _advance(self, throw: Throw) -> Iterator[Alert]:
        if throw.time is None:
            return
        wall = throw.time.timestamp()
        self._now = Moment(wall, self._now.steady + (max(wall - self._now.wall, 0.0) if self._timed else 0.0))
        self._timed = True
        if self._now.steady - self._ticked >= min(_TICK_S, self.monitor.settings.silent_after_s or _TICK_S):
            self._ticked = self._now.steady
            for switch in self.switches.values():
                yield from self.monitor.tick(switch, self._now)
