"""numpy's .npy and .npz files, and MATLAB's .mat files. Each is a set of named arrays.

An array is one curve, or has a row for each, padded with NaN. A third axis holds channels.
"""

import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from switchmon.curves.reading.assembly.drafts import Draft, ask_which_signal, choose_signals, joined
from switchmon.curves.reading.discovery.archives import check_zip_size
from switchmon.curves.reading.formats.sequences import are_pairs, draft_of
from switchmon.curves.reading.options import Layout
from switchmon.curves.reading.report import Task
from switchmon.curves.reading.table.cells import as_cell
from switchmon.curves.reading.table.names import assign_roles, listed, time_unit
from switchmon.curves.throw import MOST_CHANNELS, ONLY
from switchmon.curves.units import signal_unit
from switchmon.errors import InputError

# A matrix with at most this many columns, and several times as many rows, may hold a signal in each column.
_NARROW = 8
_TALL = 4
_DEEPEST_STRUCT = 3


def read_npy(path: Path, place: str, task: Task) -> Iterator[Draft]:
    try:
        values = np.load(path, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise InputError(
            f"{place} is not an .npy array of numbers; pad curves with NaN to one length ({error})"
        ) from None
    if not _is_numeric(values) or not values.size:
        raise InputError(f"{place} does not hold an array of real numbers")
    return _read_named({"": values}, place, task) if _has_channels(values) else _read_matrix(values, {}, place, task)


def read_npz(path: Path, place: str, task: Task) -> Iterator[Draft]:
    check_zip_size(path, place, task)
    try:
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
    except (ValueError, EOFError, zipfile.BadZipFile, OSError) as error:
        raise InputError(
            f"{place} does not hold arrays of numbers; pad curves with NaN to one length ({error})"
        ) from None
    return _read_named(arrays, place, task)


def read_mat(path: Path, place: str, task: Task) -> Iterator[Draft]:
    from scipy.io import loadmat, whosmat

    try:
        size = sum(8 * int(np.prod(shape, dtype=float)) for _, shape, _ in whosmat(path))
        if size > task.options.unpack_mb * 1e6:
            raise InputError(f"it unpacks to more than {task.options.unpack_mb:g} MB; allow that with --unpack-mb")
        variables = loadmat(path, simplify_cells=True)
    except Exception as error:  # a damaged file gives errors of every kind
        raise InputError(f"{place} is not a readable MATLAB file: {error}") from None
    return _read_named(_flattened({k: v for k, v in variables.items() if not k.startswith("__")}), place, task)


def _flattened(variables: Mapping[str, Any], depth: int = 0) -> dict[str, Any]:
    """The fields of a struct count as variables, and those of an array of structs as arrays."""
    flat: dict[str, Any] = {}
    for name, value in variables.items():
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            value = {field: _ragged([each[field] for each in value]) for field in value[0]}
        if isinstance(value, dict) and depth < _DEEPEST_STRUCT:
            inner = _flattened(value, depth + 1)
            flat |= {f"{name}.{field}" if field in flat else field: each for field, each in inner.items()}
        else:
            flat[name] = _ragged(value) if isinstance(value, list) else np.asarray(value)
    return flat


def _ragged(items: list[Any]) -> Any:
    array = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def _is_numeric(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.dtype.kind in "iuf"


def _depth(values: Any) -> int:
    """One for a curve, two for several, more for more axes, and zero for what is no numbers."""
    if _is_numeric(values):
        return int(values.squeeze().ndim)
    is_ragged = values.dtype == object and values.ndim == 1 and len(values) > 0
    return 2 if is_ragged and all(_is_numeric(each) and each.ndim == 1 for each in values) else 0


def _roles_of(arrays: Mapping[str, Any], place: str, task: Task) -> dict[str, str]:
    """Each role's array. One called `y` holds the labels, as in scikit-learn, unless it could be the signal."""
    task.use("fields")
    names = list(arrays)
    roles = {role: names[index] for role, index in assign_roles(names, task.options, place).items()}
    if "label" not in roles and "y" in arrays:
        has_deeper = any(_depth(each) > _depth(arrays["y"]) > 0 for each in arrays.values())
        if has_deeper or not _is_numeric(arrays["y"]):
            roles["label"] = "y"
    return roles


def _chosen_signals(arrays: Mapping[str, Any], roles: Mapping[str, str], place: str, task: Task) -> dict[str, str]:
    """The arrays to read, each with its channel."""
    facts = {name for role, name in roles.items() if role != "samples"}
    depths = {name: _depth(values) for name, values in arrays.items() if name not in facts}
    signals = [name for name, depth in depths.items() if 0 < depth == max(depths.values())]
    if not signals:
        raise InputError(f"{place} has no array of samples among {listed(list(arrays))}")
    if task.options.picks_signals:
        return {signals[index]: name for index, name in choose_signals(signals, task, place).items()}
    if roles.get("samples") in signals:
        return {roles["samples"]: ONLY}
    if len(signals) == 1 or task.options.layout == Layout.COLUMNS:
        return dict.fromkeys(signals, ONLY)
    raise ask_which_signal(f"{place} has the arrays", signals, ", or use --layout columns if each is a throw")


def _has_channels(values: Any) -> bool:
    return _depth(values) == 3 and min(values.squeeze().shape[1:]) <= MOST_CHANNELS


def _by_channel(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """An array of throws by channels by samples, or by samples by channels, becomes one array for each channel."""
    flat = {name: values for name, values in arrays.items() if not _has_channels(values)}
    for name in (each for each in arrays if each not in flat):
        values = arrays[name].squeeze()
        channels = np.moveaxis(values, 1 if values.shape[1] <= values.shape[2] else 2, 0)
        flat |= {f"{name}{number}": matrix for number, matrix in enumerate(channels, 1)}
    return flat


def _read_named(arrays: Mapping[str, Any], place: str, task: Task) -> Iterator[Draft]:
    arrays = _by_channel(arrays)
    roles, names = _roles_of(arrays, place, task), list(arrays)
    facts = {role: name for role, name in roles.items() if role != "samples"}
    chosen = _chosen_signals(arrays, roles, place, task)
    if unused := [name for name in names if name not in chosen and name not in facts.values()]:
        task.reading.note(f"arrays not used: {listed(unused)}")

    beside = {role: (name, arrays[name]) for role, name in facts.items()}
    drafts = [list(_read_matrix(arrays[name], beside, f"{place}, array {name!r}", task, name)) for name in chosen]
    if ONLY in chosen.values():
        return (draft for own in drafts for draft in own)
    if len(set(map(len, drafts))) > 1:
        raise InputError(f"{place}: the arrays {listed(list(chosen))} hold different numbers of curves")
    return (joined(dict(zip(chosen.values(), each, strict=True))) for each in zip(*drafts, strict=True))


def _read_matrix(
    values: Any, beside: Mapping[str, tuple[str, Any]], place: str, task: Task, name: str = ""
) -> Iterator[Draft]:
    """`beside` has the name and the array of each other role."""
    task.reading.found("an array")
    curves = _curves(values, {role: array for role, (_, array) in beside.items()}, place, task)
    facts = {role: array.ravel() for role, (_, array) in beside.items()}
    axis = facts.pop("time") if "time" in facts and len(facts["time"]) not in (1, len(curves)) else None
    for role, array in facts.items():
        if len(array) not in (1, len(curves)):
            raise InputError(f"{place} has {len(curves)} curves, but {beside[role][0]!r} has {len(array)} values")
    label_at = {Layout.LABEL_FIRST: 0, Layout.LABEL_LAST: -1}.get(task.options.layout or Layout.ROWS)
    for index, curve in enumerate(curves):
        own = {role: as_cell(np.asarray(array[index % len(array)]).tolist()).strip() for role, array in facts.items()}
        if label_at is not None:
            own["label"], curve = as_cell(float(curve[label_at])), np.delete(curve, label_at)
        draft = draft_of(
            curve,
            f"{place}, row {index + 1}" if len(curves) > 1 else place,
            task,
            facts=own,
            names={role: own_name for role, (own_name, _) in beside.items()},
            axis=axis,
            axis_unit_s=time_unit(beside["time"][0]) if axis is not None else None,
            unit=signal_unit(name),
        )
        yield draft.as_recording() if len(curves) == 1 else draft


def _curves(values: Any, beside: Mapping[str, Any], place: str, task: Task) -> Any:
    """One for each row, unless the options or the lengths of the arrays beside it say otherwise."""
    layout = task.options.layout
    if layout not in (Layout.CELL, Layout.LONG):
        task.use("layout")
    if values.dtype == object:
        return values
    values = values.squeeze() if values.size > 1 else values.ravel()
    if values.ndim > 2:
        raise InputError(f"{place} has shape {values.shape}; expected one curve, or one row for each")
    if values.ndim == 1 or (layout is None and are_pairs(values) and (np.diff(values[:, 0]) > 0).all()):
        return [values]
    rows, columns = values.shape
    by_curve = {array.size for role, array in beside.items() if role != "time"}
    samples = beside["time"].size if "time" in beside else None
    if layout == Layout.COLUMNS or (
        layout is None and rows != columns and (columns in by_curve or samples == rows > columns)
    ):
        return values.T
    if layout is None and columns <= _NARROW and rows > _TALL * columns and rows not in by_curve:
        raise InputError(
            f"{place} has {rows} rows of {columns} values; use --layout columns if each column is a throw, "
            "or --layout rows if each row is"
        )
    return values
