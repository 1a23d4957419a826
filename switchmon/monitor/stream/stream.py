"""One sensor's continuous signal, which arrives in chunks and leaves as throws.

A throw with a real gap is rejected, because it would look like an abort. If one of its parts is by itself longer than
any sound throw, that part also gets a verdict. A link that merely pauses loses no chunk, so a running throw waits for
it.
"""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec import field as stored_field

from switchmon.arrays import Floats, median
from switchmon.curves.channels import Grids
from switchmon.curves.cutting import Cutter, Outline, Stretch, samples_in
from switchmon.curves.finding import INRUSH_S, LEAST_INRUSH, starts_with_inrush
from switchmon.curves.throw import ONLY, Throw
from switchmon.monitor.diagnosis.advice import Trouble
from switchmon.monitor.settings import MonitorSettings
from switchmon.monitor.stream.continuity import Continuity, Gap
from switchmon.monitor.stream.parts import HeldChannels, Rectifier, guide_of
from switchmon.monitor.stream.rest import Rest

# A neighbour's throw can show faintly through the cable. So where a sensor has shown throws of the right size, only
# this many faint ones in a row mean that its unit has changed.
_FAINT_THROWS = 3
# How long to wait for the next chunk before what is held is judged. Briefly, if that is plainly all of a throw or too
# much for one. Longer, if the sensor may have stopped with its motor. Otherwise the link has stalled, and the throw
# would look like an abort, so the wait is one that outlasts a mobile link's usual outage. Long chunks get their time.
_BRIEF_WAIT_S = 3.0
_LONG_WAIT_S = 8.0
_STALLED_WAIT_S = 300.0
_WAIT_CHUNKS = 1.5


class Rules(NamedTuple):
    outline: Outline
    settings: MonitorSettings
    most_samples: int
    grids: Grids | None = None  # needed only for a signal with channels
    mains_hz: float | None = None  # if the signal is a raw waveform


class CutThrow(NamedTuple):
    throw: Throw
    idles: dict[str, float]  # where each channel rested before it


class _Front(NamedTuple):
    """The part of the held signal that is one throw."""

    samples: Floats
    channels: dict[str, Floats]
    stretch: Stretch


@dataclass
class Cut:
    """What one chunk brought."""

    throws: list[CutThrow] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)  # one for each throw that has a gap in it
    is_repeat: bool = False
    has_gap: bool = False


