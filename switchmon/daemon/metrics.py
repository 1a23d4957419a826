"""The Prometheus metrics. Their names and labels are public; docs/metrics.md is generated from them."""

import io
import sqlite3
from collections.abc import Callable, Iterator
from typing import Any, get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily, Metric, Sample
from prometheus_client.registry import Collector

from switchmon import __version__
from switchmon.daemon.board import Board
from switchmon.daemon.decoding.refusals import REASONS
from switchmon.daemon.decoding.throws import DROPPABLE
from switchmon.daemon.storage.retention import KINDS, used_bytes
from switchmon.model.assessment import Status
from switchmon.monitor.alarms.summary import SwitchSummary
from switchmon.monitor.alarms.worklist import seconds_of
from switchmon.monitor.messages import Forecast
from switchmon.monitor.state.timeline import DAY_S

_LATENCY_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)
_CONDITIONS = {"ok": 0, "warning": 1, "critical": 2}
_BY_SWITCH: dict[str, tuple[str, Callable[[SwitchSummary], float | None]]] = {
    "condition": ("Worst active alarm: 0 none, 1 warning, 2 critical.", lambda g: _CONDITIONS[g.condition]),
    "drift_ratio": ("Drift of the worst phase's power from the anchor; 0.1 is 10%.", lambda g: g.drift_percent / 100),
    "changed": ("1 while its throws show a lasting change.", lambda g: g.change is not None),
    "last_throw_timestamp_seconds": ("When the latest throw arrived.", lambda g: g.last_throw_wall),
    "muted": ("1 while alarms are muted.", lambda g: g.muted_until is not None),
    "silent": ("1 while the sensor is silent.", lambda g: g.silent),
    "sensor_trouble": ("1 while the sensor has an alarm of its own, silence included.", lambda g: g.has_sensor_alarm),
}
_BY_FORECAST: dict[str, tuple[str, Callable[[Forecast], float]]] = {
    "forecast": ("Time until the drift reaches the set limit, which is not a failure.", lambda f: f.days),
    "forecast_earliest": ("Start of that forecast's 80% interval.", lambda f: f.earliest_days),
    "forecast_latest": ("End of that forecast's 80% interval.", lambda f: f.latest_days),
}


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector("switchmon", registry=self.registry)
        self.throws = self._counter("throws", "Throws judged.", status=get_args(Status))
        self.throws_by_status = {status: self.throws.labels(status) for status in get_args(Status)}
        self.dropped_fields = self._counter("dropped_fields", "Optional fields that were unusable.", field=DROPPABLE)
        self.rejections = self._counter("rejections", "Messages that could not be used.", reason=REASONS)
        self.alerts = self._counter("alerts", "Changes of alarms.", event=("raised", "escalated", "cleared"))
        self.duplicates = self._counter("duplicates", "Throws, chunks and commands delivered again, and ignored.")
        self.sequence_gaps = self._counter("missed_throws", "Throws that a sensor's seq skipped.")
        self.stream_gaps = self._counter("stream_gaps", "Gaps in continuous signals.")
        self.connections = self._counter("mqtt_connections", "Connections that the broker accepted.")
        self.sessions_lost = self._counter("mqtt_sessions_lost", "Times that the broker had forgotten the session.")
        self.publish_refusals = self._counter("mqtt_publish_refusals", "Messages that the broker would not take.")
        self.reloads = self._counter("reloads", "Reloads of the configuration.", result=("ok", "failed"))
        self.storage_errors = self._counter("storage_errors", "Transactions that could not be written.")
        self.pruned = self._counter("pruned", "Stored rows removed for age or space.", what=KINDS)
        self.clock_jumps = self._counter("clock_jumps", "Steps of the wall clock of over 5 s.")
        help_text = "From a throw's arrival to its commit."
        self.latency = Histogram(
            "switchmon_latency_seconds", help_text, buckets=_LATENCY_BUCKETS, registry=self.registry
        )

    def scrape(self) -> bytes:
        """One family at a time, since the lines of a thousand switches take a megabyte if they are all held at once."""
        text = io.BytesIO()
        text.writelines(generate_latest(_Family(family)) for family in self.registry.collect())
        return text.getvalue()

    def _counter(self, name: str, help_text: str, **labels: tuple[str, ...]) -> Counter:
        """Every series starts at zero, or `increase` would miss its first step."""
        counter = Counter(f"switchmon_{name}_total", help_text, list(labels), registry=self.registry)
        for values in labels.values():
            for value in values:
                counter.labels(value)
        return counter


class _Family(Collector):
    def __init__(self, family: Metric) -> None:
        self._family = family

    def collect(self) -> Iterator[Metric]:
        yield self._family


