"""The notifier's own routes: /metrics, /healthz and /readyz."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from time import monotonic

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, Metric
from prometheus_client.registry import Collector

from switchmon.daemon.metrics import gauge
from switchmon.daemon.web.health import health_of
from switchmon.daemon.web.messages import Request, Response
from switchmon.notify.office import Office


class Health(Collector):
    def __init__(self, office: Office, why_not_ready: Callable[[], str | None]) -> None:
        self._office, self._why_not_ready = office, why_not_ready
        self.progress = monotonic()
        self.config_ok = True
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector("switchmon_notify", registry=self._registry)

    def __call__(self, request: Request) -> Response:
        answer = health_of(request.path, lambda: generate_latest(self._registry), self.progress, self._why_not_ready)
        return answer or Response(404, b"not found\n")

    def collect(self) -> Iterator[Metric]:
        couriers = list(self._office.couriers.values())
        names = {courier.recipient.address.key: courier.recipient.address.name for courier in couriers}
        yield gauge("notify_ready", "1 while it hears the alerts.", {(): self._why_not_ready() is None})
        yield gauge("notify_config_ok", "0 if the latest reload failed.", {(): self.config_ok})
        are_up = {(each.recipient.address.name,): each.failure is None for each in couriers}
        yield gauge("notify_receiver_up", "0 while its latest message has not been taken.", are_up, "receiver")
        for name, help_text in (("sent", "Messages that were taken."), ("failures", "Attempts that failed.")):
            counter = CounterMetricFamily(f"switchmon_notify_{name}", help_text, labels=["receiver"])
            for courier in couriers:
                counter.add_metric([courier.recipient.address.name], getattr(courier, name))
            yield counter
        with suppress(sqlite3.Error):  # the other metrics matter most just when the spool fails
            lengths = self._office.spool.lengths()
            aside = Counter(each.recipient for each in self._office.spool.aside())
            queued = {(name,): lengths.get(key, 0) for key, name in names.items()}
            yield gauge("notify_queued_messages", "Messages that wait.", queued, "receiver")
            refused = {(name,): aside[key] for key, name in names.items()}
            yield gauge("notify_set_aside_messages", "Messages that it has refused for good.", refused, "receiver")
