"""A continuous signal between its throws: where it rests, how noisy it is, and whether it is still alive."""

import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats, median
from switchmon.curves.cutting import noise_about, trigger_of
from switchmon.curves.finding import LEAST_DRAW, Levels
from switchmon.monitor.diagnosis.advice import Trouble
from switchmon.monitor.sensor.sensor_faults import FAR_OFFSET
from switchmon.monitor.state.timeline import DAY_S

# The idle level and its noise are followed with this time constant.
_FOLLOW_S = 2.0
# An idle level far from the usual one is trouble once it has lasted this long.
_FAR_S = 5.0
# A value that does not change for this long is stuck, if the signal leapt to it or used to be noisy. A coarse sensor
# flickers between two values and then keeps to one, so noise takes more values than that.
_STUCK_S = 60.0
_NOISY_VALUES = 4


class Rest(Struct):
    """Stored by field name: add fields with defaults."""

    level: float | None = None  # None until it has been seen
    noise: float = 0.0
    lasted_s: float = 0.0  # without a break, at this level
    unused_s: float = 0.0  # since the latest throw
    value: float = 0.0  # of the latest sample
    still_s: float = 0.0  # for how long every sample has had that value
    is_noisy: bool = False  # it has been seen to be
    has_leapt: bool = False  # by more than a motor's least draw, since the latest throw

    def idle(self, levels: Levels) -> float:
        return levels.idle if self.level is None else self.level

    def trigger(self, levels: Levels) -> float:
        return trigger_of(self.noise, levels)

    def follow(self, samples: Floats, rate_hz: float, levels: Levels) -> None:
        """More of the same rest. A stray sample moves neither the level nor the noise by much."""
        idle, reach = self.idle(levels), 2 * max(levels.margin, self.trigger(levels))
        weight = min(len(samples) / rate_hz / _FOLLOW_S, 1.0)
        tamed = samples.clip(idle - reach, idle + reach)
        self.noise += weight * (noise_about(idle, tamed) - self.noise)
        self.level = idle + weight * (float(median(tamed)) - idle)
        self.is_noisy = self.is_noisy or (self.lasted_s > _FOLLOW_S and _is_noisy(samples))
        self._pass_time(samples, rate_hz)

    def move_to(self, samples: Floats, rate_hz: float, levels: Levels) -> None:
        """Rest at another level."""
        level = float(median(samples))
        self.has_leapt |= abs(level - self.idle(levels)) >= LEAST_DRAW * levels.height
        self.level, self.noise, self.lasted_s = level, noise_about(level, samples), 0.0
        self._pass_time(samples, rate_hz)

    def interrupt(self) -> None:
        self.lasted_s = self.still_s = 0.0

    def note_throw(self) -> None:
        self.unused_s, self.has_leapt = 0.0, False

    def trouble(self, levels: Levels, most_unused_s: float) -> Trouble | None:
        is_far = abs(self.idle(levels) - levels.idle) >= FAR_OFFSET * levels.height and self.lasted_s >= _FAR_S
        # Many meters report exactly their zero whenever the load is tiny.
        is_still = self.still_s >= _STUCK_S and self.value != levels.idle
        if is_far or (is_still and (self.is_noisy or self.has_leapt)):
            sentence = f"the sensor's value is stuck at {self.idle(levels):.4g}, or its zero has a large offset"
            return Trouble("stuck" if self.still_s >= _FAR_S else "offset", sentence)
        if 0 < most_unused_s <= self.unused_s:
            return Trouble("unused", f"the signal arrives, but has shown no throw for {most_unused_s / DAY_S:.2g} days")
        return None

    def _pass_time(self, samples: Floats, rate_hz: float) -> None:
        seconds, value = len(samples) / rate_hz, samples.item(-1)
        self.lasted_s += seconds
        self.unused_s += seconds
        earlier_s = self.still_s if value == self.value else 0.0
        self.still_s = earlier_s + seconds if (samples == value).all() else 0.0
        self.value = value


def _is_noisy(samples: Floats) -> bool:
    """Strays and a slow drift are no noise: most samples must differ from the one before, in both directions."""
    steps = np.diff(samples)
    is_restless = 4 * min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)) > len(steps)
    return bool(is_restless) and len(set(samples.tolist())) >= _NOISY_VALUES
