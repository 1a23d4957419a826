"""How unlike a class a throw is.

The likelihood cannot say: real residuals are so correlated that ordinary throws scatter over thousands of nats. An
envelope keeps the traits of typical training throws instead, and asks whether any one is close in every respect.
Stored tolerances were fitted for exactly this rule, so it cannot change without a new version of the model file.

A model keeps up to 64 healthy throws, and 24 of each defect.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.profile import WINDOWS, ZONES, neighbourhood
from switchmon.model.limits import Bank, Check, Limits, Match
from switchmon.model.traits import INRUSH, ROUGHNESS, SHAPE, SPIKES, TEXTURE, TRAITS, stretches

# A stiff phase lifts many windows alike. Machines differ far less in such a stretch than in its worst window.
_STRETCHES = stretches(width=6, stride=2)
STRETCH_TESTS = len(_STRETCHES)
# A lighter stretch is no fault, except in the last quarter, where a detection fault lowers the end step.
_MAY_FALL = _STRETCHES.argmax(axis=1) < WINDOWS * 3 // 4
_LEAST_WINDOW = 0.1  # of the level, so that its logarithm is finite

# Each trait is a test of its own, and so is each stretch.
_BANK = Bank(
    Check("duration"),
    Check("level"),
    *[Check("shape")] * WINDOWS,
    *(Check("spike", zone) for zone in range(ZONES)),
    *(Check("roughness", zone) for zone in range(ZONES)),
    *[Check("stretch")] * STRETCH_TESTS,
    lesser=("stretch", "spike", "roughness"),
)


def excess(traits: Floats, cover: tuple[Floats, Floats]) -> Floats:
    """How far the traits lie above (positive) or below (negative) what `cover_of` says each exemplar covers."""
    low, high = cover
    outside: Floats = traits - traits.clip(low, high)
    return outside


def cover_of(exemplars: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest traits that each exemplar covers, allowing for small shifts in time.

    Being smoother than an exemplar is no fault, and the inrush is not compared.
    """
    low, high = exemplars.copy(), exemplars.copy()
    low[:, SHAPE] = neighbourhood(exemplars[:, SHAPE]).min(axis=0)
    for part in (SHAPE, SPIKES, ROUGHNESS):
        high[:, part] = neighbourhood(exemplars[:, part]).max(axis=0)
    low[:, TEXTURE] = -np.inf
    low[:, INRUSH] = -np.inf
    high[:, INRUSH] = np.inf
    return low, high


def stretch_levels(traits: Floats) -> Floats:
    """(..., STRETCH_TESTS) in logarithms, so that a low end step counts as much as the plateau does."""
    levels: Floats = np.log(np.maximum(traits[..., SHAPE], _LEAST_WINDOW)) @ _STRETCHES.T
    return levels


def stretch_excess(levels: Floats, of_exemplars: Floats) -> Floats:
    """How far each stretch lies from each exemplar's, in a sense that may be a fault."""
    gaps = levels - of_exemplars
    # A stiff phase moves the throw's own level, and so all other stretches. The lower third shows by how much.
    gaps -= np.sort(gaps, axis=-1)[..., STRETCH_TESTS // 3, None]
    return np.where(_MAY_FALL, np.maximum(gaps, 0), gaps)


@dataclass(frozen=True, eq=False)
class Envelope:
    exemplars: Floats  # (E, TRAITS)
    tolerances: Floats  # (TRAITS,)
    stretch_tolerances: Floats | None = None  # (STRETCH_TESTS,) of healthy throws, from version 2 on

    def __post_init__(self) -> None:
        if self.exemplars.shape[1:] != (TRAITS,) or self.tolerances.shape != (TRAITS,) or self.tolerances.min() <= 0:
            raise ValueError(f"an envelope needs exemplars of {TRAITS} traits and as many positive tolerances")
        by_stretch = self.stretch_tolerances
        if by_stretch is not None and (by_stretch.shape != (STRETCH_TESTS,) or by_stretch.min() <= 0):
            raise ValueError(f"an envelope needs {STRETCH_TESTS} positive tolerances of stretches, or none")

    @cached_property
    def _cover(self) -> tuple[Floats, Floats]:
        return cover_of(self.exemplars.astype(np.float32))

    @cached_property
    def _stretch_levels(self) -> Floats:
        return stretch_levels(self.exemplars.astype(np.float32))

    @cached_property
    def _limits(self) -> Limits:
        by_stretch = np.full(STRETCH_TESTS, np.inf) if self.stretch_tolerances is None else self.stretch_tolerances
        tolerances = np.concatenate([self.tolerances, by_stretch], dtype=np.float32)[None]
        return Limits(_BANK, above=tolerances, below=tolerances)

    def match(self, traits: Floats) -> Match:
        by_stretch = stretch_excess(stretch_levels(traits), self._stretch_levels)
        residuals = np.concatenate([excess(traits, self._cover), by_stretch], axis=1)
        nearest = int(self._limits.shares(residuals).max(axis=1).argmin())
        [match] = self._limits.matches(residuals[[nearest]], self.exemplars[[nearest]], unusualness=[None])
        return match