class Stream(Struct):
    """Stored by field name: add fields with defaults."""

    switch: str
    rate_hz: float = 0.0
    continuity: Continuity = stored_field(default_factory=Continuity)
    buffer: bytes = b""  # little-endian float64: the signal since it left its rest, until it is clear what that was
    start: float | None = None  # the time of its first sample
    direction: str | None = None
    temperature_c: float | None = None
    site: str | None = None
    units: dict[str, str] | None = None
    channels: HeldChannels = stored_field(default_factory=HeldChannels)
    rectifier: Rectifier = stored_field(default_factory=Rectifier)

    rest: Rest = stored_field(default_factory=Rest)
    sends_rest: bool = False  # the sensor has been seen to go on sending between throws
    sends_ends: bool = False  # and to send the return to rest after its latest one
    sign: int = 0  # of its throws; 0 before the first
    faint_throws: int | None = None  # in a row; None if there has been none of the right size

    missing_start: str | None = None  # why the buffer may lack the start of its throw
    is_refused: bool = False  # the part of that throw before the gap has been refused already

    def feed(self, chunk: Throw, rules: Rules, is_redelivered: bool = False) -> Cut:
        """`chunk.time` is the time of its first sample."""
        if self.continuity.is_repeat(chunk, is_redelivered):
            return Cut(is_repeat=True)
        cut, is_first, is_resumed = Cut(), not self.rate_hz, self.continuity.is_resumed
        gap = self.continuity.advance(chunk)
        if rules.mains_hz:
            self.rectifier = Rectifier() if gap else self.rectifier
            chunk = self.rectifier.convert(chunk, rules.mains_hz)
        whole, chunk = chunk, guide_of(chunk, rules.grids) if rules.grids else chunk
        if gap:
            self._break_at(gap, chunk, rules, cut)
            cut.has_gap &= not is_resumed
        elif is_first and rules.outline.has_inrush:
            self.missing_start = "the signal began while the motor was running"

        self.rate_hz, self.site = chunk.rate_hz, whole.site or self.site
        if chunk.temperature_c is not None:
            self.temperature_c = chunk.temperature_c
        held = self._held()
        self.units = dict(whole.units) if whole.units else None
        self.channels.append(whole, len(held))
        if not len(held):
            self.start = chunk.time.timestamp() if chunk.time else None
        elif chunk.direction and not self._ends_at_rest(rules.outline):
            self.direction = chunk.direction  # some sensors know it only late in the throw
        self._take_apart(np.concatenate([held, chunk.samples]), rules, cut, direction=chunk.direction)
        return cut

    def flush(self, rules: Rules) -> Cut:
        """No more chunks are coming for now, so judge what is held."""
        cut = Cut()
        self._take_apart(self._held(), rules, cut, is_last=True)
        if cut.throws and cut.throws[-1].throw.is_cut_short:
            self.missing_start, self.is_refused = "the signal paused while the motor was running", True
        return cut

    def patience_s(self, outline: Outline) -> float:
        """How long after the latest chunk to call `flush`."""
        held = self._held()
        is_plain = self._ends_at_rest(outline) or len(held) > outline.overlong_s * self.rate_hz
        wait_s = _BRIEF_WAIT_S if is_plain else _LONG_WAIT_S if self._may_have_ended(outline) else _STALLED_WAIT_S
        return max(wait_s, _WAIT_CHUNKS * self.continuity.interval_s)

    def _may_have_ended(self, outline: Outline) -> bool:
        """A sensor that stops with its motor sends what is left as a short chunk."""
        if self.sends_ends:
            return False
        if self.continuity.length < round(self.continuity.interval_s * self.rate_hz):
            return True
        is_long_enough = len(self._held()) >= outline.whole_s * self.rate_hz
        return not self.sends_rest and (is_long_enough or not self.continuity.interval_s)

    def trouble(self, rules: Rules) -> Trouble | None:
        """What is wrong with the signal between throws."""
        return self.rest.trouble(rules.outline.levels, rules.settings.stream_unused_s)

    # Gaps

    def _break_at(self, gap: Gap, chunk: Throw, rules: Rules, cut: Cut) -> None:
        outline, held = rules.outline, self._held()
        is_pause = gap.may_be_pause and not self.sends_rest
        # In a backlog, a long silence must come to the same as it would have come to live.
        is_whole = self._ends_at_rest(outline) or gap.seconds > _LONG_WAIT_S
        is_whole = is_whole or (is_pause and self._opens_a_throw(chunk, outline))
        cut.has_gap = not (is_pause and is_whole)
        self._take_apart(held, rules, cut, is_last=True, missing_end=None if is_whole else gap.detail)
        if cut.has_gap or outline.has_inrush:
            self.missing_start, self.is_refused = gap.detail, bool(cut.refusals)

    def _opens_a_throw(self, chunk: Throw, outline: Outline) -> bool:
        """Whether the chunk starts a new throw, rather than go on with the one that is held."""
        if not outline.has_inrush or not len(chunk.samples):
            return True
        draw = np.abs(chunk.samples - self.rest.idle(outline.levels))
        held = np.abs(self._held() - self.rest.idle(outline.levels))
        peak_length = max(round(INRUSH_S * chunk.rate_hz), 1)
        peak, level = draw[:peak_length].max(), median(held)
        if len(held) >= outline.whole_s * self.rate_hz and draw[0] < level / 2 < peak:
            return True
        has_its_shape = len(draw) <= peak_length or starts_with_inrush(draw, chunk.rate_hz)
        return bool(has_its_shape and peak >= LEAST_INRUSH * level)

    # Cutting

    def _held(self) -> Floats:
        return np.frombuffer(self.buffer, "<f8")

    def _ends_at_rest(self, outline: Outline) -> bool:
        held = self._held()
        return not len(held) or bool(abs(held[-1] - self.rest.idle(outline.levels)) <= outline.levels.margin)

    def _cutter(self, rules: Rules) -> Cutter:
        return Cutter(
            outline=rules.outline,
            rate_hz=self.rate_hz,
            idle=self.rest.idle(rules.outline.levels),
            trigger=self.rest.trigger(rules.outline.levels),
            sign=self.sign,
            sends_rest=self.sends_rest,
            quiet=samples_in(rules.settings.stream_quiet_s, self.rate_hz, rules.most_samples),
            longest=samples_in(rules.settings.stream_longest_s, self.rate_hz, rules.most_samples),
            most_samples=rules.most_samples,
        )

    def _take_apart(
        self,
        signal: Floats,
        rules: Rules,
        cut: Cut,
        *,
        is_last: bool = False,
        missing_end: str | None = None,
        direction: str | None = None,
    ) -> None:
        """Deal with as much of the signal as can be told, and hold the rest."""
        levels = rules.outline.levels
        while len(signal):
            cutter = self._cutter(rules)
            stretch = cutter.front_of(signal, is_last)
            if stretch is None or stretch.kind in ("throw", "endless"):
                self.direction = self.direction or direction
            if stretch is None:
                break
            front, signal = signal[: stretch.length], signal[stretch.length :]
            channels = self.channels.take(stretch.length, is_rest=stretch.kind in ("rest", "new_rest"))
            match stretch.kind:
                case "rest":
                    self.rest.follow(front, self.rate_hz, levels)
                case "new_rest":
                    self.rest.move_to(front, self.rate_hz, levels)
                case "throw":
                    missing = missing_end if stretch.is_running else None
                    self._deliver(_Front(front, channels, stretch), rules, cut, missing_end=missing)
                case "endless":  # whatever it is, the next throw will have to start from where it has got to
                    self._deliver(_Front(front, channels, stretch), rules, cut, missing_end=None)
                    self.rest.move_to(front[-cutter.quiet :], self.rate_hz, levels)
            self.sends_rest |= self.rest.lasted_s * self.rate_hz >= cutter.quiet
            self.missing_start, self.is_refused, self.direction = None, False, None
            if self.start is not None:
                self.start += stretch.length / self.rate_hz
        self.buffer = signal.astype("<f8").tobytes()

    def _deliver(self, front: _Front, rules: Rules, cut: Cut, missing_end: str | None) -> None:
        samples, stretch = front.samples, front.stretch
        outline, idle = rules.outline, self.rest.idle(rules.outline.levels)
        draw, duration_s = stretch.sign * (samples - idle), len(samples) / self.rate_hz
        self.rest.interrupt()
        self.sends_ends = self.sends_rest and not stretch.is_running
        if stretch.is_faint and not self._is_own_faint_throw(duration_s, outline):
            return

        missing_start = None if self._has_its_start(draw, outline) else self.missing_start
        if missing := missing_end or missing_start:
            if not (missing_start and self.is_refused):
                cut.refusals.append(f"chunks are missing from a throw: {missing}")
            if duration_s <= outline.overlong_s:  # a part that is too long by itself still shows a fault
                return

        if starts_with_inrush(draw, self.rate_hz):
            self.sign = stretch.sign
        if not stretch.is_faint:
            self.faint_throws = 0
        self.rest.note_throw()
        if self.channels.buffers and not front.channels:
            cut.refusals.append("no channel came in every chunk of a throw")
        else:
            cut.throws.append(self._throw(front, outline))

    def _has_its_start(self, draw: Floats, outline: Outline) -> bool:
        head = draw[: round(INRUSH_S * self.rate_hz) + 1]
        if starts_with_inrush(draw, self.rate_hz) or head[0] < outline.levels.height / 2 < head.max():
            return True
        # A sensor that sends no rest and clips its inrush shows neither, so there the length must tell.
        return not (self.sends_rest or self.is_refused) and len(draw) >= outline.whole_s * self.rate_hz

    def _is_own_faint_throw(self, duration_s: float, outline: Outline) -> bool:
        if duration_s < outline.whole_s / 2:
            return False
        if self.faint_throws is None:
            return True
        self.faint_throws += 1
        return self.faint_throws >= _FAINT_THROWS

    def _throw(self, front: _Front, outline: Outline) -> CutThrow:
        samples, stretch = front.samples, front.stretch
        idle = self.rest.idle(outline.levels)
        # The throw keeps some of its rest, so that its sensor's sign and offset can still be told in an export.
        padding = max(min(round(INRUSH_S * self.rate_hz), len(samples)), 2)
        is_plain = stretch.sign > 0 and outline.levels.is_same_idle(idle, outline.levels.idle) and not front.channels
        before = 0 if is_plain else padding
        after = 0 if stretch.kind == "endless" or stretch.is_running else padding
        time = None
        if self.start is not None and self.continuity.tells_time:
            time = datetime.fromtimestamp(round(self.start - before / self.rate_hz, 3), UTC)
        signals, idles = (front.channels, self.channels.rests) if front.channels else ({ONLY: samples}, {ONLY: idle})
        throw = Throw.of_signals(
            {
                name: np.pad(each, (before, after), constant_values=idles.get(name, 0.0))
                for name, each in signals.items()
            },
            rate_hz=self.rate_hz,
            switch=self.switch,
            time=time,
            direction=self.direction,
            temperature_c=self.temperature_c,
            is_cut_short=stretch.is_running and self.sends_rest,
            units=self.units,
            site=self.site,
        )
        return CutThrow(throw, dict(idles))
