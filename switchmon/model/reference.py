"""The one comparison: a throw against the sound throws of its switch, in one direction.

A sound machine has habits: a stretch that is higher or lower on some throws and not on others. So a reference holds
its *usual* throw and a bounded set of *shapes*, each of which is a sound throw's offset from the usual one. A throw is
expected to look like the usual one plus the median of its three nearest shapes. What remains is read in two ways:

    score        the worst test's residual as a share of its limit, which is a physical floor or a multiple of the
                 scatter. Only a shape that is a clear habit excuses anything here
    unusualness  a root mean square in units of the switch's own spread, with no floor. See `spread`

The score says whether one throw is faulty. The unusualness is for a run of throws, which can be judged more strictly.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats, Ints, median, rows_by
from switchmon.curves.profile import INRUSH_WINDOWS, ZONES, neighbourhood
from switchmon.model.checks import BANK, BROAD_STRETCHES, STRETCHES, TESTS, limits_for
from switchmon.model.limits import Limits, Match
from switchmon.model.spread import Spread, unusualness
from switchmon.model.traits import DURATION, LEVEL, ROUGHNESS, SHAPE, TEXTURE, TRAITS, by_trait

# The expected shape is the median of this many, so one stray throw among the shapes excuses nothing.
NEIGHBOURS = 3
_NEAREST = np.arange(NEIGHBOURS)
# A window counts as at least this share of the level, so that noise on a low end step is no large change.
_LEAST_SCALE = 0.35
# A shape that departs from the usual throw by less than the first share is scatter, and from the second on a habit.
_HABIT_SIZES = (0.07, 0.12)
# Habits reach this share of the level. Only a shape that a maintainer has taught stands higher.
HIGHEST_HABIT = 0.35
# Beside a step of this share, a shift of one sample looks like a change of level, so the window counts half.
_STEEP_STEP = 0.3
# Only taught shapes have a duration or a level of their own. There, each outweighs many windows.
_WHOLE_WEIGHTS = np.array([10.0, 4.0], dtype=np.float32)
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
    alone[..., : SHAPE.start] = 0
    return alone


class Frame(NamedTuple):
    """What offsets from a usual throw are measured by. Each array may have one row for each of several throws."""

    scale: Floats  # (WINDOWS,) what a change in each window is a share of
    trust: Floats  # (WINDOWS,) near 1 on a plateau, near 0 beside a steep step, and 0 in the inrush
    texture: Floats  # (2 * ZONES,) the usual throw's
    allowance: Floats  # (2 * ZONES,) how much more the sound shapes have shown, and more than once

    def windows(self, offsets: Floats) -> Floats:
        """(..., WINDOWS) the offsets' trusted windows, as shares of the usual ones, against the rest of the throw."""
        relative = offsets[..., SHAPE] / self.scale
        windows: Floats = (relative - median(relative[..., INRUSH_WINDOWS:], axis=-1)[..., None]) * self.trust
        return windows

    def outline(self, offsets: Floats) -> Floats:
        """(..., points) offsets in the form in which the distance between two of them is Euclidean."""
        windows = offsets[..., SHAPE] * (self.trust / self.scale)
        # A habit moves the throw's median, and so all other windows alike. That part of an offset is taken out.
        alike = self.trust / np.maximum(np.vecdot(self.trust, self.trust), 1)[..., None]
        windows = (windows - np.vecdot(windows, alike)[..., None] * self.trust)[..., INRUSH_WINDOWS:]
        # The mean of three windows leaves habits, and takes out most of the noise.
        smooth = (windows[..., :-2] + windows[..., 1:-1] + windows[..., 2:]) / 3
        return np.concatenate([offsets[..., : SHAPE.start] * _WHOLE_WEIGHTS, smooth], axis=-1)

    def habits(self, shapes: Floats) -> Floats:
        """These sound shapes, without those that are mere scatter. Such a one would excuse a third of any fault."""
        sizes = np.abs(self.outline(shapes)).max(axis=-1, keepdims=True)
        habits: Floats = shapes * np.interp(sizes, _HABIT_SIZES, (0, 1)).astype(np.float32)
        return habits

    def residuals(self, offsets: Floats, shapes: Floats) -> Floats:
        """(..., TESTS) what remains of each offset once a sound shape is taken away."""
        remainder = offsets - shapes
        # Noise grows with the load. That matters where a taught shape stands higher than any habit does.
        relative = remainder[..., SHAPE] / (self.scale + np.maximum(shapes[..., SHAPE] - HIGHEST_HABIT, 0))
        # A long hump moves the throw's own level. The median puts that right, so the rest does not seem to fall.
        gain = median(relative[..., INRUSH_WINDOWS:], axis=-1)[..., None]
        by_stretch = (((relative - gain) * self.trust)[..., None, :] @ STRETCHES.T)[..., 0, :]
        duration, level = remainder[..., DURATION, None], remainder[..., LEVEL, None] + gain
        return np.concatenate([duration, level, by_stretch, self.by_zone(offsets, shapes)], axis=-1, dtype=np.float32)

    def by_zone(self, offsets: Floats, shapes: Floats) -> Floats:
        """(..., 2 * ZONES) the residuals of the texture. A spike may come a zone sooner or later than before."""
        sound_texture = self.texture + np.maximum(shapes[..., TEXTURE], self.allowance)
        ceiling = neighbourhood(sound_texture.reshape(-1, ZONES)).max(axis=0).reshape(sound_texture.shape)
        excess: Floats = np.maximum(np.exp(self.texture + offsets[..., TEXTURE]) - np.exp(ceiling), 0)
        return excess

    def measures(self, offsets: Floats, stretches: Floats = BROAD_STRETCHES) -> Floats:
        """(..., measures) the duration, the mean level, each stretch against the rest, and each quarter's roughness."""
        gain = np.vecdot(offsets[..., SHAPE] / self.scale, self.trust) / np.maximum(self.trust.sum(axis=-1), 1)
        by_stretch = (self.windows(offsets)[..., None, :] @ stretches.T)[..., 0, :]
        by_quarter = (offsets[..., ROUGHNESS][..., ::2] + offsets[..., ROUGHNESS][..., 1::2]) / 2
        duration, level = offsets[..., DURATION, None], offsets[..., LEVEL, None] + gain[..., None]
        return np.concatenate([duration, level, by_stretch, by_quarter], axis=-1, dtype=np.float32)


