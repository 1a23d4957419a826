"""Whether each chunk of a continuous signal follows the one before, by whatever its sensor counts or stamps.

Gaps are found by `seq`, or else by `time`. A `seq` may step by any amount, count samples, or wrap around. Times may be
whole seconds, frozen, or an uptime in milliseconds; with the last two, verdicts get the time of arrival. Repeats are
recognised among the latest 256 chunks.
"""

import zlib
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from switchmon.curves.throw import Throw, format_epoch

_REMEMBERED_CHUNKS = 256  # more than a broker has in flight, and so can deliver again
_CHECKSUM_BYTES = 4
# A counter wraps at a power of two or ten, or at a full minute or hour.
_ROUND_NUMBERS = (*(2**bits for bits in range(3, 64)), *(10**digits for digits in range(1, 19)), 60, 3600)
_LIKELY_STEPS = (1, 2)
# The same unexpected step this many times in a row is the sensor's way of counting.
_STEPS_TO_BELIEVE = 3
# A count of milliseconds or microseconds since the sensor started is read as seconds, and so runs this much too fast.
_PACES = (1.0, 1e3, 1e6)
# Time stamps may jitter by half a chunk, or by this many samples if that is more.
_JITTER_SAMPLES = 1.5
_ROUNDING_S = 1e-4


class Gap(NamedTuple):
    detail: str  # with the expected and the found value
    may_be_pause: bool  # it is also what a sensor shows that sends nothing between throws
    seconds: float = 0.0  # where the sensor's clock tells


