"""Try messages against a configuration, and show the throws that result."""

from collections.abc import Iterator
from pathlib import Path

from switchmon.cli.output import say
from switchmon.curves.throw import Throw, format_time
from switchmon.daemon.broker.topics import PLACEHOLDER, Route
from switchmon.daemon.config import Config
from switchmon.daemon.decoding import admission
from switchmon.daemon.decoding.payloads import Record, records_of
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.decoding.sparkplug import SparkplugReader
from switchmon.daemon.decoding.throws import decode_throw, switch_of
from switchmon.errors import InputError
from switchmon.files import reading
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.verdict.judge import judge_alone

_SHOWN_SAMPLES = 8
_SOME_SWITCH = "example"


class MessageTrial:
    """It remembers Sparkplug births from one message to the next."""

    def __init__(self, config: Config, monitor: Monitor) -> None:
        self._config, self._monitor, self._topics = config, monitor, config.topics()
        self._sparkplug = SparkplugReader(config.sensors, {}, config.limits.payload_bytes, config.limits.switches)

    def takes(self, topic: str) -> bool:
        route = self._topics.route(topic)
        return route is not None and route.kind in ("throws", "chunks", "sparkplug")

    def show(self, topic: str, payload: bytes) -> list[Throw]:
        """Raises Refusal."""
        admission.check_size(len(payload), self._config.limits)
        return [_show(record, route, self._config, self._monitor) for record, route in self._records(topic, payload)]

    def _records(self, topic: str, payload: bytes) -> Iterator[tuple[Record, Route]]:
        route = self._topics.route(topic)
        if route and route.kind == "sparkplug":
            yield from self._of_sparkplug(topic, payload)
        elif route:
            sensor = None if route.sensor is None else self._config.sensors[route.sensor]
            yield from ((record, route) for record in records_of(payload, sensor, self._config.limits.payload_bytes))

    def _of_sparkplug(self, topic: str, payload: bytes) -> Iterator[tuple[Record, Route]]:
        news = self._sparkplug.read(topic, payload)
        if news and news.lacks_birth:
            say(f"A message on {topic} names its metrics by aliases, which only the node's birth explains.")
        for found in news.found if news else ():
            rate_hz = admission.model_for(found.switch, self._monitor).model.grid.rate_hz
            for record in found.signal.records(found.readings, rate_hz, is_birth=False):
                yield record, Route(found.signal.sensor.sends, found.switch)


def try_message(config: Config, monitor: Monitor, path: Path, topic: str | None) -> None:
    topic, trial = topic or _only_topic(config), MessageTrial(config, monitor)
    if not trial.takes(topic):
        listened = ", ".join(config.topics().filters().needed)
        raise InputError(f"--topic: the daemon takes no throws on {topic!r}; it subscribes to {listened}")
    with reading(path), path.open("rb") as stream:
        payload = stream.read(config.limits.payload_bytes + 1)
    try:
        if not trial.show(topic, payload):
            say("The message holds none of the metrics that `sensors` names.")
    except Refusal as refusal:
        raise InputError(f"{path}: the daemon would refuse this message ({refusal.reason}): {refusal.detail}") from None


def _only_topic(config: Config) -> str:
    if len(config.sensors) > 1:
        raise InputError("the configuration has several sensors, so --message needs the --topic that it is sent on")
    pattern = config.sensors[0].topic if config.sensors else f"{config.mqtt.prefix}/curves/{PLACEHOLDER}"
    if config.sensors and config.sensors[0].format == "sparkplug":
        namespace, group, _, *rest = pattern.split("/")
        pattern = "/".join([namespace, group, "DDATA" if len(rest) > 1 else "NDATA", *rest])
    return pattern.replace(PLACEHOLDER, _SOME_SWITCH).replace("+", _SOME_SWITCH)


def _show(record: Record, route: Route, config: Config, monitor: Monitor) -> Throw:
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
    return throw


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
