"""A curve's phases, and the probability of each of the model's regimes along it."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from switchmon.arrays import Floats
from switchmon.model.assessment import Assessment
from switchmon.model.classifier import Model
from switchmon.monitor.messages import Phase


@dataclass(frozen=True, eq=False)
class Segmentation:
    """`curve` is the running part, at the model's rate. It begins `offset_s` into the samples that were given."""

    label: Any
    subclass: int  # of that class, from 1
    phases: list[Phase]
    curve: Floats  # (samples,)
    regime_probabilities: Floats  # (samples, regimes) under that sub-class
    offset_s: float


def regime_probabilities(model: Model, seen: Assessment) -> Floats:
    """Where a curve is longer than any in training, the probabilities stay as they last were."""
    view = model.views[seen.channel]
    mixture = view.classes[view.labels.index(seen.label)].mixture.subset(np.array([seen.subclass - 1]))
    posteriors = mixture.regime_posteriors(view.grid.stack([seen.curve]))[0, 0, : mixture.regimes[0]]
    along: Floats = posteriors.T[np.minimum(np.arange(len(seen.curve)), mixture.points - 1)]
    return along


def phases_by_regime(curve: Floats, probabilities: Floats, rate_hz: float) -> list[Phase]:
    """For a model with no healthy class, which knows no usual phases. Each regime lasts for its share of the curve."""
    edges = np.round(np.cumsum([0, *probabilities.sum(axis=0)])).astype(int).tolist()
    return [
        Phase(
            name=f"phase {number}",
            start_s=start / rate_hz,
            end_s=end / rate_hz,
            level=float(curve[start:end].mean()) if end > start else 0.0,
            deviation=0.0,
        )
        for number, (start, end) in enumerate(pairwise(edges), 1)
    ]
