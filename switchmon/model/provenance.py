"""Recognise the curves that a model was trained on, whatever names and times they now carry."""

import hashlib
from collections.abc import Sequence
from datetime import datetime

from switchmon.arrays import spaced
from switchmon.curves.throw import Throw
from switchmon.model.classifier import Model

# A model keeps the marks of this many of its curves, which finds an overlap of 1% nine times in ten.
_MOST_MARKS = 256


def marks_of(throws: Sequence[Throw]) -> list[str]:
    """Short hashes of the samples of some of these throws. Dead throws are all alike, so they are left out."""
    alive = [throw for throw in throws if not throw.is_flat]
    return sorted({_mark(alive[row]) for row in spaced(len(alive), _MOST_MARKS)})


def was_trained_on(model: Model, throws: Sequence[Throw]) -> bool:
    """Whether some of these throws took part in training. A model without marks can go only by the times."""
    if model.marks:
        marks = set(model.marks)
        return any(_mark(throw) in marks for throw in throws)
    return overlaps_in_time(model, throws)


def overlaps_in_time(model: Model, throws: Sequence[Throw]) -> bool:
    """Whether some of these throws are dated within the model's training history."""
    first, last = model.trained_on.get("first_time"), model.trained_on.get("last_time")
    if not (first and last):
        return False
    start, end = datetime.fromisoformat(first), datetime.fromisoformat(last)
    return any(throw.time and start <= throw.time <= end for throw in throws)


def _mark(throw: Throw) -> str:
    # Single precision, so that a curve keeps its mark through a file that rounds its last digits.
    content = b"".join(samples.astype("<f4").tobytes() for _, samples in sorted(throw.signals.items()))
    return hashlib.sha256(content).hexdigest()[:12]
