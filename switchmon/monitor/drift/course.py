"""What course a drift has taken: steady wear, wear that speeds up, or a sudden step.

Each *story* is one of those shapes, from one onset. Generalised least squares fits its size against the way that sound
machines wander, and Bayes' rule weighs the stories. Drifts are in percent, and count upwards. Day 0 is today.
"""

from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats, Ints

_STEP, _STEADY, _ACCELERATING = 0, 1, 2  # each is the power of the time since the onset
# Most wear is steady over the weeks that matter here.
_PRIOR = {_STEP: 0.15, _STEADY: 0.8, _ACCELERATING: 0.05}
_ONSETS = 40
# Wear takes months. The logarithm of its pace has a standard deviation of one about this, in percent a day.
_USUAL_PACE = 0.2
# A rise within fewer days than this is a step, for it says nothing about next month.
_SUDDEN_DAYS = 6.0
# A sound machine's shape wanders over about two weeks, and the seasons turn within about two months.
_WANDER_DAYS = 14.0
_SEASON_DAYS = 60.0
# A fall of this many percent is a repair. What came before it says nothing about the present wear.
_REPAIR_PERCENT = 7.0
# The first throws of a history show where it started.
_FIRST_THROWS = 10


class Noise(NamedTuple):
    """How a gauge of a sound machine varies: standard deviations in percent."""

    throw: float
    weather: float  # from one day to the next
    wander: float
    season: float


class Series(NamedTuple):
    """One gauge of a history."""

    days: Floats
    throws: Ints
    percents: Floats

    def since(self, first: int) -> "Series":
        return Series(self.days[first:], self.throws[first:], self.percents[first:])


class Course(NamedTuple):
    """Each array has one value for each story."""

    start: float  # the drift before the onset
    powers: Ints
    ages: Floats  # days since the onset
    sizes: Floats  # of the rise by today
    errors: Floats  # standard errors of those
    weights: Floats  # posterior probabilities

    @property
    def step_probability(self) -> float:
        return float(self.weights[self.powers == _STEP].sum())

    @property
    def acceleration_probability(self) -> float:
        return float(self.weights[self.powers == _ACCELERATING].sum())

    @property
    def clarity(self) -> float:
        """The rise, in standard errors."""
        return float(self.weights @ (self.sizes / self.errors))

    @property
    def percent_per_day(self) -> float:
        return float(self.weights @ (self.powers * self.sizes / self.ages))

    @property
    def likeliest_age(self) -> float:
        return float(self.ages[self.weights.argmax()])

    def of_kind(self, is_step: bool) -> "Course":
        """Given that it was a step, or that it was none."""
        weights = np.where((self.powers == _STEP) == is_step, self.weights, 0.0)
        return self._replace(weights=weights / weights.sum())


def since_repair(series: Series) -> Series:
    """From the lowest point after the last repair. Each spell is averaged with the next, since one day may be odd."""
    sums = np.convolve(series.percents * series.throws, [1, 1])[1:]
    steady = sums / np.convolve(series.throws, [1, 1])[1:]
    lowest_after = np.minimum.accumulate(steady[:-1][::-1])[::-1]
    highs = np.flatnonzero(steady[:-1] - lowest_after > _REPAIR_PERCENT)
    return series.since(int(highs[-1]) + 2) if len(highs) else series


def fit_course(series: Series, noise: Noise, is_from_anchor: bool) -> Course | None:
    """None if the series is too short. Unless it starts at the anchor, where it started must be fitted too."""
    span = -float(series.days[0]) if len(series.days) else 0.0
    if span < 1:
        return None
    first = int(np.searchsorted(np.cumsum(series.throws), _FIRST_THROWS)) + 1
    start = float(np.average(series.percents[:first], weights=series.throws[:first]))
    is_from_anchor = is_from_anchor and abs(start) < _REPAIR_PERCENT / 2
    powers, ages, priors = _stories(span)
    progress = np.maximum(1 + series.days[:, None] / ages, 0)
    shapes = np.where(progress > 0, progress**powers, 0.0)

    covariance = _covariance(series, noise, of_start=noise.wander if is_from_anchor else _REPAIR_PERCENT)
    start = 0.0 if is_from_anchor else start
    weighted = np.linalg.solve(covariance, shapes)
    errors = 1 / np.sqrt((weighted * shapes).sum(axis=0))
    sizes = (series.percents - start) @ weighted * errors**2

    # The prior is on the logarithm of the size, which leaves the last term.
    scores = np.maximum(sizes / errors, 0)
    log_weights = np.log(priors) + scores**2 / 2 - np.log(np.maximum(scores, 1))
    paces = np.maximum(sizes, errors) / ages
    log_weights -= np.where(powers == _STEP, 0, np.square(np.log(paces / _USUAL_PACE)) / 2)
    weights = np.exp(log_weights - log_weights.max())
    return Course(start=start, powers=powers, ages=ages, sizes=sizes, errors=errors, weights=weights / weights.sum())


def _stories(span: float) -> tuple[Ints, Floats, Floats]:
    """The power, the age and the prior probability of each. Any day of the span is as likely an onset as any other."""
    ages = np.geomspace(0.5, span, _ONSETS)
    shares = ages / ages.sum()
    is_gradual = ages >= _SUDDEN_DAYS
    kinds = [(power, is_gradual | (power == _STEP)) for power in _PRIOR]
    return (
        np.concatenate([np.full(chosen.sum(), power) for power, chosen in kinds]),
        np.concatenate([ages[chosen] for _, chosen in kinds]),
        np.concatenate([_PRIOR[power] * shares[chosen] for power, chosen in kinds]),
    )


def _covariance(series: Series, noise: Noise, of_start: float) -> Floats:
    apart = np.abs(series.days[:, None] - series.days)
    lengths = np.maximum(np.gradient(series.days), 1.0)
    own = noise.throw**2 / series.throws + noise.weather**2 / np.minimum(lengths, series.throws)
    wander = noise.wander**2 * np.exp(-apart / _WANDER_DAYS)
    season = noise.season**2 * np.exp(-np.square(apart / _SEASON_DAYS) / 2)
    covariance: Floats = np.diag(own) + wander + season + of_start**2
    return covariance
