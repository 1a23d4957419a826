"""The decision table. The first row whose condition holds gives a throw its status, and the verdict names that row.

Nothing else sets or changes a status. docs/monitor.md has the same table in words.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from numpy.lib.stride_tricks import sliding_window_view

from switchmon.arrays import median
from switchmon.curves.profile import INRUSH_WINDOWS
from switchmon.model import duration
from switchmon.model.assessment import Assessment, Status
from switchmon.monitor.sensor.sensor_faults import SensorFault
from switchmon.monitor.settings import MonitorSettings, Served, Severity
from switchmon.monitor.verdict.reference import Expectation

# The score of a dead throw. No score is higher, so that each is a finite number in JSON.
_HIGHEST_SCORE = 1e6
# A throw is merely lighter if a stretch of three windows is this much lower.
_LIGHTER_SHARE = 0.1


class Facts(Struct, frozen=True, eq=False):
    """What the table knows of one channel of a throw."""

    served: Served
    settings: MonitorSettings
    seen: Assessment
    expectation: Expectation
    score: float
    sensor_fault: SensorFault | None = None
    lost_phase: Literal["trained", "untrained"] | None = None  # whether a defect class has it

    @classmethod
    def of(cls, served: Served, settings: MonitorSettings, seen: Assessment, expectation: Expectation) -> "Facts":
        score = min(expectation.match.score, _HIGHEST_SCORE) if seen.profile.level else _HIGHEST_SCORE
        return cls(served, settings, seen, expectation, score)

    @property
    def is_spoiled(self) -> bool:
        return self.sensor_fault is not None and self.sensor_fault.spoils

    @property
    def has_evident_fault(self) -> bool:
        return self.sensor_fault is not None and self.sensor_fault.evident_fault is not None

    @property
    def is_leaning(self) -> bool:
        """A sound machine can sit near a mild fault's class for good. Such a leaning must not page anybody."""
        if self.seen.label_is_healthy or self.score > 1:
            return False
        return self.expectation.is_vouched or 1 - self.seen.healthy_probability < self.settings.confidence

    @property
    def is_ordinary(self) -> bool:
        """Whether nothing is amiss that a sensor's fault might explain."""
        is_overruled = self.is_leaning and self.expectation.source == "baseline"
        return is_overruled or (self.seen.label_is_healthy and self.score <= 1)

    @property
    def is_defect(self) -> bool:
        return not self.seen.label_is_healthy and self.seen.is_trained_defect

    @property
    def is_gross(self) -> bool:
        is_flagged = self.score > 1 or not self.seen.label_is_healthy
        return is_flagged and (self.seen.profile.level == 0 or self.expectation.match.gravity >= self.settings.gross)

    @property
    def is_merely_lighter(self) -> bool:
        """Whether the throw is lighter for a stretch, at its usual level elsewhere, and nowhere heavier."""
        expected, profile = self.expectation, self.seen.profile
        if duration.gap(profile.duration_s, expected.duration_s) > duration.SAME_TYPE:
            return False
        # The band is the leeway's share of the expected level, so this is each window's share above that level.
        shares = expected.match.leeway * (profile.windows - expected.windows) / expected.band.astype(float)
        # Medians, since a step that comes a little sooner or later changes one window a great deal.
        by_stretch = median(sliding_window_view(shares[INRUSH_WINDOWS:], 3), axis=1)
        return bool(by_stretch.min() < -_LIGHTER_SHARE and np.abs(by_stretch.max()) < expected.match.leeway)

    @property
    def is_configured(self) -> bool:
        return self.seen.label in self.served.classes

    @property
    def subclass_severity(self) -> Severity | None:
        return self.served.subclass_settings(self.seen.label, self.seen.subclass).severity


class Row(NamedTuple):
    name: str
    holds: Callable[[Facts], object]
    status: Status
    severity: Severity | Literal["of its class"] | None
    is_urgent: bool = False  # it raises an alarm without waiting for a repeat

    def severity_for(self, facts: Facts) -> Severity | None:
        if self.severity != "of its class":
            return self.severity
        return facts.subclass_severity or facts.served.class_settings(facts.seen.label).severity


TABLE = (
    Row("trained_lost_phase", lambda f: f.lost_phase == "trained", "defect", "of its class", is_urgent=True),
    Row("lost_phase", lambda f: f.lost_phase, "anomaly", "critical", is_urgent=True),
    Row("evident_fault", lambda f: f.has_evident_fault, "anomaly", "critical", is_urgent=True),
    Row("sensor_fault", lambda f: f.is_spoiled, "anomaly", "warning"),
    Row("leaning_overruled", lambda f: f.is_leaning and f.is_ordinary, "healthy", None),
    Row("leaning", lambda f: f.is_leaning, "defect", "warning"),
    Row(
        "lighter_defect",
        lambda f: f.is_defect and not f.is_configured and f.is_merely_lighter,
        "defect",
        "warning",
        is_urgent=True,
    ),
    Row("trained_defect", lambda f: f.is_defect, "defect", "of its class", is_urgent=True),
    Row("gross", lambda f: f.is_gross and not f.is_merely_lighter, "anomaly", "critical", is_urgent=True),
    Row("past_limit", lambda f: f.score > 1, "anomaly", "warning"),
    Row("unlike_its_class", lambda f: not f.seen.label_is_healthy, "anomaly", "warning"),
    Row("named_subclass", lambda f: f.subclass_severity, "defect", "of its class", is_urgent=True),
    Row("fault_lingers", lambda f: f.expectation.is_lingering, "anomaly", "warning"),
    Row("within_limits", lambda f: True, "healthy", None),
)


def decide(facts: Facts) -> Row:
    return next(row for row in TABLE if row.holds(facts))