class Reference(Struct, frozen=True, eq=False, dict=True):
    """What one switch does in one direction."""

    direction: str | None  # as its throws stated it, if they agreed
    usual: Floats  # (TRAITS,)
    shapes: Ints  # (S, TRAITS) packed offsets from `usual`
    scatter: Floats  # (TESTS,) root mean square of each test's residual on sound throws
    throws: int  # how many it was made from
    temperature_c: float | None = None  # their mean
    spread: Spread | None = None  # earlier releases measured none

    def __post_init__(self) -> None:
        sizes = (self.usual.shape, self.shapes.shape[1:], self.scatter.shape)
        if sizes != ((TRAITS,), (TRAITS,), (TESTS,)) or not len(self.shapes) or self.throws < 1:
            raise ValueError(f"a reference needs throws, shapes of {TRAITS} traits and the scatter of {TESTS} tests")

    @cached_property
    def frame(self) -> Frame:
        scale = np.maximum(np.abs(self.usual[SHAPE]), _LEAST_SCALE)
        around = neighbourhood(self.usual[SHAPE])
        trust = 1 / (1 + ((around.max(axis=0) - around.min(axis=0)) / scale / _STEEP_STEP) ** 4)
        trust[:INRUSH_WINDOWS] = 0
        textures = np.sort(self.shapes[:, TEXTURE] * _BYTE[TEXTURE], axis=0)[-NEIGHBOURS:][0]
        return Frame(scale=scale, trust=trust, texture=self.usual[TEXTURE], allowance=np.maximum(textures, 0))

    @cached_property
    def limits(self) -> Limits:
        return limits_for(self.scatter, self.throws)

    @cached_property
    def own_spread(self) -> Spread:
        return self.spread or Spread.guessed(self.scatter)

    @cached_property
    def _outlines(self) -> tuple[Floats, Floats]:
        """The shapes' outlines as columns, and half of their squared lengths."""
        outlines = self.frame.outline(unpack_shapes(self.shapes))
        return outlines.T, np.vecdot(outlines, outlines) / 2

    def neighbours(self, outlines: Floats) -> Ints:
        """(..., NEIGHBOURS, TRAITS) the packed shapes that come closest to each of these outlines."""
        columns, halves = self._outlines
        # Half the squared distances, less a term that is the same for all shapes.
        closest = (halves - outlines @ columns).argsort().take(_NEAREST, axis=-1, mode="clip")
        return self.shapes.take(closest, axis=0)

    def nearest(self, offsets: Floats) -> Floats:
        """(..., TRAITS) the sound shape that explains each offset best."""
        return _median_shape(self.neighbours(self.frame.outline(offsets)))


