"""Recognise the curves that a model was trained on, whatever names and times they now carry."""

import hashlib
from collections.abc import Sequence

import numpy as np

from switchmon.arrays import spaced
from switchmon.curves.channels import admitted
from switchmon.curves.throw import Throw
from switchmon.errors import InputError
from switchmon.model.classifier import Model
from switchmon.model.traits import LEVEL, SHAPE, TRAITS, is_dead, traits_of_curves

# A model keeps the marks of this many of its curves. Of a larger set, a handful of shared curves will still show.
_MOST_MARKS = 4096
_MARK_DIGITS = 12  # so that a billion other curves hardly hit one by chance
_SAME_TRAITS = 1e-4  # far above their rounding, and far below the noise between two throws


def marks_of(throws: Sequence[Throw]) -> str:
    """Short hashes of their samples, end to end. Dead throws are all alike, so they are left out."""
    some = (throws[row] for row in spaced(len(throws), _MOST_MARKS))
    return "".join(sorted({_mark(throw) for throw in some if not throw.is_flat}))


class TrainingCurves:
    """`throw in TrainingCurves(model)` says whether the model is known to have been trained on it."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._marks = {model.marks[at : at + _MARK_DIGITS] for at in range(0, len(model.marks), _MARK_DIGITS)}
        envelopes = filter(None, [model.normal, *(each.envelope for each in model.classes)])
        self._exemplars = np.concatenate([np.empty((0, TRAITS)), *(each.exemplars for each in envelopes)])

    def __contains__(self, throw: Throw) -> bool:
        try:
            if self._marks:
                return _mark(admitted(throw, list(self._model.views))) in self._marks
            return self._is_exemplar(throw)
        except InputError:  # the model cannot even take it
            return False

    def _is_exemplar(self, throw: Throw) -> bool:
        """A model of release 1.0.0 has no marks, but it keeps the traits of some dozens of its throws."""
        curve = self._model.place(throw)[self._model.channel].curve
        [traits] = traits_of_curves([curve], self._model.grid.rate_hz)
        gaps = np.abs(self._exemplars - traits)[:, LEVEL : SHAPE.stop]
        return not is_dead(traits) and bool((gaps.max(axis=1) < _SAME_TRAITS).any())


def _mark(throw: Throw) -> str:
    # Single precision, so that a curve keeps its mark through a file that rounds its last digits.
    content = b"".join(samples.astype("<f4").tobytes() for _, samples in sorted(throw.signals.items()))
    return hashlib.sha256(content).hexdigest()[:_MARK_DIGITS]
