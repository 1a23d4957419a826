"""Find the throw in a record: which way up it is, where its sensor rests, and where the machine starts and stops.

The idle level is what a sensor reports while its machine rests. It is read from the flat samples at the ends of a
record, and where a record shows none, the sensor's last one applies. The throw then runs from its first to its last
real burst of power. Single samples, however large, and weak bursts that lie apart from it are left out.
"""

from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats, Ints, Mask, median

# Contactors close one after another, so a low step of up to this length may precede the inrush.
PRE_START_S = 0.2
# Many machines end in a step that is just as low, and lasts at least this long.
_END_STEP_S = 0.3
# A motor draws at least this share of the running level, even one that does not start. Less can be an idle level.
LEAST_DRAW = 0.1
# A burst is part of a throw if it lasts this long. Anything shorter is a stray, unless it is as high as a motor.
LASTING_S = 0.2
# Even then it takes a few samples, since one or two at full scale are a glitch of the converter.
_LEAST_SAMPLES = 3
# A low step can flicker about the threshold, so pauses up to this long do not end a burst.
_FLICKER_S = 0.04
# A weak burst this far from the rest of the throw is some other load.
_DETACHED_S = 0.25
# A change of the idle level below this share of the margin (1% of the running level, as a rule) is noise.
_UNCHANGED = 0.25
# The inrush peaks within the first of these times, and the plateau is measured from then until the second.
INRUSH_S = 0.3
HEAD_S = 0.6
# At 25 Hz, a sample may catch as little of the inrush as this many times the plateau.
LEAST_INRUSH = 1.2
# From this many times the plateau, a peak is an inrush whatever its shape.
CLEAR_INRUSH = 1.5
# In a reversed record, the signal goes at least this many times as far below its rest as above it.
_REVERSED_RATIO = 4.0


class Levels(NamedTuple):
    """What the training data showed, in its unit."""

    idle: float
    height: float  # of a running machine above the idle level
    margin: float  # a sample further than this above the idle level is running

    def at(self, height: float) -> "Levels":
        """For a machine that runs this far above the idle level."""
        return Levels(self.idle, height, margin=self.margin * height / self.height)

    def is_same_idle(self, one: float, other: float) -> bool:
        return abs(one - other) <= _UNCHANGED * self.margin


class Found(NamedTuple):
    start: int
    stop: int  # equal to `start` if the machine never runs
    idle: float  # this sensor's, as it reports it
    sign: int = 1  # -1 if the sensor is reversed


class Bursts(NamedTuple):
    """Stretches of samples, in order."""

    starts: Ints
    stops: Ints

    @classmethod
    def where(cls, is_inside: Mask, longest_pause: int = 0) -> "Bursts":
        edges = np.flatnonzero(np.diff(is_inside, prepend=False, append=False))
        starts, stops = edges[::2], edges[1::2]
        is_joined = starts[1:] - stops[:-1] <= longest_pause
        return cls(np.delete(starts, np.flatnonzero(is_joined) + 1), np.delete(stops, np.flatnonzero(is_joined)))

    def only(self, is_kept: Mask) -> "Bursts":
        return Bursts(self.starts[is_kept], self.stops[is_kept])

    def peaks(self, draw: Floats) -> Floats:
        return np.maximum.reduceat(draw, self.starts) if len(self.starts) else draw[:0]

    def are_solid(self, draw: Floats, rate_hz: float, levels: Levels) -> Mask:
        """Which are more than strays. `draw` is the signal above its idle level."""
        lengths = self.stops - self.starts
        is_lasting = lengths >= max(LASTING_S * rate_hz, 2)
        is_strong = self.peaks(draw) > levels.height / 2
        solid: Mask = is_lasting | (is_strong & (lengths >= _LEAST_SAMPLES))
        return solid


def running_bursts(draw: Floats, rate_hz: float, margin: float) -> Bursts:
    return Bursts.where(draw > margin, longest_pause=round(_FLICKER_S * rate_hz))


def starts_with_inrush(draw: Floats, rate_hz: float) -> bool:
    """Whether the signal begins with a peak, and then settles on a plateau that is calm beside that peak."""
    peak_length = max(round(INRUSH_S * rate_hz), 1)
    plateau = draw[peak_length : max(round(HEAD_S * rate_hz), peak_length + 1)]
    if not len(plateau) or plateau.min() <= 0:
        return False
    peak, level = draw[:peak_length].max(), median(plateau)
    is_sharp = peak >= LEAST_INRUSH * max(level, median(draw[:peak_length]))  # unlike the far side of a hump
    return bool((is_sharp or peak >= CLEAR_INRUSH * level) and peak - level > 2 * np.ptp(plateau))


