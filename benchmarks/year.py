"""A simulated year of 50 switches through the monitor, trained without labels, beside a rival."""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from benchmarks.common import on_all_cores, table
from benchmarks.rival import WindowEnvelope
from switchmon.curves.simulate.fleet import Fleet, Simulated, simulate_fleet
from switchmon.curves.simulate.machine import FAULTS, WEAR_PLACES, bump
from switchmon.curves.throw import Throw
from switchmon.monitor.messages import Alert
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import Replay
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.training.settings import Settings
from switchmon.training.train import train

TRAINING_THROWS = 100  # of each switch
IN_TIME = 0.15  # wear should be reported before it reaches this
HUMP_SHARE = 0.004
_REPLAYED_TOGETHER = 1024


@dataclass(frozen=True)
class Case:
    name: str
    rate_hz: float
    rough: bool
    bare: bool = False  # throws state neither direction nor temperature


CASES = (
    Case("Smooth, 100 Hz", 100.0, rough=False),
    Case("Rough, 100 Hz", 100.0, rough=True),
    Case("Rough, 25 Hz", 25.0, rough=True),
    Case("Rough, 25 Hz, bare", 25.0, rough=True, bare=True),
)


@dataclass(frozen=True)
class Record:
    switch: str
    label: str
    wear: float
    flagged: bool
    rival: float  # its distance; NaN while it learns
    raised: list[str]  # reasons of the alarms that this throw raised

    @property
    def is_sound(self) -> bool:
        return self.label == "healthy" and self.wear == 0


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


def run_year(fleet: Fleet, seed: int, bare: bool) -> list[Record]:
    """The throws after the training data."""

    def as_sent(item: Simulated) -> Throw:
        throw = replace(item.throw, label=None)
        return replace(throw, direction=None, temperature_c=None) if bare else throw

    items = with_humps(simulate_fleet(fleet, seed), seed)
    first = list(islice(items, TRAINING_THROWS * fleet.switches))
    model = train([as_sent(item) for item in first], Settings()).model
    replay, rival, records = Replay(Monitor([Served(model)], MonitorSettings())), WindowEnvelope(model.grid), []
    for item in first:
        rival.distance(item)
    while batch := list(islice(items, _REPLAYED_TOGETHER)):
        observations = [result[1] for result in replay.run(map(as_sent, batch)) if not isinstance(result, Alert)]
        for item, seen in zip(batch, observations, strict=True):
            record = Record(
                switch=item.throw.switch,
                label=str(item.throw.label),
                wear=item.wear,
                flagged=seen.judgement.verdict.status != "healthy",
                rival=rival.distance(item),
                raised=[alert.reason for alert in seen.alerts if alert.event == "raised"],
            )
            records.append(record)
    return records


def rival_alarms(records: Sequence[Record], threshold: float) -> Iterator[Record]:
    """The throws on which the rival raises an alarm, by the monitor's rule for lesser anomalies."""
    settings = MonitorSettings()
    flags: dict[str, list[bool]] = defaultdict(list)
    alarmed: set[str] = set()
    for record in records:
        recent = flags[record.switch] = [*flags[record.switch], record.rival > threshold][-settings.clear_after :]
        if recent[-1] and sum(recent[-settings.repeat_within :]) >= settings.repeat and record.switch not in alarmed:
            alarmed.add(record.switch)
            yield record
        elif not any(recent):
            alarmed.discard(record.switch)


def figures(records: list[Record]) -> dict[str, str]:
    """Each as "switchmon (rival)", with the rival's threshold set to flag the same share of sound throws."""
    sound = [record for record in records if record.is_sound]
    threshold = float(np.nanquantile([each.rival for each in sound], 1 - np.mean([each.flagged for each in sound])))
    theirs = list(rival_alarms(records, threshold))

    def flagged(chosen: list[Record], digits: int = 0) -> str:
        rival = np.mean([each.rival > threshold for each in chosen if not np.isnan(each.rival)])
        return f"{np.mean([each.flagged for each in chosen]):.{digits}%} ({rival:.{digits}%})"

    def first_wear(alarms: list[Record]) -> list[float]:
        worn = {record.switch for record in records if record.wear >= IN_TIME}
        return [next((each.wear for each in alarms if each.switch == name and each.wear), np.inf) for name in worn]

    our_false, their_false = sum(len(each.raised) for each in sound), sum(each.is_sound for each in theirs)
    our_wear = np.array(first_wear([each for each in records if "drift" in each.raised]))
    their_wear = np.array(first_wear([each for each in theirs if each.label == "healthy"]))
    in_time = f"{(our_wear < IN_TIME).sum()} ({(their_wear < IN_TIME).sum()}) of {len(our_wear)}"
    return {
        "Sound throws": f"{len(sound):,}",
        "Sound throws flagged": flagged(sound, digits=3),
        "False alarms in 1,000": f"{1000 * our_false / len(sound):.3f} ({1000 * their_false / len(sound):.3f})",
        **{
            f"`{fault}` flagged": flagged([each for each in records if each.label == fault and not each.wear])
            for fault in (*FAULTS, "hump")
        },
        f"Wear reported before {IN_TIME:.0%}": in_time,
        "The latest, at a wear of": f"{our_wear.max():.1%}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--per-day", type=float, default=8)
    options = parser.parse_args()
    fleet = Fleet(
        switches=50,
        days=365,
        throws_per_day=options.per_day,
        mixed=True,
        fault_share=0.006,
        severity=(0.5, 1.0),
        wearing=10,
        wear_in=WEAR_PLACES,
        wear_from_day=(30, 300),
        wrong_direction_share=0.01,
    )

    def run(case: Case) -> dict[str, str]:
        return figures(run_year(replace(fleet, rate_hz=case.rate_hz, rough=case.rough), options.seed, case.bare))

    results = on_all_cores(run, CASES)
    rows = ([figure, *(result[figure] for result in results)] for figure in results[0])
    table("switchmon (rival)", ["", *(case.name for case in CASES)], rows)


if __name__ == "__main__":
    main()
