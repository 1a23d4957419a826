"""Where throws begin and end in a continuous signal. Nothing here changes any state.

The signal is taken apart from its front, one stretch at a time. No decision rests on samples that might not have
arrived yet, so the throws are the same wherever the chunks happen to end.

A throw ends when the signal has rested for a while, when the next one starts with its inrush, or at the longest length.
A new level that is below a tenth of the running level, or from which a throw starts, is a new idle level and no throw.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from switchmon.arrays import Floats, median
from switchmon.curves.finding import (
    CLEAR_INRUSH,
    HEAD_S,
    INRUSH_S,
    LASTING_S,
    LEAST_DRAW,
    LEAST_INRUSH,
    Bursts,
    Levels,
    running_bursts,
    starts_with_inrush,
)

# Unless the configuration says otherwise, this much rest ends a throw, and none takes longer than this.
QUIET_S = 1.0
LONGEST_S = 60.0
# Noise is the distance from the idle level that nine samples in ten keep. This many times that is four deviations.
_NOISE_SHARE = 0.9
_TRIGGER = 2.5
# Even a signal with no noise must move by this share of the running level. A throw in kW, not W, moves a hundred times
# as far.
_LEAST_TRIGGER = 1e-5
# A signal in another unit is running while it is above this share of its own inrush.
_FAINT_MARGIN = 0.02
# A draw too low for a motor that lasts this long is a new idle level. The longest end steps are shorter.
_LOW_TAIL_S = 5.0
# A motor's draw varies by more than this share of its level, and a sensor at rest by less.
_CALM = 0.01
# Where there is little other sign that a throw is over, it takes a peak of this many times the level to start another.
# That is more than a bad contact makes.
_UNMISTAKABLE_INRUSH = 2.5
# A signal that crosses its idle level at this share of its samples, and more than a few times, is noise however large.
_CROSSING_SHARE = 0.3
_FEW_CROSSINGS = 4
# An inrush rises within this time.
_RISE_S = 0.1


class Outline(NamedTuple):
    """What sound throws are like, roughly: enough to find one in a signal."""

    levels: Levels
    whole_s: float  # no sound throw is shorter
    overlong_s: float  # no sound throw is longer
    has_inrush: bool


class Stretch(NamedTuple):
    """The front of the signal."""

    kind: Literal["rest", "new_rest", "throw", "endless"]  # `new_rest` is rest at another idle level
    length: int
    sign: int = 1  # of a throw
    is_faint: bool = False  # a throw that is far too small for the model's unit
    is_running: bool = False  # a throw whose signal ends before it does


def noise_about(level: float, samples: Floats) -> float:
    distances = np.sort(np.abs(samples - level))
    return float(distances[int(_NOISE_SHARE * (len(samples) - 1))])


def trigger_of(noise: float, levels: Levels) -> float:
    """A sample further than this from the idle level is more than noise."""
    return max(_TRIGGER * noise, _LEAST_TRIGGER * levels.height)


def samples_in(seconds: float, rate_hz: float, most: int) -> int:
    """`most` bounds the memory, whatever rate a sensor states."""
    return max(min(round(seconds * rate_hz), most), 1)


@dataclass(frozen=True)
class Cutter:
    outline: Outline
    rate_hz: float
    idle: float
    trigger: float  # a sample further than this from the idle level is more than noise
    sign: int  # of this sensor's throws; 0 before the first
    sends_rest: bool  # the sensor has been seen to go on sending between throws
    quiet: int  # samples at rest that end a throw
    longest: int
    most_samples: int

    def front_of(self, signal: Floats, is_last: bool) -> Stretch | None:
        """None if more of the signal is needed to tell. With `is_last`, no more will come."""
        departure = signal - self.idle
        onset, run_length = self._onset(departure, is_last)
        if onset:
            return Stretch("rest", onset)
        if len(signal) < self._samples(HEAD_S) and not is_last:
            return None
        is_above = departure[: self._samples(HEAD_S)] > 0
        if np.count_nonzero(np.diff(is_above)) > max(_CROSSING_SHARE * len(is_above), _FEW_CROSSINGS):
            return Stretch("new_rest", len(is_above))
        sign = 1 if departure[0] > 0 else -1
        draw = sign * departure
        if starts_with_inrush(draw, self.rate_hz):
            return self._started(draw, sign, run_length, is_last)
        return self._level_change(draw, sign, run_length) or self._unstarted(draw, sign, is_last)

    def _samples(self, seconds: float) -> int:
        return samples_in(seconds, self.rate_hz, self.most_samples)

    @property
    def _least_draw(self) -> float:
        return LEAST_DRAW * self.outline.levels.height

    @property
    def _margin(self) -> float:
        return max(self.outline.levels.margin, self.trigger)

    def _onset(self, departure: Floats, is_last: bool) -> tuple[int, int]:
        """Where the signal first leaves its rest for good, or may yet turn out to, and for how many samples."""
        first = (len(departure), 0)
        for draw in (departure, -departure):
            runs = Bursts.where(draw > self.trigger)
            is_open = (runs.stops == len(draw)) & (not is_last)
            runs = runs.only(runs.are_solid(draw, self.rate_hz, self.outline.levels) | is_open)
            if len(runs.starts):
                first = min(first, (int(runs.starts[0]), int(runs.stops[0] - runs.starts[0])))
        return first

    def _started(self, draw: Floats, sign: int, run_length: int, is_last: bool) -> Stretch | None:
        """The signal begins with an inrush."""
        peak = float(draw[: self._samples(HEAD_S)].max())
        plateau = median(draw[self._samples(INRUSH_S) : self._samples(HEAD_S) + 1])
        if plateau > self._least_draw:
            return self._throw(draw, sign, self._margin, is_last)
        if run_length < self._samples(HEAD_S):  # a motor that tripped at once, or a flicker
            is_motor = peak > self.outline.levels.height / 2
            return self._throw(draw, sign, self._margin, is_last) if is_motor else Stretch("rest", run_length)
        margin = min(max(_FAINT_MARGIN * peak, self.trigger), self._margin)
        stretch = self._throw(draw, sign, margin, is_last, is_faint=True)
        return self._rest_before_a_throw(draw, stretch) or stretch

    def _level_change(self, draw: Floats, sign: int, run_length: int) -> Stretch | None:
        """The signal has left its rest with no inrush. This finds the cases in which no motor can be the cause."""
        levels, head = self.outline.levels, draw[: self._samples(HEAD_S)]
        if np.ptp(head) > levels.height / 2:
            return None
        level = self.idle + sign * median(head)
        is_backwards = sign == -self.sign
        was_far = abs(self.idle - levels.idle) >= levels.height / 2
        is_homecoming = was_far and abs(level - levels.idle) < levels.height / 2
        if not (median(head) < self._least_draw or is_backwards or is_homecoming):
            return None
        return Stretch("rest", run_length) if run_length < len(head) else Stretch("new_rest", len(head))

    def _unstarted(self, draw: Floats, sign: int, is_last: bool) -> Stretch | None:
        """A motor that does not start, a machine with no inrush, or a new idle level: what follows will tell."""
        stretch = self._throw(draw, sign, self._margin, is_last)
        return self._rest_before_a_throw(draw, stretch) or stretch

    def _rest_before_a_throw(self, draw: Floats, stretch: Stretch | None) -> Stretch | None:
        """An even level is rest if a throw starts from it, or if it never ends."""
        lead_length = self._samples(LASTING_S)
        level = median(draw[:lead_length])
        reach = stretch.length if stretch and stretch.kind == "throw" else len(draw)
        leaps = Bursts.where(np.abs(draw[: reach + self.quiet] - level) > self.outline.levels.height / 2)
        for start in leaps.starts.tolist():
            after = np.sign(draw[start] - level) * (draw[start:] - level)
            if start >= lead_length and self._is_inrush(after):
                is_unbroken = (draw[:start] > min(self._margin, level / 2)).mean() > 1 - _CALM
                return Stretch("new_rest", start) if is_unbroken and self._could_be_rest(draw[:start]) else None
        if stretch and stretch.kind == "endless" and self._could_be_rest(draw[: stretch.length]):
            last = draw[: stretch.length][-self.quiet :]
            is_stuck = last.min() == last.max() > self.outline.levels.height / 2  # which is for a verdict to say
            return None if is_stuck else Stretch("new_rest", stretch.length)
        return None

    def _could_be_rest(self, draw: Floats) -> bool:
        height, level = self.outline.levels.height, median(draw)
        return bool(level < height / 2 or median(np.abs(draw - level)) < _CALM * height)

    def _is_inrush(self, draw: Floats) -> bool:
        head = draw[: self._samples(HEAD_S)]
        is_whole = len(head) == self._samples(HEAD_S)
        return is_whole and head[-1] > self._least_draw and starts_with_inrush(head, self.rate_hz)

    def _throw(self, draw: Floats, sign: int, margin: float, is_last: bool, is_faint: bool = False) -> Stretch | None:
        end = self._first_pause(draw, margin, self.quiet, is_last)
        if not is_faint:
            low_from = self._first_pause(draw, max(self._least_draw, margin), self._samples(_LOW_TAIL_S), False)
            if low_from and (end is None or end >= low_from + self._samples(_LOW_TAIL_S)):
                end = low_from
            end = self._end_before_next_throw(draw, end) or end
        if end is not None and end <= self.longest:
            is_running = is_last and end == len(draw)
            return Stretch("throw", end, sign, is_faint=is_faint, is_running=is_running)
        if end is not None or len(draw) > self.longest + self.quiet:
            return Stretch("endless", self.longest, sign, is_faint=is_faint)
        return None

    def _first_pause(self, draw: Floats, margin: float, length: int, is_last: bool) -> int | None:
        """Where the signal first stays below the margin for so many samples, strays aside."""
        bursts = running_bursts(draw, self.rate_hz, margin)
        is_open = (bursts.stops == len(draw)) & (not is_last)
        solid = bursts.only(bursts.are_solid(draw, self.rate_hz, self.outline.levels) | is_open)
        if not len(solid.starts):
            return min(length, len(draw)) if is_last or len(draw) > length else None
        pauses = np.append(solid.starts[1:], len(draw)) - solid.stops
        if (pauses >= length).any():
            return int(solid.stops[(pauses >= length).argmax()])
        return int(solid.stops[-1]) if is_last else None

    def _end_before_next_throw(self, draw: Floats, end: int | None) -> int | None:
        """Where this throw ends, if another starts before the signal has been quiet for long."""
        lag, height = self._samples(_RISE_S), self.outline.levels.height
        within = draw[:end]
        rises = Bursts.where(within[lag:] - within[:-lag] > height / 2).starts + lag
        for rise in rises[rises >= self._samples(HEAD_S)].tolist():
            before = max(rise - self._samples(INRUSH_S), 0)
            lows = np.flatnonzero(draw[before:rise] < self._least_draw) + before
            if len(lows):
                margin = self._margin if draw[lows].min() <= self._margin else self._least_draw
                stop = self._first_pause(draw[: lows[-1] + 1], margin, len(draw), is_last=True) or rise
            else:
                stop = rise
            if self._starts_another(draw, stop, rise, has_paused=bool(len(lows))):
                return stop
        return None

    def _starts_another(self, draw: Floats, stop: int, rise: int, has_paused: bool) -> bool:
        """Whether the rise begins a new throw, and is no spike or end of a dropout within the one before `stop`."""
        head = draw[rise : rise + self._samples(HEAD_S)]
        is_whole = stop >= self.outline.whole_s * self.rate_hz
        before = draw[max(rise - self._samples(INRUSH_S), 0) : rise]
        has_ended_low = not self.sends_rest and median(before) < self.outline.levels.height / 2
        # At a low sample rate the inrush can fall between two samples, so after a whole throw a fresh start will do.
        if is_whole and (has_paused or has_ended_low):
            return len(head) == self._samples(HEAD_S) and bool(head.min() > self._least_draw or self._is_inrush(head))

        if has_paused:
            least_ratio = LEAST_INRUSH
        elif is_whole and not self.sends_rest:
            least_ratio = CLEAR_INRUSH
        elif is_whole or not self.sends_rest:
            least_ratio = _UNMISTAKABLE_INRUSH
        else:
            return False
        return self._is_inrush(head) and bool(head.max() >= least_ratio * median(draw[:stop]))
