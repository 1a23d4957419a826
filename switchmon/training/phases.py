"""Where a healthy throw's phases change, as shares of its duration."""

from collections.abc import Sequence

import numpy as np

from switchmon.arrays import Floats, spaced
from switchmon.training.em import Stopping, fit_mixture
from switchmon.training.sample import measure_units, standardise
from switchmon.training.segmentation import segment
from switchmon.training.starts import Shape

_SHORTEST = 0.02  # of the throw
_MOST_POINTS = 600


def fit_phase_edges(curves: Sequence[Floats], regimes: int, degree: int) -> list[float]:
    """Fit one RHLP to a sub-class's throws, brought to a common duration.

    The class's own mixture will not do: on a grid long enough for a jam, one of its regimes is the padding.
    """
    running = [curves[i] for i in spaced(len(curves), 100) if len(curves[i]) > 1]
    points = min(int(np.median([len(curve) for curve in running])), _MOST_POINTS) if running else 0
    if regimes == 1 or points < 2 * regimes * (degree + 1):
        return [float(edge) for edge in np.linspace(0, 1, regimes + 1)]
    matrix = np.array([np.interp(np.linspace(0, len(c) - 1, points), np.arange(len(c)), c) for c in running])
    # Levels differ from throw to throw and phases do not, so take each throw's own level out.
    matrix /= np.maximum(np.abs(np.median(matrix, axis=1, keepdims=True)), 0.25 * np.abs(matrix).mean() + 1e-30)
    sample = standardise(matrix, np.arange(len(matrix)), measure_units(matrix, 0.0))
    rng = np.random.default_rng(0)
    owners = fit_mixture(sample, Shape((regimes,), degree), Stopping(1e-4, 50), rng).mixture.segmentation()[0]
    edges = np.concatenate([[0], np.flatnonzero(np.diff(owners)) + 1, [points]])
    if len(edges) != regimes + 1 or np.diff(edges)[1:].min() < 2 * _SHORTEST * points:
        # A regime emptied, or went to a mere edge between two phases: segment with a least length instead.
        mean = sample.values.mean(axis=0) + sample.centre
        spread = sample.values.var(axis=0).astype(float)
        edges = segment(mean, spread, regimes, min(degree, 1), 1e-4, rng, shortest=int(3 * _SHORTEST * points))
    return [round(edge / points, 4) for edge in edges.tolist()]
