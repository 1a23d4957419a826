"""Forecasts at the first drift alert, on histories of ../shared/tools/rough_fleet.py with wear added."""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from benchmarks.common import on_all_cores, table
from benchmarks.histories import by_switch, rough_history
from switchmon.curves.throw import Throw
from switchmon.model.classifier import Model
from switchmon.monitor.messages import Alert, Forecast
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import Replay
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.monitor.state.timeline import DAY_S
from switchmon.training.settings import Settings
from switchmon.training.train import train

LIMIT = MonitorSettings().limit_percent / 100
SOON_DAYS = 60
STEP = 0.12


class Case(NamedTuple):
    name: str
    is_local: bool  # the wear lies in a third of the throw, and else in all of it
    power: int  # of the time since its onset. With 0 it is a sudden step


CASES = (
    Case("Steady wear in a third of the throw", is_local=True, power=1),
    Case("Steady wear throughout", is_local=False, power=1),
    Case("Accelerating wear in a third of the throw", is_local=True, power=2),
    Case(f"A sudden step of {STEP:.0%} in a third of the throw", is_local=True, power=0),
)


@dataclass(frozen=True)
class Wear:
    case: Case
    onset: float  # days since 1970
    days: float  # from then to the limit
    place: float

    def on(self, throw: Throw) -> Throw:
        age = day_of(throw) - self.onset
        if age <= 0:
            return throw
        size = LIMIT * (age / self.days) ** self.case.power if self.case.power else STEP
        samples = np.trim_zeros(throw.samples)
        places = np.linspace(0, 1, len(samples))
        is_worn = (places >= self.place) & (places < self.place + 1 / 3) if self.case.is_local else True
        return replace(throw, samples=np.pad(samples * (1 + size * is_worn), 3))


class Outcome(NamedTuple):
    case: Case
    days_left: float
    alert: Alert | None


def day_of(throw: Throw) -> float:
    assert throw.time is not None
    return throw.time.timestamp() / DAY_S


def observations(model: Model, throws: Iterable[Throw]) -> Iterator[tuple[Throw, list[Alert], Forecast | None]]:
    replay = Replay(Monitor([Served(model)], MonitorSettings()))
    for result in replay.run(throws):
        if not isinstance(result, Alert):
            throw, observation = result
            yield throw, observation.alerts, replay.switches[throw.switch].forecast


def first_alerts(model: Model, throws: Sequence[Throw], wears: dict[str, Wear]) -> list[Outcome]:
    """One for each switch. A switch leaves the replay with its alert."""
    found: dict[str, Outcome] = {}
    worn = (wears[throw.switch].on(throw) for throw in throws if throw.switch not in found)
    for throw, alerts, _ in observations(model, worn):
        wear = wears[throw.switch]
        raised = [alert for alert in alerts if (alert.reason, alert.event) == ("drift", "raised")]
        if raised and day_of(throw) > wear.onset:
            found.setdefault(throw.switch, Outcome(wear.case, wear.onset + wear.days - day_of(throw), raised[0]))
        if not wear.case.power and day_of(throw) > wear.onset + SOON_DAYS:
            found.setdefault(throw.switch, Outcome(wear.case, 0.0, None))
    return [found.get(switch, Outcome(wear.case, 0.0, None)) for switch, wear in wears.items()]


def run_fleet(seed: int) -> tuple[list[Outcome], list[bool]]:
    """The outcome of each case on each switch, and whether each switch gets an early forecast when left sound."""
    history, rng = rough_history(seed, days=372), np.random.default_rng(seed)
    model = train(history.training, Settings()).model
    wears: dict[Case, dict[str, Wear]] = {case: {} for case in CASES}
    for switch, own in by_switch(history.live).items():
        for case in CASES:
            onset, per_day = day_of(own[0]) + rng.uniform(0, 60), rng.uniform(0.001, 0.005)
            wears[case][switch] = Wear(case, onset, days=LIMIT / per_day, place=rng.uniform(0.1, 0.45))
    # All switches wear at once, so each is a site of its own.
    throws = [replace(throw, site=throw.switch) for throw in history.live]
    misled = {throw.switch for throw, _, seen in observations(model, throws) if seen and seen.days < SOON_DAYS}
    outcomes = [outcome for case in CASES for outcome in first_alerts(model, throws, wears[case])]
    return outcomes, [switch in misled for switch in wears[CASES[0]]]


def row(case: Case, outcomes: Sequence[Outcome]) -> list[object]:
    """An alert with no forecast counts as a miss, with an infinite error."""
    alerted = [(each.days_left, each.alert) for each in outcomes if each.case == case and each.alert]
    given = [(left, alert.forecast) for left, alert in alerted if alert.forecast]
    steps = sum("sudden step" in alert.summary for _, alert in alerted)
    counts = [case.name, len(alerted), len(given), steps]
    if not case.power:
        return [*counts, "", "", ""]
    held = sum(each.earliest_days <= left <= each.latest_days for left, each in given) / len(alerted)
    errors = [each.days / left - 1 for left, each in given]
    error = np.median([*np.abs(errors), *[np.inf] * (len(alerted) - len(given))])
    return [*counts, f"{held:.0%}", f"{error:.0%}", f"{np.median(errors):+.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[201, 202, 203, 204])
    seeds = parser.parse_args().seeds
    fleets = on_all_cores(run_fleet, seeds)
    outcomes = [outcome for own, _ in fleets for outcome in own]
    is_misled = [each for _, own in fleets for each in own]
    header = ["", "Alerts", "With a forecast", "Called a step", "Interval holds", "Median error", "Median bias"]
    table("At the first drift alert", header, (row(case, outcomes) for case in CASES))
    print(f"\nSound switches with a forecast under {SOON_DAYS} days in a year: {sum(is_misled)} of {len(is_misled)}")


if __name__ == "__main__":
    main()
