"""A switch's first throws, which its anchor is made from."""

from msgspec import Struct, field

from switchmon.model.learning import Example

# The anchor is complete with about a week of throws. On a quiet switch that would take long enough for wear to get
# into it, so ten days are enough too, with a quarter of those throws.
_ANCHOR_THROWS = 96
_ANCHOR_DAYS = 10.0
# This many throws in a row cover both directions, and are no accident.
_ORDINARY_RUN = 3
_MOST_LESSONS = 16


class WarmUp(Struct):
    """Stored by field name: add fields with defaults."""

    accept: bool = False  # a maintainer has said that the throws may be far from the training data
    is_trial: bool = False  # the training history serves, until it is clear whether it is still the same machine
    kept: int = 0  # so many directions are anchored already, and the throws here go a way that showed later
    examples: list[Example] = field(default_factory=list)
    lessons: dict[str, Example] = field(default_factory=dict)  # throws labelled healthy meanwhile, by id
    first_day: float | None = None
    taken: int = 0  # how many examples the present references were made from
    healthy_run: int = 0
    recognised: int = 0  # examples that are of the machine in the training history

    @property
    def is_ordinary(self) -> bool:
        """Whether the switch has shown that its sound throws are like the fleet's."""
        return self.healthy_run >= _ORDINARY_RUN

    @property
    def is_half_done(self) -> bool:
        return 2 * self.taken >= _ANCHOR_THROWS

    def is_complete(self, day: float) -> bool:
        is_overdue = self.first_day is not None and day - self.first_day >= _ANCHOR_DAYS
        return len(self.examples) >= (_ANCHOR_THROWS / 4 if is_overdue else _ANCHOR_THROWS)

    def add(self, example: Example, day: float, *, is_healthy: bool) -> None:
        self.examples.append(example)
        if self.first_day is None:
            self.first_day = day
        if not self.is_ordinary:
            self.healthy_run = self.healthy_run + 1 if is_healthy else 0

    def keep_lesson(self, curve_id: str, example: Example) -> None:
        self.lessons = dict([*self.lessons.items(), (curve_id, example)][-_MOST_LESSONS:])
