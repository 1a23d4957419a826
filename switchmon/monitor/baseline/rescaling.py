"""Carry what a switch has learnt over to a model in another unit."""

import math

from msgspec import Struct
from msgspec.structs import replace

from switchmon.arrays import Floats
from switchmon.curves.throw import Throw
from switchmon.curves.units import conversion, parse_unit
from switchmon.model.classifier import Model
from switchmon.model.learning import Example
from switchmon.model.traits import LEVEL
from switchmon.monitor.baseline.baseline import Baseline
from switchmon.monitor.drift.change import ChangeWatch, Record

# Two models of one fleet never differ this much in their level, while two units differ by a hundred or more.
_OTHER_UNIT = 30.0


class Scale(Struct, frozen=True):
    """What one channel's levels are measured in."""

    unit: str | None
    level: float | None  # the model's typical one, which tells two unknown units apart

    def __str__(self) -> str:
        return self.unit or "no stated unit"


def scales_of(model: Model, throw: Throw | None) -> dict[str, Scale]:
    """By channel. A model that knows no unit takes a throw as it comes."""
    return {
        channel: Scale(
            unit=grid.unit or (throw.unit(channel) if throw else None), level=None if grid.lowest_level else grid.level
        )
        for channel, grid in model.grids.items()
    }


def factor_between(old: Scale, new: Scale) -> float | None:
    """None if there is no telling."""
    if parse_unit(old.unit) and parse_unit(new.unit):
        return conversion(old.unit, new.unit)
    is_other_unit = old.level and new.level and not 1 / _OTHER_UNIT < new.level / old.level < _OTHER_UNIT
    return None if is_other_unit else 1.0


def rescale(baseline: Baseline, changes: ChangeWatch, channel: str, factor: float) -> None:
    """Only the level has a unit. Every other trait is a share of it, or a duration."""

    def moved(traits: Floats) -> Floats:
        traits = traits.copy()
        traits[LEVEL] += math.log(factor)
        return traits

    def example(old: Example) -> Example:
        return replace(old, traits=moved(old.traits))

    def record(old: Record) -> Record:
        shift = replace(old.shift, before=moved(old.shift.before), after=moved(old.shift.after))
        return replace(old, shift=shift) if shift.channel == channel else old

    baseline.directions = [
        replace(each, anchor=replace(each.anchor, usual=moved(each.anchor.usual))) for each in baseline.directions
    ]
    baseline.waiting = [replace(each, example=example(each.example)) for each in baseline.waiting]
    baseline.before = list(map(example, baseline.before))
    if warm_up := baseline.warm_up:
        warm_up.examples = list(map(example, warm_up.examples))
        warm_up.lessons = {curve_id: example(each) for curve_id, each in warm_up.lessons.items()}
    changes.open = changes.open and record(changes.open)
    changes.worse = changes.worse and record(changes.worse)
    changes.past = list(map(record, changes.past))
