"""Name the likely cause of a faulty throw, by a table of rules over its signs. Nothing here needs labels.

The units are those of `signs`. The first rule that names a cause decides, and docs/causes.md lists them in order.
"""

import math
from collections.abc import Callable

from switchmon.model.duration import SAME_MACHINE, SAME_TYPE, TIMED_OUT
from switchmon.model.limits import Match
from switchmon.monitor.diagnosis.advice import CauseName
from switchmon.monitor.diagnosis.signs import Place, Signs

_BY_PLACE: dict[Place, CauseName] = {"unlock": "hard_unlock", "travel": "friction", "lock": "tight_lock"}

# A motor that does not turn draws less than this share of the plateau, for at least this share of a throw.
_UNLOADED = 0.6
_LEAST_ATTEMPT = 0.5
# A clutch slips at 1.5 times the plateau or more, which this leaves room for in a current, too.
_STALLED = 1.25
# No type of machine spends most of a sound throw this far above its opening, whichever it is compared with.
_STALLED_FOR_MOST = 1.6
# One way of laying a throw over the sound one is clearly better if it leaves this share of the other's misfit.
_CLEARLY_BETTER = 0.8
# A machine's own small humps stay below the first rise. Beside another finding, it takes the second to count.
_RISE = 0.1
_CLEAR_RISE = 0.15
# A faulty end step is halved or doubled, and a sound one is within this ratio of its usual level.
_ENDING_RATIO = 1.25
# A blip is one event, and no part of a rough stretch, if it is this prominent. From this size it outranks a stretch.
_LONE_BLIP = 3.0
_CLEAR_BLIP = 0.2


def diagnose(signs: Signs, match: Match) -> CauseName:
    """`match` is what flagged the throw."""
    return next((cause for rule in _RULES if (cause := rule(signs, match))), "unknown")


def diagnose_duration(duration: float) -> CauseName:
    """For a throw that is grossly mistimed, and whose levels cannot be trusted."""
    if duration > 1 + TIMED_OUT:
        return "obstruction"
    return "abort" if duration < 1 else "unknown"


def _no_start(signs: Signs, _: Match) -> CauseName | None:
    is_idling = not signs.has_inrush and max(signs.level, signs.ending.level) < _UNLOADED
    return "no_start" if is_idling and signs.duration > _LEAST_ATTEMPT else None


def _stall(signs: Signs, _: Match) -> CauseName | None:
    """The throw ends on a level that no sound one has there. A wrong end step starts and stops on time instead."""
    ending, usual = signs.ending, signs.usual_ending
    if min(signs.level, ending.level) > _STALLED_FOR_MOST * signs.opening and signs.duration > _LEAST_ATTEMPT:
        return "obstruction"
    if ending.level < _STALLED * max(signs.usual_at_stop, 1):
        return None
    is_step = ending.level > _STALLED * (1 + min(signs.rises.values()))  # and not an overload
    starts_early = is_step and ending.start < min(usual.start, signs.duration) - SAME_MACHINE
    is_long = signs.duration > 1 + (SAME_TYPE if is_step else TIMED_OUT)
    return "obstruction" if starts_early or is_long else None


def _stall_thrown_back(signs: Signs, _: Match) -> CauseName | None:
    """A stalled machine is often thrown back at once, so the record goes on, and ends as a sound throw does."""
    is_long = signs.duration > 1 + TIMED_OUT
    return "obstruction" if is_long and signs.held_high > _STALLED * max(signs.usual_ending.level, 1) else None


def _time_out(signs: Signs, _: Match) -> CauseName | None:
    """The motor still drives at the time-out, so the blades never locked. A slow throw comes to its ending late."""
    ending, usual = signs.ending, signs.usual_ending
    if signs.duration < 1 + TIMED_OUT or ending.level < 1 - _CLEAR_RISE:
        return None
    lacks_end_step = usual.level < 1 - _CLEAR_RISE
    slips_on = usual.level > 1 + _RISE and ending.start < usual.start + SAME_MACHINE
    is_heavier = ending.level > max(usual.level, 1) + _RISE and ending.start > SAME_MACHINE
    return "obstruction" if lacks_end_step or slips_on or is_heavier else None


