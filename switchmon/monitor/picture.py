"""What must be kept beside a throw to draw it later against the baseline of its day."""

from typing import NamedTuple

from msgspec import Struct

from switchmon.arrays import Floats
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
    sign: int = 1  # with these two, a sample is as the model saw it: sign * sample + shift
    shift: float = 0.0

    @classmethod
    def of(cls, judgement: Judgement, grid: Grid, throw: Throw) -> "Picture":
        yardstick, stretch, found = judgement.yardstick, judgement.stretch, judgement.found
        return cls(
            onset_s=found.start / throw.rate_hz,
            expected_s=yardstick.expected.duration_s,
            expected=yardstick.expected.windows.astype("<f4", copy=False).tobytes(),
            band=yardstick.band.astype("<f4", copy=False).tobytes(),
            stretch=(stretch.start_s, stretch.end_s) if stretch else None,
            sign=found.sign,
            shift=float(grid.idle - found.sign * found.idle),
        )

    def corrected(self, throw: Throw) -> Floats:
        return self.sign * throw.samples + self.shift


class TrendPoint(NamedTuple):
    n: int
    time: str
    status: str
    score: float
    duration_s: float
    drift_percent: float
