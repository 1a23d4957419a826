"""Recognise a sensor's trouble in a throw, and say what can still be told about the machine.

A throw that stays at a ceiling which its inrush also meets is clipped. It is judged as usual if it is healthy or rose
above its usual band, and else only by its duration. A wrong rate is only mentioned where an abort, or a motor that runs
on, fits as well. A throw that is cut short is judged as usual if it was already too long or too heavy.
"""

import math
from typing import NamedTuple

import numpy as np

from switchmon.arrays import TINY, Floats, median
from switchmon.curves.finding import HEAD_S, Found, starts_with_inrush
from switchmon.curves.grid import Grid
from switchmon.curves.levels import running_level
from switchmon.curves.profile import INRUSH_WINDOWS, Profile
from switchmon.curves.throw import Throw
from switchmon.curves.units import conversion
from switchmon.model import duration
from switchmon.model.assessment import Assessment
from switchmon.model.traits import DURATION, LEVEL, SHAPE, TEXTURE, traits_of_curves
from switchmon.monitor.diagnosis.advice import Trouble
from switchmon.monitor.sensor.wrong_rate import other_rate
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.reference import Expectation

# A jam draws up to three times the level, so only a ratio well beyond that points to the unit.
_LEAST_UNIT_RATIO = 6.0
# In the right unit the throw need only be nearly ordinary, since the factor is a guess.
_NEARLY_ORDINARY = 1.5

# A signal in another unit is a throw if it runs for this share of its time. It must also begin with an inrush and
# scatter less about its level than noise does, or else be very even and come to rest.
_MOSTLY_RUNNING = 0.9
_NOISE_SCATTER = 0.4
_EVEN_SCATTER = 0.1

# Equal samples for this long, well after the inrush and as high as the inrush, are the end of the sensor's range.
_CLIPPED_S = 0.3
# A step that comes a little sooner or later puts a window or two above the band. This many are a rise.
_RISEN_WINDOWS = 3
# A value is stuck if it fills this share of the record up to its end, and lasts this long.
_STUCK_SHARE = 0.9
_STUCK_S = 0.5
# An offset of this share of the running level is still allowed for, but no working sensor has it.
FAR_OFFSET = 0.5
# A throw that was cut short still shows a fault, if it ends this many times higher than a sound throw ever runs.
_EVIDENT_LOAD = 1.25


class EvidentFault(NamedTuple):
    """What is wrong with a machine, although its sensor spoils the throw."""

    sentence: str
    duration: float  # as a share of a sound throw's


class SensorFault(NamedTuple):
    trouble: Trouble
    spoils: bool  # the ordinary judgement of this throw cannot be trusted
    evident_fault: EvidentFault | None = None


def corrections(served: Served, found: Found) -> list[Trouble]:
    """What was put right before the throw was judged."""
    levels, troubles = served.outline.levels, []
    if found.sign < 0:
        troubles.append(Trouble("sign", "the signal's sign is reversed, which has been allowed for"))
    offset = found.idle - levels.idle
    if abs(offset) > levels.margin and not served.model.grid.lowest_level:
        sentence = f"the sensor's zero has an offset of {offset:+.3g}, which has been allowed for"
        troubles.append(Trouble("offset", sentence, is_alarming=abs(offset) >= FAR_OFFSET * levels.height))
    return troubles


def find_sensor_fault(
    served: Served, seen: Assessment, expectation: Expectation, *, is_ordinary: bool
) -> SensorFault | None:
    """`is_ordinary` if the throw is within its limits, and like no defect."""
    throw, own, sensor_fault = seen.throw, _own(expectation), None
    if conversion(throw.unit(), served.model.grid.unit) is None:
        trouble = Trouble(
            "unit", f"the throw is in {throw.unit()}, a wrong unit for a model in {served.model.grid.unit}"
        )
        by_size = _wrong_unit(served, throw, seen, own)
        return SensorFault(trouble, spoils=True, evident_fault=by_size.evident_fault if by_size else None)
    if served.model.grid.lowest_level and seen.is_trained_defect:
        return None  # the model knows a class at this level, however far that is from the healthy one
    if not is_ordinary and (expectation.match.score > 1 or not seen.profile.level):
        sensor_fault = (
            _stuck(served, throw, seen)
            or _wrong_unit(served, throw, seen, own)
            or _cut_short(served, throw, seen)
            or _wrong_rate(served, throw, seen.profile, own)
        )
    elif not is_ordinary:
        sensor_fault = _cut_short(served, throw, seen)
    return sensor_fault or _clipped(served, throw, seen, expectation, is_ordinary=is_ordinary)


