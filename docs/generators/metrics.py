"""Every metric, from the help texts of services that have nothing to report."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

from prometheus_client import CollectorRegistry, ProcessCollector

from switchmon.centre.metrics import CentreMetrics
from switchmon.daemon.board import Board
from switchmon.daemon.metrics import BoardCollector, Metrics
from switchmon.daemon.storage.database import MIGRATIONS
from switchmon.monitor.alarms.fleet import LOOKS
from switchmon.notify.health import Health

INTRODUCTION = """# Metrics

Generated from the code by `make docs`. The daemon, the notifier and the centre each have these routes, with no login.

| Route | Answer |
|---|---|
| `/metrics` | The metrics below, and the process's memory, processor time, start time and open files |
| `/healthz` | 200 unless the service is stuck |
| `/readyz` | 200 while it is subscribed and can write its state, and else 503 with the reason |

Counters move only after the commit, and start again at zero with the service. A metric about an alarm, a change, a
forecast or a bridge is absent where there is none. [`deploy/prometheus`](../deploy/prometheus) holds scrape settings
and the rules that the [runbook](runbook.md) explains, and [`deploy/grafana`](../deploy/grafana) a dashboard.
"""


def page() -> str:
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(MIGRATIONS[0])
        registries = {"The daemon": _of_daemon(database), "The notifier": _of_notifier(), "The centre": _of_centre()}
        tables = [f"## {title}\n\n" + "\n".join(_rows(each)) + "\n" for title, each in registries.items()]
    return "\n".join([INTRODUCTION, *tables])


def _of_daemon(database: sqlite3.Connection) -> CollectorRegistry:
    board = Board(instance="", state_dir=Path(__file__).parent, monitor=SimpleNamespace(models=[]))
    registry = Metrics().registry
    registry.register(BoardCollector(board, lambda: database))
    return registry


def _of_notifier() -> CollectorRegistry:
    office = SimpleNamespace(couriers={}, spool=SimpleNamespace(lengths=dict, aside=list))
    return Health(office, why_not_ready=lambda: None)._registry


def _of_centre() -> CollectorRegistry:
    metrics = CentreMetrics()
    metrics.scrape(SimpleNamespace(boxes=[], fleet=SimpleNamespace(counts=dict.fromkeys(LOOKS, 0))), is_ready=True)
    return metrics._registry


def _rows(registry: CollectorRegistry) -> Iterator[str]:
    """prometheus-client has no public way to the labels of a metric that has no samples."""
    yield from ("| Metric | Type | Labels | Meaning |", "|---|---|---|---|")
    for collector in registry._collector_to_names:
        for family in () if isinstance(collector, ProcessCollector) else collector.collect():
            name = family.name + ("_total" if family.type == "counter" else "")
            labels = getattr(family, "_labelnames", None) or getattr(collector, "_labelnames", ())
            yield f"| `{name}` | {family.type} | {', '.join(f'`{each}`' for each in labels)} | {family.documentation} |"
