"""Find the healthy training throw that a faulty one would have been.

The nearest one will not do in a mixed fleet: to a long machine's abort, that is a short machine's whole throw.
"""

import numpy as np

from switchmon.arrays import TINY, Floats, Mask, means_between, median
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS
from switchmon.model import duration
from switchmon.model.traits import DURATION, LEVEL, SHAPE

# One window counts as at most this share of the level off, since the fault may lie in it.
_LARGEST_MISFIT = 0.15
# Machines of one type differ more in level than in shape, so a wrong level counts this much less.
_LEVEL_WEIGHT = 0.1
# The duration of another type of machine must be explained by a fault too, which counts as this much misfit.
_MISTIMED_MISFIT = 0.04


def likeliest_origin(curve: Floats, rate_hz: float, exemplars: Floats) -> Floats:
    """(TRAITS,) the exemplar that fits best in real time, for as long as both last."""
    lengths = np.exp(exemplars[:, DURATION]) * rate_hz
    own, is_reached = windows_in_real_time(curve, lengths)
    rows = zip(own / np.exp(exemplars[:, [LEVEL]]), exemplars[:, SHAPE], is_reached, strict=True)
    misfits = np.array([_misfit(mine[reached], theirs[reached]) for mine, theirs, reached in rows])
    is_mistimed = duration.gap(len(curve), lengths) > duration.SAME_TYPE
    origin: Floats = exemplars[(misfits + _MISTIMED_MISFIT * is_mistimed).argmin()]
    return origin


def windows_in_real_time(curve: Floats, lengths: Floats) -> tuple[Floats, Mask]:
    """(n, WINDOWS) the curve's mean in each window of throws of these lengths, and whether it lasts through that."""
    edges = np.linspace(0, 1, WINDOWS + 1) * lengths[:, None]
    return means_between(curve, edges), edges[:, 1:] <= len(curve)


def _misfit(own: Floats, usual: Floats) -> float:
    if len(own) <= INRUSH_WINDOWS:
        return _LARGEST_MISFIT
    ratios = own / np.maximum(usual, TINY)
    # A stiff phase leaves most of the throw as it was, and a jam only its beginning.
    gains = median(ratios), median(ratios[: WINDOWS // 4])
    return min(_misfit_at(max(float(gain), TINY), own, usual) for gain in gains)


def _misfit_at(gain: float, own: Floats, usual: Floats) -> float:
    gaps = np.minimum(np.abs(own / gain - usual), _LARGEST_MISFIT)
    return float(gaps.mean() + _LEVEL_WEIGHT * abs(np.log(gain)))
