"""COMTRADE records (IEEE C37.111) and LabVIEW's TDMS files, through the libraries of the `recorders` extra."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.reading.assembly.drafts import Draft, ask_which_signal, choose_signals, joined
from switchmon.curves.reading.formats.sequences import draft_of
from switchmon.curves.reading.report import Task
from switchmon.curves.reading.table.names import assign_roles, time_unit
from switchmon.curves.throw import ONLY
from switchmon.curves.units import seconds_in, signal_unit
from switchmon.errors import InputError
from switchmon.files import detect_encoding

# Recorders with no clock state a start in 1900, 1904 or the year 1.
_FIRST_YEAR = "1971"


class _Signal(NamedTuple):
    values: Floats
    axis: Any  # a time for each sample, or None
    axis_unit_s: float | None
    unit: str | None
    facts: Mapping[str, str]


@contextmanager
def _library(place: str, kind: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError:
        remedy = "install `switchmon[recorders]`, or export its scaled values as CSV"
        raise InputError(f"{place} is {kind}; {remedy}") from None
    except InputError:
        raise
    except Exception as error:  # a damaged file gives errors of every kind
        raise InputError(f"{place} is {kind} that cannot be read: {error}; export it again") from None


def companion(path: Path, suffix: str) -> Path | None:
    """The other file of a COMTRADE record."""
    return next(filter(Path.is_file, (path.with_suffix(suffix), path.with_suffix(suffix.upper()))), None)


def read_comtrade(path: Path, place: str, task: Task) -> Iterator[Draft]:
    """Takes the record's .dat or .cff file."""
    with _library(place, "a COMTRADE record"):
        import comtrade

        record = comtrade.Comtrade(ignore_warnings=True, use_numpy_arrays=True, use_double_precision=True)
        if description := companion(path, ".cfg") if path.suffix.lower() == ".dat" else None:
            task.use("encoding")
            text = description.read_text(task.options.encoding or detect_encoding(description))
            record.read(io.StringIO(text.lstrip("\ufeff")), path.read_bytes())
        else:
            record.load(str(path))
    if not (np.diff(record.time) > 0).all():  # the library leaves zeros where the data end early
        raise InputError(f"{place} holds fewer samples than its description states; copy the record again")
    task.reading.found("COMTRADE")
    facts = _start(record.start_timestamp.isoformat())
    signals = {
        channel.name or str(channel.n): _Signal(values, record.time, 1.0, channel.uu, facts)
        for channel, values in zip(record.cfg.analog_channels, record.analog, strict=True)
    }
    yield _draft(signals, place, task)


def read_tdms(path: Path, place: str, task: Task) -> Iterator[Draft]:
    """Each group of channels is a throw, or a recording of several."""
    with _library(place, "a LabVIEW TDMS file"):
        from nptdms import TdmsFile

        file = TdmsFile.read(path)
        if file.file_status.incomplete_final_segment:
            raise ValueError("it ends early")
        groups = {group.name: own for group in file.groups() if (own := _tdms_signals(file, group, place, task))}
    task.reading.found("TDMS")
    for name, signals in groups.items():
        draft = _draft(signals, f"{place}, group {name!r}", task)
        yield draft._replace(facts={"id": name, **draft.facts}) if len(groups) > 1 else draft


def _tdms_signals(file: Any, group: Any, place: str, task: Task) -> dict[str, _Signal]:
    channels = [each for each in group.channels() if len(each) > 1 and each.dtype.kind in "iufM"]
    task.use("fields")
    properties = {**file.properties, **group.properties}
    names = [*(each.name for each in channels), *properties]
    roles = assign_roles(names, task.options, place)
    facts = {role: str(properties[names[at]]) for role, at in roles.items() if at >= len(channels)}
    clock = channels[roles["time"]] if roles.get("time", len(channels)) < len(channels) else None
    counter = names[roles["index"]] if "index" in roles else None
    return {
        each.name: _tdms_signal(each, clock, facts)
        for each in channels
        if each is not clock and each.name != counter and each.dtype.kind != "M"
    }


def _tdms_signal(channel: Any, clock: Any, facts: dict[str, str]) -> _Signal:
    stated, axis, unit_s = channel.properties, None, None
    if clock is not None and clock.dtype.kind == "M":
        axis, unit_s = clock[:].astype("datetime64[us]").astype(float) / 1e6, 1.0
    elif clock is not None:
        axis, unit_s = clock[:], seconds_in(clock.properties.get("unit_string")) or time_unit(clock.name)
    elif stated.get("wf_increment", 1) != 1:  # LabVIEW states 1 where it was told nothing
        axis, unit_s = stated["wf_increment"] * np.arange(len(channel)), 1.0
    unit = stated.get("unit_string") or stated.get("NI_UnitDescription") or signal_unit(channel.name)
    start = _start(f"{stated.get('wf_start_time', '0')}Z")
    return _Signal(channel[:].astype(float), axis, unit_s, unit, facts | start)


def _start(stamp: str) -> dict[str, str]:
    return {"time": stamp} if stamp >= _FIRST_YEAR else {}


def _draft(signals: Mapping[str, _Signal], place: str, task: Task) -> Draft:
    names = list(signals)
    if not names:
        raise InputError(f"{place} has no analogue channel")
    if len(names) > 1 and not task.options.picks_signals:
        raise ask_which_signal(f"{place} has the channels", names)
    chosen = choose_signals(names, task, place) if task.options.picks_signals else {0: ONLY}

    def draft(name: str) -> Draft:
        own = signals[name]
        return draft_of(
            own.values,
            f"{place}, channel {name!r}",
            task,
            facts=own.facts,
            axis=own.axis,
            axis_unit_s=own.axis_unit_s,
            unit=own.unit,
        )

    return joined({channel: draft(names[index]) for index, channel in chosen.items()}).as_recording()
