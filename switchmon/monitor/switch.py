"""All that is remembered about one switch."""

from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec import Struct, field

from switchmon.curves.throw import format_epoch
from switchmon.model.assessment import Status
from switchmon.monitor.alarms import Alarms
from switchmon.monitor.baseline import Baseline
from switchmon.monitor.drift import concern
from switchmon.monitor.messages import Comparison, Condition, PhaseDrift, State
from switchmon.monitor.reference import Reference

_STORED = np.dtype("<f4")


class Moment(NamedTuple):
    wall: float  # seconds since 1970; may jump
    steady: float  # seconds from any origin; never jumps


class Glance(NamedTuple):
    """The little that is kept in memory about every switch, for metrics, timers and the fleet view."""

    name: str
    condition: Condition
    summary: str
    status: Status | None
    score: float
    drift_percent: float
    throws: int
    last_throw_wall: float | None
    heard_steady: float
    silent: bool
    acknowledged: bool
    muted_until: tuple[float, float] | None


class Switch(Struct):
    """Stored by field name: add fields with defaults."""

    name: str
    heard_steady: float
    throws: int = 0
    last_throw_wall: float | None = None
    status: Status | None = None
    summary: str = "no throw seen yet"
    score: float = 0.0
    seq: int | None = None
    recent: int = 0  # one bit for each recent throw, the newest lowest: set if it was not healthy
    healthy_run: int = 0
    alarms: Alarms = field(default_factory=Alarms)
    baseline: Baseline = field(default_factory=Baseline)
    usual_novelty: float = 0.0  # how unlike the training data its healthy throws are
    drifts: dict[int, list[PhaseDrift]] = field(default_factory=dict)  # by reference
    drift_percent: float = 0.0  # of the worst phase
    drift_days: dict[int, float] = field(default_factory=dict)  # when each was measured
    muted_until: tuple[float, float] | None = None  # wall and steady: the mute ends with whichever comes first
    accept: bool = False  # the next baseline may be far from the training data
    vouched: list[str] = field(default_factory=list)  # the labels of the throws that were accepted so
    before: list[Reference] = field(default_factory=list)  # the baseline before its reset
    comparison: list[Comparison] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)  # ids of the latest ones

    def drift(self) -> list[PhaseDrift]:
        """Each phase in its worse direction."""
        worst: dict[str, PhaseDrift] = {}
        for drifts in self.drifts.values():
            for each in drifts:
                if each.phase not in worst or concern(each) > concern(worst[each.phase]):
                    worst[each.phase] = each
        return list(worst.values())

    def glance(self) -> Glance:
        alarms = self.alarms.worst_first()
        return Glance(
            self.name,
            alarms[0].severity if alarms else "ok",
            alarms[0].summary if alarms else self.summary,
            self.status,
            self.score,
            self.drift_percent,
            self.throws,
            self.last_throw_wall,
            self.heard_steady,
            "silent" in self.alarms.active,
            bool(alarms) and all(alarm.acknowledged for alarm in alarms),
            self.muted_until,
        )

    def state(self, wall: float) -> State:
        glance = self.glance()
        return State(
            switch=self.name,
            time=format_epoch(wall),
            condition=glance.condition,
            status=self.status,
            summary=glance.summary,
            alarms=self.alarms.worst_first(),
            muted_until=format_epoch(self.muted_until[0]) if self.muted_until else None,
            baseline="ready" if self.baseline.references else "learning",
            drift=self.drift(),
            comparison=self.comparison,
            last_command=self.commands[-1] if self.commands else None,
        )


def _pack_array(array: Any) -> Any:
    return array.shape, array.astype(_STORED, copy=False).tobytes()


def _unpack_array(_: type, packed: Any) -> Any:
    return np.frombuffer(packed[1], dtype=_STORED).reshape(packed[0]).astype(np.float32)


pack_switch = msgspec.msgpack.Encoder(enc_hook=_pack_array).encode
unpack_switch = msgspec.msgpack.Decoder(Switch, dec_hook=_unpack_array).decode
