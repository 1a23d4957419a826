"""The paper's two simulated problems. Each returns curves, labels and the true sub-class of every curve."""

from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats, Ints

# The paper gives the sizes but no parameters. The noise follows from its inertia. The plain class differs from the
# first sub-class only in when its regimes change, by so little that the best possible rule errs on about 5%.
_NOISE = 0.31
_REGIMES = (
    ("complex", (5.0, 5.4, 5.1), (50, 130)),
    ("complex", (5.4, 5.9, 5.2), (70, 150)),
    ("complex", (4.7, 5.0, 5.6), (40, 110)),
    ("plain", (5.0, 5.4, 5.1), (53, 132)),
)


class Labelled(NamedTuple):
    curves: Floats
    labels: list[str]
    subclasses: Ints


def simulate_piecewise(rng: np.random.Generator, each: int = 50) -> Labelled:
    """A class of three sub-classes and a class of one: 200 points in three constant regimes."""
    means = np.array([np.repeat(levels, np.diff([0, *changes, 200])) for _, levels, changes in _REGIMES])
    groups = np.repeat(np.arange(len(means)), each)
    return Labelled(rng.normal(means[groups], _NOISE), [_REGIMES[group][0] for group in groups], groups)


def simulate_waveforms(rng: np.random.Generator, each: int = 500) -> Labelled:
    """Breiman's waveforms, with his classes 1 and 2 merged into class 1."""
    first, second, third = (np.maximum(6 - np.abs(np.arange(1, 22) - peak), 0) for peak in (11, 15, 7))
    pairs = np.array([(first, second), (second, third), (first, third)])
    groups = np.repeat(np.arange(3), each)
    share = rng.random((len(groups), 1))
    curves = rng.normal(share * pairs[groups, 0] + (1 - share) * pairs[groups, 1])
    return Labelled(curves, ["2" if group == 2 else "1" for group in groups], groups)
