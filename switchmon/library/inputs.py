"""Turn what a Python program has, from a matrix to a pandas frame, into throws."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.throw import (
    LARGEST_SAMPLE,
    MOST_CHANNELS,
    ONLY,
    RATE_RANGE_HZ,
    Throw,
    is_channel_name,
    plausible_celsius,
)
from switchmon.curves.times import from_epoch, parse_time
from switchmon.curves.units import parse_unit
from switchmon.errors import InputError

FACTS = ("rate_hz", "switch", "time", "direction", "temperature_c", "label", "id", "seq", "site")
_CHANNEL = "samples_"
# From a switch's name, the rate of its curves that state none.
RateOf = Callable[[str], float]


class _WrongType(InputError, TypeError):
    """Release 1.0.0 raised the first for this, and scikit-learn expects the second."""


def throws_of(curves: Any, rate_of: RateOf) -> list[Throw]:
    rows = _rows(curves)
    if not rows:
        raise InputError("expected at least one curve")
    return [throw_of(row, rate_of, name=f"curve {number}") for number, row in enumerate(rows)]


def _rows(curves: Any) -> list[Any]:
    if hasattr(curves, "toarray"):
        raise InputError("sparse input is not supported; call its toarray method first")
    if hasattr(curves, "columns") and hasattr(curves, "to_numpy"):
        return _rows_of_frame(curves)
    if isinstance(curves, list | tuple):
        return list(curves)
    array = np.asarray(curves)
    if not array.ndim:
        raise InputError(f"expected a matrix or a list of curves, not {type(curves).__name__}")
    if array.ndim == 2 and not array.shape[1]:  # in the words that scikit-learn's checks expect
        raise InputError(f"the curves have 0 feature(s) (shape={array.shape}) while a minimum of 1 is required.")
    return list(array)


def _rows_of_frame(frame: Any) -> list[Any]:
    """It has either a curve file's columns, or one column for each sample."""
    names = list(frame.columns)
    cells = frame.to_numpy(dtype=object, na_value=math.nan, copy=True)
    if any(
        name == "samples" or _is_channel(name, cell) for row in cells[:1] for name, cell in zip(names, row, strict=True)
    ):
        return [dict(zip(names, row, strict=True)) for row in cells]
    if facts := [name for name in names if name in FACTS]:
        raise InputError(f"the column {facts[0]!r} holds no samples; drop it, or put the curves in a column `samples`")
    return list(cells)


def _is_channel(name: object, cell: object) -> bool:
    return isinstance(name, str) and name.startswith(_CHANNEL) and (isinstance(cell, str) or np.ndim(cell) == 1)  # type: ignore[arg-type]


def throw_of(curve: Any, rate_of: RateOf, name: str) -> Throw:
    """Takes a throw, its samples, or a mapping with the fields of a throw's message or of a curve file's row."""
    try:
        if isinstance(curve, Throw):
            return _checked(curve)
        if isinstance(curve, Mapping):
            return _checked(_of_fields(curve, rate_of))
        if isinstance(curve, np.ndarray) and curve.ndim == 2 and 0 < len(curve) <= MOST_CHANNELS < curve.shape[1]:
            return _checked(Throw.of_signals(_numbered(curve), rate_hz=rate_of("")))
        return _checked(Throw(curve, rate_of("")))
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    except TypeError as error:
        raise _WrongType(f"{name}: expected numbers: {error}") from None


def _of_fields(fields: Mapping[Any, Any], rate_of: RateOf) -> Throw:
    facts = {key: fields[key] for key in FACTS if not _is_missing(fields.get(key))}
    facts.setdefault("rate_hz", rate_of(str(facts.get("switch", ""))))
    signals = _signals(fields)
    stated = {name: fields.get(f"unit_{name}", fields.get("unit")) for name in signals}
    units = {name: unit.symbol for name, text in stated.items() if (unit := parse_unit(str(text)))}
    return Throw.of_signals(signals, units=units or None, **facts)


def _numbered(rows: Floats) -> dict[str, Floats]:
    """One row for each channel, as aeon and sktime hold a series."""
    return {ONLY: rows[0]} if len(rows) == 1 else {str(number): row for number, row in enumerate(rows, 1)}


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _signals(fields: Mapping[Any, Any]) -> dict[str, Any]:
    given = {str(key): value for key, value in fields.items() if not _is_missing(value)}
    columns = {key.removeprefix(_CHANNEL): value for key, value in given.items() if key.startswith(_CHANNEL)}
    if channels := given.get("channels") or columns:
        return dict(channels)
    if "samples" not in given:
        raise ValueError("expected the key `samples`, or `channels` with each channel's samples")
    return {ONLY: given["samples"]}


def _checked(throw: Throw) -> Throw:
    if not RATE_RANGE_HZ[0] <= float(throw.rate_hz) <= RATE_RANGE_HZ[1]:
        raise ValueError(f"rate_hz must be from {RATE_RANGE_HZ[0]} to {RATE_RANGE_HZ[1]:.0f}, not {throw.rate_hz}")
    throw = throw.mapped(_samples)
    if not all(map(is_channel_name, throw.channels or ())):
        raise ValueError("each channel needs a short name")
    if len({len(samples) for samples in throw.signals.values()}) > 1:
        raise ValueError("its channels differ in length")
    texts = {
        key: str(value)
        for key in ("switch", "direction", "label", "id", "site")
        if (value := getattr(throw, key)) is not None
    }
    return replace(
        throw,
        rate_hz=float(throw.rate_hz),
        time=_moment(throw.time),
        temperature_c=plausible_celsius(throw.temperature_c and float(throw.temperature_c)),
        seq=None if throw.seq is None else int(throw.seq),
        **texts,  # type: ignore[arg-type]
    )


def _samples(given: Any) -> Floats:
    """Without the NaN that pads its end."""
    if np.iscomplexobj(given):
        raise ValueError("Complex data not supported; give the curve's magnitude")
    try:
        samples = np.asarray(given.split() if isinstance(given, str) else given, dtype=float)
    except ValueError as error:
        raise ValueError(f"expected numbers: {error}") from None
    if samples.ndim != 1 or not len(samples):
        raise ValueError(
            f"it has the shape {samples.shape}, and each curve needs one row of samples. "
            "Reshape your data, for example with [curve] for a single one"
        )
    present = np.flatnonzero(~np.isnan(samples))
    if len(present) == 0 or present[-1] >= len(present):
        raise ValueError("it holds NaN, which may only pad a curve at its end")
    samples = samples[: len(present)]
    if np.abs(samples).max() > LARGEST_SAMPLE:
        raise ValueError(f"it holds infinity, or a value beyond {LARGEST_SAMPLE:g}")
    return samples


def _moment(time: datetime | str | float | None) -> datetime | None:
    """A time with no zone is in UTC."""
    if isinstance(time, datetime):
        return from_epoch((time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp())
    if isinstance(time, str):
        return parse_time(time)
    return None if time is None else from_epoch(float(time))
