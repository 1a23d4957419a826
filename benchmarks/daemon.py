"""The daemon beside a bare paho echo client: throughput, latency, start-up and memory. Needs Mosquitto."""

import argparse
import json
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import paho.mqtt.client as paho

from benchmarks.common import bytes_written, paper_sized_model, table
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.model.classifier import Model
from switchmon.model.file import save_model
from switchmon.model.histories import Histories
from switchmon.model.learning import learn_references
from switchmon.model.traits import traits_of_curves
from switchmon.training.histories import examples_of, shapes_for
from switchmon.training.settings import Settings
from switchmon.training.train import train
from tests.rig import Daemon, Mosquitto, Peer, Process

LIBRARIES = "import numpy, paho.mqtt.client, prometheus_client, yaml"
ECHO = """
import json, socket, sys
import paho.mqtt.client as paho
client = paho.Client(paho.CallbackAPIVersion.VERSION2, "echo", protocol=paho.MQTTv5)
client.on_connect = lambda c, *_: c.subscribe("switchmon/curves/+", 1)
client.on_subscribe = lambda *_: print("ready", flush=True)
def echo(client, _, message):
    payload = json.dumps(json.loads(message.payload))
    client.publish(message.topic.replace("curves", "verdicts"), payload, 1)
client.on_message = echo
client.connect("127.0.0.1", int(sys.argv[1]))
client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
client.loop_forever()
"""
ROUNDS = 15
LOAD_FLEET = Fleet(switches=10, days=5, rough=True)
_serial = count()


class Load:
    """Keeps a number of throws in flight, and times each until its answer."""

    def __init__(self, port: int, switches: int) -> None:
        self._switches = switches
        self._curves: dict[str, list[str]] = {}
        for item in simulate_fleet(LOAD_FLEET, 1):
            body = f'"direction":"{item.direction}","rate_hz":100,"samples":{json.dumps(item.throw.samples.tolist())}'
            self._curves.setdefault(item.throw.switch, []).append(body)
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.max_inflight_messages = 0
        self._client.connect("127.0.0.1", port)
        sock: Any = self._client.socket()
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.subscribe("switchmon/verdicts/+", 1)
        self._number = 0

    def run(self, total: int, in_flight: int) -> tuple[float, float]:
        """Throws a second, and the median latency in seconds."""
        sent: list[float] = []
        latencies: list[float] = []
        machines = list(self._curves.values())

        def send() -> None:
            turn, switch = divmod(self._number, self._switches)
            self._number += 1
            curves = machines[switch % len(machines)]
            payload = f'{{"id":"{next(_serial)}",{curves[turn % len(curves)]}}}'
            sent.append(time.perf_counter())
            self._client.publish(f"switchmon/curves/W{switch}", payload, 1)

        def answered(*_: object) -> None:
            latencies.append(time.perf_counter() - sent[len(latencies)])
            if len(sent) < total:
                send()

        self._client.on_message = answered
        for _ in range(in_flight):
            send()
        deadline = time.monotonic() + 60 + total / 100
        while len(latencies) < total:
            self._client.loop(1.0)
            if time.monotonic() > deadline:
                raise TimeoutError(f"{len(latencies)} of {total} throws were answered")
        return total / (time.perf_counter() - sent[0]), statistics.median(latencies)


@contextmanager
def running(folder: Path, model: Path | None) -> Iterator[tuple[int, Any]]:
    """The daemon with a model file, or else the echo client; each behind a broker of its own."""
    with Mosquitto(folder / f"broker{next(_serial)}").start() as broker:
        if isinstance(model, Path):
            with Daemon(broker.folder, broker.port, model).start() as daemon:
                yield broker.port, daemon
            return
        with Process() as echo:
            echo.launch([sys.executable, "-c", ECHO, str(broker.port)], broker.folder / "echo.log")
            while "ready" not in echo.log and echo.process.poll() is None:
                time.sleep(0.01)
            yield broker.port, echo


def speed(folder: Path, models: dict[str, Path]) -> None:
    clients: dict[str, Path | None] = {"An echo that reads and writes the JSON": None, **models}
    with ExitStack() as stack:
        loads = [Load(stack.enter_context(running(folder, each))[0], 20) for each in clients.values()]
        for load in loads:
            load.run(2000, 100)  # past the baselines' warm-up
        # Rounds alternate, so that a busy moment on the machine falls on all.
        rounds = np.array([[[load.run(1000, 100)[0], load.run(100, 1)[1]] for load in loads] for _ in range(ROUNDS)])
    rates, latencies = np.median(rounds, axis=0).T
    shares = np.median(rounds[:, :, 0] / rounds[:, :1, 0], axis=0)
    rows = (
        [name, f"{rate:,.0f}", f"{share:.2f}", f"{latency * 1e3:.2f}"]
        for name, rate, share, latency in zip(clients, rates, shares, latencies, strict=True)
    )
    table("Speed", ("Client", "Throws a second", "Share of the echo's", "Median latency, ms"), rows)


