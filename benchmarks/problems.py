"""The splits on which accuracy is measured."""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.common import outside
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import Throw
from switchmon.training.folds import assign_folds

Split = tuple[list[Throw], list[Throw]]
_HEALTHY = {"normal", "healthy"}
_DECADES = 5


def labels(throws: Sequence[Throw]) -> list[str]:
    return [str(throw.label) for throw in throws]


def folded(throws: list[Throw], by_switch: bool, seed: int = 0) -> list[Split]:
    """The folds of `switchmon evaluate --folds 5`."""
    folds = assign_folds(labels(throws), 5, seed, [throw.switch for throw in throws] if by_switch else None)

    def rows(is_wanted: np.ndarray) -> list[Throw]:
        return [throws[row] for row in np.flatnonzero(is_wanted)]

    return [(rows(folds != fold), rows(folds == fold)) for fold in range(5)]


def few(splits: list[Split], each: int) -> list[Split]:
    """All healthy training curves, and this many of each fault."""
    rng, result = np.random.default_rng(each), []
    for known, held in splits:
        kept = [throw for throw in known if throw.label in _HEALTHY]
        for label in sorted(set(labels(known)) - _HEALTHY):
            rows = np.flatnonzero(np.array(labels(known)) == label)
            kept += [known[row] for row in rng.permutation(rows)[:each]]
        result.append((kept, held))
    return result


def spread_out(throws: list[Throw], seed: int = 0) -> list[Throw]:
    """Classes share a level in threes, and the levels span five decades. Each curve varies twofold around its own."""
    rng = np.random.default_rng(seed)
    names = rng.permutation(sorted(set(labels(throws)))).tolist()
    steps = (len(names) - 1) // 3
    levels = {name: 10 ** (_DECADES * (number // 3) / max(steps, 1)) for number, name in enumerate(names)}
    gains = [levels[throw.label] * 2 ** rng.uniform(-1, 1) for throw in throws]
    return [throw.mapped(gain.__mul__) for throw, gain in zip(throws, map(np.float64, gains), strict=True)]


def simulated_fleet(seed: int = 2026) -> list[Throw]:
    return [item.throw for item in simulate_fleet(Fleet(switches=25, days=2, fault_share=0.6, rate_hz=25), seed)]


def own_split(name: str) -> list[Split]:
    return [(outside(f"{name}_train.csv"), outside(f"{name}_test.csv"))]


def problems() -> Iterator[tuple[str, list[Split]]]:
    depot = folded(outside("turnouts/depot_faults.csv"), by_switch=True)
    simulated = folded(simulated_fleet(), by_switch=True)
    yield "actuator, its own split", own_split("actuator/actuator")
    yield "depot_faults, 5 folds by switch", depot
    yield "wafer, 5 folds", folded(outside("ucr/wafer.csv"), by_switch=False)
    yield "trace, its own split", own_split("ucr/trace")
    yield "powercons, its own split", own_split("ucr/powercons")
    yield "simulated fleet, 5 folds by switch", simulated
    yield "simulated fleet, levels five decades apart", folded(spread_out(simulated_fleet()), by_switch=True)
    for each in (3, 5, 10):
        yield f"depot_faults, {each} of each fault", few(depot, each)
    for each in (3, 5, 10):
        yield f"simulated fleet, {each} of each fault", few(simulated, each)
