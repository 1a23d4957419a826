"""Measure how a faulty throw differs from a sound one. `diagnosis` draws the conclusions.

Times are shares of the sound throw's duration. Levels are shares of its *plateau*, which is its median level between
the inrush and the *ending*, the last phase. An ending is a low end step, a friction plateau, or no change at all.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from switchmon.arrays import TINY, Floats, Mask, median
from switchmon.curves.finding import starts_with_inrush
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS, ZONES, Profile
from switchmon.monitor.diagnosis.origin import windows_in_real_time

Place = Literal["unlock", "travel", "lock"]
PLACES: tuple[Place, ...] = ("unlock", "travel", "lock")

# An ending shows if the level steps by this share of the plateau, somewhere after this share of the throw.
_CLEAR_STEP = 0.12
_EARLIEST_ENDING = 0.68
# The motor runs down within this share of a throw. The level at which a throw ends is the median over twice that.
_RUN_DOWN = 0.04
_OPENING_S = 1.2  # the inrush is too short to move the median over this
_STRETCH_WINDOWS = 5  # about a tenth of the throw
# A spike or dip lasts for at most 0.3 s, so it hardly moves a median over this time.
_SMOOTHED_S = 0.7
_RIPPLE_S = 0.04  # a whole number of mains periods at 50 Hz
# Longer curves are thinned to this many samples a second, which bounds the running median's memory.
_HIGHEST_RATE_HZ = 100
# Two fits that are both better than this share of the plateau are equally good.
_PERFECT_FIT = 0.012
_CENTRES = (np.arange(WINDOWS) + 0.5) / WINDOWS


class Ending(NamedTuple):
    level: float
    start: float


class Rise(NamedTuple):
    """The stretch that has risen most against the rest of the throw."""

    size: float
    place: Place | None


class Blip(NamedTuple):
    """The largest spike or dip."""

    size: float  # negative for a dip
    place: Place | None
    prominence: float  # its size over that of the typical zone's largest


class Signs(NamedTuple):
    duration: float
    level: float
    opening: float  # the level at which it begins, once the inrush is over
    has_inrush: bool
    ending: Ending  # the level at which this throw ends, and when it came to that
    usual_ending: Ending
    has_clear_ending: bool  # the sound throw steps to its ending
    usual_at_stop: float  # the sound throw's level around the time at which this one ends
    lateness: float  # the misfit with the sound throw in real time, over the misfit from end to end
    rises: dict[Place, float]  # of each phase's median, as a share of its usual level
    highest: Rise
    deepest_fall: float  # of a stretch, against the median
    blip: Blip
    held_high: float  # the level that it holds for half a sound throw's time, over that of its lighter part


def read_signs(curve: Floats, rate_hz: float, own: Profile, usual: Profile, edges: Sequence[float] | None) -> Signs:
    """`edges` are where the sound throw's five phases change. Without them, no sign has a place."""
    ending_window = _step_to_ending(usual.windows)
    has_clear_ending = ending_window is not None
    if ending_window is None:
        ending_window = _usual_ending_window(edges)
    body = slice(INRUSH_WINDOWS, ending_window - 1)
    plateau = max(float(median(usual.windows[body])), TINY)
    usual_windows = usual.windows.astype(float) / plateau
    usual_ending = Ending(level=float(median(usual_windows[ending_window:])), start=ending_window / WINDOWS)

    factor = math.ceil(rate_hz / _HIGHEST_RATE_HZ)
    shares, shares_hz = _mean_over(curve / plateau, factor)[::factor], rate_hz / factor
    usual_length = max(usual.duration_s * shares_hz, 1.0)
    smooth = _running_median(shares, round(_SMOOTHED_S * shares_hz))
    jolts = _mean_over(shares - smooth, round(_RIPPLE_S * shares_hz))

    duration = own.duration_s / max(usual.duration_s, TINY)
    stop_window = min(int(duration * WINDOWS), WINDOWS - 1)
    places = _places(edges, locked_by=usual_ending.start + 1 / WINDOWS if has_clear_ending else 1.0)
    rises = (own.windows / plateau - usual_windows) / np.maximum(np.abs(usual_windows), 1 / 2)
    opening = float(median(shares[: math.ceil(_OPENING_S * shares_hz)]))
    return Signs(
        duration=duration,
        level=own.level / plateau,
        opening=opening,
        has_inrush=starts_with_inrush(curve, rate_hz),
        ending=_own_ending(shares, smooth, usual_length),
        usual_ending=usual_ending,
        has_clear_ending=has_clear_ending,
        usual_at_stop=float(usual_windows[max(stop_window - _STRETCH_WINDOWS, 0) : stop_window + 1].max()),
        lateness=_lateness(shares, own.windows / plateau, usual_windows, usual_length),
        rises={place: _median_of(rises[body], places[body] == place) for place in PLACES},
        highest=_highest_rise(rises[body], places[body]),
        deepest_fall=_deepest_fall(rises[body]),
        blip=_largest_blip(jolts, places),
        held_high=_held_high(smooth, usual_length, opening),
    )


