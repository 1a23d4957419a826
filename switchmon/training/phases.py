"""Where a healthy throw's phases change, as shares of its duration."""

from collections.abc import Sequence

import numpy as np

from switchmon.arrays import Floats, spaced
from switchmon.training.segmentation import segment

_POINTS = 200
# Where start, unlock, travel and lock usually end, give or take. This decides only where the curve shows no change.
_USUAL_ENDS = np.array([[0.03, 0.28, 0.62, 0.8], [0.02, 0.05, 0.06, 0.06]])
_INDEPENDENT_POINTS = 30  # residuals are correlated, so a throw holds about this much evidence


def fit_phase_edges(curves: Sequence[Floats], regimes: int, degree: int) -> list[float]:
    """Cut a sub-class's throws, brought to a common duration, into polynomial regimes.

    The sub-class's own gates will not do: on a grid long enough for a jam, one of its regimes is the padding.
    """
    running = [curves[i] for i in spaced(len(curves), 200) if len(curves[i]) > 1]
    even = np.linspace(0, 1, regimes + 1)
    if not running:
        return [float(edge) for edge in even]
    matrix = np.array([np.interp(np.linspace(0, len(c) - 1, _POINTS), np.arange(len(c)), c) for c in running])
    # Levels differ from throw to throw and phases do not, so take each throw's own level out.
    matrix /= np.maximum(np.abs(np.median(matrix, axis=1, keepdims=True)), 0.25 * np.abs(matrix).mean() + 1e-30)
    cuts = np.concatenate([np.arange(20), np.arange(20, _POINTS + 1, 2)])
    ends, leeway = _USUAL_ENDS if regimes == 5 else (even[1:-1], np.full(regimes - 1, 1 / regimes))
    penalties = ((cuts / _POINTS - ends[:, None]) / leeway[:, None]) ** 2 * _POINTS / _INDEPENDENT_POINTS
    spread = matrix.var(axis=0) + 1e-4
    edges = segment(matrix.mean(axis=0), spread, regimes, degree, 1e-4, cuts, penalties)
    return [edge / _POINTS for edge in edges.tolist()]