def _median_shape(neighbours: Ints) -> Floats:
    first, second, third = neighbours[..., 0, :], neighbours[..., 1, :], neighbours[..., 2, :]
    return unpack_shapes(np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third)))


class Pair(NamedTuple):
    """A throw, and what to compare it with."""

    traits: Floats
    reference: Reference
    usual: Floats  # the reference's, with whatever is allowed for at present
    site_offset: float = 0.0  # how much higher than usual the neighbours' level is, which may excuse the throw's

    def without(self, fault: Floats) -> "Pair":
        """With the throw as it would be without this offset, which multiplies the load, a habit's included."""
        traits = self.traits - fault
        traits[SHAPE] = self.traits[SHAPE] / np.maximum(1 + fault[SHAPE] / self.reference.frame.scale, _LEAST_SCALE)
        return self._replace(traits=traits)


def compare(pairs: Sequence[Pair], tolerance: float = 1.0) -> list[Match]:
    """All in one go. The result for one does not depend on the others."""
    if not pairs:
        return []
    references = [pair.reference for pair in pairs]
    frame = Frame._make(map(np.array, zip(*(each.frame for each in references), strict=True)))
    usual = np.array([pair.usual for pair in pairs])
    offsets = np.array([pair.traits for pair in pairs]) - usual
    outlines, neighbours = frame.outline(offsets), np.empty((len(pairs), NEIGHBOURS, TRAITS), dtype=np.int8)
    for reference, rows in rows_by(references).items():
        # Each in a product of its own, whose rounding the others cannot change.
        neighbours[rows] = reference.neighbours(outlines[rows, None])[:, 0]
    shapes = _median_shape(neighbours)
    habits = frame.habits(shapes)

    measures = frame.measures(offsets - shapes)
    measures[:, LEVEL] = unexcused(measures[:, LEVEL], np.array([pair.site_offset for pair in pairs]))
    sizes = unusualness(measures, [each.own_spread for each in references])
    residuals = np.concatenate([frame.residuals(offsets, habits), measures], axis=1)
    limits = Limits(
        bank=BANK,
        above=tolerance * np.array([each.limits.above for each in references]),
        below=tolerance * np.array([each.limits.below for each in references]),
    )
    return limits.matches(residuals, usual + habits, unusualness=sizes.tolist())


def unexcused(offset: Any, excuse: Any) -> Any:
    """What is left of an offset once an excuse is taken off. An excuse can shrink it to nothing, but never grow it."""
    return offset - np.minimum(np.maximum(excuse, np.minimum(offset, 0)), np.maximum(offset, 0))
