"""What must be kept beside a throw to draw it later against the baseline of its day."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from switchmon.arrays import Floats
from switchmon.curves.channels import admitted
from switchmon.curves.throw import ONLY, Throw
from switchmon.curves.units import conversion
from switchmon.model.learning import thin_shapes
from switchmon.model.reference import unpack_shapes
from switchmon.model.traits import profile_from
from switchmon.monitor.baseline.baseline import Baseline
from switchmon.monitor.verdict.judgement import Judgement

_DRAWN_SHAPES = 16


class Picture(Struct, array_like=True):
    """Of one channel. Stored by position: append new fields with defaults."""

    onset_s: float  # from the first sample to the inrush
    expected_s: float
    expected: bytes  # little-endian float32, one for each window
    band: bytes
    stretch: tuple[float, float] | None  # what the summary speaks of
    sign: int = 1  # with these two, a sample is as the model saw it: sign * sample + shift
    shift: float = 0.0
    unit: str | None = None  # the model's, or else the throw's
    channel: str = ONLY
    others: list["Picture"] = []  # of the further channels

    @classmethod
    def of(cls, judgement: Judgement) -> "Picture":
        """The channel that the verdict speaks of comes first."""
        if not judgement.parts:
            return cls._of_channel(judgement)
        others = [part for part in judgement.parts.values() if part.seen.channel != judgement.seen.channel]
        return replace(cls._of_channel(judgement), others=[cls._of_channel(part) for part in others])

    @classmethod
    def _of_channel(cls, judgement: Judgement) -> "Picture":
        expectation, stretch, seen = judgement.expectation, judgement.stretch, judgement.seen
        return cls(
            onset_s=seen.found.start / seen.throw.rate_hz,
            expected_s=expectation.duration_s,
            expected=expectation.windows.astype("<f4", copy=False).tobytes(),
            band=expectation.band.astype("<f4", copy=False).tobytes(),
            stretch=(stretch.start_s, stretch.end_s) if stretch else None,
            sign=seen.found.sign,
            shift=float(seen.grid.idle - seen.found.sign * seen.found.idle),
            unit=seen.grid.unit or seen.throw.unit(),
            channel=seen.channel,
        )

    def corrected(self, throw: Throw) -> Floats:
        """This channel of the stored throw."""
        own = admitted(throw, [self.channel])
        factor = conversion(own.unit(self.channel), self.unit) or 1.0
        return self.sign * factor * own.samples + self.shift


def sound_shapes(baselines: Mapping[str, Baseline], picture: Picture) -> list[Floats]:
    """The windows of some throws that the baseline takes for sound, in the direction that the picture expects."""
    baseline, expected = baselines.get(picture.channel), np.frombuffer(picture.expected, "<f4")
    if baseline is None or not baseline.directions:
        return []
    references = [each.reference for each in baseline.directions]
    sound = min(references, key=lambda each: np.abs(profile_from(each.usual).windows - expected).sum())
    shapes = unpack_shapes(thin_shapes(sound, sound.shapes, _DRAWN_SHAPES))
    return [profile_from(sound.usual + shape).windows for shape in shapes]


class TrendPoint(NamedTuple):
    n: int
    time: str
    status: str
    score: float
    duration_s: float
    drift_percent: float
