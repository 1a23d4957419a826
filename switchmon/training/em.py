"""The one EM driver behind all six methods.

It works in log space, on standardised values. `converged` means that a full E-step gained less than the tolerance per
sample; the other reasons to stop are `iteration limit` and `likelihood fell`. A curve that belongs to one sub-class
beyond doubt is scored against the others only every eighth iteration and at the end.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from switchmon.arrays import Floats, Ints
from switchmon.model.mixture import Mixture
from switchmon.training.sample import Sample
from switchmon.training.starts import Shape, start_mixtures
from switchmon.training.steps import expect, maximise

_ROUNDING = 1e-6  # of float32, per sample
_GATES_TOLERANCE = 0.05  # as a share of the gain at which EM stops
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
    stop: str  # "converged", "iteration limit", "likelihood fell", or "abandoned" since another fit was ahead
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


class EmRun:
    """EM, or with `hard` classification EM, from one start. It can be paused. Takes a sample of each channel."""

    def __init__(
        self, samples: Sequence[Sample], start: Sequence[Mixture], stopping: Stopping, hard: bool = False
    ) -> None:
        self.mixtures = list(start)  # in the samples' standardised units
        self._samples, self._stopping, self._hard = samples, stopping, hard
        self._size = len(samples[0].values) * len(samples[0].centre)
        self._expectation = expect(samples, start, hard)
        self._history = [self._expectation.objective]
        self._iterations = 0
        self._stop: str | None = None

    def advance(self, iterations: int) -> "EmRun":
        """By at most this many."""
        last = min(self._iterations + iterations, self._stopping.iterations)
        while self._stop is None and self._iterations < last:
            self._iterations += 1
            self._step(is_last=self._iterations == last)
        return self

    def finish(self) -> Fit:
        return self.advance(self._stopping.iterations).fit()

    def _step(self, is_last: bool) -> None:
        samples, before, hard = self._samples, self._expectation, self._hard
        enough = self._stopping.tolerance * self._size
        floors = [sample.units.variance_floor for sample in samples]
        trial = maximise(self.mixtures, before, floors, _GATES_TOLERANCE * enough)

        is_full = hard or is_last or len(trial[0].weights) == 1 or self._iterations % _REFRESH_EVERY == 0
        after = expect(samples, trial, hard, known=None if is_full else before.posteriors)
        if not is_full and after.objective - before.objective <= enough:
            after = expect(samples, trial, hard)  # only a full E-step may end the fit

        gain = after.objective - before.objective
        if not gain >= -_ROUNDING * (self._size + abs(before.objective)):
            self._stop = "likelihood fell"
        elif gain <= enough:
            self._stop = "converged"
        if gain >= 0:
            self.mixtures, self._expectation = trial, after
            self._history.append(after.objective)

    def fit(self, whole: Sequence[Sample] | None = None) -> Fit:
        """As far as it has come. If it climbed on a part of the curves, its figures can be taken on the `whole`."""
        samples = whole or self._samples
        is_stale = self._hard or samples is not self._samples
        expectation = expect(samples, self.mixtures, needs_moments=False) if is_stale else self._expectation
        per_curve = len(samples[0].centre) * sum(math.log(sample.units.scale) for sample in samples)
        order = _occupied(expectation.posteriors)
        posteriors = expectation.posteriors[:, order]
        return Fit(
            mixtures=[
                mixture.subset(order).rescaled(sample.units.offset, sample.units.scale)
                for mixture, sample in zip(self.mixtures, samples, strict=True)
            ],
            log_likelihood=expectation.objective - len(posteriors) * per_curve,
            history=tuple(value - len(self._samples[0].values) * per_curve for value in self._history),
            stop=self._stop or ("iteration limit" if self._iterations == self._stopping.iterations else "abandoned"),
            members=posteriors.argmax(axis=1),
            log_certainty=float(np.log(posteriors.max(axis=1)).sum()),
        )


def fit_mixture(
    samples: Sequence[Sample],
    shape: Shape,
    stopping: Stopping,
    rng: np.random.Generator,
    attempt: int = 0,
    hard: bool = False,
) -> Fit:
    """From one start to the end."""
    return EmRun(samples, start_mixtures(samples, shape, rng, attempt), stopping, hard).finish()


def _occupied(posteriors: Floats) -> Ints:
    sizes = posteriors.sum(axis=0)
    order = np.argsort(-sizes, kind="stable")
    result: Ints = order[sizes[order] > 1e-6]
    return result
