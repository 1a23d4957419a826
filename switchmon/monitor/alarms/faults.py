"""When faulty throws amount to an alarm, and when that alarm is over.

A fault is recurring if it comes back after at least five other throws, within five days and 200 throws. Its alarm
clears only when it has also stayed away for five times its longest pause, or for five days. So a switch that jams on
every ninth throw raises one alarm, and so does one that is stiff on each of several frosty nights. If the first pause
was long enough for the alarm to clear, it is raised once more and then stays.
"""

from msgspec import Struct, field
from msgspec.structs import replace

from switchmon.monitor.alarms.alarms import Evidence
from switchmon.monitor.diagnosis.advice import UNKNOWN
from switchmon.monitor.messages import Alarm
from switchmon.monitor.settings import MonitorSettings, Severity

# A fault has gone and come back if at least this many throws lay between. Fewer are one spell of it.
_LEAST_PAUSE = 5
# After a longer pause than either of these, it is a new fault. Five days bridge a mild spell between frosty nights.
_MOST_PAUSE = 200
_MOST_PAUSE_DAYS = 5.0
# A recurring fault is over after several times its longest pause, since one that strikes at random pauses unevenly.
# Long pauses come from the daily round and are more even, so they need no more than a fixed margin.
_PAUSES_TO_CLEAR = 5
_MOST_MARGIN = 100
# Nobody labels more throws than this by hand, so an alarm with more grounds is never cleared by labels.
_MOST_GROUNDS = 32


class Fault(Struct, frozen=True):
    """A throw that was not healthy."""

    curve_id: str
    evidence: Evidence
    severity: Severity
    is_urgent: bool  # it raises an alarm without waiting for a repeat


class Repeats(Struct):
    """The latest throws: the id of each that was not healthy, and None for the others."""

    latest: list[str | None] = field(default_factory=list)

    def add(self, fault: Fault | None, settings: MonitorSettings) -> list[str]:
        """Returns the ids of the throws that now justify an alarm, if any do."""
        self.latest = [*self.latest, fault.curve_id if fault else None][-settings.repeat_within :]
        if fault is None:
            return []
        if fault.is_urgent:
            return [fault.curve_id]
        faulty = [curve_id for curve_id in self.latest if curve_id is not None]
        return faulty if len(faulty) >= settings.repeat else []

    def excuse(self, curve_id: str) -> None:
        self.latest = [None if each == curve_id else each for each in self.latest]


class FaultWatch(Struct):
    """Stored by field name: add fields with defaults."""

    repeats: Repeats = field(default_factory=Repeats)
    healthy_run: int = 0
    grounds: list[str] = field(default_factory=list)  # ids of the throws that the alarm rests on
    has_more_grounds: bool = False  # than those
    alarming_day: float | None = None  # when a throw last justified an alarm
    pause: int = 0  # throws since then
    longest_pause: int = 0  # between two spells of the present fault
    cause: str | None = None  # of the latest faulty throw
    excused: list[str] = field(default_factory=list)  # grounds that labels have taken away
    dismissed: Alarm | None = None  # the alarm that was left with none

    @property
    def is_recurring(self) -> bool:
        return self.longest_pause >= _LEAST_PAUSE

    def faulty(self, fault: Fault, day: float, is_alarmed: bool, settings: MonitorSettings) -> Evidence | None:
        """Returns the evidence for an alarm, if there is enough."""
        self.healthy_run = 0
        grounds = self.repeats.add(fault, settings)
        if grounds:
            return self.alarming(fault, grounds, day, is_alarmed)
        self.pause, self.cause = self.pause + 1, fault.evidence.cause.name
        if is_alarmed:
            self._rest_on([fault.curve_id])
        return None

    def alarming(self, fault: Fault, grounds: list[str], day: float, is_alarmed: bool) -> Evidence:
        """These throws justify an alarm."""
        is_same_fault = self.pause <= _MOST_PAUSE and not self._is_long_ago(day)
        self.longest_pause = max(self.longest_pause, self.pause) if is_same_fault else 0
        self.alarming_day, self.pause, self.healthy_run = day, 0, 0
        if not is_alarmed:
            self.grounds, self.has_more_grounds, self.excused, self.dismissed = [], False, [], None
        self._rest_on(grounds)
        # The cause of a marginal throw wavers, so it must show twice in a row to be news.
        cause = fault.evidence.cause.name
        is_firm = not is_alarmed or (cause != UNKNOWN.name and (fault.is_urgent or cause == self.cause))
        self.cause = cause
        return replace(fault.evidence, is_recurring=self.is_recurring, firm_cause=cause if is_firm else None)

    def healthy(self, day: float, is_late: bool, settings: MonitorSettings) -> bool:
        """Returns whether the fault has gone. A late throw is older than the fault, so it cannot show that."""
        self.repeats.add(None, settings)
        if is_late:
            return False
        self.healthy_run += 1
        self.pause += 1
        if self.healthy_run < settings.clear_after:
            return False
        overdue = min(_PAUSES_TO_CLEAR * self.longest_pause, self.longest_pause + _MOST_MARGIN)
        return not self.is_recurring or self.pause >= overdue or self._is_long_ago(day)

    def excuse(self, curve_id: str) -> bool:
        """A maintainer says that this throw was sound. Returns whether that leaves the alarm with no grounds."""
        self.repeats.excuse(curve_id)
        if curve_id not in self.grounds:
            return False
        self.grounds.remove(curve_id)
        self.excused = [*self.excused, curve_id][-_MOST_GROUNDS:]
        if self.grounds or self.has_more_grounds:
            return False
        self.alarming_day, self.longest_pause = None, 0
        return True

    def accuse_again(self, curve_id: str) -> Alarm | None:
        """Undo `excuse`. Returns the alarm that it had ended."""
        if curve_id not in self.excused:
            return None
        self.excused.remove(curve_id)
        self._rest_on([curve_id])
        dismissed, self.dismissed = self.dismissed, None
        return dismissed

    def _is_long_ago(self, day: float) -> bool:
        return self.alarming_day is None or day - self.alarming_day > _MOST_PAUSE_DAYS

    def _rest_on(self, curve_ids: list[str]) -> None:
        grounds = list(dict.fromkeys(self.grounds + curve_ids))
        self.grounds = grounds[:_MOST_GROUNDS]
        self.has_more_grounds |= len(grounds) > _MOST_GROUNDS
