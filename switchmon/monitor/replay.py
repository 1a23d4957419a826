"""History through the monitor, with the throws' own times for a clock."""

from collections.abc import Iterable, Iterator
from itertools import islice

from switchmon.curves.channels import Parts
from switchmon.curves.throw import Throw
from switchmon.errors import InputError
from switchmon.monitor.messages import Alert
from switchmon.monitor.monitor import Monitor, Observation
from switchmon.monitor.settings import Served
from switchmon.monitor.switch import Switch
from switchmon.monitor.timeline import Moment, is_date
from switchmon.monitor.verdicts import assess_each

_SCORED_TOGETHER = 128
# Silence is counted in days, so it is enough to look at every switch this often.
_TICK_S = 600.0


def date_of(throw: Throw) -> float | None:
    """The throw's time in seconds since 1970, unless it has none or its clock was plainly wrong."""
    return throw.time.timestamp() if throw.time and is_date(throw.time.timestamp()) else None


class Replay:
    def __init__(self, monitor: Monitor, start_wall: float = 0.0) -> None:
        """`start_wall` stamps throws until one states its time."""
        self.monitor = monitor
        self.switches: dict[str, Switch] = {}
        self._now = Moment(start_wall, 0.0)
        # Where each sensor's channels rest. A batch is placed before any of it is judged.
        self._idles: dict[str, dict[str, float]] = {}
        self._ticked = 0.0
        self._is_dated = False

    @property
    def wall(self) -> float:
        """The time that the history has got to."""
        return self._now.wall

    def run(self, throws: Iterable[Throw]) -> Iterator[tuple[Throw, Observation] | Alert]:
        """Takes throws in the order of their arrival. Alerts that no throw caused come by themselves."""
        source = iter(throws)
        while batch := list(islice(source, _SCORED_TOGETHER)):
            owners = [self.model_for(throw) for throw in batch]
            placed = [(served, self._place(served, throw)) for served, throw in zip(owners, batch, strict=True)]
            for throw, served, seen in zip(batch, owners, assess_each(placed), strict=True):
                yield from self._advance(throw)
                if throw.switch not in self.switches:
                    self.switches[throw.switch] = Switch(throw.switch, self._now.steady)
                yield throw, self.monitor.observe(self.switches[throw.switch], served, throw, seen, self._now)

    def finish(self) -> Iterator[Alert]:
        """End the maintenance windows that the history stops in, as the daemon would if no more throws came."""
        for switch in self.switches.values():
            if switch.mute.due:
                yield from self.monitor.tick(switch, switch.mute.due, listening=False)

    def _place(self, served: Served, throw: Throw) -> Parts:
        idles = self._idles.setdefault(throw.switch, {})
        parts = served.model.place(throw, idles)
        idles.update((name, placed.found.idle) for name, placed in parts.items())
        return parts

    def model_for(self, throw: Throw) -> Served:
        if served := self.monitor.model_for(throw.switch):
            return served
        problem = f"no model serves the switch {throw.switch!r}; add a pattern to `switches` in `models`"
        raise InputError(throw.blame(problem))

    def _advance(self, throw: Throw) -> Iterator[Alert]:
        date = date_of(throw)
        if date is None or (self._is_dated and date < self._now.wall):
            return
        elapsed_s = date - self._now.wall if self._is_dated else 0.0
        self._now, self._is_dated = Moment(date, self._now.steady + elapsed_s), True
        if self._now.steady - self._ticked >= min(_TICK_S, self.monitor.settings.silent_after_s or _TICK_S):
            self._ticked = self._now.steady
            for switch in self.switches.values():
                yield from self.monitor.tick(switch, self._now)
