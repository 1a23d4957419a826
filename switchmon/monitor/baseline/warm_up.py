"""A switch's first throws, which its anchor is made from."""

from msgspec import Struct, field

from switchmon.model.learning import Example

# The anchor is complete with about a week of throws. On a quiet switch that would take long enough for wear to get
# into it, so ten days are enough too, once each direction has a dozen throws.
_ANCHOR_THROWS = 96
_ANCHOR_DAYS = 10.0
_LEAST_ANCHOR_THROWS = 24
# This many throws in a row cover both directions, and are no accident.
_ORDINARY_RUN = 3
_MOST_LESSONS = 16


class Pool(Struct):
    accept: bool = False  # a maintainer has said that the throws may be far from the training data
    examples: list[Example] = field(default_factory=list)
    lessons: dict[str, Example] = field(default_factory=dict)  # throws labelled healthy meanwhile, by id
    first_day: float | None = None
    taken: int = 0  # how many examples the present sides were made from
    healthy_run: int = 0
    recognised: int = 0  # examples that are of the machine in the training history

    @property
    def strangers(self) -> int:
        return len(self.examples) - self.recognised

    @property
    def is_ordinary(self) -> bool:
        """Whether the switch has shown that its sound throws are like the fleet's."""
        return self.healthy_run >= _ORDINARY_RUN

    def is_complete(self, day: float) -> bool:
        if len(self.examples) >= _ANCHOR_THROWS:
            return True
        days = 0.0 if self.first_day is None else day - self.first_day
        return days >= _ANCHOR_DAYS and len(self.examples) >= _LEAST_ANCHOR_THROWS

    def is_ripe(self, day: float, warmup_throws: int) -> bool:
        """Whether it is time to make the sides anew."""
        return len(self.examples) >= self.taken + warmup_throws or self.is_complete(day)

    def add(self, example: Example, day: float, *, is_healthy: bool, is_recognised: bool) -> None:
        self.examples.append(example)
        self.recognised += is_recognised
        if self.first_day is None:
            self.first_day = day
        if not self.is_ordinary:
            self.healthy_run = self.healthy_run + 1 if is_healthy else 0

    def keep_lesson(self, curve_id: str, example: Example) -> None:
        self.lessons[curve_id] = example
        if len(self.lessons) > _MOST_LESSONS:
            del self.lessons[next(iter(self.lessons))]

    def take(self) -> list[Example]:
        self.taken = len(self.examples)
        return self.examples
