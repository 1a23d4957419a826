"""Read a switch as release 1.0.0 stored it. The records here are that format: never change them."""

from datetime import datetime
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from switchmon.arrays import Floats, median
from switchmon.curves.profile import INRUSH_WINDOWS, Profile, level_of
from switchmon.curves.throw import is_date
from switchmon.model.checks import BROAD_TESTS, TESTS, TEXTURE_TESTS
from switchmon.model.learning import Example
from switchmon.model.reference import Reference
from switchmon.model.traits import DURATION, LEVEL, SHAPE, TRAITS, traits_of
from switchmon.monitor.alarms.alarms import Alarms
from switchmon.monitor.alarms.faults import FaultWatch, Repeats
from switchmon.monitor.alarms.mute import Mute, Pause
from switchmon.monitor.baseline.baseline import Baseline
from switchmon.monitor.baseline.direction import Direction
from switchmon.monitor.baseline.warm_up import WarmUp
from switchmon.monitor.drift.drift import Drift, worst_of_each
from switchmon.monitor.messages import Comparison, PhaseDrift
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.state.timeline import DAY_S, Moment, Timeline

# Where the old tests stand among the variances: two of the whole throw, 22 narrow stretches, then 21 broad ones.
_OLD_BROAD_TESTS = slice(24, 45)
_OLD_TEXTURE_TESTS = slice(-16, None)
# The old scatter had habits in it. It counts for no more throws than this, so that the new one soon takes over.
_SCATTER_THROWS = 40


class _Reference(Struct, array_like=True):
    direction: str | None
    phase_edges: list[float]
    count: int
    duration_s: float
    windows: Floats
    anchor: Floats
    texture: Floats
    variances: Floats
    founded_day: float
    day: float
    trends: Floats
    trend_day: float
    warming: Floats
    warming_weight: float
    temperature_c: float | None
    anchor_temperature_c: float | None

    def traits(self, windows: Floats) -> Floats:
        traits: Floats = traits_of([Profile(self.duration_s, level_of(windows), windows, self.texture)])[0]
        return traits

    def change_by(self, shares: Floats) -> Floats:
        """(TRAITS,) what it does to the traits if each window rises by its share."""
        change = np.zeros(TRAITS, dtype=np.float32)
        change[LEVEL] = median(shares[INRUSH_WINDOWS:])
        change[SHAPE] = (shares - change[LEVEL]) * self.traits(self.anchor)[SHAPE]
        return change


class _Candidate(Struct, array_like=True):
    duration_s: float
    level: float
    windows: Floats
    texture: Floats
    direction: str | None
    temperature_c: float | None


class _Baseline(Struct):
    references: list[_Reference]
    pool: list[_Candidate]


class _Switch(Struct):
    name: str
    heard_steady: float
    throws: int
    last_throw_wall: float | None
    status: Any
    summary: str
    score: float
    seq: int | None
    recent: int  # one bit for each recent throw, the newest lowest: set if it was not healthy
    healthy_run: int
    alarms: Alarms
    baseline: _Baseline
    drifts: dict[int, list[PhaseDrift]]
    muted_until: Moment | None
    accept: bool
    vouched: list[str]
    before: list[_Reference]
    comparison: list[Comparison]
    commands: list[str]


def upgrade_switch(stored: bytes) -> Switch:
    old = _DECODER.decode(stored)
    # The ids of the earlier faulty throws were not kept, so no label can excuse them.
    latest = ["" if bit == "1" else None for bit in f"{old.recent:b}"]
    switch = Switch(
        name=old.name,
        heard_steady=old.heard_steady,
        throws=old.throws,
        last_throw_wall=old.last_throw_wall,
        status=old.status,
        summary=old.summary,
        score=old.score,
        seq=old.seq,
        timeline=_timeline(old),
        baseline=_baseline(old),
        alarms=old.alarms,
        faults=FaultWatch(Repeats(latest), old.healthy_run, has_more_grounds="fault" in old.alarms.active),
        mute=Mute(command=Pause(old.muted_until.wall, old.muted_until) if old.muted_until else None),
        commands=old.commands,
    )
    if switch.drift.worst:
        switch.alarms.reword("drift", *switch.describe_drift())
    return switch


def _timeline(old: _Switch) -> Timeline:
    """The newest date that was kept is that of a throw learnt, or of the throw that raised the fault alarm."""
    dates = [reference.day * DAY_S for reference in old.baseline.references]
    if alarm := old.alarms.active.get("fault"):
        dates.append(datetime.fromisoformat(alarm.since).timestamp())
    # A date after the throw's arrival was a slip of the sensor's clock.
    believed = [date for date in dates if is_date(date) and date <= (old.last_throw_wall or 0) + DAY_S]
    return Timeline(latest=max(believed, default=None), agreeing=old.throws)


def _baseline(old: _Switch) -> Baseline:
    # A switch has two directions. A further reference came of a wrong direction field, and could hide a fault.
    references = old.baseline.references
    kept = sorted(sorted(range(len(references)), key=lambda index: -references[index].count)[:2])
    examples = [
        Example(
            traits=traits_of([Profile(each.duration_s, each.level, each.windows, each.texture)])[0],
            direction=each.direction,
            temperature_c=each.temperature_c,
        )
        for each in old.baseline.pool
    ]
    return Baseline(
        is_new=not (kept or old.throws),
        directions=[_direction(references[index]) for index in kept],
        warm_up=None if kept else WarmUp(accept=old.accept, examples=examples),
        phase_edges=references[0].phase_edges if kept else [],
        drift=Drift(phases=worst_of_each([old.drifts[index] for index in kept if index in old.drifts])),
        vouched=old.vouched,
        before=[Example(each.traits(each.windows), each.direction, None) for each in old.before],
        comparison=old.comparison,
    )


def _direction(old: _Reference) -> Direction:
    anchor = Reference(
        direction=old.direction,
        usual=old.traits(old.anchor),
        shapes=np.zeros((1, TRAITS), dtype=np.int8),  # the usual throw itself
        scatter=_scatter(old.variances),
        throws=min(old.count, _SCATTER_THROWS),
        temperature_c=old.anchor_temperature_c,
    )
    direction = Direction.anchored_at(anchor, day=0.0)
    direction.change = old.traits(old.windows) - anchor.usual
    direction.response.recent_c = old.temperature_c
    direction.response.products = old.change_by(old.warming)
    direction.response.weight = old.warming_weight
    direction.trends = np.array([old.change_by(trend) for trend in old.trends])
    direction.trend_day = min(old.trend_day - old.day, 0.0)
    return direction


def _scatter(variances: Floats) -> Floats:
    old = np.sqrt(variances)
    scatter = np.zeros(TESTS, dtype=np.float32)
    scatter[[DURATION, LEVEL]] = old[[DURATION, LEVEL]]
    broad, count = old[_OLD_BROAD_TESTS], len(scatter[BROAD_TESTS])
    scatter[BROAD_TESTS] = np.interp(np.linspace(0, 1, count), np.linspace(0, 1, len(broad)), broad)
    scatter[TEXTURE_TESTS] = old[_OLD_TEXTURE_TESTS]
    return scatter


def _unpack_array(_: type, packed: Any) -> Any:
    shape, content = packed
    return np.frombuffer(content, dtype="<f4").reshape(shape)


_DECODER = msgspec.msgpack.Decoder(_Switch, dec_hook=_unpack_array)
