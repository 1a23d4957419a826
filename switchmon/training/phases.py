"""Learn what the phases of a healthy sub-class are usually like, from where they are found in its throws."""

from collections.abc import Sequence

import numpy as np

from switchmon.arrays import Floats, median, rounded, spaced
from switchmon.model.phasing import Phasing, find_phases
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
# The standard deviation of a normal variable is this many times its median distance from the median.
_SIGMA_PER_MEDIAN = 1.48


def fit_plan(curves: Sequence[Floats], regimes: int) -> Plan:
    """Find the phases by the plan, and make the plan from the phases, in turns.

    The sub-class's own gates will not do: they are fixed in time, and on a grid that is long enough for a jam, one of
    its regimes is the padding.
    """
    plan = _first_guess(regimes)
    running = [curves[i] for i in spaced(len(curves), _MOST_THROWS) if len(curves[i]) > regimes]
    for _ in range(_ROUNDS):
        phasings = [find_phases(curve, [plan], len(curve)) for curve in running]
        plan = Plan([_regime(running, phasings, phase) or plan.regimes[phase] for phase in range(regimes)])
    return plan


def _first_guess(regimes: int) -> Plan:
    shares = _USUAL_SHARES if regimes == len(_USUAL_SHARES) else (1 / regimes,) * regimes
    return Plan([Regime(share, _GUESS_LEEWAY, shape=(1.0, 0.0, 0.0), spread=_GUESS_SPREAD) for share in shares])


def _regime(curves: Sequence[Floats], phasings: Sequence[Phasing], phase: int) -> Regime | None:
    """None if no throw reaches this phase."""
    shares, shapes = [], []
    for curve, phasing in zip(curves, phasings, strict=True):
        start, stop = np.array(phasing.edges[phase : phase + 2])
        if stop > start:
            shares.append((stop - start) / len(curve))
            shapes.append(RunningSums(normalised(curve, len(curve))).fit(start, stop).shapes)
    if not shares:
        return None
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
    scatter: Floats = _SIGMA_PER_MEDIAN * median(np.abs(values - median(values)))
    return scatter
