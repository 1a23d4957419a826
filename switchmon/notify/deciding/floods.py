"""A gateway's switches fall silent one by one, each after its own last throw, and come back in the same way.

Such a *flood* is told once it is plain, and further silences join it with no message. Its return is told once most of
it is back, and once more when the last straggler is.
"""

from collections.abc import Sequence

from switchmon.monitor.state.timeline import DAY_S
from switchmon.notify.deciding.book import Book, Case

# So many alarms of one origin make one message.
LEAST_TOGETHER = 4
# A return waits at most this long for the rest of its flood.
_RETURN_S = 6 * 3600.0


def is_silence(case: Case) -> bool:
    return case.alert.reason == "silent" and not case.is_outage


def earlier_silences(book: Book, new: Sequence[Case], now: float) -> list[Case]:
    """Those of the same boxes that have been told within a day, and still stand."""
    boxes, keys = {case.box for case in new}, {case.key for case in new}
    silences = (case for case in book.cases.values() if is_silence(case) and case.is_open and case.key not in keys)
    return [case for case in silences if case.box in boxes and case.told and now - case.told_at < DAY_S]


def members_by_flood(book: Book) -> dict[str, list[Case]]:
    floods: dict[str, list[Case]] = {}
    for case in book.cases.values():
        if case.flood:
            floods.setdefault(case.flood, []).append(case)
    return floods


def awaits_others(case: Case, members: Sequence[Case], now: float) -> bool:
    """Whether this return is held back until more of its flood is back."""
    back = [each for each in members if not each.is_open]
    if case.is_open or case.is_straggler or 2 * len(back) > len(members):
        return False
    return all(now - each.untold[-1].time < _RETURN_S for each in back)
