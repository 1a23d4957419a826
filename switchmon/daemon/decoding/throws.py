"""Make a throw from a record of a message, or say why that cannot be done.

Only the samples are needed. Any other field that cannot be used is dropped, since the throw may be a jam.
"""

from datetime import datetime
from typing import Any, NamedTuple

import msgspec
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
from switchmon.curves.units import parse_unit
from switchmon.curves.waveform import as_rms, check_rate, waveform_hz
from switchmon.daemon.broker.topics import as_level
from switchmon.daemon.decoding.fields import syntax_error
from switchmon.daemon.decoding.payloads import Record, ThrowPayload
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.decoding.series import (
    Series,
    Timing,
    bridged,
    lenient_series,
    moment_of,
    strict_series,
    timing_of,
    without_holes,
)
from switchmon.daemon.sensors import ByChannel, Fields, Sensor
from switchmon.monitor.alarms.maintenance import matches

_SIGNAL_FIELDS = ("samples", "channels")
_OPTIONAL_FIELDS = [name for name in ThrowPayload.__struct_fields__ if name not in _SIGNAL_FIELDS]
DROPPABLE = (*_OPTIONAL_FIELDS, "times", *_SIGNAL_FIELDS)
_STANDARD = Fields()
_SHOWN_LENGTH = 40


class Decoded(NamedTuple):
    throw: Throw
    dropped: dict[str, str]  # the fields that could not be used, or not all of them, and what each held


def switch_of(record: Record, in_topic: str) -> str:
    """The name in the message comes before that in the topic."""
    expression = record.sensor.fields.switch if record.sensor else None
    if expression is None:
        return in_topic
    name = _required(record, expression)
    if type(name) in (str, int) and name != "":
        return as_level(str(name).encode(errors="replace").decode())
    if not in_topic:
        raise Refusal("bad_switch", f"expected the switch's name at {expression!r}, found {_shown(name)}")
    return in_topic


def decode_throw(record: Record, switch: str, *, rate_hz: float, most_samples: int) -> Decoded:
    """`rate_hz` applies where neither the message nor the sensor's entry states one."""
    sensor, dropped = record.sensor, dict[str, str]()
    series = _series(record, dropped)
    facts = _facts(record, dropped)
    timing = _timing(record, series, dropped)
    signals = _usable(
        {name: _calibrated(each, name, switch, sensor, dropped) for name, each in series.items()}, dropped
    )
    stated_hz = facts.rate_hz or (sensor and sensor.rate_hz)
    if timing and timing.rate_hz and not stated_hz:
        signals = {name: without_holes(each, timing) for name, each in signals.items()}
    temperature_c = plausible_celsius(facts.temperature_c)
    if temperature_c != facts.temperature_c:
        dropped["temperature_c"] = _shown(facts.temperature_c)
    throw = Throw.of_signals(
        signals,
        rate_hz=float(stated_hz or (timing and timing.rate_hz) or rate_hz),
        switch=switch,
        time=(timing and timing.start) or _time(facts.time, sensor, dropped),
        direction=None if facts.direction is None else str(facts.direction).strip("\0\r\n") or None,
        temperature_c=temperature_c,
        id=None if facts.id is None else str(facts.id) or None,
        seq=facts.seq,
        units=_units(facts.unit, sensor, list(signals)),
        site=None if facts.site is None else str(facts.site).strip() or None,
    )
    return Decoded(_as_curve(throw, sensor, most_samples), dropped)


def _shown(value: object) -> str:
    return ascii(value)[:_SHOWN_LENGTH] if not isinstance(value, list | dict) else f"a {type(value).__name__}"


def _required(record: Record, expression: str, may_be_shared: bool = True) -> Any:
    try:
        return record.find(expression, may_be_shared)
    except ValueError as error:
        raise Refusal("invalid", str(error)) from None


# The signals