class Continuity(Struct):
    """Stored by field name: add fields with defaults."""

    rate_hz: float = 0.0
    length: int = 0  # of the latest chunk
    interval_s: float = 0.0  # between chunks, once two in a row have been of one length
    recent: bytes = b""  # checksums of the latest chunks
    is_resumed: bool = False  # chunks at rest may have passed since this was stored

    seq: int | None = None
    step: int | None = None  # by which `seq` counts
    is_step_confirmed: bool = False
    odd_steps: tuple[int, int] = (0, 0)  # another step, and how often in a row it has come
    top: int | None = None  # after which `seq` last started again

    time: float | None = None  # that the latest chunk stated
    next_time: float | None = None
    pace: float = 1.0  # of the sensor's clock; 0 while it stands still
    is_coarse: bool = True  # every time so far was a whole second
    stood_s: float = 0.0  # for how much signal the time has been the same

    @property
    def tells_time(self) -> bool:
        return self.pace == 1

    def is_repeat(self, chunk: Throw, is_redelivered: bool) -> bool:
        """Whether this chunk has been taken before. If not, it is remembered."""
        time = _time_of(chunk)
        if chunk.seq is None and time is None and chunk.id is None:
            return False
        checksum = zlib.crc32(chunk.samples.tobytes(), zlib.crc32(repr((chunk.seq, time, chunk.id)).encode()))
        is_known = (np.frombuffer(self.recent, "<u4") == checksum).any()
        if is_known and not self._may_be_new(chunk, is_redelivered):
            return True
        kept = self.recent[-_CHECKSUM_BYTES * (_REMEMBERED_CHUNKS - 1) :]
        self.recent = kept + checksum.to_bytes(_CHECKSUM_BYTES, "little")
        return False

    def _may_be_new(self, chunk: Throw, is_redelivered: bool) -> bool:
        """Chunks at rest are all alike, so a counter that wraps or a vague clock makes new ones look like old ones."""
        if chunk.seq is not None and self.seq is not None and self.step != 0:
            return chunk.seq == self.seq + (self.step or 1) or (chunk.is_flat and self._wraps(chunk.seq))
        is_shorter_than_a_tick = self.is_coarse and len(chunk.samples) < chunk.rate_hz
        is_vague = self.pace == 0 or is_shorter_than_a_tick or chunk.time is None
        return is_vague and chunk.is_flat and not is_redelivered

    def advance(self, chunk: Throw) -> Gap | None:
        """Take a new chunk. Sequence numbers decide where there are any, and time stamps otherwise."""
        by_seq, by_time = self._count(chunk.seq), self._clock(chunk)
        gap = by_seq if chunk.seq is not None and self.seq is not None and self.step != 0 else by_time
        if self.rate_hz and chunk.rate_hz != self.rate_hz:
            gap = Gap(f"expected {self.rate_hz:g} Hz, found {chunk.rate_hz:g} Hz", may_be_pause=False)
        if len(chunk.samples) == self.length:
            self.interval_s = self.length / chunk.rate_hz
        self.rate_hz, self.length, self.seq = chunk.rate_hz, len(chunk.samples), chunk.seq
        self.is_resumed = False
        return gap

    def _count(self, seq: int | None) -> Gap | None:
        if seq is None or self.seq is None:
            return None
        step, usual = seq - self.seq, self.step
        if step == usual or step == self.length:  # the second counts samples
            self.step, self.is_step_confirmed, self.odd_steps = step, True, (0, 0)
            return None
        if self._wraps(seq):
            return None
        gap = Gap(f"expected seq {self.seq + (usual or 1)}, found {seq}", may_be_pause=step < 0)
        if step < 0:
            self.top = self.seq
            return gap
        if self.is_resumed:
            return gap
        if usual is None:
            self.step = step
            return None
        if 0 < step < usual and not self.is_step_confirmed:  # so the first step was a gap
            self.step = step
            return Gap(f"expected seq {self.seq - usual + step}, found {self.seq}", may_be_pause=False)
        self.odd_steps = (step, self.odd_steps[1] + 1 if self.odd_steps[0] == step else 1)
        if self.odd_steps[1] >= _STEPS_TO_BELIEVE:
            self.step = step
        return gap

    def _wraps(self, seq: int) -> bool:
        """Whether the counter has reached its end and started again, at 0 or 1."""
        if self.seq is None or seq >= self.seq:
            return False
        steps = (self.step,) if self.step else _LIKELY_STEPS
        if seq > max(steps):
            return False
        periods = [self.seq + step - seq for step in steps]
        # A counter that skips 0, or includes its round number, has a period that is off by one.
        is_round = any(period + slip in _ROUND_NUMBERS for period in periods for slip in (-1, 0, 1))
        return is_round or self.seq == self.top

    def _clock(self, chunk: Throw) -> Gap | None:
        time, previous, expected = _time_of(chunk), self.time, self.next_time
        self.time, self.next_time = time, None
        if time is None:
            return None
        self.is_coarse = self.is_coarse and time.is_integer()
        lasts_s = len(chunk.samples) / chunk.rate_hz
        self.next_time = time + lasts_s
        if expected is None:
            return None

        jitter_s = max(len(chunk.samples) / 2, _JITTER_SAMPLES) / chunk.rate_hz
        lasted_s = self.length / chunk.rate_hz
        self.stood_s = self.stood_s + lasted_s if time == previous else 0.0
        if time == previous and (self.stood_s >= 1 or not self.is_coarse):
            self.pace = 0.0
            return None
        if self.is_coarse and -2 < time - expected < 1 - _ROUNDING_S:
            self.next_time = max(time, expected) + lasts_s  # the true time is no earlier than either
            self.pace = self.pace if time == previous else 1.0
            return None
        last = expected - lasted_s if previous is None else previous
        for pace in _PACES:
            if abs((time - last) / pace - lasted_s) <= jitter_s:
                self.pace = pace
                return None
        if self.tells_time:
            detail = f"expected the time {format_epoch(expected)}, found {format_epoch(time)}"
            return Gap(detail, may_be_pause=True, seconds=time - expected)
        return Gap(f"expected the time {last + self.pace * lasted_s:.0f}, found {time:.0f}", may_be_pause=True)


def _time_of(chunk: Throw) -> float | None:
    return chunk.time.timestamp() if chunk.time else None