def find_throw(samples: Floats, rate_hz: float, levels: Levels, known_idle: float) -> Found:
    """`known_idle` is where this sensor last rested. It stands wherever the record itself does not show otherwise."""
    rests_as_known = levels.is_same_idle(samples.item(-1), known_idle) and samples.min() >= known_idle - levels.margin
    if rests_as_known:
        sign, idle = 1, known_idle
    else:
        sign = _sign_of(samples, levels, known_idle)
        upright_levels = levels._replace(idle=sign * levels.idle)
        idle = sign * _idle_of(sign * samples, rate_hz, upright_levels, sign * known_idle)
    if levels.is_same_idle(idle, levels.idle):
        idle = levels.idle
    draw = samples - idle if sign > 0 else idle - samples
    return Found(*_span_of(draw, rate_hz, levels), idle=idle, sign=sign)


def _extremes(samples: Floats) -> tuple[float, float]:
    """The lowest and the highest sample, strays aside."""
    ordered = np.sort(samples)
    strays = min(_LEAST_SAMPLES - 1, len(samples) // 10)
    return ordered.item(strays), ordered.item(-1 - strays)


def _sign_of(samples: Floats, levels: Levels, known_idle: float) -> int:
    lowest, highest = _extremes(samples)
    if lowest >= known_idle - levels.margin or highest - lowest <= levels.margin:
        return 1
    ends_agree = abs(samples[0] - samples[-1]) <= levels.margin
    rests = (samples.item(-1), known_idle) if ends_agree else (known_idle,)
    if rests[0] - lowest <= 2 * levels.margin:
        return 1  # it rests at its bottom
    return -1 if any(highest - rest < (rest - lowest) / _REVERSED_RATIO for rest in rests) else 1


class _End(NamedTuple):
    """The flat stretch at one end of a record."""

    level: float
    length: int

    @classmethod
    def at_start_of(cls, samples: Floats, margin: float) -> "_End":
        is_away = np.abs(samples - samples[0]) > margin
        length = int(is_away.argmax()) or len(samples)
        return cls(float(median(samples[:length])), length)


def _idle_of(samples: Floats, rate_hz: float, levels: Levels, known_idle: float) -> float:
    """Takes an upright record. A flat end may also be a phase of the throw, so it needs support to count as rest."""
    lead = _End.at_start_of(samples, levels.margin)
    tail = _End.at_start_of(samples[::-1], levels.margin)
    if lead.length > 1:
        ends_agree = abs(lead.level - tail.level) <= levels.margin
    else:  # one sample may have caught the rise at any height
        ends_agree = levels.is_same_idle(lead.level, tail.level)

    nearest = min(lead, tail, key=lambda end: abs(end.level - known_idle))
    if abs(nearest.level - known_idle) <= levels.margin:
        has_moved = (nearest.length > 1 or ends_agree) and not levels.is_same_idle(nearest.level, known_idle)
        return nearest.level if has_moved else known_idle

    low = min(lead, tail)
    if abs(low.level - levels.idle) <= levels.margin:
        return low.level
    lowest, highest = _extremes(samples)
    if lowest < low.level - 2 * levels.margin:
        return known_idle

    least_draw = LEAST_DRAW * levels.height
    if highest - low.level <= least_draw:  # nothing happens: a dead throw if this is near the idle level
        return low.level if abs(low.level - known_idle) < least_draw else known_idle
    is_too_low_for_a_motor = low.level - known_idle < least_draw and (low.length > 1 or ends_agree)
    is_too_long_for_a_pre_start = lead.length > PRE_START_S * rate_hz + 1 and (low is lead or ends_agree)
    is_too_short_for_an_end_step = ends_agree and lead.length > 1 and tail.length < _END_STEP_S * rate_hz
    is_rest = is_too_low_for_a_motor or is_too_long_for_a_pre_start or is_too_short_for_an_end_step
    return low.level if is_rest else known_idle


def _span_of(draw: Floats, rate_hz: float, levels: Levels) -> tuple[int, int]:
    running = (draw > levels.margin).nonzero()[0]
    if not len(running):
        return 0, 0
    start, stop = int(running[0]), int(running[-1]) + 1
    if len(running) < stop - start:
        start, stop = _without_strays(draw, rate_hz, levels) or (start, stop)
    head = draw[start : start + int(PRE_START_S * rate_hz) + 1]
    return start + int((head > levels.height / 2).argmax()), stop


def _without_strays(draw: Floats, rate_hz: float, levels: Levels) -> tuple[int, int] | None:
    """None if there is nothing but strays."""
    bursts = running_bursts(draw, rate_hz, levels.margin)
    solid = bursts.only(bursts.are_solid(draw, rate_hz, levels))
    if not len(solid.starts):
        return None
    pairs = list(zip(solid.starts.tolist(), solid.stops.tolist(), strict=True))
    motor = [(start, stop) for start, stop in pairs if draw[start:stop].max() > LEAST_DRAW * levels.height] or pairs
    reach = _DETACHED_S * rate_hz
    attached = [(start, stop) for start, stop in pairs if motor[0][0] - reach < stop and start < motor[-1][1] + reach]
    return attached[0][0], attached[-1][1]
