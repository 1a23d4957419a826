"""The sound shapes of one switch in one direction, and how far a throw is from the nearest.

A sound machine has habits: a stretch that is higher or lower on some throws and not on others. So a reference holds
its *usual* throw and a bounded set of *shapes*, each of which is a sound throw's offset from the usual one. A throw is
expected to look like the usual one plus the shapes nearest to its own offset. What remains faces a bank of tests,
whose limits are the larger of a physical floor and a multiple of that test's scatter on this switch.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats, Ints, median
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS, ZONES, neighbourhood
from switchmon.model.limits import Bank, Check, Limits
from switchmon.model.traits import DURATION, INRUSH, LEVEL, SHAPE, TEXTURE, TRAITS, by_trait, stretches


class _Test(NamedTuple):
    check: Check
    rise: float  # the least limit upwards, as a share
    fall: float  # and downwards
    sigmas: float  # the limit in multiples of the scatter, where that is more


# About a tenth of the throw: wide enough to average the noise away, and no wider than a stiff slide chair's hump.
_BROAD = stretches(width=5, stride=1)
# About a quarter of a second, for a short peak such as a tight lock's.
_NARROW = stretches(width=2, stride=2)
_STRETCHES = np.concatenate([_BROAD, _NARROW])

# On one machine the duration scatters by under 1% and the level by 2% to 4%; the floors leave room for the weather.
DURATION_FLOOR = 0.08
LEVEL_FLOOR = 0.16
# A machine's own small humps reach a tenth of its level, and move a little from throw to throw.
_BROAD_FLOOR = 0.12
_NARROW_FLOOR = 0.25
# Sound machines run up to 35% lighter for a stretch, and no fault makes the blades easier to move...
_FALL_FLOOR = 0.45
# ...but a detection fault lowers the end step, which lies in the last quarter of the throw.
_END_FALL_FLOOR = 0.25
_END_START = WINDOWS * 3 // 4
# Coarse sensors step by 7% of the level, which must count as neither a spike nor roughness.
_SPIKE_FLOOR = 0.25
_ROUGHNESS_FLOOR = 0.06
# Duration and level scatter nearly normally. The other tests are many, and their tails are heavier.
_WHOLE_SIGMAS = 4.5
_LOCAL_SIGMAS = 6.5


def _stretch_tests(rows: Floats, rise: float) -> list[_Test]:
    starts = rows.argmax(axis=1)
    falls = np.where(starts >= _END_START, _END_FALL_FLOOR, _FALL_FLOOR)
    return [_Test(Check("shape"), rise=rise, fall=max(fall, rise), sigmas=_LOCAL_SIGMAS) for fall in falls.tolist()]


# Model files and stored baselines hold one scatter for each test, in this order.
_TESTS = (
    _Test(Check("duration"), rise=DURATION_FLOOR, fall=DURATION_FLOOR, sigmas=_WHOLE_SIGMAS),
    _Test(Check("level"), rise=LEVEL_FLOOR, fall=LEVEL_FLOOR, sigmas=_WHOLE_SIGMAS),
    *_stretch_tests(_BROAD, rise=_BROAD_FLOOR),
    *_stretch_tests(_NARROW, rise=_NARROW_FLOOR),
    *(_Test(Check("spike", zone), rise=_SPIKE_FLOOR, fall=np.inf, sigmas=_LOCAL_SIGMAS) for zone in range(ZONES)),
    *(_Test(Check("roughness", z), rise=_ROUGHNESS_FLOOR, fall=np.inf, sigmas=_LOCAL_SIGMAS) for z in range(ZONES)),
)
TESTS = len(_TESTS)
BROAD_TESTS = slice(2, 2 + len(_BROAD))
TEXTURE_TESTS = slice(TESTS - 2 * ZONES, TESTS)
# A habit that shows for the first time is up to three times the limit of a stretch, and must wake nobody.
_BANK = Bank(*(test.check for test in _TESTS), lesser=("shape", "spike", "roughness"))
_RISES = np.array([test.rise for test in _TESTS], dtype=np.float32)
_FALLS = np.array([test.fall for test in _TESTS], dtype=np.float32)
_SIGMAS = np.array([test.sigmas for test in _TESTS], dtype=np.float32)

# The expected shape is the median of this many, so one stray throw among the shapes excuses nothing.
NEIGHBOURS = 3
# A reference made from n throws has its limits widened by this number over n, because it is itself uncertain.
_DOUBT_THROWS = 2.0
# A window counts as at least this share of the level, so that noise on a low end step is no large change.
_LEAST_SCALE = 0.35
_HIGHEST_HABIT = 0.35
# Beside a step of this share, a shift of one sample looks like a change of level, so the window counts half.
_STEEP_STEP = 0.3
# Shapes are compared after averaging over three windows, which leaves habits and takes out most of the noise.
_SMOOTHING = stretches(width=3, stride=1)[:, INRUSH_WINDOWS:].T
# Only shapes that a maintainer taught have a duration or a level of their own. There, each outweighs many windows.
_WHOLE = 2  # they are the first traits
_WHOLE_WEIGHTS = np.array([10.0, 4.0], dtype=np.float32)
# Two offsets are alike if they differ by less than this share of their size. Two throws of one habit differ by a third.
_ALIKE = 0.6
# Shapes are kept as one byte for each trait, in these steps, which lie well below any sensor's noise.
_BYTE = by_trait(duration=0.02, level=0.02, shape=0.01, spikes=0.05, roughness=0.05)


def pack_shapes(offsets: Floats) -> Ints:
    """Offsets from the usual throw, as bytes."""
    steps: Ints = np.round(offsets / _BYTE).clip(-127, 127).astype(np.int8)
    return steps


def unpack_shapes(shapes: Ints) -> Floats:
    offsets: Floats = shapes * _BYTE
    return offsets


def shape_alone(offsets: Floats) -> Floats:
    """Without duration and level, which scatter from throw to throw and are no part of a habit."""
    alone = offsets.copy()
    alone[..., DURATION] = 0
    alone[..., LEVEL] = 0
    return alone


def limits_for(scatter: Floats, throws: int) -> Limits:
    """The limits of a switch with this scatter, known from this many throws."""
    widening = 1 + _DOUBT_THROWS / throws
    by_scatter = _SIGMAS * scatter
    above = np.maximum(_RISES, by_scatter) * widening
    below = np.maximum(_FALLS, by_scatter) * widening
    return Limits(_BANK, above=above, below=below, leeway=float(above[LEVEL]))


class Reference(Struct, frozen=True, eq=False, dict=True):
    """What one switch does in one direction, as it was when it was anchored."""

    direction: str | None  # as its throws stated it, if they agreed
    usual: Floats  # (TRAITS,)
    shapes: Ints  # (S, TRAITS) packed offsets from `usual`
    scatter: Floats  # (TESTS,) root mean square of each test's residual on sound throws
    throws: int  # how many it was made from
    temperature_c: float | None = None  # their mean

    def __post_init__(self) -> None:
        sizes = (self.usual.shape, self.shapes.shape[1:], self.scatter.shape)
        if sizes != ((TRAITS,), (TRAITS,), (TESTS,)) or not len(self.shapes) or self.throws < 1:
            raise ValueError(f"a reference needs throws, shapes of {TRAITS} traits and the scatter of {TESTS} tests")

    @cached_property
    def scale(self) -> Floats:
        """(WINDOWS,) what a change in each window is a share of."""
        scale: Floats = np.maximum(np.abs(self.usual[SHAPE]), _LEAST_SCALE)
        return scale

    @cached_property
    def trust(self) -> Floats:
        """(WINDOWS,) near 1 on a plateau, and near 0 beside a steep step."""
        around = neighbourhood(self.usual[SHAPE])
        steps = (around.max(axis=0) - around.min(axis=0)) / self.scale
        trust: Floats = 1 / (1 + (steps / _STEEP_STEP) ** 4)
        return trust

    @cached_property
    def _texture_allowance(self) -> Floats:
        """(2 * ZONES,) how much more texture than usual the sound shapes have shown, and more than once."""
        ordered = np.sort(unpack_shapes(self.shapes)[:, TEXTURE], axis=0)
        allowance: Floats = np.maximum(ordered[-min(NEIGHBOURS, len(ordered))], 0)
        return allowance

    @cached_property
    def _weights(self) -> Floats:
        weights: Floats = (self.trust / self.scale)[INRUSH_WINDOWS:]
        return weights

    @cached_property
    def _alike(self) -> Floats:
        """The windows of an offset that raises the whole throw alike, with length one."""
        trust = self.trust[INRUSH_WINDOWS:]
        return trust / max(math.sqrt(trust @ trust), 1.0)

    def windows(self, offsets: Floats) -> Floats:
        """(..., windows) the offsets' trusted windows after the inrush, as shares of the usual ones."""
        windows: Floats = offsets[..., INRUSH.stop : SHAPE.stop] * self._weights
        return windows

    def outline(self, offsets: Floats) -> Floats:
        """(..., points) offsets in the form in which the distance between two of them is Euclidean."""
        windows = self.windows(offsets)
        # A habit moves the throw's median, and so all other windows alike. That part of an offset is taken out.
        windows -= (windows @ self._alike)[..., None] * self._alike
        return np.concatenate([offsets[..., :_WHOLE] * _WHOLE_WEIGHTS, windows @ _SMOOTHING], axis=-1)

    def size_of(self, offset: Floats) -> float:
        return float(np.sqrt(np.square(self.outline(offset)).sum()))

    def is_alike(self, offset: Floats, other: Floats) -> bool:
        """Whether the other offset departs from the usual throw in much the same way."""
        return self.size_of(other - offset) <= _ALIKE * self.size_of(offset)

    def rise_of(self, offset: Floats) -> float:
        """How far the highest broad stretch stands above the rest."""
        windows = self.windows(offset)
        return float((_BROAD[:, INRUSH_WINDOWS:] @ windows).max() - median(windows))

    def nearest(self, offset: Floats, shapes: Floats) -> Floats:
        """(TRAITS,) the sound shape that comes closest to this offset."""
        distances = np.square(self.outline(shapes - offset)).sum(axis=1)
        closest = distances.argsort(kind="stable")[:NEIGHBOURS]
        shape: Floats = median(shapes[closest])
        return shape

    def residuals(self, traits: Floats, usual: Floats, shape: Floats) -> Floats:
        """(..., TESTS) what remains of each throw once the usual one and a sound shape are taken away."""
        remainder = traits - usual - shape
        # Noise grows with the load. That matters where a taught shape stands higher than any habit does.
        relative = remainder[..., SHAPE] / (self.scale + np.maximum(shape[..., SHAPE] - _HIGHEST_HABIT, 0))
        # A long hump moves the throw's own level. The median puts that right, so the rest does not seem to fall.
        gain = median(relative[..., INRUSH_WINDOWS:], axis=-1)[..., None]
        by_stretch = ((relative - gain) * self.trust) @ _STRETCHES.T

        # A spike may come a zone sooner or later than before.
        sound_texture = usual[TEXTURE] + np.maximum(shape[..., TEXTURE], self._texture_allowance)
        ceiling = neighbourhood(sound_texture.reshape(-1, ZONES)).max(axis=0).reshape(sound_texture.shape)
        by_zone = np.maximum(np.exp(traits[..., TEXTURE]) - np.exp(ceiling), 0)

        duration, level = remainder[..., DURATION, None], remainder[..., LEVEL, None] + gain
        return np.concatenate([duration, level, by_stretch, by_zone], axis=-1, dtype=np.float32)
