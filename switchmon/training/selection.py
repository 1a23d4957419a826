"""Fit every class from every start at every size, and keep the best by an information criterion."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from switchmon.training.em import Fit, Stopping, fit_mixture
from switchmon.training.parallel import Progress, run_jobs, silent
from switchmon.training.sample import Sample
from switchmon.training.settings import Settings
from switchmon.training.starts import Shape


@dataclass(frozen=True)
class Selection:
    candidates: list[Fit]  # the best start at each size
    chosen: Fit

    @property
    def shape(self) -> Shape:
        mixture = self.chosen.mixture
        return Shape(mixture.regimes, mixture.degree, mixture.knots, mixture.shared_variance)


def select(
    samples: Mapping[str, Sequence[Sample]],
    shapes: Mapping[str, list[Shape]],
    settings: Settings,
    workers: int = 1,
    progress: Progress = silent,
) -> dict[str, Selection]:
    stopping = Stopping(settings.tolerance, settings.max_iterations)

    def fit(job: tuple[str, Shape, int]) -> Fit:
        label, shape, attempt = job
        rng = np.random.default_rng([settings.seed, attempt])
        return fit_mixture(samples[label], shape, stopping, rng, attempt, settings.cem)

    jobs = [
        (label, shape, attempt)
        for label in samples
        for shape in shapes[label]
        for attempt in range(1 if shape.regimes == (1,) else settings.starts)  # one regression has one solution
    ]
    jobs.sort(key=lambda job: -samples[job[0]][0].values.size * sum(job[1].regimes))  # long jobs first: no core idles
    best: dict[tuple[str, Shape], Fit] = {}
    for (label, shape, _), result in zip(jobs, run_jobs(fit, jobs, workers, "Fitting", progress), strict=True):
        if (label, shape) not in best or result.history[-1] > best[label, shape].history[-1]:
            best[label, shape] = result
    candidates = {label: [best[label, shape] for shape in shapes[label]] for label in samples}
    return {
        label: Selection(fits, max(fits, key=lambda each: each.criterion(settings.criterion)))
        for label, fits in candidates.items()
    }
