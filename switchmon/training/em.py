"""The one EM driver behind all six methods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from switchmon.arrays import Floats, Ints
from switchmon.model.mixture import Mixture
from switchmon.training.sample import Sample
from switchmon.training.starts import Shape, start_mixtures
from switchmon.training.steps import expect, maximise

_ROUNDING = 1e-6  # of float32, per sample
_REFRESH_EVERY = 8  # iterations between full E-steps


@dataclass(frozen=True)
class Stopping:
    tolerance: float = 2e-5  # gain in log-likelihood per sample; unlike a relative gain, it is the same in any unit
    iterations: int = 300


@dataclass(frozen=True, eq=False)
class Fit:
    mixtures: list[Mixture]  # of each channel in its unit, largest sub-class first, emptied sub-classes removed
    log_likelihood: float
    history: tuple[float, ...]  # the objective at the start and after each iteration
    stop: str  # "converged", "iteration limit" or "likelihood fell"
    members: Ints  # (n,) each curve's most probable sub-class
    log_certainty: float  # sum of the log-posteriors of those sub-classes

    @property
    def mixture(self) -> Mixture:
        """Of the leading channel."""
        return self.mixtures[0]

    @property
    def parameters(self) -> int:
        return self.mixture.joint_parameters(len(self.mixtures))

    def criterion(self, name: str) -> float:
        """BIC, AIC or ICL as the paper signs them: higher is better."""
        if name == "aic":
            return self.log_likelihood - self.parameters
        bic = self.log_likelihood - self.parameters * float(np.log(len(self.members))) / 2
        return bic + self.log_certainty if name == "icl" else bic


def fit_mixture(
    samples: Sequence[Sample],
    shape: Shape,
    stopping: Stopping,
    rng: np.random.Generator,
    attempt: int = 0,
    hard: bool = False,
) -> Fit:
    """Run EM, or with `hard` classification EM, from one start. Takes a sample of each channel."""
    size = len(samples[0].values) * len(samples[0].centre)
    floors = [sample.units.variance_floor for sample in samples]
    enough = stopping.tolerance * size
    mixtures = start_mixtures(samples, shape, rng, attempt)
    expectation = expect(samples, mixtures, hard)
    history, stop = [expectation.objective], "iteration limit"
    for iteration in range(1, stopping.iterations + 1):
        trial = maximise(mixtures, expectation, floors, enough / 20)
        sparse = len(shape.regimes) > 1 and not hard and iteration % _REFRESH_EVERY and iteration < stopping.iterations
        following = expect(samples, trial, hard, expectation.posteriors if sparse else None)
        if sparse and following.objective - expectation.objective <= enough:
            following = expect(samples, trial, hard)  # only a full E-step may end the fit
        gain = following.objective - expectation.objective
        if not gain >= -_ROUNDING * (size + abs(expectation.objective)):
            stop = "likelihood fell"
            break
        if gain >= 0:
            mixtures, expectation = trial, following
            history.append(expectation.objective)
        if gain <= enough:
            stop = "converged"
            break
    if hard:
        expectation = expect(samples, mixtures)
    jacobian = size * sum(float(np.log(sample.units.scale)) for sample in samples)
    order = _occupied(expectation.posteriors)
    posteriors = expectation.posteriors[:, order]
    return Fit(
        mixtures=[
            mixture.subset(order).rescaled(sample.units.offset, sample.units.scale)
            for mixture, sample in zip(mixtures, samples, strict=True)
        ],
        log_likelihood=expectation.objective - jacobian,
        history=tuple(value - jacobian for value in history),
        stop=stop,
        members=posteriors.argmax(axis=1),
        log_certainty=float(np.log(posteriors.max(axis=1)).sum()),
    )


def _occupied(posteriors: Floats) -> Ints:
    sizes = posteriors.sum(axis=0)
    order = np.argsort(-sizes, kind="stable")
    result: Ints = order[sizes[order] > 1e-6]
    return result
