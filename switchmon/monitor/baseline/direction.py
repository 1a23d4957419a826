"""One direction of one switch: its anchor, and all that has been learnt about it since.

The anchor is the reference as it was when the warm-up ended. The present reference follows the seasons and routine
work, a block of throws at a time, and its distance from the anchor is the drift.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from switchmon.arrays import Floats, Ints, mean, median, rows_by
from switchmon.model.checks import BROAD_STRETCHES, FLOORS, SCATTER_THROWS, TESTS
from switchmon.model.learning import MOST_SHAPES, Example, thin_shapes
from switchmon.model.reference import Pair, Reference, pack_shapes, shape_alone, unexcused
from switchmon.model.spread import Spread
from switchmon.model.traits import DURATION, LEVEL, NO_OFFSET, TEXTURE, TRAITS, by_trait
from switchmon.monitor.baseline.site import Weather
from switchmon.monitor.baseline.temperature import TemperatureResponse
from switchmon.monitor.baseline.timing import Edges, Timing
from switchmon.monitor.drift.drift_history import DriftHistory
from switchmon.monitor.drift.gauges import Gauges

# A broad stretch that rises this much is no longer routine work: two thirds of what a 30% hump does to it.
CLEAR_RISE = 0.17
# A throw joins the sound shapes if it rises less than this above the firm ones. A higher one would excuse its like.
_ROUTINE_RISE = 0.1
# The usual throw follows the latest 40 throws, or the latest four days on a quiet switch, but never fewer than ten.
_FOLLOWED_THROWS = 40
_FOLLOWED_DAYS = 4.0
_LARGEST_STEP = 0.1
# One throw counts as at most this far off, about twice the usual scatter, so that a stray one moves little.
_LARGEST_SURPRISE = by_trait(duration=0.04, level=0.08, shape=0.06, spikes=0.7, roughness=0.7)
# The limits grow with the scatter until they are this many times the anchor's. Further scatter is a fault.
_WIDEST = 2.0
# Shapes since the anchor: of the latest sound throws, of three new habits, and those that maintainers have taught.
_MOST_RECENT, _MOST_OF_HABITS, _MOST_TAUGHT = 32, 24, 16
# The drift is smoothed over these spans: the first gives its rate, and the second what counts as recent.
TREND_DAYS = (10.0, 40.0)


class Sample(Struct, frozen=True, eq=False, array_like=True):
    """A throw that waits to be learnt. Stored by position: append new fields with defaults."""

    example: Example
    direction: int  # its number in the baseline
    is_faulty: bool  # then it only describes a change, and is never learnt
    day: float
    weather: Weather | None
    edges: Edges
    residuals: Floats  # its tests and measures, in half precision; none if it was past a limit

    @property
    def is_sound(self) -> bool:
        return len(self.residuals) > 0


class Direction(Struct, dict=True):
    """Stored by field name. Judging reads it, and only the methods under "Learning" change it."""

    anchor: Reference
    change: Floats  # (TRAITS,) from the anchor to the recent mean throw, the temperature's part included
    scatter: Floats  # (TESTS,)
    habits: Ints  # (S, TRAITS) packed shapes of habits that came after the anchor. They count as drift
    recent: Ints  # (S, TRAITS) packed shapes since the anchor, the newest last
    response: TemperatureResponse
    throws: int  # that the scatter rests on
    day: float  # of the latest throw learnt
    trends: Floats  # (2, TRAITS) the drift, smoothed over each of TREND_DAYS
    trend_day: float  # the day that the first of them stands for
    taught: dict[str, Ints] = field(default_factory=dict)  # packed shapes, by the id of the throw
    timing: Timing | None = None
    history: DriftHistory = field(default_factory=DriftHistory)
    weather: Weather | None = None  # the site's, over the throws that the usual one rests on
    spread: Spread | None = None  # None while it is the anchor's
    followed: float = 1.0  # the share of the drift that the limits follow

    @classmethod
    def anchored_at(cls, anchor: Reference, day: float) -> "Direction":
        return cls(
            anchor=anchor,
            change=np.zeros(TRAITS, dtype=np.float32),
            scatter=anchor.scatter,
            habits=anchor.shapes[:0],
            recent=anchor.shapes[:0],
            response=TemperatureResponse(anchor_c=anchor.temperature_c, recent_c=anchor.temperature_c),
            throws=anchor.throws,
            day=day,
            trends=np.zeros((len(TREND_DAYS), TRAITS), dtype=np.float32),
            trend_day=day,
        )

    # Judging

    @cached_property
    def reference(self) -> Reference:
        """The present one."""
        widest = _WIDEST * self.anchor.limits.above / FLOORS.sigmas
        return replace(
            self.anchor,
            usual=self.anchor.usual + self.change,
            shapes=np.concatenate([self._firm_shapes(), self.habits, self.recent]),
            scatter=np.minimum(self.scatter, widest),
            throws=self.throws,
            spread=self.spread or self.anchor.spread,
        )

    def drift(self) -> Floats:
        """(TRAITS,) how far the usual throw has left the anchor, apart from the temperature and a step of the site."""
        drift: Floats = self.change - self.response.since_anchor()
        if self.weather and self.weather.step:
            drift[LEVEL] = unexcused(drift[LEVEL], self.weather.step)
        return drift

    def usual(self, temperature_c: float | None) -> Floats:
        """(TRAITS,) the throw to expect, habits aside."""
        usual = self.reference.usual
        return usual if temperature_c is None else usual + self.response.effect(temperature_c)

    def pair(self, example: Example, weather: Weather | None) -> Pair:
        """For the comparison, with the temperature and the neighbours allowed for."""
        degrees = example.temperature_c
        return Pair(example.traits, self.reference, self.usual(degrees), self.site_offset(weather, degrees))

    def without_wear(self, pair: Pair) -> Pair:
        """With only so much of the drift as the limits follow."""
        return pair._replace(usual=pair.usual - np.float32(1 - self.followed) * self.drift())

    def site_offset(self, weather: Weather | None, temperature_c: float | None) -> float:
        """How much higher than usual the neighbours' level is. They feel the temperature too, which counts once."""
        if not (weather and self.weather):
            return 0.0
        warmth = self.response.per_degree.item(LEVEL) * self.response.warmer(temperature_c)
        return weather.level - self.weather.level - warmth

    def offsets(self, samples: Sequence[Sample]) -> Floats:
        """(n, TRAITS) from the usual throw at each one's temperature."""
        warmer = np.array([[self.response.warmer(each.example.temperature_c)] for each in samples], dtype=np.float32)
        offsets: Floats = np.array([each.example.traits for each in samples]) - (self.anchor.usual + self.change)
        return offsets - warmer * self.response.per_degree

    def shift(self, samples: Sequence[Sample]) -> Floats:
        """(TRAITS,) from the usual throw to the usual one of these, habits aside."""
        offsets = self.offsets(samples)
        shift: Floats = median(offsets - self.anchor.frame.habits(self._nearest_firm(offsets)))
        return shift

    def rises(self, offsets: Floats) -> Floats:
        """(...,) how far the highest broad stretch of each stands above the rest."""
        rises: Floats = (self.anchor.frame.windows(offsets) @ BROAD_STRETCHES.T).max(axis=-1)
        return rises

    def _firm_shapes(self) -> Ints:
        """The anchored and the taught shapes, which no run of live throws can change."""
        # A taught shape stands twice among them, so that it decides the median of three neighbours.
        return np.concatenate([self.anchor.shapes, *(shape[None] for shape in [*self.taught.values()] * 2)])

    def _nearest_firm(self, offsets: Floats) -> Floats:
        """(n, TRAITS) the firm shape that each throw comes nearest to."""
        return (replace(self.anchor, shapes=self._firm_shapes()) if self.taught else self.anchor).nearest(offsets)

    # Learning

    def learn(self, samples: Sequence[Sample], phase_edges: Sequence[float], wear_scale: float) -> None:
        """Take in a block of throws."""
        offsets = self.offsets(samples)
        nearest = self._nearest_firm(offsets)
        habits = self.anchor.frame.habits(nearest)
        plain = offsets - habits  # so that a habit which grows commoner is no drift
        percents = Gauges(self.anchor, phase_edges).read(self.drift() + plain)
        for rows in rows_by(int(each.day) for each in samples).values():
            self.history.add(sum(samples[row].day for row in rows) / len(rows), mean(percents[rows]), len(rows))
        # Compare with the firm shapes only. Otherwise a fault that grows in small steps would always lie near the
        # last shape learnt.
        is_routine = self.rises(plain) < _ROUTINE_RISE
        routine = pack_shapes(shape_alone(offsets[is_routine]))
        self.recent = np.concatenate([self.recent, routine])[-_MOST_RECENT:]
        # What the anchor's own throws did is no drift either. Shapes are not chosen by their texture.
        nearest[:, TEXTURE] = habits[:, TEXTURE]
        self._follow(samples, offsets - nearest)
        self.limit_wear(wear_scale)

    def limit_wear(self, wear_scale: float) -> None:
        worn = self.anchor.frame.residuals(self.drift(), NO_OFFSET)
        self.followed = 1 / max(float(np.maximum(worn / FLOORS.wear / wear_scale, -worn / FLOORS.fall).max()), 1.0)
        self._refresh()

    def measure_scatter(self, samples: Sequence[Sample]) -> None:
        residuals = np.array([each.residuals for each in samples if each.is_sound], dtype=np.float32)
        if not len(residuals):
            return
        # Winsorised at half the limit, so that a fault which is just within it cannot push the limit away.
        sizes = np.minimum(np.abs(residuals[:, :TESTS]), self.reference.limits.above / 2)
        self.throws += len(residuals)
        step = len(residuals) / min(self.throws, SCATTER_THROWS)
        self.scatter = np.sqrt((1 - step) * np.square(self.scatter) + step * mean(np.square(sizes)))
        self.spread = (self.spread or self.anchor.own_spread).learnt_from(residuals[:, TESTS:])
        self._refresh()

    def _follow(self, samples: Sequence[Sample], plain: Floats) -> None:
        day = samples[-1].day
        days_a_throw = (day - self.day) / len(samples)
        step = 1 - (1 - min(max(1 / _FOLLOWED_THROWS, days_a_throw / _FOLLOWED_DAYS), _LARGEST_STEP)) ** len(samples)
        surprises = np.minimum(np.maximum(plain, -_LARGEST_SURPRISE), _LARGEST_SURPRISE)
        degrees = [each.example.temperature_c for each in samples]
        drift = self.drift()  # as it was for most of these days
        self.change = self.change + step * self.response.learn(degrees, surprises, step)
        self._follow_site(samples, step)

        trend_steps = [1 - math.exp(-(day - self.day) / days) for days in TREND_DAYS]
        self.trends = self.trends + np.array(trend_steps, dtype=np.float32)[:, None] * (drift - self.trends)
        self.trend_day += trend_steps[0] * (day - self.trend_day)
        self.day = day

    def _follow_site(self, samples: Sequence[Sample], step: float) -> None:
        if known := [each.weather for each in samples if each.weather]:
            now = mean(np.array([(each.level, each.step) for each in known]))
            before = np.array([self.weather.level, self.weather.step]) if self.weather else now
            self.weather = Weather(*(before + step * (now - before)).tolist())

    def step_to(self, samples: Sequence[Sample]) -> None:
        """After a lasting change, these throws are the usual ones. Their spread may be new too."""
        self.change = self.change + self.shift(samples)
        spread = self.reference.own_spread
        self.spread = replace(spread, throws=min(spread.throws, SCATTER_THROWS // 2))
        self._follow_site(samples, step=1.0)
        self._refresh()

    def return_to_anchor(self) -> None:
        self.change, self.trends = self.change - self.drift(), np.zeros_like(self.trends)
        self.scatter, self.recent, self.followed = self.anchor.scatter, self.recent[:0], 1.0
        if self.timing:
            self.timing = replace(self.timing, recent=list(self.timing.anchor))
        self._refresh()

    def anchored_anew(self) -> "Direction":
        """With the present usual throw as its anchor, and all its shapes."""
        anchor = replace(self.anchor, usual=self.reference.usual, temperature_c=self.response.recent_c)
        response = replace(self.response, anchor_c=self.response.recent_c)
        kept = {"habits": self.habits, "taught": self.taught, "timing": self.timing, "weather": self.weather}
        return replace(Direction.anchored_at(anchor, self.day), response=response, spread=self.spread, **kept)

    def add_habit(self, shapes: Ints) -> None:
        self.habits = np.concatenate([self.habits, shapes])[-_MOST_OF_HABITS:]
        self._refresh()

    def adopt(self, shapes: Ints) -> None:
        """Count these packed shapes among the anchored ones."""
        together = np.concatenate([self.anchor.shapes, shapes])
        self.anchor = replace(self.anchor, shapes=thin_shapes(self.anchor, together, MOST_SHAPES))
        self._refresh()

    def teach(self, curve_id: str, example: Example) -> None:
        """A maintainer says that this throw is sound."""
        offset = example.traits - self.without_wear(self.pair(example, None)).usual
        for trait in (DURATION, LEVEL):
            if abs(offset[trait]) < self.reference.limits.above[trait] / 2:  # it is chance, and no part of the lesson
                offset[trait] = 0
        self.taught = dict([*self.taught.items(), (curve_id, pack_shapes(offset))][-_MOST_TAUGHT:])
        self._refresh()

    def unteach(self, curve_id: str) -> None:
        self.taught.pop(curve_id, None)
        self._refresh()

    def _refresh(self) -> None:
        self.__dict__.pop("reference", None)
