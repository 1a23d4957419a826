"""Make each switch's references from its part of the training history."""

from collections import defaultdict
from collections.abc import Sequence

from switchmon.curves.channels import Grids, place
from switchmon.curves.profile import profile_of
from switchmon.curves.throw import Throw
from switchmon.model.founding import MOST_SHAPES, Example, found_references
from switchmon.model.histories import Histories
from switchmon.model.reference import Reference
from switchmon.model.traits import traits_of

# With fewer than a dozen throws each way, the switch's first live throws soon make a better anchor.
_LEAST_THROWS = 24
# The newest throws show the machine as it will go live. This many show even a rare habit several times.
_MOST_THROWS = 1000
# The daemon holds every shape of its model, at 66 bytes each. In a large fleet, each switch therefore gets fewer.
_FLEET_SHAPES = 24_000
_LEAST_SHAPES = 12


def fit_histories(throws: Sequence[Throw], grids: Grids) -> dict[str, Histories]:
    """Of each channel. Takes the throws that are labelled healthy or not at all.

    That includes those which training set aside as unlike the rest, since a rare habit is among them. A switch's own
    history tells better which of them are faults.
    """
    by_switch: dict[str, list[Throw]] = defaultdict(list)
    for throw in throws:
        if throw.switch:
            by_switch[throw.switch].append(throw)
    known = {switch: own for switch, own in by_switch.items() if len(own) >= _LEAST_THROWS}
    references: dict[str, dict[str, list[Reference]]] = {channel: {} for channel in grids}
    for switch, own in sorted(known.items()):
        for channel, examples in examples_of(own, grids).items():
            if len(examples) >= _LEAST_THROWS:
                references[channel][switch] = found_references(examples, shapes_for(len(known) * len(grids)))
    return {channel: Histories.packing(own) for channel, own in references.items()}


def shapes_for(switches: int) -> int:
    """How many shapes each direction gets, in a fleet of this size."""
    return min(max(_FLEET_SHAPES // (2 * switches), _LEAST_SHAPES), MOST_SHAPES)


def examples_of(throws: Sequence[Throw], grids: Grids) -> dict[str, list[Example]]:
    if all(throw.time for throw in throws):
        throws = sorted(throws, key=lambda throw: throw.time.timestamp() if throw.time else 0.0)
    # Exports repeat rows, and a repeated fault would look like a habit.
    distinct = {throw.digest(): throw for throw in throws[-_MOST_THROWS:]}
    examples: dict[str, list[Example]] = {channel: [] for channel in grids}
    for throw in distinct.values():
        for channel, placed in place(grids, throw).items():
            profile = profile_of(placed.curve, grids[channel].rate_hz)
            if profile.level > 0:
                examples[channel].append(Example(traits_of(profile), throw.direction, throw.temperature_c))
    return examples
