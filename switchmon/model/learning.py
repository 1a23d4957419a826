"""Make a switch's references from a run of its throws. Training and the live monitor both do it this way.

References are made of medians, and keep only shapes that at least two throws share, so a stray fault leaves no trace.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from switchmon.arrays import SIGMA_PER_MEDIAN, Floats, Ints, median, spaced
from switchmon.model.checks import BROAD_TESTS, TESTS, limits_for
from switchmon.model.directions import agreed_direction, split_directions
from switchmon.model.reference import (
    NEIGHBOURS,
    Reference,
    pack_shapes,
    shape_alone,
    unpack_shapes,
)
from switchmon.model.spread import Spread

# Shapes in one reference. A direction has a few habits, and each needs only a few examples.
MOST_SHAPES = 48
# The usual throw is the median of this many, which is about a week's. In a long history it moves with the seasons.
_WEEK_THROWS = 50
# A shape is a habit if this share of the throws show it, and at least two. A rarer one may well be a fault.
_LEAST_HABIT_SHARE = 0.015
# Two throws of one habit differ more than two plain throws do, so a stray must be well past the limits.
_STRAY_SCORE = 1.2


class Example(Struct, frozen=True, eq=False):
    """What a reference needs to know of a throw."""

    traits: Floats
    direction: str | None
    temperature_c: float | None


def learn_references(examples: Sequence[Example], most_shapes: int = MOST_SHAPES) -> list[Reference]:
    """One for each direction that shows, from at least four throws in order of time."""
    second = split_directions(np.array([each.traits for each in examples]), [each.direction for each in examples])
    groups = ([examples[row] for row in np.flatnonzero(own).tolist()] for own in (~second, second))
    return [learn_reference(group, most_shapes) for group in groups if group]


def learn_reference(examples: Sequence[Example], most_shapes: int = MOST_SHAPES) -> Reference:
    """From the throws of one direction. A few faulty ones leave no trace."""
    traits = np.array([each.traits for each in examples])
    weeks = np.array_split(traits, max(1, len(traits) // _WEEK_THROWS))
    offsets = np.concatenate([week - median(week) for week in weeks])
    degrees = [each.temperature_c for each in examples[-len(weeks[-1]) :] if each.temperature_c is not None]
    draft = Reference(
        direction=agreed_direction([each.direction for each in examples]),
        usual=median(weeks[-1]),
        shapes=pack_shapes(offsets),
        scatter=np.zeros(TESTS, dtype=np.float32),
        throws=len(examples),
        temperature_c=sum(degrees) / len(degrees) if degrees else None,
    )
    shapes = shape_alone(offsets)
    others = _nearest_others(draft, shapes)
    # The last of a habit's least company is still a member of that habit, while a stray has no company.
    company = max(2, math.ceil(_LEAST_HABIT_SHARE * len(offsets)))
    residuals = draft.frame.residuals(offsets, draft.frame.habits(shapes[others[:, company - 2]]))
    rough_scatter = SIGMA_PER_MEDIAN * median(np.abs(residuals))
    scores = limits_for(rough_scatter, len(examples)).shares(residuals).max(axis=1)
    # The better half is always kept, so that a reference can be made from any throws at all.
    is_sound = scores <= max(_STRAY_SCORE, median(scores))

    offsets, nearest = offsets[is_sound], median(shapes[others[is_sound, :NEIGHBOURS]], axis=1)
    residuals = draft.frame.residuals(offsets, draft.frame.habits(nearest))
    scatter = np.sqrt(np.square(residuals).mean(axis=0))
    # A few throws say little about one stretch, so none is taken to be quieter than the typical one.
    scatter[BROAD_TESTS] = np.maximum(scatter[BROAD_TESTS], median(scatter[BROAD_TESTS]))
    return replace(
        draft,
        shapes=thin_shapes(draft, pack_shapes(shapes[is_sound]), most_shapes),
        scatter=scatter,
        spread=Spread.guessed(scatter).learnt_from(draft.frame.measures(offsets - nearest)),
    )


def _nearest_others(draft: Reference, shapes: Floats) -> Ints:
    """(n, n - 1) for each shape, the numbers of the others, the nearest first."""
    outlines = draft.frame.outline(shapes).astype(float)
    # Squared distances, less a term that is the same all along a row.
    distances = np.square(outlines).sum(axis=1) - 2 * outlines @ outlines.T
    np.fill_diagonal(distances, np.inf)
    order: Ints = distances.argsort(axis=1, kind="stable")
    return order[:, : max(len(shapes) - 1, 1)]


def thin_shapes(reference: Reference, shapes: Ints, most: int) -> Ints:
    """At most this many of the shapes. A few follow the bulk, and the rest go where the cover is worst."""
    if len(shapes) <= most:
        return shapes
    outlines = reference.frame.outline(unpack_shapes(shapes))

    def distances_to(row: int) -> Floats:
        distances: Floats = np.square(outlines - outlines[row]).sum(axis=1)
        return distances

    chosen = spaced(len(shapes), max(most // 3, NEIGHBOURS)).tolist()
    nearest = np.sort([distances_to(row) for row in chosen], axis=0)[:NEIGHBOURS]
    while len(chosen) < most:
        # A shape is covered once most of its neighbours are near, since their median decides.
        gaps = nearest[NEIGHBOURS // 2].copy()
        gaps[chosen] = -1
        chosen.append(int(gaps.argmax()))
        nearest = np.sort([*nearest, distances_to(chosen[-1])], axis=0)[:NEIGHBOURS]
    return shapes[sorted(chosen)]
