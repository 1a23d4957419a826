"""A simulated year of 50 switches through the monitor, trained without labels, beside a plain envelope."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from benchmarks.common import table
from switchmon.arrays import Floats
from switchmon.curves.grid import Grid
from switchmon.curves.simulate.fleet import Fleet, Simulated, simulate_fleet
from switchmon.curves.simulate.machine import bump
from switchmon.curves.throw import Throw
from switchmon.monitor.messages import Alert
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import Replay
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.training.parallel import run_jobs
from switchmon.training.settings import Settings
from switchmon.training.train import train

GROSS = ("jam", "abort", "no_supply")
WORN_OUT = 0.15
HUMP_SHARE = 0.004
ENVELOPE_THROWS = 50


@dataclass
class Record:
    switch: str
    label: str
    wear: float
    flagged: bool
    envelope: float  # the largest distance from the plain envelope's mean, in standard deviations; NaN while it learns
    raised: list[str]  # reasons of the alarms that this throw raised


class PlainEnvelope:
    """Mean and standard deviation at each sample, from the first healthy throws of each switch and true direction."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._history: dict[tuple[str, str], list[Floats]] = defaultdict(list)
        self._fitted: dict[tuple[str, str], tuple[Floats, Floats]] = {}

    def distance(self, item: Simulated) -> float:
        key, curve = (item.throw.switch, item.direction), np.zeros(round(32 * self._grid.rate_hz))
        trimmed = self._grid.trim(item.throw)
        curve[: len(trimmed)] = trimmed
        if key in self._fitted:
            mean, spread = self._fitted[key]
            return float((np.abs(curve - mean) / spread).max())
        if item.throw.label == "healthy":
            self._history[key].append(curve)
        if len(self._history[key]) == ENVELOPE_THROWS:
            history = np.array(self._history.pop(key))
            # Without this allowance of 3% in time, the few samples where a throw ends would set the threshold.
            reach = round(0.03 * len(trimmed))
            spread = np.max([np.roll(history.std(axis=0), shift) for shift in range(-reach, reach + 1)], axis=0)
            self._fitted[key] = history.mean(axis=0), np.maximum(spread, 0.03 * self._grid.level)
        return np.nan


def with_humps(items: Iterator[Simulated], seed: int) -> Iterator[Simulated]:
    """Give a few healthy throws a Hann hump of +30% over a quarter of the throw, anywhere in it."""
    rng = np.random.default_rng([seed, 999])
    for item in items:
        throw = item.throw
        if throw.label == "healthy" and rng.random() < HUMP_SHARE:
            first, last = np.flatnonzero(throw.samples)[[0, -1]]
            shape = bump((np.arange(len(throw.samples)) - first) / (last - first), rng.uniform(0.125, 0.875), 0.25)
            item = replace(item, throw=replace(throw, samples=throw.samples * (1 + 0.3 * shape), label="hump"))
        yield item


def run_year(fleet: Fleet, seed: int, bare: bool = False) -> list[Record]:
    """With `bare`, throws state neither direction nor temperature."""
    first = [replace(item.throw, label=None) for item in islice(simulate_fleet(fleet, seed), 10 * fleet.switches)]
    model = train(first, Settings()).model
    replay, envelope, records = Replay(Monitor([Served(model)], MonitorSettings())), PlainEnvelope(model.grid), []
    items = with_humps(simulate_fleet(fleet, seed), seed)
    while batch := list(islice(items, 1024)):
        throws: list[Throw] = [replace(i.throw, direction=None, temperature_c=None) if bare else i.throw for i in batch]
        observations = [result[1] for result in replay.run(throws) if not isinstance(result, Alert)]
        for item, seen in zip(batch, observations, strict=True):
            flagged = seen.judgement.verdict.status != "healthy"
            raised = [str(alert.reason) for alert in seen.alerts if alert.event == "raised"]
            records.append(
                Record(item.throw.switch, str(item.throw.label), item.wear, flagged, envelope.distance(item), raised)
            )
    return records


def figures(records: list[Record]) -> list[str]:
    """Each figure as "switchmon (envelope)". The envelope is judged once it has learnt; switchmon from the start."""
    healthy = [r for r in records if r.label == "healthy" and r.wear == 0]
    rate = np.mean([r.flagged for r in healthy])
    k = np.nanquantile([r.envelope for r in healthy], 1 - rate)

    def both(chosen: list[Record], digits: int) -> str:
        theirs = np.mean([r.envelope > k for r in chosen if not np.isnan(r.envelope)])
        return f"{np.mean([r.flagged for r in chosen]):.{digits}%} ({theirs:.{digits}%}) of {len(chosen):,}"

    # The envelope gets the same alarm rule: three flags within six throws raise, five clean throws clear.
    flags: dict[str, list[bool]] = defaultdict(list)
    alarmed: set[str] = set()
    their_false, ours, theirs = 0, {}, {}
    for r in records:
        flags[r.switch] = recent = [*flags[r.switch][-5:], r.envelope > k]
        if sum(recent) >= 3 and recent[-1] and r.switch not in alarmed:
            alarmed.add(r.switch)
            their_false += r.label == "healthy" and r.wear == 0
            if r.wear and r.label == "healthy":
                theirs.setdefault(r.switch, r.wear)
        elif not any(recent[-5:]):
            alarmed.discard(r.switch)
        if r.wear and "drift" in r.raised:
            ours.setdefault(r.switch, r.wear)
    worn = {r.switch for r in records if r.wear >= WORN_OUT}

    def in_time(found: dict[str, float]) -> int:
        return sum(found.get(switch, 1) < WORN_OUT for switch in worn)

    return [
        both(healthy, 3),
        f"{1000 * sum(len(r.raised) for r in healthy) / len(healthy):.3f} ({1000 * their_false / len(healthy):.3f})",
        both([r for r in records if r.label in GROSS], 1),
        both([r for r in records if r.label == "hump" and r.wear == 0], 1),
        f"{in_time(ours)} ({in_time(theirs)}) of {len(worn)}, at worst at {max(ours.get(s, np.inf) for s in worn):.1%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--per-day", type=float, default=20)
    options = parser.parse_args()
    fleet = Fleet(
        switches=50,
        days=365,
        throws_per_day=options.per_day,
        mixed=True,
        fault_share=0.003,
        faults=GROSS,
        wearing=10,
        wear_from_day=(30, 300),
        wrong_direction_share=0.01,
    )
    cases = [(100.0, False), (25.0, False), (100.0, True), (25.0, True)]
    results = run_jobs(lambda c: figures(run_year(replace(fleet, rate_hz=c[0]), options.seed, c[1])), cases, 0)
    names = [f"{rate:g} Hz{', no direction or temperature' * bare}" for rate, bare in cases]
    header = ["Case", "Healthy throws flagged", "False alarms in 1,000 throws", "Jams, aborts and dead throws caught"]
    header += ["Humps flagged", "Wear reported before 15%"]
    table("switchmon (plain envelope)", header, ([name, *row] for name, row in zip(names, results, strict=True)))


if __name__ == "__main__":
    main()
