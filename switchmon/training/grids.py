"""Learn the time grid and the levels on which training and service put every throw.

The rate is the commonest in training. If the curves start with an inrush or from rest, idle samples are dropped from
both ends, and the idle level and its noise are learnt. Other signals are not shifted. The grid is as long as the
longest curve.

One threshold would trim a very small signal to nothing. So if a quarter of some class runs more than twelve times
higher or lower than the rest, and is more than noise, each curve is trimmed by its own level.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from switchmon.arrays import Floats, median, spaced
from switchmon.curves.channels import is_power
from switchmon.curves.grid import Grid, resample
from switchmon.curves.levels import RUNNING_SHARE, carries_signal, running_level
from switchmon.curves.throw import ONLY, Throw, is_healthy_label
from switchmon.curves.units import conversion, in_units
from switchmon.errors import InputError

# A throw has no detail that needs more than the first rate. So long curves at a higher one are averaged down to it,
# or to the lowest multiple of it that leaves them this many points.
_SENSIBLE_HZ = 100.0
_LONG_CURVE = 2000
_LEAST_POINTS = 300
_MEASURED_THROWS = 1000
_MEASURED_OF_A_CLASS = 20

# A record that starts below this share of the level starts at rest. The margin above the idle level is three times the
# scatter of such starts, and at most the second share.
_RESTING_SHARE = 0.35
_WIDEST_MARGIN = 0.15
# A throw's inrush comes within this share of it, and stands this many times as high as the level.
_INRUSH_PLACE = 0.15
_INRUSH_HEIGHT = 1.3
# Throws hardly go below zero: fewer than this share of them reach this share of the level there.
_NEGATIVE_SHARE = 0.2

# One threshold for all would cut into a curve that runs this many times lower than the rest.
_FAR_APART = 12.0
# Levels lie far apart if that holds for this share of some class, either way. Fewer could be a sensor's mishaps.
_FAR_SHARE = 0.25


def learn_grids(throws: Sequence[Throw], raw: bool = False) -> dict[str, Grid]:
    """Takes throws that all have the same channels. A power leads, since it shows the load best.

    The grids' length is known only once the throws are placed.
    """
    names = sorted(throws[0].signals)
    if names == [ONLY]:
        return {ONLY: learn_grid(throws, raw)}
    grids = {name: learn_grid([throw.channel(name) for throw in throws], raw) for name in names}
    names.sort(key=lambda name: (not grids[name].aligned, not is_power(name, grids[name])))
    return {name: replace(grids[name], rate_hz=grids[names[0]].rate_hz) for name in names}


def learn_grid(throws: Sequence[Throw], raw: bool = False) -> Grid:
    """Choose the rate, the alignment and the levels. It has the length of the first throw."""
    rate_hz, unit = _rate_for(throws, raw), _unit_of(throws)
    curves = _some_curves(throws, _MEASURED_THROWS, rate_hz, unit)
    own_levels = [running_level(curve) for curve in curves]
    level = float(median(own_levels)) if curves else 1.0
    class_levels = _class_levels(throws, rate_hz, unit)

    idle, lowest_level = 0.0, None
    if _lie_far_apart(class_levels, level):
        lowest_level = min(each for own in class_levels.values() for each in own) / _FAR_APART
        sound = [each for label, own in class_levels.items() if is_healthy_label(label or "healthy") for each in own]
        level = float(median(sound)) if sound else level
    aligned = not raw and _look_like_throws(curves, own_levels if lowest_level else [level] * len(curves))
    margin = 0.0 if raw else RUNNING_SHARE * level
    if aligned and not lowest_level:
        idle, margin = _idle_and_margin(curves, level)
    return Grid(
        rate_hz=rate_hz,
        points=len(throws[0].samples),
        raw=raw,
        aligned=aligned,
        level=level,
        idle=idle,
        threshold=idle + margin,
        unit=unit,
        lowest_level=lowest_level,
    )


def _some_curves(throws: Sequence[Throw], most: int, rate_hz: float, unit: str | None) -> list[Floats]:
    converted = (in_units(throws[row], {ONLY: unit} if unit else {}) for row in spaced(len(throws), most))
    return [_at_most(throw, rate_hz) for throw in converted if throw.samples.any()]


def _class_levels(throws: Sequence[Throw], rate_hz: float, unit: str | None) -> dict[str | None, list[float]]:
    """By label, the levels of some curves that carry a signal."""
    by_label: dict[str | None, list[Throw]] = defaultdict(list)
    for throw in throws:
        by_label[throw.label].append(throw)
    return {
        label: list(map(running_level, filter(carries_signal, _some_curves(own, _MEASURED_OF_A_CLASS, rate_hz, unit))))
        for label, own in by_label.items()
    }


def _lie_far_apart(class_levels: dict[str | None, list[float]], level: float) -> bool:
    """Unlabelled history is of one kind of machine, so there an odd level is a mistake, which screening finds."""
    distances = (np.abs(np.log(np.array(own) / level)) for label, own in class_levels.items() if label and own)
    return any((each > math.log(_FAR_APART)).mean() >= _FAR_SHARE for each in distances)


def _idle_and_margin(curves: Sequence[Floats], level: float) -> tuple[float, float]:
    resting = np.array([curve[0] for curve in curves if abs(curve[0]) < _RESTING_SHARE * level])
    if len(resting) < len(curves) / 2:
        return 0.0, RUNNING_SHARE * level
    idle = float(median(resting))
    scatter = np.quantile(np.abs(resting - idle), 0.9)
    return idle, float(np.clip(3 * scatter, RUNNING_SHARE * level, _WIDEST_MARGIN * level))


def _rate_for(throws: Sequence[Throw], raw: bool) -> float:
    """The commonest one, unless that is needlessly high."""
    rates, counts = np.unique([throw.rate_hz for throw in throws], return_counts=True)
    rate_hz = float(rates[counts.argmax()])
    usual_s = float(median([len(throw.samples) / throw.rate_hz for throw in throws]))
    if raw or rate_hz <= 2 * _SENSIBLE_HZ or usual_s * rate_hz <= _LONG_CURVE:
        return rate_hz
    return min(rate_hz, _SENSIBLE_HZ * math.ceil(_LEAST_POINTS / (usual_s * _SENSIBLE_HZ)))


def _at_most(throw: Throw, rate_hz: float) -> Floats:
    is_needless = throw.rate_hz > 2 * rate_hz and len(throw.samples) > _LONG_CURVE
    return resample(throw.samples, throw.rate_hz, rate_hz) if is_needless else throw.samples


def _unit_of(throws: Sequence[Throw]) -> str | None:
    """The commonest one that is stated."""
    units = Counter(unit for throw in throws if (unit := throw.unit()))
    usual = max(units, key=units.__getitem__, default=None)
    if odd := [unit for unit in units if conversion(unit, usual) is None]:
        throw = next(each for each in throws if each.unit() == odd[0])
        raise InputError(throw.blame(f"this curve is in {odd[0]}, and most are in {usual}; train a model for each"))
    return usual


def _look_like_throws(curves: Sequence[Floats], levels: Sequence[float]) -> bool:
    """Whether the curves start with an inrush or from rest. Other signals have no onset to align on."""
    shapes = [curve / level for curve, level in zip(curves, levels, strict=True)]
    if not shapes or np.mean([each.min() < -_NEGATIVE_SHARE for each in shapes]) > _NEGATIVE_SHARE:
        return False
    inrush = np.mean([each.argmax() < _INRUSH_PLACE * len(each) and each.max() > _INRUSH_HEIGHT for each in shapes])
    from_rest = np.mean([min(each[0], each[-1]) < RUNNING_SHARE for each in shapes])
    return bool(inrush > 0.5 or from_rest > 0.5)
