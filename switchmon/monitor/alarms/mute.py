"""The times when a switch raises no fault alarm, and the fault that it may be left with.

A mute counts from the command's arrival, and ends by whichever clock gets there first. A maintenance window goes by the
throw's own time, so it also covers tests that arrive late.
"""

from msgspec import Struct, field

from switchmon.monitor.alarms.faults import Fault, Repeats
from switchmon.monitor.settings import MonitorSettings
from switchmon.monitor.state.timeline import Moment

# A throw can arrive after its window has ended. The rest of its backlog gets this long to show the switch sound.
_BACKLOG_S = 10.0


class Pause(Struct, frozen=True):
    ends: float  # seconds since 1970
    due: Moment  # it is over once either clock gets here, so a step of the wall clock cannot make it last

    def is_over(self, now: Moment) -> bool:
        return is_past(self.due, now)


def is_past(due: Moment, now: Moment) -> bool:
    return now.wall >= due.wall or now.steady >= due.steady


class Withheld(Struct, frozen=True):
    """An alarm that was not raised."""

    fault: Fault
    grounds: list[str]


class Mute(Struct):
    """Stored by field name: add fields with defaults."""

    command: Pause | None = None
    window: Pause | None = None  # the maintenance window that the newest throw fell in
    repeats: Repeats = field(default_factory=Repeats)
    withheld: Withheld | None = None
    ended: float = 0.0  # when the latest pause did
    excused: Withheld | None = None  # by a label

    @property
    def until(self) -> float | None:
        return max(pause.ends for pause in self._pauses()) if self.command or self.window else None

    @property
    def due(self) -> Moment | None:
        """When the next pause ends."""
        return min(pause.due for pause in self._pauses()) if self.command or self.window else None

    def start(self, seconds: float, now: Moment) -> None:
        due = Moment(wall=now.wall + seconds, steady=now.steady + seconds)
        self.command = Pause(ends=due.wall, due=due)

    def stop(self, now: Moment) -> None:
        """Ends the command's pause. A window is the configuration's to end."""
        self.command, self.ended = None, now.wall

    def enter_window(self, ends: float, thrown: float, now: Moment) -> None:
        is_backlog = now.wall >= ends
        due = Moment(
            wall=now.wall + _BACKLOG_S if is_backlog else ends,
            steady=now.steady + (_BACKLOG_S if is_backlog else ends - thrown),
        )
        self.window = Pause(ends=ends, due=due)

    def expire(self, now: Moment, thrown: float | None = None) -> None:
        """End what is over. A window also ends with the first throw that is dated after it."""
        if self.window and (self.window.is_over(now) if thrown is None else thrown >= self.window.ends):
            self.ended, self.window = self.window.ends, None
        if self.command and self.command.is_over(now):
            self.ended, self.command = min(self.command.ends, now.wall), None

    def note(self, fault: Fault | None, settings: MonitorSettings) -> None:
        """Take in a muted throw. One healthy throw shows that the switch was put right."""
        grounds = self.repeats.add(fault, settings)
        if fault is None:
            self.withheld = self.excused = None
        elif grounds:
            self.withheld = Withheld(fault, grounds)

    def excuse(self, curve_id: str) -> None:
        self.repeats.excuse(curve_id)
        if self.withheld and self.withheld.fault.curve_id == curve_id:
            self.excused, self.withheld = self.withheld, None

    def accuse_again(self, curve_id: str) -> None:
        if self.excused and self.excused.fault.curve_id == curve_id:
            self.excused, self.withheld = None, self.withheld or self.excused

    def release(self) -> Withheld | None:
        """The fault that the switch was left with, once the last pause has ended."""
        if self._pauses():
            return None
        withheld, self.withheld, self.repeats = self.withheld, None, Repeats()
        return withheld

    def _pauses(self) -> list[Pause]:
        return [pause for pause in (self.command, self.window) if pause]
