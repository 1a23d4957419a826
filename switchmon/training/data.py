"""Training throws on their grids."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from switchmon.arrays import Floats, Ints, spaced
from switchmon.curves.channels import Grids, place
from switchmon.curves.throw import Throw
from switchmon.model.traits import traits_of_curves
from switchmon.training.sample import Sample, measure_resolution, measure_units, standardise

_MEASURED_THROWS = 20


@dataclass(frozen=True, eq=False)
class TrainingSet:
    grids: Grids
    curves: dict[str, list[Floats]]  # by channel, trimmed
    resolutions: dict[str, float]  # of each channel's sensors
    labels: list[str]  # of the classes
    classes: Ints  # of each throw
    switches: list[str]
    traits: dict[str, Floats]  # by channel, (throws, TRAITS)

    @classmethod
    def of(cls, throws: Sequence[Throw], labels: Sequence[str], grids: Grids) -> "TrainingSet":
        placed = [place(grids, throw) for throw in throws]
        some = [placed[row] for row in spaced(len(placed), _MEASURED_THROWS)]
        names, classes = np.unique(labels, return_inverse=True)
        curves = {name: [parts[name].curve for parts in placed] for name in grids}
        return cls(
            grids=grids,
            curves=curves,
            resolutions={name: measure_resolution([parts[name].throw.samples for parts in some]) for name in grids},
            labels=names.tolist(),
            classes=classes,
            switches=[throw.switch for throw in throws],
            traits={name: traits_of_curves(own, grids[name].rate_hz) for name, own in curves.items()},
        )

    def with_tight_grids(self) -> "TrainingSet":
        """They then just hold the longest curve."""
        longest = max(len(curve) for own in self.curves.values() for curve in own)
        grids = {
            name: grid if grid.raw else structs.replace(grid, points=max(longest, 2))
            for name, grid in self.grids.items()
        }
        return replace(self, grids=grids)

    @property
    def points(self) -> int:
        return next(iter(self.grids.values())).points

    def class_sizes(self) -> dict[str, int]:
        return dict(zip(self.labels, np.bincount(self.classes, minlength=len(self.labels)).tolist(), strict=True))

    def subset(self, rows: Ints) -> "TrainingSet":
        numbers = rows.tolist()
        return replace(
            self,
            curves={name: [own[row] for row in numbers] for name, own in self.curves.items()},
            classes=self.classes[rows],
            switches=[self.switches[row] for row in numbers],
            traits={name: own[rows] for name, own in self.traits.items()},
        )

    def samples(self) -> dict[str, list[Sample]]:
        """For EM: each class's sample of each channel."""
        matrices = [self.grids[name].stack(own) for name, own in self.curves.items()]
        units = list(map(measure_units, matrices, self.resolutions.values()))
        rows = (np.flatnonzero(self.classes == index) for index in range(len(self.labels)))
        return {label: standardise(matrices, own, units) for label, own in zip(self.labels, rows, strict=True)}