def start_up(folder: Path, model: Path) -> None:
    imports, starts = [], []
    with Mosquitto(folder / "start").start() as broker:
        for _ in range(7):
            started = time.perf_counter()
            subprocess.run([sys.executable, "-c", LIBRARIES], check=True)
            imports.append(time.perf_counter() - started)
            daemon = Daemon(broker.folder, broker.port, model)
            started = time.perf_counter()
            with daemon.start():
                starts.append(time.perf_counter() - started)
    ready, yardstick = statistics.median(starts), statistics.median(imports)
    table(
        "Start-up",
        ("Ready, s", "Importing its libraries, s", "Ratio"),
        [(f"{ready:.2f}", f"{yardstick:.2f}", f"{ready / yardstick:.1f}")],
    )


def with_histories(model: Model, switches: int) -> Model:
    """As if it had been trained on 100 throws of each switch that `Load` stands for."""
    throws = [item.throw for item in simulate_fleet(LOAD_FLEET, 1)]
    machines = list(dict.fromkeys(throw.switch for throw in throws))
    references = {}
    for machine in machines:
        own = [throw for throw in throws if throw.switch == machine]
        traits = traits_of_curves([model.grid.trim(throw) for throw in own], model.grid.rate_hz)
        references[machine] = learn_references(examples_of(own, traits), shapes_for(switches))
    by_switch = {f"W{number}": references[machines[number % len(machines)]] for number in range(switches)}
    return replace(model, histories=Histories.packing(by_switch))


def written(folder: Path, model: Path, rate_hz: float) -> list[object]:
    """Bytes that reach the disk for each throw of a rough fleet, committed one by one, once baselines are full."""
    items = simulate_fleet(Fleet(switches=4, days=80, rate_hz=rate_hz, rough=True), 1)
    throws = [replace(item.throw, label=None) for item in items]
    warm_up, measured = throws[:-1500], throws[-1500:]

    with running(folder, model) as (port, daemon), Peer(port) as peer:
        peer.send(*warm_up)
        peer.expect("verdicts", len(warm_up), seconds=120)
        before = bytes_written(daemon.process.pid)
        for number, throw in enumerate(measured, len(warm_up) + 1):
            peer.send(throw)
            peer.expect("verdicts", number)
        return [f"{rate_hz:g} Hz", f"{(bytes_written(daemon.process.pid) - before) / len(measured) / 1e3:.1f}"]


def memory(folder: Path, model: Model, switches: int, throws: int) -> list[object]:
    save_model(with_histories(model, switches), path := folder / "histories.json")
    with running(folder, path) as (port, daemon):
        load, resident = Load(port, switches), []
        for _ in range(10):
            load.run(throws // 10, 100)
            assert [daemon.get(path)[0] for path in ("/metrics", "/", "/switch?name=W1")] == [200] * 3
            resident.append(daemon.memory_mb("VmRSS"))
        stored = daemon.metric("storage_bytes") / (throws - daemon.metric("pruned_total"))
        return [
            f"{switches:,}",
            f"{throws:,}",
            *(f"{mb:.1f}" for mb in (*resident[1::4], daemon.memory_mb())),
            f"{stored / 1e3:.1f}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--throws", type=int, default=30_000, help="for the memory runs; 0 skips them")
    throws = parser.parse_args().throws
    with tempfile.TemporaryDirectory(dir=Path.home()) as name:  # /tmp may live in memory, where a sync is free
        folder = Path(name)
        labelled, history = paper_sized_model()
        save_model(labelled, model := folder / "model.json")
        healthy = [throw for throw in history if throw.label == "healthy"]
        save_model(train(healthy, Settings()).model, plain := folder / "healthy.json")
        speed(folder, {"switchmon, two classes": model, "switchmon, healthy history only": plain})
        start_up(folder, model)
        rows = (written(folder, model, rate_hz) for rate_hz in (100.0, 25.0))
        table("Writes", ("Throws at", "kB written for each"), rows)
        header = ("Switches", "Throws", "MB at 20%", "MB at 60%", "MB at the end", "Peak MB", "kB stored per throw")
        table("Resident memory", header, (memory(folder, labelled, n, throws) for n in (100, 1000) if throws))


if __name__ == "__main__":
    main()
