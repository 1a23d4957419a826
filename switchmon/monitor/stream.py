"""Cut throws out of a continuous signal that arrives in chunks."""

import zlib
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats
from switchmon.curves.grid import Grid
from switchmon.curves.throw import Throw
from switchmon.monitor.settings import MonitorSettings

_REMEMBERED_CHUNKS = 256  # more than a broker has in flight, and so can deliver again
_BLIP_S = 0.2


@dataclass
class Cut:
    """What one chunk brought."""

    throws: list[Throw] = field(default_factory=list)
    repeat: bool = False
    gap: bool = False
    broken: bool = False  # a gap fell inside a throw, which therefore gets no verdict


class Stream(Struct):
    """One sensor's signal so far. Stored by field name: add fields with defaults."""

    switch: str
    rate_hz: float = 0.0
    buffer: bytes = b""  # little-endian float64, from the first running sample of an unfinished throw
    start: float | None = None  # that sample's time
    skipping: bool = False  # the rest of a broken or over-long throw is passing
    seq: int | None = None
    next_time: float | None = None
    recent: bytes = b""  # checksums of the latest chunks
    direction: str | None = None
    temperature_c: float | None = None

    def feed(self, chunk: Throw, grid: Grid, settings: MonitorSettings, most_samples: int) -> Cut:
        """`chunk.time` is the time of its first sample."""
        time = chunk.time.timestamp() if chunk.time else None
        if self._is_repeat(chunk, time):
            return Cut(repeat=True)
        cut = Cut(gap=self._is_gap(chunk, time))
        if cut.gap:
            held = np.frombuffer(self.buffer, "<f8")
            resumes_running = bool(chunk.samples[0] > grid.threshold)
            if len(held) and held[-1] <= grid.threshold and not resumes_running:
                cut.throws += self.flush(grid)
            cut.broken = not self.skipping and (bool(self.buffer) or resumes_running)
            self.buffer, self.skipping = b"", resumes_running
        self.rate_hz, self.seq = chunk.rate_hz, chunk.seq
        self.next_time = None if time is None else time + len(chunk.samples) / chunk.rate_hz
        self.temperature_c = self.temperature_c if chunk.temperature_c is None else chunk.temperature_c
        if chunk.direction and (chunk.samples > grid.threshold).any():
            self.direction = chunk.direction
        if not self.buffer:
            self.start = time
        signal = np.concatenate([np.frombuffer(self.buffer, "<f8"), chunk.samples])
        quiet = max(1, min(round(settings.stream_quiet_s * self.rate_hz), most_samples))
        longest = max(1, min(round(settings.stream_longest_s * self.rate_hz), most_samples))
        cut.throws += self._cut(signal, grid, quiet, longest)
        return cut

    def flush(self, grid: Grid) -> list[Throw]:
        """Finish a throw whose sensor stopped sending soon after the machine did."""
        held = np.frombuffer(self.buffer, "<f8")
        if not len(held) or held[-1] > grid.threshold:
            return []
        throws = [] if self.skipping else self._throw(held, 0, grid)
        self.buffer, self.skipping = b"", False
        return throws

    def _cut(self, signal: Floats, grid: Grid, quiet: int, longest: int) -> list[Throw]:
        running = np.flatnonzero(signal > grid.threshold)
        runs = np.split(running, np.flatnonzero(np.diff(running) > quiet) + 1) if len(running) else []
        self.skipping = self.skipping and bool(runs) and int(running[0]) < quiet
        throws, keep = [], len(signal)
        for run in runs:
            first, last = int(run[0]), int(run[-1])
            ended, too_long = len(signal) - last > quiet, last - first >= longest
            if (ended or too_long) and not self.skipping:
                throws += self._throw(signal[first : min(last + 1, first + longest)], first, grid)
            self.skipping = (self.skipping or too_long) and not ended
            if not ended:
                keep = last if self.skipping else first
        self.buffer = signal[keep:].astype("<f8").tobytes()
        self.start = None if self.start is None else self.start + keep / self.rate_hz
        if throws and not self.buffer:
            self.direction = None
        return throws

    def _throw(self, samples: Floats, offset: int, grid: Grid) -> list[Throw]:
        if (samples > grid.threshold).sum() < _BLIP_S * self.rate_hz and samples.max() < grid.level / 2:
            return []  # noise: no motor started
        time = None if self.start is None else datetime.fromtimestamp(round(self.start + offset / self.rate_hz, 3), UTC)
        return [Throw(samples, self.rate_hz, self.switch, time, self.direction, self.temperature_c)]

    def _is_repeat(self, chunk: Throw, time: float | None) -> bool:
        if chunk.seq is None and time is None and chunk.id is None:
            return False
        checksum = zlib.crc32(chunk.samples.tobytes(), zlib.crc32(repr((chunk.seq, time, chunk.id)).encode()))
        follows = self.seq is not None and chunk.seq == self.seq + 1
        if not follows and (np.frombuffer(self.recent, "<u4") == checksum).any():
            return True
        self.recent = self.recent[-4 * (_REMEMBERED_CHUNKS - 1) :] + checksum.to_bytes(4, "little")
        return False

    def _is_gap(self, chunk: Throw, time: float | None) -> bool:
        """Sequence numbers decide where there are any; time stamps may jitter by half a chunk."""
        if self.rate_hz and chunk.rate_hz != self.rate_hz:
            return True
        if chunk.seq is not None and self.seq is not None:
            return chunk.seq != self.seq + 1
        if time is not None and self.next_time is not None:
            return abs(time - self.next_time) > max(len(chunk.samples) / 2, 1.5) / chunk.rate_hz
        return False
