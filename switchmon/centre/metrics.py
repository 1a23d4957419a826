"""The centre's Prometheus metrics. Their names and labels are public."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, Metric
from prometheus_client.registry import Collector

from switchmon.centre.network import Snapshot
from switchmon.daemon.metrics import gauge
from switchmon.monitor.alarms.fleet import LOOKS


class CentreMetrics(Collector):
    def __init__(self) -> None:
        own = self._registry = CollectorRegistry()
        ProcessCollector("switchmon_centre", registry=own)
        self.messages = Counter("switchmon_centre_messages", "Messages from the boxes.", registry=own)
        self.storage_errors = Counter("switchmon_centre_storage_errors", "Transactions that failed.", registry=own)
        self.pruned = Counter("switchmon_centre_pruned", "Rows removed for age or space.", ["what"], registry=own)
        self.pending = Gauge("switchmon_centre_pending_actions", "Actions that wait for their boxes.", registry=own)
        self.storage = Gauge("switchmon_centre_storage_bytes", "Space in use in the database.", registry=own)
        self.config_ok = Gauge("switchmon_centre_config_ok", "0 if the latest reload failed.", registry=own)
        self.config_ok.set(1)
        self._shown: tuple[Snapshot, bool] | None = None
        own.register(self)

    def scrape(self, snapshot: Snapshot, is_ready: bool) -> bytes:
        self._shown = snapshot, is_ready
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        if self._shown is None:
            return
        snapshot, is_ready = self._shown
        yield gauge("centre_ready", "1 while /readyz answers 200.", {(): is_ready})
        counts = {(look,): snapshot.fleet.counts[look] for look in LOOKS}
        yield gauge("centre_switches", "Switches in this condition. One can be in several.", counts, "condition")
        yield gauge("centre_box_online", "1 or 0.", {(box.instance,): box.online for box in snapshot.boxes}, "box")
        bad = CounterMetricFamily("switchmon_centre_bad_messages", "Messages that could not be used.", labels=["box"])
        for box in snapshot.boxes:
            bad.add_metric([box.instance], box.bad_messages)
        yield bad
