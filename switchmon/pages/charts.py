"""Charts as inline SVG. Lines stretch with the page while labels keep their size, so they read well on a phone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from switchmon.arrays import Floats
from switchmon.pages.markup import Html, tag

_MOST_POINTS = 700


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

    def path(self, xs: Sequence[float] | Floats, ys: Sequence[float] | Floats, kind: str, closed: bool = False) -> Html:
        points = (f"{self.x(x):.2f},{min(max(self.y(y), -5), 105):.1f}" for x, y in zip(xs, ys, strict=True))
        return tag("path", d=f"M{' '.join(points)}{'Z' * closed}", class_=kind)

    def text(self, x: float, y: float, content: str, **attributes: object) -> Html:
        return tag("text", content, x=f"{self.x(x):.1f}%", y=f"{self.y(y):.1f}%", **attributes)

    def tick(self, x: float, content: str, anchor: str = "middle") -> Html:
        """A label under the horizontal axis."""
        return self.text(x, self.bottom, content, dy=17, text_anchor=anchor)

    def chart(self, description: str, paths: list[Html], labels: list[Html], lines: int) -> Html:
        levels = ticks(self.bottom, self.top, lines)
        grid = [self.path([self.left, self.right], [level, level], "grid") for level in levels]
        axis = [tag("text", f"{v:.4g}", x=-5, y=f"{self.y(v):.1f}%", dy=4, text_anchor="end") for v in levels]
        plot = tag("svg", *grid, *paths, viewBox="0 0 100 100", preserveAspectRatio="none")
        return tag("svg", plot, *axis, *labels, class_="chart", role="img", aria_label=description)


def ticks(low: float, high: float, most: int) -> list[float]:
    if not high - low > 1e-20:
        return [low]
    power = 10 ** math.floor(math.log10((high - low) / most))
    step = next(power * size for size in (1, 2, 5, 10) if (high - low) / (power * size) <= most)
    return [step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def thinned(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Keeps each stretch's lowest and highest sample, so that a thin spike stays visible."""
    if len(values) <= _MOST_POINTS:
        return times, values
    starts = np.linspace(0, len(values), _MOST_POINTS // 2, endpoint=False).astype(int)
    extremes = np.stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)], axis=1)
    return np.repeat(times[starts], 2), extremes.ravel()