def _too_short(signs: Signs, match: Match) -> CauseName | None:
    if signs.duration > 1 or not _is_mistimed(signs, match):
        return None
    if signs.lateness > 1 / _CLEARLY_BETTER and signs.duration > _LEAST_ATTEMPT:
        return "unknown"  # it has all its phases, and was merely quick
    reaches_ending = signs.duration > signs.usual_ending.start - SAME_MACHINE
    is_timely = signs.has_clear_ending or signs.lateness < _CLEARLY_BETTER
    return "detection" if reaches_ending and is_timely else "abort"


def _too_long(signs: Signs, match: Match) -> CauseName | None:
    if signs.duration < 1 or not _is_mistimed(signs, match):
        return None
    if signs.has_clear_ending:
        delay = signs.ending.start - signs.usual_ending.start
        is_ending_long = abs(delay) < max((signs.duration - 1) / 3, SAME_MACHINE / 2)
    else:
        is_ending_long = signs.lateness < _CLEARLY_BETTER and signs.duration < 1 + TIMED_OUT
    if is_ending_long:
        return "detection"
    return "friction" if signs.rises["travel"] - signs.rises["unlock"] > _CLEAR_RISE else "slow"


def _is_mistimed(signs: Signs, match: Match) -> bool:
    is_evident = match.check.kind == "duration" or signs.lateness < _CLEARLY_BETTER
    return abs(signs.duration - 1) > (SAME_MACHINE if is_evident else SAME_TYPE)


def _clear_blip(signs: Signs, _: Match) -> CauseName | None:
    is_largest = abs(signs.blip.size) > max(_CLEAR_BLIP, signs.highest.size)
    return _cause_of_blip(signs) if is_largest and signs.blip.prominence > _LONE_BLIP else None


def _overload(signs: Signs, match: Match) -> CauseName | None:
    """Every phase has risen about alike, and by more than sound throws differ."""
    least, most = min(signs.rises.values()), max(signs.rises.values())
    needed = _RISE if match.check.kind == "level" else max(match.leeway, _RISE)
    return "overload" if least > needed and least > most / 2 else None


def _wrong_ending(signs: Signs, _: Match) -> CauseName | None:
    """An end step may or may not follow the throw's overall level, so it must be wrong either way."""
    ratio = signs.ending.level / max(signs.usual_ending.level, math.ulp(1))
    overall = 1 + sorted(signs.rises.values())[1]
    needed = max(_ENDING_RATIO, 1 + signs.highest.size)
    is_wrong = ratio > needed * max(overall, 1) or ratio * needed < min(overall, 1)
    return "detection" if is_wrong else None


def _far_lighter(signs: Signs, _: Match) -> CauseName | None:
    """No fault in the table makes the whole throw lighter, and a coarse sensor then makes it look rougher too."""
    return "unknown" if signs.level < _UNLOADED else None


def _stiff_phase(signs: Signs, match: Match) -> CauseName | None:
    needed = _CLEAR_RISE if match.check.kind in ("spike", "roughness") else _RISE
    place = signs.highest.place
    return _BY_PLACE[place] if place and signs.highest.size > max(needed, signs.deepest_fall) else None


def _texture(signs: Signs, match: Match) -> CauseName | None:
    if match.check.kind not in ("spike", "roughness"):
        return None
    return _cause_of_blip(signs) if signs.blip.prominence > _LONE_BLIP else "friction"


def _cause_of_blip(signs: Signs) -> CauseName:
    return "tight_lock" if signs.blip.size > 0 and signs.blip.place == "lock" else "bad_contact"


_RULES: tuple[Callable[[Signs, Match], CauseName | None], ...] = (
    _no_start,
    _stall,
    _stall_thrown_back,
    _time_out,
    _too_short,
    _too_long,
    _wrong_ending,
    _clear_blip,
    _overload,
    _far_lighter,
    _stiff_phase,
    _texture,
)
