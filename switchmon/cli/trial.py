"""Try one message against a configuration, with no broker, and show the throws that result."""

from pathlib import Path

from switchmon.cli.output import say
from switchmon.curves.throw import Throw, format_time
from switchmon.daemon.broker.topics import PLACEHOLDER, Route
from switchmon.daemon.config import Config
from switchmon.daemon.decoding import admission
from switchmon.daemon.decoding.payloads import Record, records_of
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.decoding.throws import decode_throw, switch_of
from switchmon.errors import InputError
from switchmon.files import reading
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.verdict.judge import judge_alone

_SHOWN_SAMPLES = 8
_SOME_SWITCH = "example"


def try_message(config: Config, monitor: Monitor, path: Path, topic: str | None) -> None:
    topic = topic or _only_topic(config)
    route = config.topics().route(topic)
    if route is None or route.kind not in ("throws", "chunks"):
        listened = ", ".join(config.topics().filters().needed)
        raise InputError(f"--topic: the daemon takes no throws on {topic!r}; it subscribes to {listened}")
    with reading(path), path.open("rb") as stream:
        payload = stream.read(config.limits.payload_bytes + 1)
    try:
        admission.check_size(len(payload), config.limits)
        sensor = None if route.sensor is None else config.sensors[route.sensor]
        for record in records_of(payload, sensor, config.limits.payload_bytes):
            _show(record, route, config, monitor)
    except Refusal as refusal:
        raise InputError(f"{path}: the daemon would refuse this message ({refusal.reason}): {refusal.detail}") from None


def _only_topic(config: Config) -> str:
    if len(config.sensors) > 1:
        raise InputError("the configuration has several sensors, so --message needs the --topic that it is sent on")
    pattern = config.sensors[0].topic if config.sensors else f"{config.mqtt.prefix}/curves/{PLACEHOLDER}"
    return pattern.replace(PLACEHOLDER, _SOME_SWITCH).replace("+", _SOME_SWITCH)


def _show(record: Record, route: Route, config: Config, monitor: Monitor) -> None:
    switch = switch_of(record, route.switch)
    admission.check_name(switch)
    served = admission.model_for(switch, monitor)
    throw, dropped = decode_throw(record, switch, rate_hz=served.model.grid.rate_hz, most_samples=config.limits.samples)
    say("")
    say(f"A {'throw' if route.kind == 'throws' else 'chunk'} of the switch {switch}, at {throw.rate_hz:g} Hz")
    for line in _describe(throw):
        say(f"  {line}")
    for name, value in dropped.items():
        say(f"  dropped: {name} ({value})")
    admission.for_model(throw, served.model)
    if route.kind == "throws":
        admission.check_throw(throw, served.model, config.limits)
        [judgement] = judge_alone(served, [throw])
        say(f"  verdict with no history: {judgement.verdict.status}, {judgement.verdict.summary}")


def _describe(throw: Throw) -> list[str]:
    facts = {name: getattr(throw, name) for name in ("id", "seq", "direction", "temperature_c", "site")}
    lines = [f"time: {format_time(throw.time) if throw.time else 'none, so that of its arrival counts'}"]
    lines += [f"{name}: {value}" for name, value in facts.items() if value is not None]
    for name, samples in throw.signals.items():
        shown = " ".join(f"{value:.6g}" for value in samples[:_SHOWN_SAMPLES]) + " ..." * (
            len(samples) > _SHOWN_SAMPLES
        )
        unit = f" {throw.unit(name)}" if throw.unit(name) else ""
        size = f"{len(samples)} samples from {samples.min():.6g} to {samples.max():.6g}{unit}"
        lines.append(f"{f'channel {name}: ' if name else ''}{size}: {shown}")
    return lines
