"""Where a throw belongs in its switch's story, whatever the sensor's clock says.

A throw is late if it is dated before one that has been judged. A date before 2000 or after 2099 is taken for a clock
that was never set, and the throw is placed by its arrival. A leap of over a year is believed once five throws agree on
it. If old dates keep pace with their arrival for six hours, the sensor's clock is taken to have been set back.
"""

from typing import NamedTuple

from msgspec import Struct

from switchmon.curves.throw import is_date

DAY_S = 86_400.0
# A date this far from the last one is a slip of the clock, and no pause or backlog, until this many throws agree on it.
_LEAP_S = 365 * DAY_S
_TRUSTED_AFTER = 5
# However long a pause seems, the trends age by no more than this.
_LONGEST_PAUSE_S = 30 * DAY_S
# A backlog drains quickly. If old dates keep pace with their arrival for this long, the clock was set back.
_SET_BACK_S = 6 * 3600.0
_PACE_TOLERANCE = 0.1
# A date cannot be right if it lies this far ahead of the box's clock, which no time zone explains, or this far behind.
_AHEAD_S = 2 * DAY_S
_BEHIND_S = 5 * 365 * DAY_S
# A clock that has lost its time most often starts again in the year 2000, which ends here.
_RESTARTED_UNTIL = 978_307_200.0


class Moment(NamedTuple):
    wall: float  # seconds since 1970; may jump
    steady: float  # seconds from any origin; never jumps


class Placing(NamedTuple):
    time: float  # the throw's own if that can be a date, else that of its arrival
    is_late: bool  # a newer throw has been seen, so this one says nothing about the present
    is_impossible: bool = False  # it states a time that cannot be right


class Timeline(Struct):
    day: float = 0.0  # how long the switch has been watched. It never falls
    latest: float | None = None  # the date of the newest throw
    agreeing: int = 0  # throws since the clock's last leap
    arrived: float | None = None  # the steady time at which the newest throw came
    first_late: Moment | None = None  # the date and arrival of the first of an unbroken run of late throws
    confirmed: float = 0.0  # the newest date that the box's clock has agreed with

    def place(self, time: float | None, now: Moment) -> Placing:
        placing = self._place(time, now)
        if time is None:
            return placing
        if abs(time - now.wall) < DAY_S and is_date(time):
            self.confirmed = time
        # No backlog is older than the broker keeps a session, so such a date comes of a clock that was set back.
        earliest = max(_RESTARTED_UNTIL, now.wall - _BEHIND_S, self.confirmed - _LONGEST_PAUSE_S)
        return placing if earliest <= time <= now.wall + _AHEAD_S else placing._replace(is_impossible=True)

    def _place(self, time: float | None, now: Moment) -> Placing:
        if time is None or not is_date(time):
            self._age(0.0 if self.arrived is None else now.steady - self.arrived, now)
            return Placing(now.wall, is_late=False)
        if self.latest is None or self._is_leap(time - self.latest):
            self.agreeing = 0
        elif time >= self.latest:
            self._age(time - self.latest, now)
        elif not self._was_set_back(Moment(time, now.steady)):
            return Placing(time, is_late=True)
        self.latest, self.arrived, self.first_late = time, now.steady, None
        is_today = abs(time - now.wall) < DAY_S
        self.agreeing = _TRUSTED_AFTER if is_today else self.agreeing + 1
        return Placing(time, is_late=False)

    def _age(self, seconds: float, now: Moment) -> None:
        self.day += min(max(seconds, 0.0), _LONGEST_PAUSE_S) / DAY_S
        self.arrived = now.steady

    def _is_leap(self, seconds: float) -> bool:
        return seconds > _LEAP_S or (seconds < -_LEAP_S and self.agreeing < _TRUSTED_AFTER)

    def _was_set_back(self, late: Moment) -> bool:
        first = self.first_late = self.first_late or late
        waited = late.steady - first.steady
        if waited < _SET_BACK_S:
            return False
        self.first_late = late
        return abs(late.wall - first.wall - waited) < _PACE_TOLERANCE * waited
