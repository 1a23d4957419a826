"""A judged throw, in the form in which a baseline learns from it."""

from typing import Literal

import numpy as np
from msgspec import Struct

from switchmon.model.learning import Example
from switchmon.model.limits import Match
from switchmon.model.phasing import Phasing
from switchmon.monitor.baseline.direction import Sample
from switchmon.monitor.baseline.site import Weather
from switchmon.monitor.baseline.timing import Edges

Grade = Literal[
    "sound",  # healthy
    "mild",  # past a limit, but by no more than routine work or an unfamiliar machine would explain
    "suspect",  # within the limits, and flagged only because a fault lasts
    "faulty",  # clearly past a limit
    "gross",  # not comparable with a sound throw: a jam, an abort, no power, a wrong unit
]


class Fit(Struct, frozen=True, eq=False):
    """How a throw compares with the present reference of its direction."""

    direction: int
    match: Match
    is_voted: bool = True  # else the stated direction has overruled the vote


class Experience(Struct, frozen=True, eq=False):
    example: Example
    grade: Grade
    fit: Fit | None  # None if the fleet judged it
    label: str  # the model's
    phasing: Phasing
    day: float
    weather: Weather | None

    @property
    def is_passable(self) -> bool:
        return self.grade in ("sound", "mild")

    def sample(self, fit: Fit) -> Sample:
        """Only the residuals of a throw within its limits say anything of the scatter."""
        shows_scatter = self.is_passable and fit.match.score <= 1
        residuals = fit.match.residuals if shows_scatter else fit.match.residuals[:0]
        return Sample(
            example=self.example,
            direction=fit.direction,
            is_faulty=not self.is_passable,
            day=self.day,
            weather=self.weather,
            edges=Edges.of(self.phasing),
            residuals=residuals.astype(np.float16),
        )
