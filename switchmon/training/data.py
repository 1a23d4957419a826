"""Training throws on their grids."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from switchmon.arrays import Floats, Ints, spaced
from switchmon.curves.channels import Grids, place
from switchmon.curves.profile import profile_of
from switchmon.curves.throw import Throw
from switchmon.model.traits import traits_of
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

    @classmethod
    def of(cls, throws: Sequence[Throw], labels: Sequence[str], grids: Grids) -> "TrainingSet":
        placed = [place(grids, throw) for throw in throws]
        some = [placed[row] for row in spaced(len(placed), _MEASURED_THROWS)]
        names, classes = np.unique(labels, return_inverse=True)
        return cls(
            grids=grids,
            curves={name: [parts[name].curve for parts in placed] for name in grids},
            resolutions={name: measure_resolution([parts[name].throw.samples for parts in some]) for name in grids},
            labels=names.tolist(),
            classes=classes,
            switches=[throw.switch for throw in throws],
        )

    @property
    def points(self) -> int:
        return next(iter(self.grids.values())).points

    def class_sizes(self) -> dict[str, int]:
        return dict(zip(self.labels, np.bincount(self.classes, minlength=len(self.labels)).tolist(), strict=True))

    def subset(self, rows: Ints) -> "TrainingSet":
        curves = {name: [own[row] for row in rows] for name, own in self.curves.items()}
        return replace(self, curves=curves, classes=self.classes[rows], switches=[self.switches[row] for row in rows])

    def traits(self, channel: str) -> Floats:
        rate_hz = self.grids[channel].rate_hz
        return np.array([traits_of(profile_of(curve, rate_hz)) for curve in self.curves[channel]])

    def samples(self) -> dict[str, list[Sample]]:
        """For EM: each class's sample of each channel."""
        matrices = [self.grids[name].stack(own) for name, own in self.curves.items()]
        units = list(map(measure_units, matrices, self.resolutions.values()))
        rows = (np.flatnonzero(self.classes == index) for index in range(len(self.labels)))
        return {label: standardise(matrices, own, units) for label, own in zip(self.labels, rows, strict=True)}
