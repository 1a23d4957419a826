"""History through the monitor, with the throws' own times for a clock."""

from collections.abc import Iterable, Iterator
from itertools import islice

from switchmon.curves.throw import Throw
from switchmon.errors import InputError
from switchmon.model.assessment import assess
from switchmon.monitor.messages import Alert
from switchmon.monitor.monitor import Monitor, Observation
from switchmon.monitor.switch import Moment, Switch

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
            owners = [self.monitor.model_for(throw.switch) for throw in batch]
            if None in owners:
                name = batch[owners.index(None)].switch
                raise InputError(f"no model serves the switch {name!r}; add a pattern to `switches` in `models`")
            seen = {
                served: iter(
                    assess(served.model, [t for t, owner in zip(batch, owners, strict=True) if owner is served])
                )
                for served in self.monitor.models
            }
            for throw, served in zip(batch, owners, strict=True):
                assert served is not None
                yield from self._advance(throw)
                if throw.switch not in self.switches:
                    self.switches[throw.switch] = Switch(throw.switch, self._now.steady)
                yield (
                    throw,
                    self.monitor.observe(self.switches[throw.switch], served, throw, next(seen[served]), self._now),
                )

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