def _series(record: Record, dropped: dict[str, str]) -> dict[str, Series]:
    """By channel. One that cannot be read is dropped, as long as another can."""
    sensor, found, refusals = record.sensor, {}, []
    for name, value in _signal_values(record).items():
        try:
            called = f"channel {name}" if name else "samples"
            found[name] = lenient_series(value, called, sensor) if sensor else strict_series(value, called)
        except Refusal as refusal:
            refusals.append(refusal)
            dropped["channels"] = refusal.detail
    if not found:
        raise refusals[0]
    return _deinterleaved(found[ONLY], sensor.channels) if sensor and sensor.channels and ONLY in found else found


def _signal_values(record: Record) -> dict[str, Any]:
    sensor = record.sensor
    fields = sensor.fields if sensor else _STANDARD
    if isinstance(fields.channels, dict):
        by_name = {name: _required(record, each, may_be_shared=False) for name, each in fields.channels.items()}
        return _named(by_name, wanted=", ".join(fields.channels.values()))
    samples = _required(record, fields.samples, may_be_shared=False)
    is_custom = fields.channels != _STANDARD.channels
    channels = _required(record, fields.channels, may_be_shared=False) if samples is None or is_custom else None
    if isinstance(channels, dict):
        return _named(channels, wanted=fields.channels)
    samples = channels if sensor and channels is not None else samples
    if samples is None and sensor and _is_bare(record.document):
        samples = record.document
    if samples is None:
        wanted = fields.channels if is_custom else fields.samples
        problem = syntax_error(wanted)
        raise Refusal(
            "invalid",
            f"the message has no field {wanted!r}" + (f", nor is that JMESPath: {problem}" if problem else ""),
        )
    if sensor and sensor.channels and isinstance(samples, list) and samples and isinstance(samples[0], list):
        return _of_lists(samples, sensor.channels)
    return {ONLY: samples}


def _is_bare(document: Any) -> bool:
    return not isinstance(document[0] if isinstance(document, list) and document else document, dict)


def _named(channels: dict[Any, Any], wanted: str) -> dict[str, Any]:
    present = {name: value for name, value in channels.items() if value is not None}
    if not present:
        raise Refusal("invalid", f"the message has no channel at {wanted!r}")
    if len(present) > MOST_CHANNELS or not all(isinstance(name, str) and is_channel_name(name) for name in present):
        raise Refusal("invalid", f"expected up to {MOST_CHANNELS} channels with short and printable names")
    return present


def _of_lists(lists: list[Any], names: list[str]) -> dict[str, Any]:
    """One list for each channel, or one for each sample."""
    if len(lists) != len(names) and all(isinstance(each, list) and len(each) == len(names) for each in lists):
        lists = [list(own) for own in zip(*lists, strict=True)]
    if len(lists) != len(names):
        raise Refusal("invalid", f"expected a list for each of the channels {', '.join(names)}, found {len(lists)}")
    return dict(zip(names, lists, strict=True))


def _deinterleaved(series: Series, names: list[str]) -> dict[str, Series]:
    if len(series.values) % len(names):
        raise Refusal("invalid", f"{len(series.values)} samples cannot be shared among {len(names)} channels")
    return {name: Series(series.values[first :: len(names)]) for first, name in enumerate(names)}


def _calibrated(series: Series, channel: str, switch: str, sensor: Sensor | None, dropped: dict[str, str]) -> Floats:
    if sensor is None:
        return series.values
    own = [each for pattern, each in sensor.switches.items() if matches(switch, [pattern])]

    def factor(choices: list[ByChannel | None], default: float) -> float:
        values = (each.get(channel) if isinstance(each, dict) else each for each in choices)
        return next((value for value in values if value is not None), default)

    with np.errstate(all="ignore"):
        values = bridged(series.values)
        if values is not series.values:
            dropped["samples"] = f"{np.isnan(series.values).sum()} missing, and bridged"
        scale = factor([*(each.scale for each in own), sensor.scale], default=1.0)
        return values * scale + factor([*(each.offset for each in own), sensor.offset], default=0.0)


