"""History through the monitor, with the throws' own times for a clock."""

from collections.abc import Iterable, Iterator
from itertools import islice

from switchmon.curves.channels import Parts
from switchmon.curves.throw import Throw, date_of
from switchmon.errors import InputError
from switchmon.monitor.alarms.mute import is_past
from switchmon.monitor.messages import Alert
from switchmon.monitor.monitor import Monitor, Observation
from switchmon.monitor.settings import Served
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.state.timeline import Moment
from switchmon.monitor.verdict.judgement import assess_each

_SCORED_TOGETHER = 128
# Silence is counted in days, so it is enough to look at every switch this often.
_TICK_S = 600.0
_ROUNDING_S = 1e-3


def no_model_for(switch: str) -> str:
    return f"no model serves the switch {switch!r}; add a pattern to `switches` in `models`"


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
                yield from self._advance(date_of(throw), throwing=throw.switch)
                if throw.switch not in self.switches:
                    self.switches[throw.switch] = Switch(throw.switch, self._now.steady)
                yield throw, self.monitor.observe(self.switches[throw.switch], served, throw, seen, self._now)

    def finish(self, end: float | None = None) -> Iterator[Alert]:
        """Go on to the history's last date, and then end the maintenance windows that it stops in."""
        yield from self._advance(end)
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
        raise InputError(throw.blame(no_model_for(throw.switch)))

    def _advance(self, date: float | None, throwing: str | None = None) -> Iterator[Alert]:
        if date is None or (self._is_dated and date < self._now.wall):
            return
        elapsed_s = date - self._now.wall if self._is_dated else 0.0
        self._now, self._is_dated = Moment(date, self._now.steady + elapsed_s), True
        if throwing is None or self._now.steady - self._ticked >= _TICK_S:
            self._ticked = self._now.steady
            for switch in self.switches.values():
                yield from self._catch_up(switch)
        elif throwing in self.switches:
            yield from self._catch_up(self.switches[throwing])

    def _catch_up(self, switch: Switch) -> Iterator[Alert]:
        """What has fallen due happens at its own time, as in the daemon, whenever the next throw may come."""
        now, patience_s = self._now, self.monitor.settings.silent_after_s
        if switch.mute.due and is_past(switch.mute.due, now):
            yield from self.monitor.tick(switch, switch.mute.due)
        overdue_s = now.steady - switch.heard_steady - patience_s
        if patience_s and overdue_s > 0:
            yield from self.monitor.tick(switch, Moment(now.wall - overdue_s, now.steady - overdue_s + _ROUNDING_S))
