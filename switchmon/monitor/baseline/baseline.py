"""What is normal for one switch, and the one place where it is learnt. `lifecycle` says when."""

from collections.abc import Iterator, Sequence
from copy import deepcopy

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from switchmon.arrays import Ints, median
from switchmon.model.learning import Example, learn_references
from switchmon.model.phasing import Phasing
from switchmon.model.reference import Reference, pack_shapes, unpack_shapes
from switchmon.monitor.baseline.direction import CLEAR_RISE, Side
from switchmon.monitor.baseline.fitting import Fit, fit_throw, is_familiar, is_same_machine, likely_sides
from switchmon.monitor.baseline.habits import Sightings, may_be_habit
from switchmon.monitor.baseline.lifecycle import ANCHORED, RULES, TRANSITIONS, Grade, Signal, Stage
from switchmon.monitor.baseline.warm_up import Pool
from switchmon.monitor.drift.comparison import compare_baselines
from switchmon.monitor.drift.concern import REPAIRED, WORN_OUT
from switchmon.monitor.drift.drift import Drift, measure_drift
from switchmon.monitor.messages import Comparison
from switchmon.monitor.settings import MonitorSettings, Served

# A fault lasts if it shows on three of the latest six throws, which is every throw in one direction.
_LASTING_FAULTS, _LASTING_WITHIN = 3, 6
# It has gone after this many throws without it. Habits can hide it on a few in a row.
_RECOVERY_THROWS = 12
# A lasting fault's shape is the median of this many faulty throws, which takes their habits out.
_FAULT_THROWS = 9
# Drift is slow, so it is worked out daily, or after this many throws if that is sooner.
_DRIFT_EVERY_THROWS = 32


class Experience(Struct, frozen=True, eq=False):
    """One judged throw, as learning sees it."""

    example: Example
    grade: Grade
    fit: Fit | None  # None if the fleet judged it
    label: str  # the model's
    phasing: Phasing
    day: float


