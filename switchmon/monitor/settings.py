"""The monitor's part of the configuration."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from switchmon.arrays import median
from switchmon.curves.cutting import LONGEST_S, QUIET_S, Outline
from switchmon.curves.throw import is_healthy_label
from switchmon.errors import InputError, suggestion
from switchmon.model import duration
from switchmon.model.classifier import Model
from switchmon.model.envelope import Envelope
from switchmon.model.traits import DURATION, INRUSH
from switchmon.monitor.alarms.maintenance import Window, matches
from switchmon.monitor.diagnosis.advice import CauseName

Severity = Literal["warning", "critical"]
Positive = Annotated[float, Meta(gt=0, le=1e12)]
Name = Annotated[str, Meta(min_length=1, max_length=64)]
Advice = Annotated[str, Meta(min_length=1, max_length=300)]
FIVE_PHASES = ("start", "unlock", "travel", "lock", "friction")
_DRIFT_PERCENT = 10.0
# Over its first window, a throw with an inrush draws at least this many times its level.
_INRUSH_WINDOW = 1.05


class MonitorSettings(Struct, frozen=True):
    """[Verdicts and alarms](monitor.md) explains what these act on."""

    warmup_throws: Annotated[int, Meta(ge=6, le=40)] = 12
    """Throws that found a baseline."""
    tolerance: Annotated[float, Meta(ge=0.2, le=10)] = 1.0
    """Multiplies every anomaly limit."""
    gross: Annotated[float, Meta(ge=1, le=100)] = 2.0
    """The score from which an anomaly is critical and raises at once. A stretch, a spike or roughness needs twice as
    much."""
    repeat: Annotated[int, Meta(ge=1, le=30)] = 3
    """A lesser anomaly raises an alarm when this many of the latest throws are not healthy."""
    repeat_within: Annotated[int, Meta(ge=1, le=30)] = 6
    """How many throws those latest ones are."""
    clear_after: Annotated[int, Meta(ge=1, le=1000)] = 20
    """Healthy throws in a row that clear a fault alarm. A recurring fault needs more."""
    confidence: Annotated[float, Meta(ge=0, le=1)] = 0.98
    """A defect less certain than this is overruled by a baseline that the throw fits. 0 believes every one."""
    drift_percent: Annotated[float, Meta(ge=1, le=100)] = _DRIFT_PERCENT
    """The rise in a phase's power that raises a warning. The other thresholds of wear scale with it."""
    limit_percent: Annotated[float, Meta(ge=1, le=1000)] = 30.0
    """The drift that a forecast counts down to."""
    silent_after_s: Annotated[float, Meta(ge=0, le=1e9)] = 172_800.0
    """Silence that raises a warning. 0 turns it off."""
    expected_switches: list[Name] = []
    """Switches that count as silent even if they were never heard."""
    maintenance: list[Window] = []
    stream_quiet_s: Annotated[float, Meta(gt=0, le=30)] = QUIET_S
    """Idle time that ends a throw in a continuous signal."""
    stream_longest_s: Annotated[float, Meta(ge=1, le=600)] = LONGEST_S
    """A longer throw is judged at this length, and the rest is skipped."""
    stream_unused_s: Annotated[float, Meta(ge=0, le=1e9)] = 604_800.0
    """A continuous signal that shows no throw for this long raises a warning. 0 turns it off."""
    changes_per_year: Annotated[float, Meta(ge=0.01, le=365)] = 4.0
    """The most notices of a lasting change that a sound switch may get in a year. A higher number hears fainter
    changes."""

    def __post_init__(self) -> None:
        if self.repeat > self.repeat_within:
            raise ValueError(f"repeat ({self.repeat}) cannot exceed repeat_within ({self.repeat_within})")

    @property
    def wear_scale(self) -> float:
        """Every threshold of wear is given for the default `drift_percent`, and is multiplied by this."""
        return self.drift_percent / _DRIFT_PERCENT


class SubclassSettings(Struct, frozen=True):
    """`switchmon inspect` gives the sub-classes' numbers, which change with each training."""

    name: Name | None = None
    """Shown in verdicts."""
    severity: Severity | None = None
    """Overrules the class's. On a healthy class, it makes this sub-class a defect."""
    cause: CauseName | None = None
    """Overrules the class's."""
    advice: Advice | None = None
    """Overrules the class's."""


class ClassSettings(Struct, frozen=True):
    """That name is the class's label."""

    severity: Severity = "critical"
    """Of a defect class."""
    subclasses: dict[int, SubclassSettings] = {}
    cause: CauseName | None = None
    """The [cause](causes.md#causes) that this class stands for."""
    advice: Advice | None = None
    """Your own sentence on what to check."""


_UNSET_CLASS, _UNSET_SUBCLASS = ClassSettings(), SubclassSettings()


@dataclass(frozen=True, eq=False)
class Served:
    """A model, the switches that it serves, and the user's names for its parts."""

    model: Model
    switches: list[str] = field(default_factory=lambda: ["*"])
    classes: dict[str, ClassSettings] = field(default_factory=dict)
    phases: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.model.normal is None:
            raise InputError("the model has no healthy class; train it with --healthy LABEL")
        for label, settings in self.classes.items():
            if label not in self.model.labels:
                raise InputError(f"classes: the model has no class {label!r}; {suggestion(label, self.model.labels)}")
            count = len(self.model.classes[self.model.labels.index(label)].mixture.weights)
            for number in set(settings.subclasses) - set(range(1, count + 1)):
                raise InputError(f"classes: {label!r} has sub-classes 1 to {count}, not {number}")
        counts = {len(plan.regimes) for plan in self.model.plans}
        if self.phases and (len(self.phases) not in counts or len(set(self.phases)) < len(self.phases)):
            raise InputError(f"phases: expected {max(counts)} different names, found {self.phases}")

    def view(self, channel: str) -> "Served":
        """The same for one channel of the model."""
        return self if channel == self.model.channel else self._other_views[channel]

    @cached_property
    def _other_views(self) -> dict[str, "Served"]:
        return {other.channel: replace(self, model=other) for other in self.model.others}

    def serves(self, switch: str) -> bool:
        return matches(switch, self.switches)

    @property
    def fleet(self) -> Envelope:
        """The healthy training throws."""
        assert self.model.normal is not None
        return self.model.normal

    @cached_property
    def outline(self) -> Outline:
        durations_s = np.exp(self.fleet.exemplars[:, DURATION])
        return Outline(
            levels=self.model.grid.levels,
            whole_s=(1 - duration.SAME_TYPE) * float(durations_s.min()),
            overlong_s=(1 + duration.SAME_TYPE) * float(durations_s.max()),
            has_inrush=bool(median(self.fleet.exemplars[:, INRUSH].max(axis=1)) > _INRUSH_WINDOW),
        )

    def is_healthy(self, label: str) -> bool:
        return is_healthy_label(label) or any(each.healthy and each.label == label for each in self.model.classes)

    def class_settings(self, label: str) -> ClassSettings:
        return self.classes.get(label, _UNSET_CLASS)

    def subclass_settings(self, label: str, number: int) -> SubclassSettings:
        return self.class_settings(label).subclasses.get(number, _UNSET_SUBCLASS)

    def phase_names(self, count: int) -> list[str]:
        if count == len(self.phases):
            return self.phases
        return list(FIVE_PHASES) if count == len(FIVE_PHASES) else [f"phase {n}" for n in range(1, count + 1)]
