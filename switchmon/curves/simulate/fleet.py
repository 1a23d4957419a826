"""A fleet of simulated switches over time: seasons, weather, wear and faults."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.simulate.habits import make_characters
from switchmon.curves.simulate.machine import DIRECTIONS, FAULTS, draw_curve, make_machine
from switchmon.curves.throw import Throw


@dataclass(frozen=True)
class Fleet:
    switches: int = 8
    days: float = 5.0
    throws_per_day: float = 20.0
    rate_hz: float = 100.0
    mixed: bool = False  # three types of machine rather than the paper's alone
    rough: bool = False  # sound throws have habits, and wander, as real ones do
    fault_share: float = 0.0
    faults: tuple[str, ...] = FAULTS
    severity: tuple[float, float] = (0.0, 1.0)
    wearing: int = 0  # this many switches, counted from the first, wear
    wear_in: tuple[str, ...] = ("travel",)  # the wearing switches take turns with these
    wear_per_day: float = 0.003
    wear_from_day: tuple[float, float] = (0.0, 0.0)  # each starts to wear on a day in this range
    wrong_direction_share: float = 0.0
    start: datetime = datetime(2026, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, eq=False)
class Simulated:
    """A throw with its ground truth. `throw.label` is the fault, or "healthy"."""

    throw: Throw
    day: float
    direction: str
    severity: float
    wear: float
    phase_edges_s: Floats


def simulate_fleet(fleet: Fleet, seed: int) -> Iterator[Simulated]:
    """Every throw of the fleet, in order of time."""
    return heapq.merge(*(_history(fleet, seed, number) for number in range(fleet.switches)), key=lambda item: item.day)


def _history(fleet: Fleet, seed: int, number: int) -> Iterator[Simulated]:
    rng = np.random.default_rng([seed, number])
    machine = make_machine(rng, fleet.mixed)
    characters = make_characters(np.random.default_rng([seed, number, 1])) if fleet.rough else None
    wear_in = fleet.wear_in[number % len(fleet.wear_in)]
    wear_from = rng.uniform(*fleet.wear_from_day) if number < fleet.wearing else np.inf
    # Dirt and greasing move the level too. With the seasons, monthly means stray by up to about 4%.
    swing, period, offset = rng.uniform(0.005, 0.015), rng.uniform(60, 240), rng.uniform(0, 2 * np.pi)
    weather = 0.0
    first_day = fleet.start.timetuple().tm_yday
    for seq in range(round(fleet.days * fleet.throws_per_day)):
        day = (seq + rng.random()) / fleet.throws_per_day
        memory = np.exp(-1 / (3 * fleet.throws_per_day))
        weather = memory * weather + 3 * np.sqrt(1 - memory**2) * rng.normal()
        season = -11 * np.cos(2 * np.pi * (first_day + day - 20) / 365)
        temperature_c = round(float(10 + season + weather - 4 * np.cos(2 * np.pi * (day - 0.15))), 1)
        fault = fleet.faults[rng.integers(len(fleet.faults))] if rng.random() < fleet.fault_share else None
        severity = rng.uniform(*fleet.severity) if fault else 0.0
        wear = fleet.wear_per_day * max(day - wear_from, 0.0)
        load = swing * np.sin(2 * np.pi * day / period + offset)
        character = characters[seq % 2] if characters else None
        if character:
            character.pass_days(2 / fleet.throws_per_day)
        samples, edges = draw_curve(
            machine,
            rng,
            fleet.rate_hz,
            direction=seq % 2,
            temperature_c=temperature_c,
            load=load,
            wear=wear,
            wear_in=wear_in,
            fault=fault,
            severity=severity,
            character=character,
        )
        throw = Throw(
            samples,
            fleet.rate_hz,
            switch=f"W{number + 1:02d}",
            time=fleet.start + timedelta(seconds=round(day * 86400)),
            direction=DIRECTIONS[(seq + (rng.random() < fleet.wrong_direction_share)) % 2],
            temperature_c=temperature_c,
            label=fault or "healthy",
            seq=seq,
        )
        yield Simulated(throw, day, DIRECTIONS[seq % 2], severity=severity, wear=wear, phase_edges_s=edges)