def _usable(signals: dict[str, Floats], dropped: dict[str, str]) -> dict[str, Floats]:
    usable = {name: each for name, each in signals.items() if len(each) and np.abs(each).max() <= LARGEST_SAMPLE}
    if not usable and any(map(len, signals.values())):
        raise Refusal("not_finite", f"a sample is NaN, infinite or beyond {LARGEST_SAMPLE:g}")
    if not usable:
        raise Refusal("empty", "the message holds no samples")
    if len(usable) < len(signals):
        dropped["channels"] = f"{', '.join(sorted(signals.keys() - usable.keys()))}: empty, or not finite"
    return usable


def _as_curve(throw: Throw, sensor: Sensor | None, most_samples: int) -> Throw:
    """A chunk of a waveform stays one, since its stream must join it to the next."""
    mains_hz = sensor.rms if sensor else None
    is_waveform_chunk = bool(sensor and mains_hz and sensor.sends == "chunks")
    try:
        if mains_hz:
            check_rate(throw.rate_hz, mains_hz)
            throw = throw if is_waveform_chunk else as_rms(throw, mains_hz)
    except ValueError as error:
        raise Refusal("invalid", str(error)) from None
    for samples in throw.signals.values():
        if mains_hz is None and (hz := waveform_hz(samples, throw.rate_hz)):
            remedy = f"give its entry under `sensors` the key `rms: {hz:.3g}`"
            raise Refusal("invalid", f"this is a raw waveform of {hz:.3g} Hz, and not a curve of its size; {remedy}")
        if len(samples) > most_samples and not is_waveform_chunk:
            raise Refusal("too_large", f"{len(samples)} samples, and limits.samples is {most_samples}")
    return throw


# What stands beside them


def _facts(record: Record, dropped: dict[str, str]) -> ThrowPayload:
    fields, facts = record.sensor.fields if record.sensor else _STANDARD, ThrowPayload()
    for name in _OPTIONAL_FIELDS:
        value = None
        try:
            value = record.find(getattr(fields, name))
            if isinstance(value, str):
                value.encode()  # fails for broken UTF-8, which could be neither stored nor sent
            if value is not None:
                alone = {name: value.isoformat() if isinstance(value, datetime) else value}
                setattr(facts, name, getattr(msgspec.convert(alone, ThrowPayload, strict=False), name))
        except ValueError:
            if name not in ("unit", "site"):  # gateways mean many things by those words
                dropped[name] = _shown(value)
    return facts


def _time(stated: str | float | None, sensor: Sensor | None, dropped: dict[str, str]) -> datetime | None:
    try:
        return None if stated is None else moment_of(stated, sensor)
    except ValueError:
        dropped["time"] = _shown(stated)
        return None


def _timing(record: Record, series: dict[str, Series], dropped: dict[str, str]) -> Timing | None:
    sensor, first = record.sensor, next(iter(series.values()))
    if sensor is None or not (sensor.fields.times or first.times):
        return None
    try:
        timing = timing_of(
            record.find(sensor.fields.times) if sensor.fields.times else first.times, len(first.values), sensor
        )
    except (ValueError, OverflowError) as error:
        dropped["times"] = str(error)[:_SHOWN_LENGTH]
        return None
    is_plausible = timing.rate_hz is None or RATE_RANGE_HZ[0] <= timing.rate_hz <= RATE_RANGE_HZ[1]
    return timing if is_plausible else timing._replace(rate_hz=None)


def _units(stated: str | dict[str, str] | None, sensor: Sensor | None, channels: list[str]) -> dict[str, str] | None:
    """A scale makes the unit in the message a wrong one."""
    if sensor and (sensor.unit or sensor.scale != 1 or sensor.switches):
        stated = sensor.unit
    units = {name: parse_unit(stated.get(name) if isinstance(stated, dict) else stated) for name in channels}
    return {name: unit.symbol for name, unit in units.items() if unit} or None
