"""How much a judged throw may teach its switch's baseline. Nothing here changes any state.

Muted and late throws teach nothing. Nor do flagged ones, unless it is only a stretch that has risen by less than 17%,
as routine work can cause. For a warm-up, a throw is plausible if some training throw is within 1.3 times its duration
and 1.7 times its level, and the model does not firmly take it for a defect.
"""

import math

import numpy as np

from switchmon.arrays import Floats
from switchmon.model import duration
from switchmon.model.limits import Match
from switchmon.model.traits import DURATION, LEVEL
from switchmon.monitor.baseline.baseline import Baseline
from switchmon.monitor.baseline.direction import CLEAR_RISE, Direction
from switchmon.monitor.baseline.experience import Grade
from switchmon.monitor.baseline.warm_up import WarmUp
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.judgement import Judgement

# A machine that training has not seen may be sound if some training throw is within this ratio of its level.
_PLAUSIBLE_LEVEL = 1.7
# A machine whose throws have been healthy strays a little past the fleet's limits at times, but not this far.
_UNLIKE_FLEET_SCORE = 1.3


def grade_of(judgement: Judgement, served: Served, baseline: Baseline) -> Grade:
    if judgement.verdict.status == "healthy":
        return "sound"
    if judgement.verdict.decided_by == "fault_lingers":
        return "suspect"
    fit = judgement.expectation.fit
    if fit is None:
        return _against_fleet(judgement, served, baseline.warm_up or WarmUp())
    return _against_baseline(judgement, fit.match, baseline.directions[fit.direction])


def _against_baseline(judgement: Judgement, match: Match, direction: Direction) -> Grade:
    verdict = judgement.verdict
    if verdict.likely_cause or abs(match.residuals[DURATION]) > math.log1p(duration.GROSS):
        return "gross"
    # A throw within the present limits was flagged for its wear, which must go on being measured.
    size = max(abs(match.size), float(direction.rises(judgement.seen.traits - direction.reference.usual)))
    is_mild = match.score <= 1 or (match.check.kind == "shape" and size < CLEAR_RISE)
    return "mild" if is_mild and verdict.status == "anomaly" else "faulty"


def _against_fleet(judgement: Judgement, served: Served, warm_up: WarmUp) -> Grade:
    """A machine may differ from the training fleet and yet be sound.

    The switch's earlier throws bar a throw only once they have shown the machine to be an ordinary one. Two stray
    throws at the start therefore keep nothing out, and the medians that found the baseline ignore them.
    """
    verdict, seen = judgement.verdict, judgement.seen
    if seen.profile.level == 0:
        return "gross"
    if warm_up.accept or any(_is_plausible(seen.traits, lesson.traits) for lesson in warm_up.lessons.values()):
        return "mild"
    if verdict.status == "defect":
        return "faulty" if judgement.urgent else "mild"
    if not _is_plausible(seen.traits, served.fleet.exemplars):
        return "gross"
    return "faulty" if warm_up.is_ordinary and verdict.score > _UNLIKE_FLEET_SCORE else "mild"


def _is_plausible(traits: Floats, others: Floats) -> bool:
    """Whether one of the others has about this duration and level, whatever its shape."""
    gaps = np.abs(others - traits)
    is_timely = gaps[..., DURATION] <= math.log1p(duration.GROSS)
    return bool((is_timely & (gaps[..., LEVEL] <= math.log(_PLAUSIBLE_LEVEL))).any())
