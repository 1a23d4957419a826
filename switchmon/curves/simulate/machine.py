"""One simulated point machine, and the power curve of one of its throws."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from switchmon.arrays import Floats

DIRECTIONS = ("normal", "reverse")
FAULTS = (
    "hard_unlock",
    "dry_slide",
    "jam",
    "abort",
    "bad_contact",
    "tight_lock",
    "overstroke",
    "detection",
    "no_supply",
)
WEAR_PLACES = ("unlock", "travel", "lock", "friction", "duration")
_UNLOCK, _TRAVEL, _LOCK, _FRICTION = range(4)


@dataclass(frozen=True, eq=False)
class Machine:
    plateau_w: float
    duration_s: float
    inrush: float  # times the plateau
    inrush_s: float
    ends: Floats  # (2, 4) by direction: where unlock, travel, lock and friction end, as shares of the duration
    levels: Floats  # (2, 4) their levels, as shares of the plateau
    crests: Floats  # (2,) height of the crest in travel
    scatter: float  # standard deviation of the level from throw to throw
    noise: float
    correlation: float  # of neighbouring residuals
    resolution_w: float
    cold: float  # extra load for each degree below 15 C


def make_machine(rng: np.random.Generator, mixed: bool) -> Machine:
    """The paper's type of machine (5.6 s, ending in a friction plateau) or, with `mixed`, any of three types."""
    kind = int(rng.integers(3)) if mixed else 0
    duration_s = (5.6, 7.5, 11.5)[kind] * rng.normal(1, 0.02)
    ending = (1.35, 0.25, 1.0)[kind]  # friction plateau, low end step, plain stop
    plateau_w = (300, 420, 360)[kind] * rng.lognormal(0, 0.07)
    own = np.array([1.0, 1.12, 1.02, ending]) * rng.lognormal(0, 0.03, 4)
    return Machine(
        plateau_w=plateau_w,
        duration_s=duration_s,
        inrush=(8.5, 4.0, 6.0)[kind] * rng.uniform(0.85, 1.15),
        inrush_s=rng.uniform(0.08, 0.15),
        ends=np.array([0.28, 0.58, 0.8 if kind else 0.76, 1.0]) + rng.normal(0, 0.012, (2, 4)) * [1, 1, 0.5, 0],
        levels=own * rng.lognormal(0, [0.03, 0.06, 0.03, 0.04], (2, 4)),
        crests=rng.uniform(0.03, 0.2, 2),
        scatter=rng.uniform(0.02, 0.04),
        noise=rng.uniform(0.01, 0.025),
        correlation=rng.uniform(0.6, 0.94),
        resolution_w=plateau_w * rng.uniform(0.02, 0.07) if mixed and rng.random() < 0.3 else 1.0,
        cold=rng.uniform(0.0015, 0.003),
    )


