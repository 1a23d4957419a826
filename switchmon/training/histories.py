"""Make each switch's references from its part of the training history.

A switch needs at least 24 healthy or unlabelled throws, and its newest 1,000 are used.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.throw import Throw, date_of
from switchmon.model.histories import Histories
from switchmon.model.learning import MOST_SHAPES, Example, learn_references
from switchmon.model.reference import Reference
from switchmon.model.traits import is_dead

# With fewer than a dozen throws each way, the switch's first live throws soon make a better anchor.
_LEAST_THROWS = 24
# The newest throws show the machine as it will go live. This many show even a rare habit several times.
_MOST_THROWS = 1000
# A few throws that are this much later than all the others have a slip of the clock for a date.
_STRAY_S = 30 * 86_400.0
# The daemon holds every shape of its model, at 66 bytes each. In a large fleet, each switch therefore gets fewer.
_FLEET_SHAPES = 24_000
_LEAST_SHAPES = 12


def fit_histories(throws: Sequence[Throw], traits: Mapping[str, Floats]) -> dict[str, Histories]:
    """Of each channel. Takes the throws that are labelled healthy or not at all, and each channel's traits of them.

    That includes those which training set aside as unlike the rest, since a rare habit is among them. A switch's own
    history tells better which of them are faults.
    """
    rows_by_switch: dict[str, list[int]] = defaultdict(list)
    for row, throw in enumerate(throws):
        if throw.switch:
            rows_by_switch[throw.switch].append(row)
    known = {switch: rows for switch, rows in rows_by_switch.items() if len(rows) >= _LEAST_THROWS}
    references: dict[str, dict[str, list[Reference]]] = {channel: {} for channel in traits}
    for switch, rows in sorted(known.items()):
        for channel, own in traits.items():
            examples = examples_of([throws[row] for row in rows], own[rows])
            if len(examples) >= _LEAST_THROWS:
                references[channel][switch] = learn_references(examples, shapes_for(len(known) * len(traits)))
    return {channel: Histories.packing(own) for channel, own in references.items()}


def shapes_for(switches: int) -> int:
    """How many shapes each direction gets, in a fleet of this size."""
    return min(max(_FLEET_SHAPES // (2 * switches), _LEAST_SHAPES), MOST_SHAPES)


def examples_of(throws: Sequence[Throw], traits: Floats) -> list[Example]:
    """One switch's newest throws, in order."""
    rows = np.flatnonzero(~is_dead(traits)).tolist()
    if all(throw.time for throw in throws):
        rows.sort(key=_believed_dates(throws).__getitem__)
    # Exports repeat rows, and a repeated fault would look like a habit.
    distinct = {(throws[row].time, traits[row].tobytes()): row for row in rows[-_MOST_THROWS:]}
    return [Example(traits[row], throws[row].direction, throws[row].temperature_c) for row in distinct.values()]


def _believed_dates(throws: Sequence[Throw]) -> list[float]:
    """A misdated throw counts as the oldest, so that it cannot pass for the present state of its switch."""
    dates = np.array([date_of(throw) or 0.0 for throw in throws])
    spells = np.split(np.argsort(dates), np.flatnonzero(np.diff(np.sort(dates)) > _STRAY_S) + 1)
    while len(spells) > 1 and len(spells[-1]) < _LEAST_THROWS / 4:
        dates[spells.pop()] = 0.0
    believed: list[float] = dates.tolist()
    return believed
