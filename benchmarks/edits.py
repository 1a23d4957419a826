"""A rival to the table of causes: classes that are trained on physical edits of the sound throws."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.simulate.machine import bump
from switchmon.curves.throw import Throw
from switchmon.model.assessment import assess
from switchmon.model.classifier import Model
from switchmon.model.phasing import Search, find_phases
from switchmon.training.settings import Settings
from switchmon.training.train import train

EDITS_OF_EACH = 80
UNLOCK, TRAVEL, LOCK, ENDING = 1, 2, 3, 4


class Editor:
    """Edits one sound throw, within the phases that are found in it."""

    def __init__(self, model: Model, throw: Throw, rng: np.random.Generator) -> None:
        self.curve, self.rate_hz, self.rng = model.grid.trim(throw), model.grid.rate_hz, rng
        self.edges = find_phases([Search(self.curve, model.plans, len(self.curve))])[0].edges
        self.level = float(np.median(self.curve))

    def phase(self, phase: int, level: float = 1.0, duration: float = 1.0, noise: float = 0.0) -> Floats:
        start, stop = self.edges[phase : phase + 2]
        piece = stretched(self.curve[start:stop], duration) * level
        piece *= self.rng.normal(1, noise, len(piece))
        return np.concatenate([self.curve[:start], piece, self.curve[stop:]])

    def held_at(self, level: float, seconds: float) -> Floats:
        return self.level * self.rng.normal(level, 0.03 * level, round(seconds * self.rate_hz))

    def blip(self, size: float, sample: float) -> Floats:
        width = self.rng.uniform(0.08, 0.3) * self.rate_hz
        return self.curve + size * self.level * bump(np.arange(len(self.curve), dtype=float), sample, width)

    def edits(self) -> dict[str, list[Callable[[], Floats]]]:
        between, curve, edges = self.rng.uniform, self.curve, self.edges
        stall = round(between(0.3, 0.95) * len(curve))
        return {
            "obstruction": [lambda: np.concatenate([curve[:stall], self.held_at(between(1.5, 3), between(4, 27))])],
            "abort": [lambda: curve[: round(between(0.08, 0.7) * len(curve))]],
            "no_supply": [lambda: 0 * curve],
            "no_start": [lambda: self.held_at(between(0.05, 0.5), between(4, 31))],
            "hard_unlock": [lambda: self.phase(UNLOCK, between(1.2, 1.7))],
            "friction": [
                lambda: self.phase(TRAVEL, between(1.15, 1.6), between(1, 1.3), noise=between(0, 0.04)),
                lambda: self.phase(TRAVEL, noise=between(0.05, 0.3)),
            ],
            "tight_lock": [
                lambda: self.phase(LOCK, between(1.2, 1.7)),
                lambda: self.blip(between(0.4, 1.2), edges[ENDING] - between(0.1, 0.3) * self.rate_hz),
            ],
            "overload": [lambda: curve * between(1.3, 2.5)],
            "slow": [
                lambda: stretched(curve, between(1.15, 2.5)),
                lambda: self.phase(TRAVEL, duration=between(1.5, 5)),
            ],
            "bad_contact": [
                lambda: self.blip(self.rng.choice([-1, 1]) * between(0.3, 1), between(edges[UNLOCK], edges[LOCK]))
            ],
            "detection": [
                lambda: self.phase(ENDING, duration=between(0, 0.4)),
                lambda: self.phase(ENDING, duration=between(1.6, 4)),
                lambda: self.phase(ENDING, level=between(0.3, 0.65)),
                lambda: self.phase(ENDING, level=between(1.5, 2.5)),
            ],
        }


def stretched(curve: Floats, ratio: float) -> Floats:
    return curve[np.linspace(0, len(curve) - 1, round(ratio * len(curve))).round().astype(int)]


def train_on_edits(model: Model, sound: Sequence[Throw], method: str | None) -> Model:
    rng, throws = np.random.default_rng(0), [replace(throw, label="healthy") for throw in sound]
    for number in range(EDITS_OF_EACH):
        throw = sound[rng.integers(len(sound))]
        for cause, ways in Editor(model, throw, rng).edits().items():
            samples = np.pad(ways[number % len(ways)](), 3)
            throws.append(replace(throw, samples=samples, rate_hz=model.grid.rate_hz, label=cause))
    settings = Settings(subclasses={"": "3"}, starts=1)
    return train(throws, replace(settings, method=method) if method else settings).model


def likeliest_causes(model: Model, throws: Sequence[Throw]) -> list[str]:
    """It is told that each throw is faulty, which the table of rules is not."""
    is_fault = np.array(model.labels) != "healthy"
    by_class = (np.where(is_fault, seen.probabilities, -1) for seen in assess(model, throws))
    return [model.labels[int(probabilities.argmax())] for probabilities in by_class]
