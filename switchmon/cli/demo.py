import signal
import subprocess
import sys
import tempfile
import urllib.request
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic, sleep
from typing import Annotated

import msgspec
import numpy as np
import typer
from rich.text import Text

from switchmon.cli.demo_broker import demo_broker, free_port
from switchmon.cli.output import console, say, styled
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.simulate.machine import DIRECTIONS, draw_curve, make_machine
from switchmon.curves.throw import Throw
from switchmon.daemon.broker.client import Client
from switchmon.daemon.decoding.payloads import encode_throw
from switchmon.daemon.setup import Setup
from switchmon.model.file import save_model
from switchmon.monitor.messages import Alert, Verdict
from switchmon.training.settings import Settings
from switchmon.training.train import train

_SWITCHES = 5
_QUIET_ROUNDS = 14  # enough for every baseline; sent quickly, and not shown
_ROUNDS = 16
_PATIENCE_S = 15.0
# (switch, rounds, fault). The model is taught jams and aborts; hard unlocking is new to it.
_STORY = ((1, range(2, 4), "jam"), (3, range(4, _ROUNDS), "hard_unlock"), (4, range(12, 13), "no_supply"))
_CONFIG = """
instance: demo
mqtt: {{host: 127.0.0.1, port: {mqtt}}}
http: {{host: 127.0.0.1, port: {http}}}
models: [{{path: model.json, classes: {{abort: {{severity: warning}}}}}}]
monitor: {{clear_after: 5}}  # so that an alarm is seen to clear within the demo
commands: true
"""


def main(
    seconds: Annotated[float, typer.Option(min=1, max=86_400, metavar="N", help="How long the switches throw.")] = 60,
) -> None:
    """See it all work, with no set-up: a broker on loopback, a model, simulated switches and the real daemon."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="switchmon-demo-")))
        say("Training on simulated throws: healthy ones, jams and aborts ...")
        fleet = Fleet(switches=12, days=0.6, fault_share=0.25, faults=("jam", "abort"))
        settings = Settings(subclasses={"": "2"}, starts=1)
        save_model(train([item.throw for item in simulate_fleet(fleet, 0)], settings, 0).model, folder / "model.json")
        mqtt, http = cleanup.enter_context(demo_broker(folder)), free_port()
        config = folder / "switchmon.yaml"
        config.write_text(_CONFIG.format(mqtt=mqtt, http=http))
        _start_daemon(config, f"http://127.0.0.1:{http}", cleanup)
        say(f"Status page: http://127.0.0.1:{http}/   Metrics: /metrics   Broker: 127.0.0.1:{mqtt}")
        setup = Setup.read(config)
        topics = setup.config.topics()
        client = cleanup.enter_context(Client(setup.access(), [topics.outlet(o, "+") for o in ("verdicts", "alerts")]))
        throws, counts = _throws(), Counter[str]()
        for _ in range(_QUIET_ROUNDS * _SWITCHES):
            _exchange(client, setup, next(throws), 0.0)
        say(f"Each of {_SWITCHES} simulated switches has learnt its baseline from {_QUIET_ROUNDS} throws.")
        end, pause = monotonic() + seconds, min(seconds / (_ROUNDS * _SWITCHES), 0.8)
        while monotonic() < end:
            for message in _exchange(client, setup, next(throws), pause):
                counts[message.status if isinstance(message, Verdict) else "alerts"] += 1
                _show(message)
        verdicts = ", ".join(f"{counts[status]} {status}" for status in ("healthy", "defect", "anomaly"))
        say(f"Verdicts: {verdicts}. Alerts: {counts['alerts']}.")


def _start_daemon(config: Path, url: str, cleanup: ExitStack) -> None:
    log = config.with_name("daemon.log")
    command = [sys.executable, "-m", "switchmon", "run", "-c", str(config)]
    daemon = cleanup.enter_context(subprocess.Popen(command, stderr=cleanup.enter_context(log.open("wb"))))
    cleanup.callback(daemon.terminate)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    deadline = monotonic() + 60
    while daemon.poll() is None and monotonic() < deadline:
        with suppress(OSError), direct.open(f"{url}/readyz", timeout=2):
            return
        sleep(0.05)
    raise OSError(f"the daemon did not become ready: {log.read_text()[-500:]}")


def _throws() -> Iterator[Throw]:
    rng = np.random.default_rng(7)
    machines = [make_machine(rng, mixed=False) for _ in range(_SWITCHES)]
    for seq in range(sys.maxsize):
        for number, machine in enumerate(machines):
            act = (seq - _QUIET_ROUNDS) % (2 * _ROUNDS) if seq >= _QUIET_ROUNDS else -1
            fault = next((name for switch, rounds, name in _STORY if switch == number and act in rounds), None)
            samples = draw_curve(machine, rng, 100.0, seq % 2, fault=fault, severity=0.5)[0]
            yield Throw(samples, 100.0, f"W{number + 1}", direction=DIRECTIONS[seq % 2], seq=seq)


def _exchange(client: Client, setup: Setup, throw: Throw, pause: float) -> list[Verdict | Alert]:
    """Send a throw, and collect its verdict and whatever else arrives within the pause."""
    stamped = replace(throw, time=datetime.now(UTC))
    client.publish(setup.config.topics().inlet("curves", throw.switch), encode_throw(stamped))
    end, messages = monotonic() + pause, list[Verdict | Alert]()
    while delivery := client.receive(end - monotonic() if Verdict in map(type, messages) else _PATIENCE_S):
        messages.append(msgspec.json.decode(delivery.payload, type=Verdict | Alert))
    if not messages:
        raise TimeoutError("the daemon sent no verdict")
    return messages


def _show(message: Verdict | Alert) -> None:
    start = f"{str(message.time)[11:19]}  {message.switch}  "
    if isinstance(message, Verdict):
        line = Text.assemble(start, "verdict ", styled(message.status), f": {message.summary}")
    else:
        line = Text.assemble(
            start, ("ALERT", "reverse"), f" {message.event} ", styled(message.severity), f": {message.summary}"
        )
    console().print(line, soft_wrap=True)