def _stuck(served: Served, throw: Throw, seen: Assessment) -> SensorFault | None:
    samples, levels = throw.samples, served.outline.levels
    value = samples[-1]
    if not served.model.grid.aligned or abs(value - seen.found.idle) <= levels.margin:
        return None
    held = samples[round((1 - _STUCK_SHARE) * len(samples)) :]
    is_all_there_is = (np.abs(samples - seen.found.idle) <= abs(value - seen.found.idle)).all()
    if len(held) < _STUCK_S * throw.rate_hz or not ((held == value).all() and is_all_there_is):
        return None
    return SensorFault(Trouble("stuck", f"the sensor's value is stuck at {value:.4g}"), spoils=True)


def _wrong_unit(served: Served, throw: Throw, seen: Assessment, own: Expectation | None) -> SensorFault | None:
    """Whether the signal is far too large or too small, and is a throw in another unit."""
    grid = served.model.grid
    ratio = running_level(throw.samples) / grid.level
    if ratio < TINY or 1 / _LEAST_UNIT_RATIO < ratio < _LEAST_UNIT_RATIO:
        return None
    for factor in (10.0 ** round(math.log10(ratio)), ratio):
        rescaled = Throw(throw.samples / factor, throw.rate_hz)
        if not grid.takes(rescaled):
            return None
        curve = grid.trim(rescaled)
        if not seen.profile.level and grid.aligned and not _is_a_motors(rescaled, curve, grid):
            continue
        [traits] = traits_of_curves([curve], grid.rate_hz)
        traits[TEXTURE] = served.fleet.exemplars[:, TEXTURE].min()  # texture changes with the resolution
        if served.fleet.match(traits).score < _NEARLY_ORDINARY:
            return SensorFault(_unit_trouble(factor, grid), spoils=True)

    # A current has another shape than a power, and a jam another than a sound throw. Both are still a motor's.
    is_trained_defect = seen.is_trained_defect and seen.profile.level > 0
    if is_trained_defect or not grid.aligned or not _is_a_motors(rescaled, curve, grid):
        return None
    evident_fault = _evidently_mistimed(served, len(curve) / grid.rate_hz, own)
    return SensorFault(_unit_trouble(ratio, grid), spoils=True, evident_fault=evident_fault)


def _is_a_motors(throw: Throw, curve: Floats, grid: Grid) -> bool:
    """Whether this is a throw, and not a dead one's noise made large. `curve` is its running part."""
    if len(curve) < HEAD_S * grid.rate_hz or (curve > grid.threshold).mean() < _MOSTLY_RUNNING:
        return False
    scatter = median(np.abs(curve - median(curve))) / median(curve)
    if starts_with_inrush(curve - grid.idle, grid.rate_hz):
        return bool(scatter < _NOISE_SCATTER)
    comes_to_rest = abs(throw.samples[-1] - grid.idle) <= grid.levels.margin
    return bool(scatter < _EVEN_SCATTER and comes_to_rest)


def _unit_trouble(factor: float, grid: Grid) -> Trouble:
    size = f"{factor:,.0f} times" if factor > 1 else f"1/{1 / factor:,.0f} of"
    in_unit = f", which were in {grid.unit}" if grid.unit else ""
    return Trouble("unit", f"values are about {size} those in training{in_unit}: the likely cause is a wrong unit")


