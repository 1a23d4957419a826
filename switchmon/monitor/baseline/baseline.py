"""What is normal for one channel of one switch, and the one place where it is learnt.

A baseline starts from the model's history of its switch, or else from a warm-up in which the fleet judges. From then
on, judged throws *wait*, and are learnt a block at a time. The caller allows that only while the change detector is
calm, so a fault that sets in is still waiting when it is noticed, and has taught nothing.

A block is 24 throws, or two days' on a quiet switch. The stages are:

    new               no throw has come
    on_trial          the model's history serves. If six throws have another duration or level before six fit, the
                      machine has been replaced, and gets a baseline of its own
    founding          the fleet judges, until enough plausible throws are gathered
    anchoring         those serve, until there are 96, or 24 after ten days. They make the anchor
    following         the usual throw follows the latest 40 in its direction, or about four days on a quiet switch
    held, held_early  a fault has shown on three of the latest twelve throws
    worn              the drift is more than the limits follow

The anchor moves only with a reset, or with a change for the better that would otherwise count as drift. A direction
that first shows later gets an anchor then. A later model adds the shapes that it knows to a baseline of the same
duration and level. A healthy label teaches that throw's shape, duration and level at once; the latest 16 lessons of
each direction are kept.
"""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from switchmon.arrays import Floats, median
from switchmon.model.learning import Example, learn_reference, learn_references
from switchmon.model.limits import Match
from switchmon.model.reference import Reference, compare, shape_alone, unpack_shapes
from switchmon.model.spread import BLOCK_THROWS
from switchmon.model.traits import INRUSH, SHAPE
from switchmon.monitor.baseline.direction import CLEAR_RISE, Direction, Sample
from switchmon.monitor.baseline.experience import Experience, Fit
from switchmon.monitor.baseline.habits import Sightings, may_be_habit
from switchmon.monitor.baseline.timing import Timing
from switchmon.monitor.baseline.voting import Ballot, choose_directions
from switchmon.monitor.baseline.warm_up import WarmUp
from switchmon.monitor.drift.comparison import compare_baselines
from switchmon.monitor.drift.drift import Drift, measure_drift
from switchmon.monitor.messages import Comparison
from switchmon.monitor.settings import MonitorSettings, Served

# A block is this many throws, or those of this many days on a quiet switch.
_BLOCK_THROWS = 2 * BLOCK_THROWS
_BLOCK_DAYS = 2.0
# A change for the better that comes this near to the drift's threshold gets a new anchor, or it would count as drift.
# A smaller one keeps the old, so that it is no fault to return from a light spell.
_NEARLY_DRIFT = 0.75
# A fault lasts while it shows on a quarter of so many of the latest throws. Habits can hide it on the others.
_LASTING_WITHIN = 12


