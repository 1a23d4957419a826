"""How much a judged throw may teach its switch's baseline. Nothing here changes any state."""

import math

import numpy as np

from switchmon.arrays import Floats
from switchmon.model.assessment import Assessment
from switchmon.model.reference import DURATION_FLOOR, LEVEL_FLOOR
from switchmon.model.traits import DURATION, LEVEL
from switchmon.monitor.baseline.direction import CLEAR_RISE
from switchmon.monitor.baseline.fitting import Fit
from switchmon.monitor.baseline.lifecycle import Grade
from switchmon.monitor.baseline.warm_up import Pool
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.judgement import Judgement

# A throw whose duration is off by this ratio no longer has its phases where a sound one has them.
_GROSS_DURATION = math.log(1.3)
# A machine that training has not seen may be sound if some training throw is within these ratios of it.
_PLAUSIBLE_DURATION = math.log(1.35)
_PLAUSIBLE_LEVEL = math.log(1.7)
# A machine whose throws have been healthy strays a little past the fleet's limits at times, but not this far.
_UNLIKE_FLEET_SCORE = 1.3


def grade_against_baseline(judgement: Judgement, seen: Assessment, fit: Fit) -> Grade:
    verdict, match = judgement.verdict, fit.match
    if verdict.status == "healthy":
        return "sound"
    if verdict.likely_cause or abs(seen.traits[DURATION] - match.expected[DURATION]) > _GROSS_DURATION:
        return "gross"
    is_small_stretch = match.score > 1 and match.check.kind == "shape" and max(abs(match.size), fit.rise) < CLEAR_RISE
    return "mild" if is_small_stretch and verdict.status == "anomaly" and not fit.is_lingering else "faulty"


def grade_against_fleet(judgement: Judgement, seen: Assessment, served: Served, pool: Pool) -> Grade:
    """A machine may differ from the training fleet and yet be sound.

    The switch's earlier throws bar a throw only once they have shown the machine to be an ordinary one. Two stray
    throws at the start therefore keep nothing out, and the medians that found the baseline ignore them.
    """
    verdict = judgement.verdict
    if seen.profile.level == 0:
        return "gross"
    if verdict.status == "healthy":
        return "sound"
    lessons = [lesson.traits for lesson in pool.lessons.values()]
    if pool.accept or (lessons and _has_like(np.array(lessons), seen.traits, DURATION_FLOOR, LEVEL_FLOOR)):
        return "mild"
    if verdict.status == "defect":
        return "faulty" if judgement.urgent else "mild"
    if not _has_like(served.fleet.exemplars, seen.traits, _PLAUSIBLE_DURATION, _PLAUSIBLE_LEVEL):
        return "gross"
    return "faulty" if pool.is_ordinary and verdict.score > _UNLIKE_FLEET_SCORE else "mild"


def _has_like(others: Floats, traits: Floats, duration_gap: float, level_gap: float) -> bool:
    """Whether one of the others has about this duration and level, whatever its shape."""
    gaps = np.abs(others - traits)
    return bool(((gaps[:, DURATION] <= duration_gap) & (gaps[:, LEVEL] <= level_gap)).any())