def _evidently_mistimed(served: Served, duration_s: float, own: Expectation | None) -> EvidentFault | None:
    """Where the levels cannot be trusted, only the duration can be judged. The end step may be lost, too."""
    sound_s = np.array([own.duration_s]) if own else np.exp(served.fleet.exemplars[:, DURATION])
    usual_s = float(sound_s[np.abs(sound_s - duration_s).argmin()])
    if duration.gap(duration_s, usual_s) < duration.GROSS:
        return None
    verb = "ran for" if duration_s > usual_s else "stopped after"
    sentence = f"throw {verb} {duration_s:.1f} s, where a sound one takes {usual_s:.1f} s"
    return EvidentFault(sentence, duration=duration_s / usual_s)


def _cut_short(served: Served, throw: Throw, seen: Assessment) -> SensorFault | None:
    """A signal that stops is no abort. What it showed until then stands if that was too long or too heavy."""
    if not throw.is_cut_short:
        return None
    duration_s = seen.profile.duration_s
    trouble = Trouble("cut_short", f"the sensor stopped sending after {duration_s:.1f} s, with the motor running")
    exemplars = served.fleet.exemplars
    heaviest = median((exemplars[:, SHAPE][:, INRUSH_WINDOWS:].max(axis=1)) * np.exp(exemplars[:, LEVEL]))
    is_heavy = duration_s > HEAD_S and seen.profile.windows[-1] > _EVIDENT_LOAD * heaviest
    is_evident = is_heavy or duration_s > served.outline.overlong_s
    return SensorFault(trouble._replace(is_alarming=not is_evident), spoils=not is_evident)


def _clipped(
    served: Served, throw: Throw, seen: Assessment, expectation: Expectation, *, is_ordinary: bool
) -> SensorFault | None:
    ceiling = _ceiling_of(served, throw, seen.found)
    if ceiling is None:
        return None
    trouble = Trouble("clipping", f"the signal is clipped at {ceiling.value:.4g}, the end of the sensor's range")
    if is_ordinary:
        return SensorFault(trouble._replace(is_alarming=ceiling.is_certain), spoils=False)
    # Clipping can only lower a curve, so one that rises above its usual band does so by itself.
    is_above = (seen.profile.windows > expectation.windows + expectation.band)[INRUSH_WINDOWS:]
    if np.count_nonzero(is_above) >= _RISEN_WINDOWS:
        return SensorFault(trouble._replace(is_alarming=False), spoils=False)
    evident_fault = _evidently_mistimed(served, seen.profile.duration_s, _own(expectation))
    return SensorFault(trouble, spoils=True, evident_fault=evident_fault)


class _Ceiling(NamedTuple):
    value: float
    is_certain: bool  # else one sample of the inrush may have had that value by chance, on a coarse sensor


def _ceiling_of(served: Served, throw: Throw, found: Found) -> _Ceiling | None:
    """Most sensors clip the inrush, which does no harm. This is a ceiling that the rest of the throw meets too."""
    running = throw.samples[found.start : found.stop]
    upright = running if found.sign > 0 else -running
    head_length = round(HEAD_S * throw.rate_hz)
    head, rest = upright[:head_length], upright[head_length:]
    if not (served.outline.has_inrush and len(head) and len(rest)):
        return None
    top, top_of_rest = np.maximum.reduceat(upright, (0, head_length)).tolist()
    if top_of_rest != top or np.count_nonzero(rest == top) < max(_CLIPPED_S * throw.rate_hz, 2):
        return None
    if top - found.sign * found.idle < served.outline.levels.height / 2:
        return None  # a motor that does not start draws a low and even current
    return _Ceiling(float(found.sign * top), is_certain=bool(np.count_nonzero(head == top) > 1))


def _own(expectation: Expectation) -> Expectation | None:
    """What the switch's baseline expects, if it has one."""
    return expectation if expectation.source == "baseline" else None


def _wrong_rate(served: Served, throw: Throw, profile: Profile, own: Expectation | None) -> SensorFault | None:
    other = other_rate(served, throw, profile, own)
    if other is None:
        return None
    cause = "the likely cause is" if other.is_clear else "the cause could also be"
    sentence = f"{cause} a wrong sample rate, {other.rate_hz:g} Hz and not {throw.rate_hz:g} Hz"
    return SensorFault(Trouble("rate", sentence, is_alarming=other.is_clear), spoils=other.is_clear)
