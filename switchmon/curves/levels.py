"""How high a curve runs, and whether it is more than a sensor's noise."""

import numpy as np

from switchmon.arrays import Floats, median

# A sample counts as running from this share of a level on.
RUNNING_SHARE = 0.04
# Throws of one fleet lie within this ratio of each other in level, and different quantities seldom do.
SAME_LEVEL = 4.0
# Noise hardly correlates from one sample to the next, and anything that a machine does correlates more than this.
_LEAST_CORRELATION = 0.6
_LEAST_SAMPLES = 8


def running_level(samples: Floats) -> float:
    """The median size of the samples that are not near zero."""
    sizes = np.abs(samples)
    peak = sizes.max(initial=0.0)
    return float(median(sizes[sizes > RUNNING_SHARE * peak])) if peak > 0 else 0.0


def carries_signal(samples: Floats) -> bool:
    """Whatever its level. The curve is also tried without its extremes, since one spike correlates with nothing."""
    if len(samples) < _LEAST_SAMPLES:
        return False
    ordered, tail = np.sort(samples), len(samples) // 20
    return _is_correlated(samples) or _is_correlated(samples.clip(ordered[tail], ordered[-1 - tail]))


def _is_correlated(samples: Floats) -> bool:
    centred = samples - samples.mean()
    return bool(np.ptp(samples) > 0 and centred[1:] @ centred[:-1] > _LEAST_CORRELATION * (centred @ centred))
