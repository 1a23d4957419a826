"""How long a healthy receiver takes for 1,000 alerts, alone and beside a dead and a slow one. Needs Mosquitto."""

import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.common import table
from tests.notify.conftest import Notifier
from tests.rig import Daemon, Mosquitto, Peer, Webhook

ALERTS = 1000
ROUNDS = 3
PRESENCE = {"type": "status", "instance": "box", "status": "online", "version": "1.2.0"}


def alert(number: int) -> dict[str, object]:
    """Each is from a box of its own, so that none are gathered into one message."""
    names = {"id": f"a{number}", "alarm": f"a{number}", "switch": "W1", "instance": f"box-{number}"}
    facts = {"event": "raised", "reason": "anomaly", "severity": "critical", "curve_id": None, "summary": "a jam"}
    return {"type": "alert", "time": "2026-03-01T00:00:00Z", **names, **facts}


def seconds(folder: Path, has_company: bool) -> float:
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder / "broker").start())
        peer = stack.enter_context(Peer(broker.port, []))
        healthy, dead, slow = (stack.enter_context(Webhook()) for _ in range(3))
        dead.status, slow.pause_s = 503, 6
        peer.publish("switchmon/status/box", PRESENCE, retain=True)
        hooks = [dead, slow, healthy] if has_company else [healthy]
        stack.enter_context(Notifier(Daemon(folder, broker.port, "unused"), *hooks).start())
        started = time.perf_counter()
        for number in range(ALERTS):
            peer.publish("switchmon/alerts/W1", alert(number))
        healthy.expect(ALERTS, seconds=300)
        return time.perf_counter() - started


def main() -> None:
    with tempfile.TemporaryDirectory(dir=Path.home()) as name:  # /tmp may live in memory, where a sync is free
        pairs = [[seconds(Path(name, f"{n}-{each}"), each) for each in (False, True)] for n in range(ROUNDS)]
    alone, beside = (statistics.median(each) for each in zip(*pairs, strict=True))
    ratio = statistics.median(beside / alone for alone, beside in pairs)
    header = ("Alone, s", "Beside a dead and a slow one, s", "Ratio")
    table("A healthy receiver", header, [(f"{alone:.1f}", f"{beside:.1f}", f"{ratio:.2f}")])


if __name__ == "__main__":
    main()