def _step_to_ending(windows: Floats) -> int | None:
    """The first window of a sound throw's ending, if a step shows there."""
    first = round(_EARLIEST_ENDING * WINDOWS)
    by_window = np.diff(windows[first - 1 : -2])  # the last windows may hold the run-down
    by_pair = np.abs(by_window[:-1] + by_window[1:])  # a step falls within a window, and so spreads over two
    at = int(by_pair.argmax())
    if by_pair[at] <= _CLEAR_STEP * median(np.abs(windows)):
        return None
    return first + at + int(abs(by_window[at + 1]) > abs(by_window[at]))


def _usual_ending_window(edges: Sequence[float] | None) -> int:
    start = max(edges[-2] if edges else 0.0, (_EARLIEST_ENDING + 1) / 2 - 2 * _RUN_DOWN)
    return min(round(start * WINDOWS), WINDOWS - _STRETCH_WINDOWS)


def _mean_over(values: Floats, width: int) -> Floats:
    width = max(width, 1)
    return np.convolve(values, np.full(width, 1 / width))[width // 2 :][: len(values)]


def _running_median(values: Floats, width: int) -> Floats:
    reach = max(width // 2, 1)
    smooth: Floats = median(sliding_window_view(np.pad(values, reach, mode="edge"), 2 * reach + 1), axis=1)
    return smooth


def _own_ending(shares: Floats, smooth: Floats, usual_length: float) -> Ending:
    """It starts once the throw stays nearer to its last level than to its own plateau."""
    run_down = max(round(_RUN_DOWN * usual_length), 1)
    level = float(median(shares[-2 * run_down :]))
    plateau = float(median(smooth[: math.ceil(_EARLIEST_ENDING * usual_length)]))
    is_elsewhere = np.abs(smooth[:-run_down] - level) > max(abs(level - plateau), _CLEAR_STEP) / 2
    start = int(np.flatnonzero(is_elsewhere).max(initial=-1)) + 1
    return Ending(level=level, start=start / usual_length)


def _held_high(smooth: Floats, usual_length: float, opening: float) -> float:
    """After a stall, the throw back is the lighter part. A low end step is not, so the opening bounds that."""
    ordered, half = np.sort(smooth), min(round(usual_length / 2), len(smooth) - 1)
    return float(ordered[-1 - half] / max(ordered[half], min(opening, 1.0), TINY))


def _places(edges: Sequence[float] | None, locked_by: float) -> np.ndarray:
    """(WINDOWS,) the place of each window: None for the inrush, and after the lock."""
    places = np.full(WINDOWS, None)
    if edges:
        starts = (_CENTRES[INRUSH_WINDOWS], edges[2], edges[3])
        for place, start in zip(PLACES, starts, strict=True):
            places[(start <= _CENTRES) & (locked_by > _CENTRES)] = place
    places[:INRUSH_WINDOWS] = None
    return places


def _median_of(values: Floats, chosen: Mask) -> float:
    """Of all the values, if none is chosen."""
    return float(median(values[chosen] if chosen.any() else values))


def _lateness(shares: Floats, own_windows: Floats, usual_windows: Floats, usual_length: float) -> float:
    [in_real_time], [is_compared] = windows_in_real_time(shares, np.array([usual_length]))
    is_compared[:INRUSH_WINDOWS] = False
    if not is_compared.any():
        return 1.0

    def misfit(windows: Floats) -> float:
        gaps = (windows - usual_windows)[is_compared]
        return float(np.abs(gaps - median(gaps)).mean()) + _PERFECT_FIT

    return misfit(in_real_time) / misfit(own_windows)


def _highest_rise(rises: Floats, places: np.ndarray) -> Rise:
    """Its place is the phase that holds most of it. A long rise moves the median, so the rest is the lower third."""
    above = rises - np.sort(rises)[len(rises) // 3]
    size = float(median(sliding_window_view(above, _STRETCH_WINDOWS), axis=1).max())
    risen = np.where(above > size / 2, above, 0.0)
    place = max(PLACES, key=lambda each: risen[places == each].sum())
    return Rise(size, place if risen[places == place].any() else None)


def _deepest_fall(rises: Floats) -> float:
    return float(median(rises) - median(sliding_window_view(rises, _STRETCH_WINDOWS), axis=1).min())


def _largest_blip(jolts: Floats, places: np.ndarray) -> Blip:
    first = math.ceil(len(jolts) * INRUSH_WINDOWS / WINDOWS)
    sizes = np.abs(jolts[first : round(len(jolts) * (1 - _RUN_DOWN))])
    if len(sizes) < ZONES:
        return Blip(size=0.0, place=None, prominence=0.0)
    at = first + int(sizes.argmax())
    typical = float(median([zone.max() for zone in np.array_split(sizes, ZONES)]))
    size = float(jolts[at])
    return Blip(size=size, place=places[at * WINDOWS // len(jolts)], prominence=abs(size) / max(typical, TINY))