class Baseline(Struct):
    """Stored by field name: add fields with defaults."""

    directions: list[Direction] = field(default_factory=list)
    warm_up: WarmUp | None = field(default_factory=WarmUp)  # None once the anchors are final
    is_new: bool = True  # no model has been asked for its history of this switch
    model: str = ""  # the fingerprint of the model whose history has been taken in
    phase_edges: list[float] = field(default_factory=list)  # between which the drift of the power is measured
    drift: Drift = field(default_factory=Drift)
    vouched: list[str] = field(default_factory=list)  # defect labels that its warm-up was told to accept
    vouched_by: dict[str, str] = field(default_factory=dict)  # and those of throws labelled healthy, by their ids
    before: list[Example] = field(default_factory=list)  # the usual throws of the baseline that this one replaces
    comparison: list[Comparison] = field(default_factory=list)
    sightings: Sightings = field(default_factory=Sightings)
    waiting: list[Sample] = field(default_factory=list)
    last_direction: int | None = None
    faults: list[bool] = field(default_factory=list)  # for each of the latest throws, whether it was clearly faulty

    # Judging

    @property
    def has_lasting_fault(self) -> bool:
        return 4 * sum(self.faults) >= _LASTING_WITHIN

    def lasting_fault(self) -> Floats | None:
        """(TRAITS,) what a fault that lasts has added to the usual throw, habits aside."""
        if not self.has_lasting_fault:
            return None
        latest = self.waiting_by_direction(latest=_LASTING_WITHIN)
        faulty = [own.offsets(samples)[[each.is_faulty for each in samples]] for own, samples in latest]
        return median(np.concatenate(faulty)) if any(map(len, faulty)) else None

    @property
    def stage(self) -> str:
        """One word for the state message."""
        if self.warm_up is None or self.warm_up.kept:
            is_worn = any(each.followed < 1 for each in self.directions)
            return "worn" if is_worn else "held" if self.has_lasting_fault else "following"
        if not self.directions:
            return "new" if self.is_new else "founding"
        return "on_trial" if self.warm_up.is_trial else "held_early" if self.has_lasting_fault else "anchoring"

    def grounds(self) -> object:
        """This stays equal while a throw would be judged alike, `last_direction` apart. None if it never would."""
        if self.has_lasting_fault or not self.directions:
            return None
        of_directions = [(each.reference, each.timing and each.timing.usual_plan) for each in self.directions]
        of_warm_up = self.warm_up and (self.warm_up.is_trial, len(self.warm_up.examples))
        return of_directions, of_warm_up, len(self.vouched)

    def vouches_for(self, label: str) -> bool:
        return label in self.vouched or label in self.vouched_by.values()

    def is_waiting(self, example: Example) -> bool:
        """Whether this throw now waits, in a direction whose spread is known well enough to tell a change."""
        newest = self.waiting[-1] if self.waiting else None
        if newest is None or newest.example is not example:
            return False
        if self.warm_up and not self.warm_up.is_trial and newest.direction >= self.warm_up.kept:
            return self.warm_up.is_half_done
        direction = self.directions[newest.direction]
        return direction.anchor.spread is not None or direction.reference.own_spread.throws >= _BLOCK_THROWS

    def answers_for(self, example: Example, match: Match) -> bool:
        """Else the fleet must judge the throw, since it may be of a new machine, or go a way that is new."""
        if self._goes_a_new_way(example):
            return match.score <= 1
        return _is_same_machine(match) if self.warm_up and self.warm_up.is_trial else True

    def _goes_a_new_way(self, example: Example) -> bool:
        """Whether the switch has only ever stated one direction, and this throw states another."""
        stated = {each.anchor.direction for each in self.directions}
        return len(stated) == 1 and None not in stated and example.direction not in (None, *stated)

    def waiting_by_direction(self, latest: int = 0) -> list[tuple[Direction, list[Sample]]]:
        """The waiting throws, or so many of the latest, with each direction that has any."""
        waiting = self.waiting[-latest:]
        own = ([each for each in waiting if each.direction == index] for index in range(len(self.directions)))
        return [(direction, samples) for direction, samples in zip(self.directions, own, strict=True) if samples]

    # Learning

    def successor(self, accept: bool) -> "Baseline":
        """The baseline after a reset. With `accept`, it may be far from the training data."""
        return Baseline(warm_up=WarmUp(accept=accept), is_new=False, model=self.model, before=self.usual_throws())

    def meet(self, served: Served, switch: str, day: float) -> None:
        """Take in what the model's training history shows of this switch, once for each model."""
        model = served.model
        if self.is_new:
            self.is_new, self.model = False, model.fingerprint
            self.directions = [Direction.anchored_at(reference, day) for reference in model.histories.of(switch)]
            self.warm_up = WarmUp(is_trial=bool(self.directions))
        elif self.warm_up is None and self.model != model.fingerprint:
            self.model = model.fingerprint
            for reference in model.histories.of(switch):
                self._adopt_habits_of(reference)

    def note(self, throw: Experience, served: Served, settings: MonitorSettings) -> bool:
        """Take in a judged throw. Returns whether it proved a habit that is new since the anchor."""
        self.phase_edges = self.phase_edges or throw.phasing.plan.edges
        if throw.fit is None or self._goes_a_new_way(throw.example):
            if throw.is_passable:
                self._gather_stranger(throw, served, settings)
            return False

        self.last_direction = throw.fit.direction
        self.faults = [*self.faults, throw.grade in ("faulty", "gross")][-_LASTING_WITHIN:]
        if throw.grade == "gross":
            return False
        self.waiting = [*self.waiting, throw.sample(throw.fit)][-2 * _BLOCK_THROWS :]
        direction = self.directions[throw.fit.direction]
        if throw.is_passable and direction.timing is None:
            direction.timing = Timing(throw.phasing.plan)
        if self.warm_up and self.warm_up.is_trial:
            self.warm_up.recognised += 1
            self.warm_up = None if 2 * self.warm_up.recognised >= settings.warmup_throws else self.warm_up
        return self._look_for_habit(throw, throw.fit) and self.warm_up is None

    def is_due(self, day: float, settings: MonitorSettings) -> bool:
        """Whether a block of throws is waiting."""
        if not self.waiting or (self.warm_up and self.warm_up.is_trial):
            return False
        return min(self.until_due(day, settings)) <= 0

    def until_due(self, day: float, settings: MonitorSettings) -> tuple[int, float]:
        """The throws, or else the days, that would complete the block."""
        block = settings.warmup_throws if self.warm_up else _BLOCK_THROWS
        waited_days = day - self.waiting[0].day if self.waiting else 0.0
        return block - len(self.waiting), _BLOCK_DAYS - waited_days

    def learn(self, served: Served, settings: MonitorSettings, *, has_stepped: bool = False) -> None:
        """From the waiting throws. After a step, their residuals hold that step, and say nothing of the scatter."""
        self.waiting = [each for each in self.waiting if not each.is_faulty]
        anchored = self.warm_up.kept if self.warm_up else len(self.directions)
        for direction, samples in self.waiting_by_direction():
            if direction.timing:
                direction.timing.track([each.edges for each in samples])
            if samples[0].direction < anchored:
                if not has_stepped:
                    direction.measure_scatter(samples)
                direction.learn(samples, self.phase_edges, settings.wear_scale)
        if self.warm_up and (gathered := [each for each in self.waiting if each.direction >= anchored]):
            for each in gathered:
                self.warm_up.add(each.example, each.day, is_healthy=True)
            self._found(self.warm_up, gathered[-1].day, served)
        self.waiting = []
        if anchored:
            self.drift = measure_drift(self.directions, self.phase_edges, self.phase_names(served), settings)

    def accept(self, served: Served, settings: MonitorSettings, *, is_for_the_better: bool) -> None:
        """A change has lasted, so the waiting throws are the usual ones from now on. That ends any warm-up."""
        self.warm_up, self.waiting = None, [each for each in self.waiting if not each.is_faulty]
        for direction, samples in self.waiting_by_direction():
            direction.step_to(samples)
        self.learn(served, settings, has_stepped=True)
        if is_for_the_better and self.drift.share_of(settings.drift_percent) > _NEARLY_DRIFT:
            self.directions, self.drift = [each.anchored_anew() for each in self.directions], Drift()

    def return_to_anchor(self) -> None:
        """A repair has taken the wear away."""
        self.waiting, self.drift = [], Drift()
        for direction in self.directions:
            direction.return_to_anchor()

    def teach(self, curve_id: str, example: Example, defect_label: str | None) -> None:
        """A maintainer says that this throw is sound. That holds in every stage."""
        self.unteach(curve_id)
        if defect_label:
            self.vouched_by[curve_id] = defect_label
        self.faults = []
        if self.warm_up:
            self.warm_up.keep_lesson(curve_id, example)  # the directions will be made anew
        if self.directions:
            self._direction_of(example).teach(curve_id, example)

    def unteach(self, curve_id: str) -> None:
        self.vouched_by.pop(curve_id, None)
        if self.warm_up:
            self.warm_up.lessons.pop(curve_id, None)
        for direction in self.directions:
            direction.unteach(curve_id)

    def usual_throws(self) -> list[Example]:
        return [_usual_throw_of(each.reference) for each in self.directions] or self.before

    def phase_names(self, served: Served) -> Sequence[str]:
        return served.phase_names(len(self.phase_edges) - 1)

    def _look_for_habit(self, throw: Experience, fit: Fit) -> bool:
        direction = self.directions[fit.direction]
        if fit.match.score <= 1:
            is_hidden = throw.grade == "suspect"  # a fault that a habit hides has not gone
            if self.sightings.latest and not is_hidden and _is_plain(fit.match.expected - direction.reference.usual):
                self.sightings.count_plain(fit.direction)
            return False
        usual = direction.usual(throw.example.temperature_c)
        offset = shape_alone(throw.example.traits - usual)
        if not may_be_habit(fit.match, rise=float(direction.rises(offset))):
            return False
        habit = self.sightings.add(offset, fit.direction, direction.reference.frame)
        if habit is None:
            return False
        direction.add_habit(habit)
        self.faults = []
        if self.warm_up:  # the directions will be made anew
            self.warm_up.examples += [replace(throw.example, traits=usual + each) for each in unpack_shapes(habit)]
        return True

    def _gather_stranger(self, throw: Experience, served: Served, settings: MonitorSettings) -> None:
        """A throw that no direction answers for yet."""
        if self.warm_up is None or (self.warm_up.is_trial and self._goes_a_new_way(throw.example)):
            self.warm_up = WarmUp(kept=len(self.directions))
        warm_up = self.warm_up
        warm_up.add(throw.example, throw.day, is_healthy=throw.grade == "sound")
        if warm_up.accept and throw.label not in self.vouched:
            self.vouched.append(throw.label)
        if warm_up.is_trial and 2 * len(warm_up.examples) >= settings.warmup_throws:
            # A switch keeps its name when its machine is replaced, and then its history no longer applies.
            warm_up.is_trial, self.before = False, self.usual_throws()
            self.directions, self.waiting, self.faults, self.last_direction = [], [], [], None
        if not warm_up.is_trial and len(warm_up.examples) >= warm_up.taken + settings.warmup_throws:
            self._found(warm_up, throw.day, served)

    def _found(self, warm_up: WarmUp, day: float, served: Served) -> None:
        """Make the directions from the warm-up's throws. Each time there are more, and the anchor is firmer."""
        references = [learn_reference(warm_up.examples)] if warm_up.kept else learn_references(warm_up.examples)
        founded = [Direction.anchored_at(reference, day) for reference in references]
        if self.directions[warm_up.kept :]:
            for direction in founded:
                direction.timing = deepcopy(self._direction_of(_usual_throw_of(direction.anchor)).timing)
        self.directions, self.last_direction = self.directions[: warm_up.kept] + founded, None
        self.waiting = [each for each in self.waiting if each.direction < warm_up.kept]
        for curve_id, example in warm_up.lessons.items():
            self._direction_of(example).teach(curve_id, example)
        if self.before and not warm_up.kept:
            names = self.phase_names(served)
            self.comparison = [compare_baselines(self.before, each, self.phase_edges, names) for each in references]
        warm_up.taken = len(warm_up.examples)
        self.warm_up = None if warm_up.is_complete(day) else warm_up

    def _adopt_habits_of(self, reference: Reference) -> None:
        direction = self._direction_of(_usual_throw_of(reference))
        [match] = compare([direction.pair(_usual_throw_of(reference), None)])
        if _is_same_machine(match):
            direction.adopt(reference.shapes)

    def _direction_of(self, example: Example) -> Direction:
        [index] = choose_directions([Ballot(example, self.directions)])
        return self.directions[index]


def _is_same_machine(match: Match) -> bool:
    """Whether the duration and the level are within their limits, whatever the shape."""
    return match.score <= 1 or match.check.kind not in ("duration", "level")


def _is_plain(shape: Floats) -> bool:
    return bool(shape[INRUSH.stop : SHAPE.stop].max() < CLEAR_RISE)


def _usual_throw_of(reference: Reference) -> Example:
    return Example(reference.usual, reference.direction, reference.temperature_c)