def draw_curve(
    machine: Machine,
    rng: np.random.Generator,
    rate_hz: float,
    direction: int = 0,
    temperature_c: float = 15.0,
    load: float = 0.0,
    wear: float = 0.0,
    fault: str | None = None,
    severity: float = 0.5,
    wear_in: str = "travel",
    character: Callable[[Floats], Floats] | None = None,
) -> tuple[Floats, Floats]:
    """The samples in watts, and the six phase edges in seconds from the inrush.

    `load` raises the whole throw and `wear` the phase or the duration named by `wear_in`, both as shares. Severity
    runs from 0 to 1. `character` gives this throw's departure from the machine's plain curve.
    """
    chill = machine.cold * (15 - temperature_c) * (1.3 if temperature_c < 15 else 0.7)
    levels = machine.levels[direction] * (1 + 0.009 * rng.standard_t(5, 4))
    levels *= 1 + load + machine.scatter * rng.normal() + chill * np.array([0.8, 1.2, 0.8, 0.4])
    spans = np.diff(machine.ends[direction], prepend=0.0) * machine.duration_s
    spans *= rng.normal(1, 0.008, 4) * rng.normal(1 + 0.1 * chill, 0.004)
    if wear_in == "duration":
        spans *= 1 + wear
    else:
        levels[WEAR_PLACES.index(wear_in)] *= 1 + wear
    _change_phases(levels, spans, rng, fault, severity)
    edges = np.concatenate([[0.0, machine.inrush_s], np.cumsum(spans)])

    stop = edges[-1]
    stall = rng.uniform(edges[2], edges[4])
    if fault == "jam":
        stop = rng.uniform(1.5 * stop, 31.0)
    elif fault == "abort":
        stop *= 0.8 - 0.65 * severity
    time = np.arange(rng.random() / rate_hz, stop, 1 / rate_hz)

    shape = np.full(len(time), levels[_UNLOCK])
    for edge, step, seconds in zip(edges[2:5], np.diff(levels), (0.15, 0.15, 0.015), strict=True):
        shape += step * (1 + np.tanh((time - edge) / seconds)) / 2
    shape += machine.crests[direction] * levels[_TRAVEL] * bump(time, (edges[2] + 2 * edges[3]) / 3, spans[_TRAVEL])
    shape += (machine.inrush - 1) * np.exp(-3 * time / machine.inrush_s) * rng.uniform(0.8, 1.1)
    if character:
        shape *= 1 + character(time / edges[-1])
    noise = np.full(len(time), machine.noise)
    if fault == "jam":
        shape[time > stall] = 1.5 + severity
    elif fault == "dry_slide":
        noise[(time > edges[2]) & (time < edges[3])] *= 1 + 1.5 * severity
    elif fault == "bad_contact":
        size = rng.choice([-0.8, 1.0]) * (0.1 + 0.8 * severity)
        shape += size * bump(time, rng.uniform(edges[2], edges[3]), rng.uniform(0.1, 0.3))
    elif fault == "overstroke":
        shape += (0.15 + severity) * bump(time, edges[4] - 0.15, 0.12)

    white = rng.normal(size=len(time))
    white[1:] *= np.sqrt(1 - machine.correlation**2)
    residual = noise * lfilter([1.0], [1.0, -machine.correlation], white)
    ripple = 0.02 * np.cos(2 * np.pi * (50 + rng.normal(0, 0.1)) * time + rng.uniform(0, 2 * np.pi))
    power = machine.plateau_w * shape * (1 + residual + ripple) * (fault != "no_supply")
    power = np.maximum(np.round(power / machine.resolution_w) * machine.resolution_w, 0.0).round(2)
    samples = np.concatenate([np.zeros(rng.integers(12)), power, np.zeros(rng.integers(2, 12))])
    return samples, np.minimum(edges, stop)


def _change_phases(levels: Floats, spans: Floats, rng: np.random.Generator, fault: str | None, severity: float) -> None:
    if fault == "hard_unlock":
        levels[_UNLOCK] *= 1.04 + 0.5 * severity
    elif fault == "dry_slide":
        levels[_TRAVEL] *= 1.04 + 0.4 * severity
        spans[_TRAVEL] *= 1 + 0.25 * severity
    elif fault == "tight_lock":
        levels[_LOCK] *= 1.04 + 0.5 * severity
    elif fault == "detection":
        longer, higher = ((0.0, 1.0), (2.0, 1.0), (1.0, 0.5), (1.0, 2.0))[rng.integers(4)]
        spans[_FRICTION] *= 1 + (longer - 1) * (0.3 + 0.7 * severity)
        levels[_FRICTION] *= higher ** (0.3 + 0.7 * severity)


def bump(time: Floats, centre: float, width: float) -> Floats:
    """A smooth hump of height one (a Hann window) that is zero outside its width."""
    result: Floats = np.cos(np.pi * np.clip((time - centre) / width, -0.5, 0.5)) ** 2
    return result
