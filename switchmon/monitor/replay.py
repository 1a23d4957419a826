"""History through the monitor, with the throws' own times for a clock."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from switchmon.curves.channels import Parts
from switchmon.curves.throw import Throw, date_of
from switchmon.errors import InputError
from switchmon.monitor.alarms.alarms import Alarms
from switchmon.monitor.alarms.mute import is_past
from switchmon.monitor.baseline.site import Sites, Weather
from switchmon.monitor.messages import Alert
from switchmon.monitor.monitor import Arrived, Monitor, Observation
from switchmon.monitor.settings import Served
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.state.timeline import Moment
from switchmon.monitor.verdict.judge import BATCH, assess_each

# Silence is counted in days, so it is enough to look at every switch this often.
_TICK_S = 600.0
_ROUNDING_S = 1e-3


def no_model_for(switch: str) -> str:
    return f"no model serves the switch {switch!r}; add a pattern to `switches` in `models`"


class Replay:
    def __init__(self, monitor: Monitor, start_wall: float = 0.0) -> None:
        """`start_wall` stamps throws until one states its time."""
        self.monitor, self.clock = monitor, Clock(monitor, start_wall)
        self.switches: dict[str, Switch] = {}
        self._sites = Sites()

    def run(self, throws: Iterable[Throw]) -> Iterator[tuple[Throw, Observation] | Alert]:
        """Takes throws in the order of their arrival. Alerts that no throw caused come by themselves."""
        source = iter(throws)
        while batch := list(islice(source, BATCH)):
            arrivals = self.assess(batch, weathers=map(self._visit_site, batch))
            for arrived, judgement in zip(arrivals, self.monitor.judgements(arrivals), strict=True):
                yield from self.clock.advance(date_of(arrived.throw), throwing=arrived.switch)
                yield arrived.throw, self.monitor.observe(arrived, judgement, self.clock.now)

    def assess(self, throws: Sequence[Throw], weathers: Iterable[Weather | None]) -> list[Arrived]:
        """Each weather is taken only after its switch exists, so `weathers` may look that switch up."""
        owners = [self.model_for(throw) for throw in throws]
        placed = [(served, self._place(served, throw)) for served, throw in zip(owners, throws, strict=True)]
        switches = [self.switches[throw.switch] for throw in throws]
        return list(map(Arrived, switches, owners, throws, assess_each(placed), weathers))

    def finish(self, end: float | None = None) -> Iterator[Alert]:
        """Go on to the history's last date, and then end the maintenance windows that it stops in."""
        yield from self.clock.advance(end)
        for switch in self.switches.values():
            if switch.mute.due:
                yield from self.monitor.tick(switch, switch.mute.due, listening=False)

    def model_for(self, throw: Throw) -> Served:
        if served := self.monitor.model_for(throw.switch):
            return served
        raise InputError(throw.blame(no_model_for(throw.switch)))

    def _visit_site(self, throw: Throw) -> Weather | None:
        return self.switches[throw.switch].visit(self._sites, throw, self.monitor.site_of(throw.switch, throw.site))

    def _place(self, served: Served, throw: Throw) -> Parts:
        if throw.switch not in self.switches:
            self.switches[throw.switch] = Switch(throw.switch, heard_steady=0.0, alarms=Alarms(box=self.monitor.box))
        sensor = self.switches[throw.switch].sensor
        parts = served.model.place(throw, sensor.idles)
        sensor.note_idles(parts)
        return parts


class Clock:
    """The time that a history has got to, for the switches that have thrown."""

    def __init__(self, monitor: Monitor, start_wall: float) -> None:
        self.monitor, self.now = monitor, Moment(start_wall, 0.0)
        self._switches: dict[str, Switch] = {}
        self._ticked = 0.0
        self._is_dated = False

    def advance(self, date: float | None, throwing: Switch | None = None) -> Iterator[Alert]:
        if date is not None and (not self._is_dated or date >= self.now.wall):
            elapsed_s = date - self.now.wall if self._is_dated else 0.0
            self.now, self._is_dated = Moment(date, self.now.steady + elapsed_s), True
            if throwing is None or self.now.steady - self._ticked >= _TICK_S:
                self._ticked = self.now.steady
                for switch in self._switches.values():
                    yield from self._catch_up(switch)
            elif throwing.name in self._switches:
                yield from self._catch_up(throwing)
        if throwing:
            self._switches[throwing.name] = throwing

    def _catch_up(self, switch: Switch) -> Iterator[Alert]:
        """What has fallen due happens at its own time, as in the daemon, whenever the next throw may come."""
        now, patience_s = self.now, self.monitor.settings.silent_after_s
        if switch.mute.due and is_past(switch.mute.due, now):
            yield from self.monitor.tick(switch, switch.mute.due)
        overdue_s = now.steady - switch.heard_steady - patience_s
        if patience_s and overdue_s > 0:
            yield from self.monitor.tick(switch, Moment(now.wall - overdue_s, now.steady - overdue_s + _ROUNDING_S))
