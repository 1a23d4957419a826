"""Whether a throw that is too short or too long is a sound one at another sample rate."""

from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats, Mask, median
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS, Profile, neighbourhood
from switchmon.curves.throw import Throw
from switchmon.model import duration
from switchmon.model.traits import DURATION, LEVEL, SHAPE
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.reference import Expectation

_COMMON_RATES_HZ = (10, 20, 25, 40, 50, 100, 200, 250, 500, 1000, 2000)
# A rate that is nearer to the stated one than this would explain every slow throw away.
_NEAR_RATES = (0.6, 1.7)
# A jam or an abort can come near a throw at another rate, so the level and the shape must match closely too.
_RATE_LEVEL = 0.2
_RATE_SHAPE = 0.1
_RATE_STRAY_WINDOWS = 1
# The other rate is to blame only if it leaves no more than this share of the misfit that the stated one leaves.
_CLEARLY_BETTER = 0.8


class OtherRate(NamedTuple):
    rate_hz: float
    is_clear: bool  # else an abort, or a motor that runs on, would look just the same


def other_rate(served: Served, throw: Throw, profile: Profile, own: Expectation | None) -> OtherRate | None:
    """`own` is what the switch's baseline expects, if it has one."""
    if own:
        usual_s, usual_windows = np.array([own.duration_s]), own.windows[None]
    else:
        exemplars = served.fleet.exemplars
        usual_s = np.exp(exemplars[:, DURATION])
        usual_windows = exemplars[:, SHAPE] * np.exp(exemplars[:, [LEVEL]])
    if not profile.level or (duration.gap(profile.duration_s, usual_s) < duration.SAME_MACHINE).any():
        return None
    is_alike = _has_shape_of(profile.windows, profile.level, usual_windows)
    for rate_hz in sorted({*_COMMON_RATES_HZ, served.model.grid.rate_hz}):
        speed_up = rate_hz / throw.rate_hz
        is_timely = duration.gap(profile.duration_s / speed_up, usual_s) < duration.SAME_MACHINE
        if not _NEAR_RATES[0] < speed_up < _NEAR_RATES[1] and (is_alike & is_timely).any():
            misfit = _misfit(profile.windows[INRUSH_WINDOWS:], usual_windows[is_timely, INRUSH_WINDOWS:])
            rival = _misfit_in_real_time(profile, usual_s, usual_windows)
            return OtherRate(rate_hz, is_clear=misfit < _CLEARLY_BETTER * rival)
    return None


def _misfit(windows: Floats, usual_windows: Floats) -> float:
    """How far the windows lie from the nearest usual ones, whatever their level. Rows are usual throws."""
    gaps = windows - usual_windows
    return float(np.abs(gaps - median(gaps, axis=1)[:, None]).mean(axis=1).min())


def _misfit_in_real_time(profile: Profile, usual_s: Floats, usual_windows: Floats) -> float:
    """At the stated rate, for as long as both the throw and a usual one last."""
    centres = (np.arange(WINDOWS) + 0.5) / WINDOWS
    own, usual = [], []
    for duration_s, windows in zip(usual_s.tolist(), usual_windows, strict=True):
        inrush_s = max(duration_s, profile.duration_s) * centres[INRUSH_WINDOWS]
        times = np.linspace(inrush_s, max(min(duration_s, profile.duration_s), inrush_s), WINDOWS)
        own.append(np.interp(times, centres * profile.duration_s, profile.windows))
        usual.append(np.interp(times, centres * duration_s, windows))
    return _misfit(np.array(own), np.array(usual))


def _has_shape_of(windows: Floats, level: float, usual_windows: Floats) -> Mask:
    """For each row of `usual_windows`, whether the throw has its level and shape."""
    gains = median((windows - usual_windows)[:, INRUSH_WINDOWS:], axis=1)
    around = neighbourhood(usual_windows + gains[:, None])
    margin = _RATE_SHAPE * level
    is_outside = (windows < around.min(axis=0) - margin) | (windows > around.max(axis=0) + margin)
    strays = is_outside[:, INRUSH_WINDOWS:].sum(axis=1)
    is_alike: Mask = (strays <= _RATE_STRAY_WINDOWS) & (np.abs(gains) < _RATE_LEVEL * level)
    return is_alike
