"""The monitor's rival: an envelope on level-normalised windows, in the best form that we found for it."""

from collections import defaultdict

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.grid import Grid
from switchmon.curves.profile import profile_of
from switchmon.curves.simulate.fleet import Simulated
from switchmon.model.traits import DURATION, LEVEL, SHAPE, stretches, traits_of

LEARNING_THROWS = 50  # of each switch and direction, which is as many as switchmon is trained on
_STRETCHES = np.concatenate([stretches(width=width, stride=1) for width in (2, 4, 8)])
# No measure is taken to scatter less than this, so that a quiet one does not set the threshold for all.
_LEAST_SPREAD = {"duration": 0.01, "level": 0.03, "stretch": 0.015, "spike": 0.04, "roughness": 0.01}
_FALL_WEIGHT = 1 / 3  # a lighter stretch is seldom a fault


class WindowEnvelope:
    """Mean and standard deviation of duration, level, stretches and texture, from each switch's first throws.

    It is told the true direction, and which of those throws are healthy. switchmon is told neither.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._history: dict[tuple[str, str], list[Floats]] = defaultdict(list)
        self._fitted: dict[tuple[str, str], tuple[Floats, Floats]] = {}
        counts = [1, 1, len(_STRETCHES), 8, 8]
        self._least_spread = np.repeat(list(_LEAST_SPREAD.values()), counts)
        self._fall_weights = np.repeat([1, 1, _FALL_WEIGHT, 0, 0], counts)

    def distance(self, item: Simulated) -> float:
        """The largest distance from the mean, in standard deviations; NaN while it learns."""
        key, measures = (item.throw.switch, item.direction), self._measures(item)
        if key in self._fitted:
            mean, spread = self._fitted[key]
            distances = (measures - mean) / spread
            return float(np.maximum(distances, -distances * self._fall_weights).max())
        if item.throw.label == "healthy":
            self._history[key].append(measures)
        if len(self._history[key]) == LEARNING_THROWS:
            history = np.array(self._history.pop(key))
            self._fitted[key] = history.mean(axis=0), np.maximum(history.std(axis=0), self._least_spread)
        return np.nan

    def _measures(self, item: Simulated) -> Floats:
        profile = profile_of(self._grid.trim(item.throw), self._grid.rate_hz)
        [traits] = traits_of([profile])
        return np.concatenate([traits[[DURATION, LEVEL]], _STRETCHES @ traits[SHAPE], profile.texture])
