"""Learn what the phases of a healthy sub-class are usually like, from where they are found in its throws."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from switchmon.arrays import SIGMA_PER_MEDIAN, Floats, median, rounded, spaced
from switchmon.model.phasing import Phasing, Search, find_phases
from switchmon.model.pieces import RunningSums
from switchmon.model.plan import UNMEASURED_LEEWAY, Plan, Regime, normalised

_MOST_THROWS = 40
_ROUNDS = 3
# A first guess at how long start, unlock, travel, lock and friction last. It stays where the curves show no change.
_USUAL_SHARES = (0.03, 0.25, 0.34, 0.18, 0.2)
_GUESS_LEEWAY = 0.5
# It also takes each phase to be about level, so that edges go to steps sooner than to the flanks of a hump.
_GUESS_SPREAD = (0.05, 0.05, 0.05)
# The throws of a few machines scatter less than those of the machines to come.
_LEAST_LEEWAY = 0.15
_LEAST_SPREADS = np.array([0.03, 0.01, 0.01])


class _Measured(NamedTuple):
    """One phase of one throw."""

    share: float  # of the throw's duration
    shape: Floats  # level, slope and bend


def examples_for_plan(curves: Sequence[Floats]) -> list[Floats]:
    """As many as a plan needs, so that no more go to a worker."""
    return [curves[row] for row in spaced(len(curves), _MOST_THROWS)]


def fit_plan(curves: Sequence[Floats], regimes: int) -> Plan:
    """Find the phases by the plan, and make the plan from the phases, in turns.

    The sub-class's own gates will not do: they are fixed in time, and on a grid that is long enough for a jam, one of
    its regimes is the padding.
    """
    plan = _first_guess(regimes)
    running = [curve for curve in curves if len(curve) > regimes]
    sums = [RunningSums(normalised([curve], [len(curve)])) for curve in running]
    for _ in range(_ROUNDS):
        phasings = find_phases([Search(curve, [plan], len(curve)) for curve in running])
        measured = [_measure(own, phasing) for own, phasing in zip(sums, phasings, strict=True)]
        by_phase = ([each[phase] for each in measured if phase in each] for phase in range(regimes))
        plan = Plan([_regime(own) if own else usual for own, usual in zip(by_phase, plan.regimes, strict=True)])
    return plan


def _first_guess(regimes: int) -> Plan:
    shares = _USUAL_SHARES if regimes == len(_USUAL_SHARES) else (1 / regimes,) * regimes
    return Plan([Regime(share, _GUESS_LEEWAY, shape=(1.0, 0.0, 0.0), spread=_GUESS_SPREAD) for share in shares])


def _measure(sums: RunningSums, phasing: Phasing) -> dict[int, _Measured]:
    """Each phase that this throw reaches, by its number."""
    edges = np.array(phasing.edges)
    reached = np.flatnonzero(np.diff(edges) > 0)
    starts, stops = edges[reached], edges[reached + 1]
    measured = map(_Measured, (stops - starts) / edges[-1], sums.fit(starts, stops).shapes[:, 0].T)
    return dict(zip(reached.tolist(), measured, strict=True))


def _regime(measured: Sequence[_Measured]) -> Regime:
    shares, shapes = [each.share for each in measured], [each.shape for each in measured]
    leeway = max(float(_scatter(np.log(shares))), _LEAST_LEEWAY) if len(shares) > 1 else UNMEASURED_LEEWAY
    shape = median(shapes)
    spread = np.maximum(_scatter(np.array(shapes)), _LEAST_SPREADS * max(abs(shape[0]), 1.0) ** 2)
    return Regime(
        share=round(float(median(shares)), 5),
        leeway=round(leeway, 4),
        shape=tuple(rounded(shape).tolist()),
        spread=tuple(rounded(spread).tolist()),
    )


def _scatter(values: Floats) -> Floats:
    scatter: Floats = SIGMA_PER_MEDIAN * median(np.abs(values - median(values)))
    return scatter
