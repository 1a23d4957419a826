"""A model knows its classes as text. A program's labels may be numbers, and must come back as they went in."""

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from switchmon.errors import InputError

_FROM_TEXT: dict[str, Callable[[str], object]] = {"int": int, "float": float, "bool": lambda text: text == "True"}


def checked_labels(labels: ArrayLike, count: int) -> NDArray[Any]:
    given = np.asarray(labels)
    if given.shape == (count, 1):
        category = getattr(sys.modules.get("sklearn.exceptions"), "DataConversionWarning", UserWarning)
        warnings.warn("A column-vector y was passed when a 1d array was expected", category, stacklevel=3)
        given = given[:, 0]
    if given.shape != (count,):
        raise InputError(f"expected one label for each of {count} curves, but y has shape {given.shape}")
    if given.dtype == object:
        if any(each is None or (isinstance(each, float) and np.isnan(each)) for each in given):
            raise InputError("y lacks some labels; give those curves the healthy label, or leave them out")
        given = np.array(given.tolist())
    if given.dtype.kind == "f" and not np.isfinite(given).all():
        raise InputError("y holds NaN or infinity; give every curve a label")
    if given.dtype.kind == "f" and (given % 1).any() and len(np.unique(given)) > count / 2:
        raise InputError("Unknown label type: y is continuous, and must name classes")
    return given


def type_name(labels: NDArray[Any]) -> str | None:
    """To store with the model. None stands for text."""
    return {"i": "int", "u": "int", "f": "float", "b": "bool"}.get(labels.dtype.kind)


def restored(texts: Sequence[str], stored_type: str | None) -> NDArray[Any]:
    from_text = _FROM_TEXT.get(stored_type or "", str)
    labels: NDArray[Any] = np.unique(np.array([from_text(text) for text in texts]))
    return labels


def are_same(predicted: NDArray[Any], given: NDArray[Any]) -> NDArray[np.bool_]:
    """A model file of release 1.0.0, or of `switchmon train`, has the text "1" where a program has the number."""
    if (type_name(predicted) is None) != (type_name(given) is None):
        predicted, given = predicted.astype(str), given.astype(str)
    same: NDArray[np.bool_] = predicted == given
    return same
