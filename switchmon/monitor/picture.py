"""What must be kept beside a throw to draw it later against the baseline of its day."""

from typing import NamedTuple

from msgspec import Struct

from switchmon.curves.grid import Grid
from switchmon.curves.throw import Throw
from switchmon.monitor.verdicts import Judgement


class Picture(Struct, array_like=True):
    """Stored by position: append new fields with defaults."""

    onset_s: float  # from the first sample to the inrush
    expected_s: float
    expected: bytes  # little-endian float32, one for each window
    band: bytes
    stretch: tuple[float, float] | None  # what the summary speaks of

    @classmethod
    def of(cls, judgement: Judgement, grid: Grid, throw: Throw) -> "Picture":
        yardstick, stretch = judgement.yardstick, judgement.stretch
        return cls(
            grid.span(throw.samples, throw.rate_hz)[0] / throw.rate_hz,
            yardstick.expected.duration_s,
            yardstick.expected.windows.astype("<f4", copy=False).tobytes(),
            yardstick.band.astype("<f4", copy=False).tobytes(),
            (stretch.start_s, stretch.end_s) if stretch else None,
        )


class TrendPoint(NamedTuple):
    n: int
    time: str
    status: str
    score: float
    duration_s: float
    drift_percent: float