class Baseline(Struct):
    """Stored by field name: add fields with defaults."""

    stage: Stage = "new"
    sides: list[Side] = field(default_factory=list)  # one for each direction
    pool: Pool = field(default_factory=Pool)
    model: str = ""  # the fingerprint of the model whose history of this switch has been taken in
    throws: int = 0  # that it has seen
    phase_edges: list[float] = field(default_factory=list)  # between which the drift of the power is measured
    last_side: int | None = None
    faults: list[bool] = field(default_factory=list)  # for each of the latest throws, whether it was clearly faulty
    fault_shapes: list[Ints] = field(default_factory=list)  # packed, of the latest faulty ones
    sightings: Sightings = field(default_factory=Sightings)
    drift: Drift = field(default_factory=Drift)
    drift_day: float = 0.0  # when that was worked out
    vouched: list[str] = field(default_factory=list)  # defect labels of throws that a maintainer has called sound
    before: list[Example] = field(default_factory=list)  # the usual throws of the baseline that this one replaces
    comparison: list[Comparison] = field(default_factory=list)

    def fit(self, example: Example, tolerance: float) -> Fit | None:
        """How the throw compares with this baseline, or None if the fleet must judge it. Changes nothing."""
        if not self.sides:
            return None
        is_wary = RULES[self.stage].is_wary and self.fault_shapes
        fault = median(unpack_shapes(np.array(self.fault_shapes))) if is_wary else None
        fit = fit_throw(self.sides, example, self.last_side, tolerance, lasting_fault=fault)
        if self.stage == "on_trial" and fit.match.score > 1 and not is_same_machine(example.traits, fit.match.expected):
            return None
        return fit

    def successor(self, accept: bool) -> "Baseline":
        """The baseline after a reset. With `accept`, it may be far from the training data."""
        return Baseline(stage="founding", pool=Pool(accept=accept), model=self.model, before=self._usual_throws())

    def meet(self, served: Served, switch: str, day: float) -> None:
        """Take in what the model's training history shows of this switch, once for each model."""
        model = served.model
        if self.stage == "new":
            self.model, inherited = model.fingerprint, model.histories.of(switch)
            self.sides = [Side.anchored_at(reference, day) for reference in inherited]
            self._advance("inherited" if inherited else "unknown")
        elif self.stage in ANCHORED and self.model != model.fingerprint:
            self.model = model.fingerprint
            for reference in model.histories.of(switch):
                self._adopt_habits_of(reference)

    def learn(self, throw: Experience, served: Served, settings: MonitorSettings) -> bool:
        """Do with a throw what the present stage says, and move on to the next stage if it is time.

        Returns whether the throw proved a habit that is new since the anchor, which a maintainer should hear of.
        """
        rules, is_new_habit = RULES[self.stage], False
        self.throws += 1
        self.phase_edges = self.phase_edges or throw.phasing.plan.edges
        if throw.fit:
            self._note_fault(throw, throw.fit)
            if rules.finds_habits != "none":
                is_new_habit = self._look_for_habit(throw, throw.fit) and self.stage in ANCHORED
            if throw.grade in rules.remembers:
                self.sides[throw.fit.side].remember(throw.example, throw.fit.match)
            if throw.grade in rules.tracks:
                self._track(throw, throw.fit, served, settings)
            if throw.grade in (*rules.gathers, *rules.tracks):
                self.sides[throw.fit.side].time_phases(throw.phasing)
            self.last_side = throw.fit.side
        if throw.grade in rules.gathers:
            self._gather(throw, served, settings)
        signal = next((each for each in self._signals(throw, settings) if (self.stage, each) in TRANSITIONS), None)
        if signal:
            self._advance(signal)
        return is_new_habit

    def teach(self, curve_id: str, example: Example, defect_label: str | None) -> None:
        """A maintainer says that this throw is sound. That holds in every stage."""
        self._vouch(defect_label)
        self.unteach(curve_id)
        if self.stage not in ANCHORED:
            self.pool.keep_lesson(curve_id, example)  # the sides will be made anew
        if self.sides:
            self._side_of(example).teach(curve_id, example)

    def unteach(self, curve_id: str) -> None:
        self.pool.lessons.pop(curve_id, None)
        for side in self.sides:
            side.unteach(curve_id)

    def _signals(self, throw: Experience, settings: MonitorSettings) -> Iterator[Signal]:
        """Every signal whose condition holds now. The table knows which of them matter in this stage."""
        drift = self.drift.share_of(settings.drift_percent)
        conditions: dict[Signal, bool] = {
            "lasting fault": sum(self.faults[-_LASTING_WITHIN:]) >= _LASTING_FAULTS,
            "recovered": not any(self.faults),
            "worn out": drift >= WORN_OUT,
            "repaired": drift < REPAIRED,
            "recognised": 2 * self.pool.recognised >= settings.warmup_throws,
            "stranger": 2 * self.pool.strangers >= settings.warmup_throws,
            "founded": bool(self.sides),
            "anchored": self.pool.is_complete(throw.day),
        }
        return (signal for signal, holds in conditions.items() if holds)

    def _advance(self, signal: Signal) -> None:
        self.stage = TRANSITIONS[self.stage, signal]
        if signal == "stranger":
            self.before, self.sides = self._usual_throws(), []
            self.faults, self.last_side = [], None
            self.model = ""  # it may have kept its habits, so the history is met again once there is an anchor
        if self.stage in ANCHORED:
            self.pool = Pool()
        for side in self.sides:
            side.freeze(RULES[self.stage].is_frozen)

    def _note_fault(self, throw: Experience, fit: Fit) -> None:
        # A throw that is flagged on suspicion must not keep the suspicion alive.
        is_fault = throw.grade in ("faulty", "gross") and not fit.is_lingering
        self.faults = [*self.faults, is_fault][-_RECOVERY_THROWS:]
        if not any(self.faults):
            self.fault_shapes = []
        elif is_fault and throw.grade == "faulty" and fit.match.check.kind == "shape":
            self.fault_shapes = [*self.fault_shapes, pack_shapes(fit.offset)][-_FAULT_THROWS:]

    def _look_for_habit(self, throw: Experience, fit: Fit) -> bool:
        if throw.grade == "sound" and fit.rise < CLEAR_RISE:
            self.sightings.count_plain(fit.side)
        if throw.grade not in ("mild", "faulty") or fit.is_lingering or not may_be_habit(fit.match):
            return False
        side, example = self.sides[fit.side], throw.example
        may_be_smooth = RULES[self.stage].finds_habits == "any"
        habit = self.sightings.add(fit.offset, fit.side, side.anchor, may_be_smooth)
        if habit is None:
            return False
        side.add_habit(habit)
        self.faults, self.fault_shapes = [], []
        if self.stage not in ANCHORED:  # the sides will be made anew from the pool
            usual = side.usual(example.temperature_c)
            self.pool.examples += [replace(example, traits=usual + offset) for offset in unpack_shapes(habit)]
        return True

    def _track(self, throw: Experience, fit: Fit, served: Served, settings: MonitorSettings) -> None:
        side = self.sides[fit.side]
        side.track(throw.example, throw.day, self.phase_edges)
        if throw.grade == "sound":
            side.measure_scatter(fit.match)
        if int(throw.day) > int(self.drift_day) or self.throws % _DRIFT_EVERY_THROWS == 0:
            self.drift = measure_drift(self.sides, self.phase_edges, self._phase_names(served), settings)
            self.drift_day = throw.day

    def _gather(self, throw: Experience, served: Served, settings: MonitorSettings) -> None:
        fit = throw.fit
        is_recognised = fit is not None and is_familiar(self.sides[fit.side], throw.example.traits, fit.match)
        self.pool.add(throw.example, throw.day, is_healthy=throw.grade == "sound", is_recognised=is_recognised)
        if self.pool.accept and not self.sides:
            self._vouch(throw.label)
        if self.stage != "on_trial" and self.pool.is_ripe(throw.day, settings.warmup_throws):
            self._found(throw, served)

    def _found(self, throw: Experience, served: Served) -> None:
        """Make the sides from the pool. Each time there are more throws, and the anchor is firmer."""
        references = learn_references(self.pool.take())
        sides = [Side.anchored_at(reference, throw.day) for reference in references]
        if self.sides:
            for side in sides:
                side.timing = deepcopy(self._side_of(_usual_throw_of(side.anchor)).timing)
        self.sides = sides
        self.last_side = likely_sides(self.sides, throw.example)[0]
        for curve_id, example in self.pool.lessons.items():
            self._side_of(example).teach(curve_id, example)
        if self.before:
            names = self._phase_names(served)
            self.comparison = [compare_baselines(self.before, each, self.phase_edges, names) for each in references]

    def _adopt_habits_of(self, reference: Reference) -> None:
        example = _usual_throw_of(reference)
        side = self._side_of(example)
        if is_same_machine(example.traits, side.usual(example.temperature_c)):
            side.adopt(reference.shapes)

    def _vouch(self, label: str | None) -> None:
        if label and label not in self.vouched:
            self.vouched.append(label)

    def _side_of(self, example: Example) -> Side:
        return self.sides[likely_sides(self.sides, example)[0]]

    def _usual_throws(self) -> list[Example]:
        usual = [Example(side.anchor.usual + side.change, side.anchor.direction, None) for side in self.sides]
        return usual or self.before

    def _phase_names(self, served: Served) -> Sequence[str]:
        return served.phase_names(len(self.phase_edges) - 1)


def _usual_throw_of(reference: Reference) -> Example:
    return Example(reference.usual, reference.direction, reference.temperature_c)