class BoardCollector(Collector):
    """Gauges that are read at each scrape."""

    def __init__(self, board: Board, database: Callable[[], sqlite3.Connection]) -> None:
        self._board, self._database = board, database

    def collect(self) -> Iterator[Metric]:
        board = self._board
        yield gauge("build_info", "The release.", {(__version__,): 1}, "version")
        yield gauge("box_info", "The daemon and its status page.", {(board.instance, board.url): 1}, "box", "url")
        models = {(served.model.fingerprint, served.model.method): 1 for served in board.monitor.models}
        yield gauge("model_info", "The models in service.", models, "fingerprint", "method")
        yield gauge("mqtt_connected", "1 while connected to the broker.", {(): board.connected})
        yield gauge("ready", "1 while /readyz answers 200.", {(): board.why_not_ready() is None})
        yield gauge("config_ok", "0 if the latest reload failed.", {(): board.config_ok})
        yield gauge("corrupt_databases", "Corrupt databases set aside in state_dir.", {(): board.corrupt_databases()})
        yield gauge("mqtt_refused_subscriptions", "Filters that the broker refuses.", {(): len(board.refused_filters)})
        bridges = {(name,): is_connected for name, is_connected in board.uplink.bridges.items()}
        yield gauge("uplink_connected", "1 while the bridge reaches the central broker.", bridges, "bridge")
        yield gauge("uplink_unconfirmed_alerts", "Alerts with no receipt from it.", {(): board.uplink.unconfirmed})
        yield gauge("uplink_oldest_unconfirmed_seconds", "Age of the oldest such alert.", {(): board.unconfirmed_s()})
        summaries = list(board.switches.values())
        yield gauge("switches", "Switches known.", {(): len(summaries)})
        for name, (help_text, read) in _BY_SWITCH.items():
            yield _by_switch(f"switch_{name}", help_text, summaries, read)
        alarmed = [each for each in summaries if each.alarms]
        acknowledged = {(each.name,): each.acknowledged for each in alarmed}
        yield gauge("switch_acknowledged", "1 if its worst alarms are acknowledged.", acknowledged, "switch")
        about = {_alarm_labels(each, board): 1 for each in alarmed}
        yield gauge("switch_alarm_info", "Its worst alarm.", about, "switch", "cause", "advice", "page")
        yield from _of_alarms(alarmed, board)
        unknown = {(each.name, each.unknown.kind): seconds_of(each.unknown.since) for each in summaries if each.unknown}
        help_text = "Since when its condition is unknown."
        yield gauge("switch_unknown_since_timestamp_seconds", help_text, unknown, "switch", "why")
        changes = {(each.name, each.change.cause): seconds_of(each.change.since) for each in summaries if each.change}
        yield gauge("switch_changed_since_timestamp_seconds", "When its change began.", changes, "switch", "cause")
        forecasts = {(each.name,): each.forecast for each in summaries if each.forecast}
        for name, (help_text, read_days) in _BY_FORECAST.items():
            seconds = {key: read_days(forecast) * DAY_S for key, forecast in forecasts.items()}
            yield gauge(f"switch_{name}_seconds", help_text, seconds, "switch")
        try:
            database = self._database()
            depth = database.execute("SELECT count(*) FROM outbox").fetchone()[0]
            oldest = database.execute("SELECT steady FROM outbox ORDER BY n LIMIT 1").fetchone()
            size = used_bytes(database)
        except (sqlite3.Error, ValueError):
            return  # the other metrics matter most just when the database fails
        age = max(board.clock().steady - oldest[0], 0.0) if oldest else 0.0
        yield gauge("outbox_messages", "Messages that the broker has not confirmed.", {(): depth})
        yield gauge("outbox_oldest_age_seconds", "Age of the oldest of them.", {(): age})
        yield gauge("storage_bytes", "Space in use in the database.", {(): size})


def _of_alarms(summaries: list[SwitchSummary], board: Board) -> Iterator[Metric]:
    """A switch and a kind name one alarm for all its life. What may change with it has a metric of its own."""
    alarms = {(each.name, alarm.kind or ""): alarm for each in summaries for alarm in each.alarms}
    severities = {key: _CONDITIONS[alarm.severity] for key, alarm in alarms.items()}
    yield gauge("alarm_severity", "Each active alarm: 1 warning, 2 critical.", severities, "switch", "kind")
    acknowledged = {key: alarm.acknowledged for key, alarm in alarms.items()}
    yield gauge("alarm_acknowledged", "1 if it is acknowledged.", acknowledged, "switch", "kind")
    about = {
        (*key, alarm.cause or "unknown", alarm.advice or "", board.page_of(key[0])): 1 for key, alarm in alarms.items()
    }
    yield gauge("alarm_info", "Its present cause.", about, "switch", "kind", "cause", "advice", "page")
    later = {(*key, cause): 1 for key, alarm in alarms.items() for cause in alarm.causes[1:]}
    yield gauge("alarm_later_cause", "Each cause that came after its first.", later, "switch", "kind", "cause")


def _alarm_labels(summary: SwitchSummary, board: Board) -> tuple[str, ...]:
    worst = min(summary.alarms, key=lambda alarm: (alarm.severity != "critical", alarm.acknowledged))
    return summary.name, worst.cause or "unknown", worst.advice or "", board.page_of(summary.name)


def _by_switch(
    name: str, help_text: str, summaries: list[SwitchSummary], read: Callable[[SwitchSummary], float | None]
) -> Metric:
    """Its samples are made one at a time as they are written, which saves half a megabyte."""
    family: Any = gauge(name, help_text, {}, "switch")
    values = ((each.name, read(each)) for each in summaries)
    family.samples = (Sample(family.name, {"switch": own}, float(value)) for own, value in values if value is not None)
    return family  # type: ignore[no-any-return]


def gauge(name: str, help_text: str, values: dict[Any, Any], *labels: str) -> Metric:
    family = GaugeMetricFamily(f"switchmon_{name}", help_text, labels=labels)
    for key, value in values.items():
        if value is not None:
            family.add_metric(key, float(value))
    return family
