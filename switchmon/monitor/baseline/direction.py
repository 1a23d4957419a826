"""One direction of one switch: its anchor, and all that has been learnt about it since."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from switchmon.arrays import Floats, Ints
from switchmon.model.learning import MOST_SHAPES, Example, thin_shapes
from switchmon.model.limits import Limits, Match
from switchmon.model.phasing import Phasing
from switchmon.model.reference import Reference, limits_for, pack_shapes, shape_alone, unpack_shapes
from switchmon.model.traits import DURATION, LEVEL, TEXTURE, TRAITS, by_trait
from switchmon.monitor.baseline.matching import SoundShapes
from switchmon.monitor.baseline.temperature import TemperatureResponse
from switchmon.monitor.baseline.timing import Timing
from switchmon.monitor.drift.drift_history import DriftHistory
from switchmon.monitor.drift.gauges import Gauges

# A broad stretch that rises this much is no longer routine work: two thirds of what a 30% hump does to it.
CLEAR_RISE = 0.17

# The usual throw follows the latest 40 throws, or the latest four days on a quiet switch, but never fewer than ten.
_FOLLOWED_THROWS = 40
_FOLLOWED_DAYS = 4.0
_LARGEST_STEP = 0.1
# One throw counts as at most this far off, about twice the usual scatter, so that a stray one moves little.
_LARGEST_SURPRISE = by_trait(duration=0.04, level=0.08, shape=0.06, spikes=0.7, roughness=0.7)
# The scatter has heavy tails, so it takes many throws to measure.
_SCATTER_THROWS = 200
# Shapes since the anchor. With the anchored ones they take some 7 kB, which is written with every throw.
_RECENT_SHAPES = 64
# A throw that is this near to the sound shapes adds nothing to them, and would only push a rare one out.
_NOTHING_NEW_SCORE = 0.3
_LEAST_HABIT = 0.1  # a shape that departs less from the usual throw is scatter
_HABIT_SHAPES = 24  # of three habits
_MOST_TAUGHT = 16
# A taught shape stands twice among the shapes, so that it decides the median of three neighbours.
_TAUGHT_COPIES = 2
# A taught throw's duration and level belong to the lesson only past this share of their limits. Below, they are chance.
_TAUGHT_SHARE = 0.5
# The drift is smoothed over these spans: the first gives its rate, and the second what counts as recent.
TREND_DAYS = (10.0, 40.0)


class Frozen(Struct, frozen=True, eq=False):
    """What judging allows for, once it no longer follows."""

    drift: Floats
    scatter: Floats


class Side(Struct):
    """Stored by field name. Judging reads it, and only the methods under "Learning" change it."""

    anchor: Reference
    change: Floats  # (TRAITS,) from the anchor to the recent mean throw, the temperature's part included
    scatter: Floats  # (TESTS,)
    habits: Ints  # (S, TRAITS) packed shapes of habits that came after the anchor. They count as drift
    recent: Ints  # (S, TRAITS) packed shapes since the anchor, the newest last
    response: TemperatureResponse
    throws: int  # that the scatter rests on
    day: float  # of the latest throw tracked
    trends: Floats  # (2, TRAITS) the drift, smoothed over each of TREND_DAYS
    trend_day: float  # the day that the first of them stands for
    taught: dict[str, Ints] = field(default_factory=dict)  # packed shapes, by the id of the throw
    frozen: Frozen | None = None
    timing: Timing | None = None
    trail: DriftHistory = field(default_factory=DriftHistory)

    @classmethod
    def anchored_at(cls, anchor: Reference, day: float) -> "Side":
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

    def drift(self) -> Floats:
        """(TRAITS,) how far the usual throw has left the anchor, temperature aside."""
        drift: Floats = self.change - self.response.effect(None)
        return drift

    def usual(self, temperature_c: float | None) -> Floats:
        """(TRAITS,) the throw to expect, habits aside."""
        followed = self.frozen.drift if self.frozen else self.drift()
        usual: Floats = self._as_anchored(temperature_c) + followed
        return usual

    def limits(self) -> Limits:
        return limits_for(self.frozen.scatter if self.frozen else self.scatter, self.throws)

    def sound_shapes(self, temperature_c: float | None) -> SoundShapes:
        return SoundShapes(
            anchor=self.anchor,
            usual=self.usual(temperature_c),
            shapes=self._shapes_with(self.habits, self.recent),
            taught=[unpack_shapes(shape) for shape in self.taught.values()],
            limits=self.limits(),
        )

    def match(self, example: Example) -> Match:
        """Against the sound shapes around the usual throw or, if that fails, around the anchor."""
        sound = self.sound_shapes(example.temperature_c)
        match = sound.match(example.traits)
        if match.score <= 1:
            return match
        as_new = replace(sound, usual=self._as_anchored(example.temperature_c)).match(example.traits)
        return as_new if as_new.score <= 1 else match

    def _as_anchored(self, temperature_c: float | None) -> Floats:
        traits: Floats = self.anchor.usual + self.response.effect(temperature_c)
        return traits

    def _shapes_with(self, *learnt: Ints) -> Floats:
        """The anchored and the taught shapes, which no run of live throws can change, and these besides."""
        taught = [*self.taught.values()] * _TAUGHT_COPIES
        return unpack_shapes(np.concatenate([self.anchor.shapes, *(shape[None] for shape in taught), *learnt]))

    # Learning

    def track(self, example: Example, day: float, phase_edges: Sequence[float]) -> None:
        """Move the measured drift. The throw's habit is taken out first, so a habit that grows commoner is no drift."""
        elapsed_days = day - self.day
        step = min(max(1 / _FOLLOWED_THROWS, elapsed_days / _FOLLOWED_DAYS), _LARGEST_STEP)
        drift = self.drift()
        offset = example.traits - self._as_anchored(example.temperature_c) - drift
        habit = self.anchor.nearest(offset, self._shapes_with())
        habit[TEXTURE] = 0  # shapes are not chosen by it, so theirs is chance
        # Any shape explains a little of a sudden step, which would then look like steady wear.
        is_habit = max(self.anchor.rise_of(habit), self.anchor.rise_of(-habit)) > _LEAST_HABIT
        self.trail.add(day, Gauges(self.anchor, tuple(phase_edges)).read(drift + offset - habit * is_habit))
        # The way back to the anchor is not limited, so that a repair soon shows.
        lowest, highest = np.minimum(-_LARGEST_SURPRISE, -drift), np.maximum(_LARGEST_SURPRISE, -drift)
        surprise = (offset - habit).clip(lowest, highest)
        self.change = self.change + step * self.response.learn(example.temperature_c, surprise, step)

        trend_steps = [1 - math.exp(-elapsed_days / days) for days in TREND_DAYS]
        self.trends = self.trends + np.array(trend_steps, dtype=np.float32)[:, None] * (self.drift() - self.trends)
        self.trend_day += trend_steps[0] * (day - self.trend_day)
        self.day = day

    def time_phases(self, phasing: Phasing) -> None:
        self.timing = self.timing or Timing(phasing.plan)
        self.timing.track(phasing)

    def measure_scatter(self, match: Match) -> None:
        self.throws += 1
        step = 1 / min(self.throws, _SCATTER_THROWS)
        self.scatter = np.sqrt((1 - step) * np.square(self.scatter) + step * np.square(match.residuals))

    def remember(self, example: Example, match: Match) -> None:
        """Take a sound throw into the shapes, if it shows something new."""
        if match.score <= _NOTHING_NEW_SCORE:
            return
        offset = example.traits - self.usual(example.temperature_c)
        # Each new shape excuses a slightly larger one. Leaving the recent ones out here ends that ladder.
        firm = self.anchor.nearest(offset, self._shapes_with(self.habits))
        if self.anchor.rise_of(offset - firm) < CLEAR_RISE:
            self.recent = np.vstack([self.recent, pack_shapes(shape_alone(offset))])[-_RECENT_SHAPES:]

    def add_habit(self, shapes: Ints) -> None:
        self.habits = np.vstack([self.habits, shapes])[-_HABIT_SHAPES:]

    def adopt(self, shapes: Ints) -> None:
        """Count these packed shapes among the anchored ones."""
        together = np.vstack([self.anchor.shapes, shapes])
        self.anchor = replace(self.anchor, shapes=thin_shapes(self.anchor, together, MOST_SHAPES))

    def teach(self, curve_id: str, example: Example) -> None:
        """A maintainer says that this throw is sound."""
        offset = example.traits - self.usual(example.temperature_c)
        limits = self.limits()
        for trait in (DURATION, LEVEL):
            if abs(offset[trait]) < _TAUGHT_SHARE * limits.above[trait]:
                offset[trait] = 0
        self.taught[curve_id] = pack_shapes(offset)
        if len(self.taught) > _MOST_TAUGHT:
            del self.taught[next(iter(self.taught))]

    def unteach(self, curve_id: str) -> None:
        self.taught.pop(curve_id, None)

    def freeze(self, frozen: bool) -> None:
        """While frozen, drift and scatter are still measured, but judging stays where it is."""
        self.frozen = Frozen(self.drift(), self.scatter) if frozen else None
