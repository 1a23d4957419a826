"""A repair that waits for its test throws, and what those show against the throws before it."""

from collections import defaultdict
from collections.abc import Mapping
from copy import deepcopy

import numpy as np
from msgspec import Struct, field

from switchmon.monitor.baseline.baseline import Baseline
from switchmon.monitor.baseline.direction import Sample
from switchmon.monitor.baseline.timing import Edges
from switchmon.monitor.drift.change import ChangeWatch, Learner
from switchmon.monitor.drift.drift import measure_drift
from switchmon.monitor.messages import Measured, Repair
from switchmon.monitor.verdict.judgement import Judgement
from switchmon.monitor.verdict.reference import example_of

# A switch goes each way in turn, so two throws test both directions.
TEST_THROWS = 2


class Job(Struct):
    """The latest repair. Stored by field name: add fields with defaults."""

    repair: Repair
    tests: list[tuple[str, Sample]] = field(default_factory=list)  # each with its channel

    @property
    def is_waiting(self) -> bool:
        return self.repair.outcome == "waiting"

    def add(self, judgement: Judgement, day: float) -> None:
        """A sound test throw."""
        self.repair.after = [*self.repair.after, measured(judgement)]
        for channel, part in (judgement.parts or {judgement.seen.channel: judgement}).items():
            if fit := part.expectation.fit:
                sample = Sample(
                    example=example_of(part.seen),
                    direction=fit.direction,
                    is_faulty=False,
                    day=day,
                    weather=None,
                    edges=Edges.of(part.phasing),
                    residuals=np.zeros(0, dtype=np.float16),
                )
                self.tests.append((channel, sample))

    def start_again(self) -> None:
        self.repair.after, self.tests = [], []

    def end(self, outcome: str, time: str) -> None:
        self.repair.outcome, self.repair.ended, self.tests = outcome, time, []

    def is_still_worn(self, changes: ChangeWatch, learner: Learner) -> bool:
        """A worn machine's throws are healthy one by one, so the test throws are held against the anchor too."""
        stepped = self._stepped(learner.baselines)
        for channel, baseline in stepped.items():
            names = baseline.phase_names(learner.served.view(channel))
            drift = measure_drift(baseline.directions, baseline.phase_edges, names, learner.settings)
            if drift.power_and_duration().share_of(learner.settings.drift_percent) >= 1:
                return True
        shift = changes.worse and changes.worse.shift
        if not shift or shift.channel not in stepped or shift.direction >= len(stepped[shift.channel].directions):
            return False
        return not shift.has_passed(stepped[shift.channel].directions[shift.direction])

    def _stepped(self, baselines: Mapping[str, Baseline]) -> dict[str, Baseline]:
        """Copies, in which the test throws are the usual ones."""
        samples = defaultdict(list)
        for channel, sample in self.tests:
            if channel in baselines and sample.direction < len(baselines[channel].directions):
                samples[channel, sample.direction].append(sample)
        stepped = {channel: deepcopy(baselines[channel]) for channel, _ in samples}
        for (channel, direction), own in samples.items():
            stepped[channel].directions[direction].step_to(own)
        return stepped


def measured(judgement: Judgement) -> Measured:
    verdict = judgement.verdict
    level = float(f"{judgement.seen.profile.level:.4g}")
    return Measured(curve_id=verdict.id, status=verdict.status, duration_s=verdict.duration_s, level=level)


def before_and_after(repair: Repair) -> str:
    after = " and ".join(f"{each.duration_s:.1f} s at a level of {each.level:g}" for each in repair.after)
    before = repair.before and f", against {repair.before.duration_s:.1f} s at {repair.before.level:g} before"
    return f"the test throws took {after}{before or ''}"
