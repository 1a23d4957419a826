"""What is remembered about a switch's sensor, as opposed to its machine."""

from msgspec import Struct, field

from switchmon.curves.channels import Parts
from switchmon.monitor.messages import Unknown

# A sensor is out of order once this many messages in a row are refused, and no usable one follows within this time.
# A burst of junk between two good messages is therefore no alarm.
REFUSALS_TO_ALARM = 3
REFUSED_FOR_S = 5.0
# A sensor's trouble may show in one direction only, so it takes more than two throws to see it gone.
_CLEAR_THROWS = 3
# A gateway may keep a curve for each direction, or a short queue of them.
_REMEMBERED_CURVES = 16
# One or two repeats may be a sensor that sent a throw again under a new id.
REPEATS_TO_ALARM = 3


class SensorWatch(Struct):
    """Stored by field name: add fields with defaults."""

    idles: dict[str, float] = field(default_factory=dict)  # where each channel last rested
    clear_throws: int = 0  # in a row, with no trouble
    refusals: int = 0  # messages in a row
    refusal: str = ""  # why the latest was refused
    has_gaps: bool = False  # it was a throw with a gap, so only a whole throw can show that the trouble is over
    refused_since: float | None = None  # the steady time at which they became enough for an alarm
    curves: list[int] = field(default_factory=list)  # checksums of the latest ones
    repeats: int = 0  # throws in a row that were one of those
    doubt: Unknown | None = None  # why its latest message says nothing of the machine

    def note_curve(self, checksum: int | None) -> bool:
        """Returns whether it has come before. Dead throws are alike by nature, so they have no checksum."""
        self.repeats = self.repeats + 1 if checksum in self.curves else 0
        if checksum is not None and not self.repeats:
            self.curves = [*self.curves, checksum][-_REMEMBERED_CURVES:]
        return self.repeats > 0

    def note_doubt(self, kind: str, why: str, time: str) -> None:
        """Its words stay as they first were, so that each throw does not send the state again."""
        if self.doubt is None or self.doubt.kind != kind:
            self.doubt = Unknown(since=self.doubt.since if self.doubt else time, kind=kind, why=why)

    def note_idles(self, parts: Parts) -> None:
        self.idles |= {name: float(placed.found.idle) for name, placed in parts.items()}

    def note_trouble(self) -> None:
        self.clear_throws = 0

    def note_clear_signal(self) -> bool:
        """Returns whether any earlier trouble now counts as over."""
        self.clear_throws += 1
        return self.clear_throws >= _CLEAR_THROWS

    def note_refusal(self, why: str, steady: float, has_gap: bool) -> None:
        self.refusals, self.refusal, self.has_gaps = self.refusals + 1, why, has_gap
        if self.refusals >= REFUSALS_TO_ALARM and self.refused_since is None:
            self.refused_since = steady

    def note_usable(self) -> None:
        self.refusals, self.refusal, self.has_gaps, self.refused_since = 0, "", False, None
        if self.doubt and self.doubt.kind == "refused":
            self.doubt = None

    def describe_refusals(self) -> str | None:
        if self.refusals >= REFUSALS_TO_ALARM:
            return f"the sensor's messages are all refused, so nothing is judged ({self.refusal})"
        return f"the sensor's latest message was refused ({self.refusal})" if self.refusals else None
