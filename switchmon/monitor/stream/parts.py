"""What a continuous signal holds beside the one that it is cut by: its channels, and the rest of a mains period."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
from msgspec import Struct, field

from switchmon.arrays import Floats, median
from switchmon.curves.channels import Grids
from switchmon.curves.throw import Throw
from switchmon.curves.waveform import rms_curve


def _unpacked(stored: bytes) -> Floats:
    return np.frombuffer(stored, "<f8")


def _packed(samples: Floats) -> bytes:
    return samples.astype("<f8").tobytes()


class Rectifier(Struct):
    """Turns chunks of a waveform into its RMS curve, whatever their length."""

    left: dict[str, bytes] = field(default_factory=dict)  # by channel, the samples after the last whole period
    start: float = 0.0  # of the next period, within the first of those samples

    def convert(self, chunk: Throw, mains_hz: float) -> Throw:
        """The result may have no samples."""
        if set(self.left) != set(chunk.signals):
            self.left, self.start = dict.fromkeys(chunk.signals, b""), 0.0
        period = chunk.rate_hz / mains_hz
        held = {name: np.concatenate([_unpacked(self.left[name]), each]) for name, each in chunk.signals.items()}
        curve = chunk.with_signals({name: rms_curve(each, period, self.start) for name, each in held.items()})
        earlier = timedelta(seconds=(len(held[next(iter(held))]) - len(chunk.samples) - self.start) / chunk.rate_hz)
        used, self.start = divmod(self.start + len(curve.samples) * period, 1)
        self.left = {name: _packed(each[int(used) :]) for name, each in held.items()}
        return replace(curve, rate_hz=mains_hz, time=chunk.time and chunk.time - earlier)


def guide_of(chunk: Throw, grids: Grids) -> Throw:
    """One signal to cut all channels by, in the leading one's unit. It runs while any does, as a phase may be lost."""
    if not chunk.channels:
        return chunk
    lead = next(iter(grids.values())).levels
    own = {name: samples for name, samples in chunk.channels.items() if grids[name].aligned}
    draws = [np.abs(samples - grids[name].idle) / grids[name].levels.height for name, samples in own.items()]
    draw = np.max(draws, axis=0) if draws else np.zeros(len(chunk.samples))
    return replace(chunk, samples=lead.idle + lead.height * draw, channels=None)


class HeldChannels(Struct):
    """Each channel's samples, in step with the stream's own buffer. NaN stands for those that did not come."""

    buffers: dict[str, bytes] = field(default_factory=dict)
    rests: dict[str, float] = field(default_factory=dict)  # where each last rested

    def append(self, chunk: Throw, held: int) -> None:
        """`held` is the length of the stream's buffer."""
        channels = chunk.channels or {}
        for name in {**self.buffers, **channels}:
            earlier = self.buffers.get(name, _packed(np.full(held, np.nan)))
            self.buffers[name] = earlier + _packed(channels.get(name, np.full(len(chunk.samples), np.nan)))

    def take(self, length: int, is_rest: bool) -> dict[str, Floats]:
        """Remove this many samples. Returns the channels that have all of them."""
        taken = {name: _unpacked(stored)[:length] for name, stored in self.buffers.items()}
        self.buffers = {name: _packed(_unpacked(stored)[length:]) for name, stored in self.buffers.items()}
        whole = {name: samples for name, samples in taken.items() if not np.isnan(samples).any()}
        if is_rest:
            self.rests |= {name: float(median(samples)) for name, samples in whole.items()}
        return whole
