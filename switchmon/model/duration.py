"""One notion of duration: how far a throw's time is from a sound one's, as a share of that.

Every rule that speaks of a throw being too long or too short takes its bound from here.
"""

from typing import Any

# The throws of one machine stay this close to each other, whatever the weather.
SAME_MACHINE = 0.06
# The machines of one type stay this close. Such a throw has all its phases, merely sooner or later.
SAME_TYPE = 0.12
# Beyond this, the phases are no longer where a sound throw has them. A doubled ending or dry chairs stay below it.
GROSS = 0.3
# A throw that is this much too long ran into the time-out.
TIMED_OUT = 0.45


def gap(duration: Any, usual: Any) -> Any:
    """Takes numbers or arrays, in any one unit."""
    return abs(duration / usual - 1)
