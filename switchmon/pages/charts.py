"""The geometry of charts. Lines stretch with the page while labels keep their size, so they read well on a phone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from switchmon.arrays import Floats

# A line may leave the plot by this many percent, so that its slope at the edge stays true.
_OVERSHOOT = 5


class Line(NamedTuple):
    kind: str  # its class in the style sheet
    path: str


class Label(NamedTuple):
    text: str
    x: float  # these two are percentages of the plot
    y: float
    dy: int = 4  # in pixels
    anchor: str = "middle"
    kind: str = ""
    throw: int | None = None  # the number of the throw that it leads to


@dataclass(frozen=True)
class Plot:
    """Maps data to percentages of the plot."""

    left: float
    right: float
    bottom: float
    top: float

    def x(self, value: float) -> float:
        return 100 * (value - self.left) / ((self.right - self.left) or 1)

    def y(self, value: float) -> float:
        return 100 * (self.top - value) / ((self.top - self.bottom) or 1)

    def line(self, xs: Sequence[float] | Floats, ys: Sequence[float] | Floats, kind: str, closed: bool = False) -> Line:
        heights = (min(max(self.y(y), -_OVERSHOOT), 100 + _OVERSHOOT) for y in np.asarray(ys, float).tolist())
        points = (f"{self.x(x):.2f},{y:.2f}" for x, y in zip(np.asarray(xs, float).tolist(), heights, strict=True))
        return Line(kind, f"M{' '.join(points)}{'Z' * closed}")

    def tick(self, x: float, text: str, anchor: str = "middle") -> Label:
        """A label under the horizontal axis."""
        return Label(text, self.x(x), 100, dy=17, anchor=anchor, kind="tick")

    def levels(self, most: int) -> list[Label]:
        return [Label(f"{level:.4g}", 0, self.y(level)) for level in ticks(self.bottom, self.top, most)]

    def seconds(self) -> list[Label]:
        return [self.tick(second, f"{second:g} s") for second in ticks(0, self.right, 7)]


class Figure(NamedTuple):
    title: str
    legend: str
    description: str  # for those who cannot see it
    plot: Plot
    lines: list[Line]
    labels: list[Label]
    levels: list[Label]
    axis: Literal["seconds", "time"] = "seconds"
    unit: str = ""
    points: Sequence[tuple[float, float, int]] = ()  # of a trend: each throw's time, value and number


def ticks(low: float, high: float, most: int) -> list[float]:
    if not high - low > 1e-20:
        return [low]
    power = 10 ** math.floor(math.log10((high - low) / most))
    step = next(power * size for size in (1, 2, 5, 10, 20) if (high - low) / (power * size) <= most)
    return [step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
