"""Choose each class's size of mixture by an information criterion: from every fit, or from a race between them.

The criterion is

    BIC = log-likelihood - parameters * log(curves) / 2

AIC drops the logarithm and the half, and ICL adds the log-posteriors of the chosen sub-classes. With correlated
residuals all three tend to choose the largest size offered. A sub-class needs at least 5 curves, and a regime twice as
many points as coefficients.

The default method needs to know where the regimes lie, and not the last digit of the likelihood. So its race gives each
size one start and one iteration on up to 120 curves, and goes on with the best alone, on up to 500 curves. The class's
reported figures are then taken on all of its curves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from switchmon.jobs import IN_TURN, Workers
from switchmon.training.em import EmRun, Fit, Stopping
from switchmon.training.sample import Sample
from switchmon.training.settings import USUAL_STARTS, Settings
from switchmon.training.starts import Shape, start_mixtures

# The starts are optimal segmentations, so after this many iterations the order of the sizes hardly changes.
_HEAT_ITERATIONS = 1
# A class's sizes are compared on this many of its curves, and the winner is fitted on this many.
_HEAT_CURVES = 120
_FINAL_CURVES = 500


@dataclass(frozen=True)
class Selection:
    candidates: list[Fit]  # the best start at each size. After a race, they are as they stood when it was decided
    winner: int  # among them
    chosen: Fit


class _Trial(NamedTuple):
    label: str
    shape: Shape
    attempt: int


def select(
    samples: Mapping[str, Sequence[Sample]],
    shapes: Mapping[str, list[Shape]],
    settings: Settings,
    workers: Workers = IN_TURN,
) -> dict[str, Selection]:
    if settings.is_race:
        races = workers.map(lambda label: _race(samples[label], shapes[label], settings), list(samples), "Fitting")
        return dict(zip(samples, races, strict=True))

    trials = [
        _Trial(label, shape, attempt)
        for label in samples
        for shape in shapes[label]
        for attempt in _attempts(shape, settings)
    ]
    # The long ones go first, so that no core idles at the end.
    trials.sort(key=lambda trial: -samples[trial.label][0].values.size * sum(trial.shape.regimes))
    fits = workers.map(partial(_fit, samples, settings), trials, "Fitting")
    best: dict[tuple[str, Shape], Fit] = {}
    for (label, shape, _), fit in zip(trials, fits, strict=True):
        if (label, shape) not in best or fit.history[-1] > best[label, shape].history[-1]:
            best[label, shape] = fit

    selections = {}
    for label in samples:
        candidates = [best[label, shape] for shape in shapes[label]]
        winner = _best_of(candidates, settings)
        selections[label] = Selection(candidates, winner, chosen=candidates[winner])
    return selections


def _attempts(shape: Shape, settings: Settings) -> range:
    return range(1 if shape.regimes == (1,) else settings.starts or USUAL_STARTS)  # one regression has one solution


def _best_of(fits: Sequence[Fit], settings: Settings) -> int:
    return int(np.argmax([fit.criterion(settings.criterion) for fit in fits]))


def _fit(samples: Mapping[str, Sequence[Sample]], settings: Settings, trial: _Trial) -> Fit:
    return _begin(samples[trial.label], trial.shape, settings, trial.attempt).finish()


def _begin(samples: Sequence[Sample], shape: Shape, settings: Settings, attempt: int) -> EmRun:
    start = start_mixtures(samples, shape, np.random.default_rng([settings.seed, attempt]), attempt)
    return EmRun(samples, start, _stopping(settings), hard=settings.cem)


def _stopping(settings: Settings) -> Stopping:
    return Stopping(settings.least_gain, settings.max_iterations)


def _race(samples: Sequence[Sample], shapes: Sequence[Shape], settings: Settings) -> Selection:
    """Each size gets a short run on a few curves, and only the best goes on."""
    few = _thinned(samples, _HEAT_CURVES)
    heats = [_begin(few, shape, settings, attempt=0).advance(_HEAT_ITERATIONS) for shape in shapes]
    candidates = [heat.fit() for heat in heats]
    winner = _best_of(candidates, settings)

    leader = heats[winner]
    if few is not samples:
        leader = EmRun(_thinned(samples, _FINAL_CURVES), leader.mixtures, _stopping(settings), hard=settings.cem)
    return Selection(candidates, winner, chosen=leader.advance(settings.max_iterations).fit(whole=samples))


def _thinned(samples: Sequence[Sample], most: int) -> Sequence[Sample]:
    """At random, since an even choice could fall on one direction of throw."""
    count = len(samples[0].values)
    if count <= most:
        return samples
    rows = np.sort(np.random.default_rng(0).permutation(count)[:most])
    return [replace(sample, values=sample.values[rows]) for sample in samples]
