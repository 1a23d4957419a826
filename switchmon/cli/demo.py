import math
import secrets
import signal
import subprocess
import sys
import tempfile
import urllib.request
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic, sleep
from typing import Annotated

import msgspec
import typer
from rich.console import Console
from rich.live import Live
from rich.text import Text

from switchmon.cli.demo_broker import demo_broker, free_port
from switchmon.cli.demo_story import PAST_DAYS, ROUNDS, SWITCHES, Story
from switchmon.cli.output import console, say, styled
from switchmon.cli.status import show_worklist
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import ONLY, Throw
from switchmon.daemon.broker.client import Client
from switchmon.daemon.decoding.payloads import encode_throw
from switchmon.daemon.passwords import hash_password
from switchmon.daemon.setup import Setup
from switchmon.model.file import save_model
from switchmon.monitor.alarms.worklist import Standing
from switchmon.monitor.messages import Alert, Change, State, Verdict
from switchmon.training.settings import Settings
from switchmon.training.train import train

_PATIENCE_S = 15.0
_LONGEST_PAUSE_S = 0.8
_LAST_NEWS_S = 0.3
_SENT_TOGETHER = 16
_ADDRESS_EVERY = 20  # throws, where there is no terminal to pin it to
_CONFIG = """
instance: demo
mqtt: {{host: 127.0.0.1, port: {mqtt}}}
http: {{host: 127.0.0.1, port: {http}, users: {{demo: "{password_hash}"}}}}
models: [{{path: model.json, classes: {{abort: {{severity: warning}}}}}}]
monitor: {{clear_after: 5}}  # so that an alarm is seen to clear within the demo
commands: true
"""


def main(
    seconds: Annotated[
        float, typer.Option(min=0, max=86_400, metavar="N", help="How long the switches throw; 0 is until Ctrl-C.")
    ] = 60,
) -> None:
    """See it all work, with no set-up: a broker on loopback, a model, simulated switches and the real daemon."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as cleanup:
        password = secrets.token_hex(4)
        setup = _set_up(password, cleanup)
        address = f"Status page: {setup.url}   To act there, log in as demo with the password {password}"
        say(address)
        say(f"Metrics: {setup.url}metrics   Broker: 127.0.0.1:{setup.config.mqtt.port}")
        audience, story = _Audience(setup, cleanup), Story()
        say(f"Replaying the past {PAST_DAYS} days of {len(SWITCHES)} simulated switches, of which one is wearing ...")
        audience.catch_up(list(story.past(datetime.now(UTC))))
        with suppress(KeyboardInterrupt):
            _play(story, audience, seconds or math.inf, address)
        audience.sum_up()
    say("The demo has stopped, and its page with it. To keep it running until Ctrl-C, use")
    say("`switchmon demo --seconds 0` or `make demo DEMO_SECONDS=0`.")


def _set_up(password: str, cleanup: ExitStack) -> Setup:
    folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="switchmon-demo-")))
    say("Training on simulated throws: healthy ones, jams and aborts ...")
    fleet = Fleet(switches=12, days=0.6, fault_share=0.25, faults=("jam", "abort"))
    settings = Settings(subclasses={"": "2"}, starts=1)
    throws = [replace(item.throw, units={ONLY: "W"}) for item in simulate_fleet(fleet, 0)]
    save_model(train(throws, settings).model, folder / "model.json")
    mqtt, config = cleanup.enter_context(demo_broker(folder)), folder / "switchmon.yaml"
    config.write_text(_CONFIG.format(mqtt=mqtt, http=free_port(), password_hash=hash_password(password)))
    setup = Setup.read(config)
    _start_daemon(setup, cleanup)
    return setup


def _start_daemon(setup: Setup, cleanup: ExitStack) -> None:
    log = setup.path.with_name("daemon.log")
    command = [sys.executable, "-m", "switchmon", "run", "-c", str(setup.path)]
    daemon = cleanup.enter_context(subprocess.Popen(command, stderr=cleanup.enter_context(log.open("wb"))))
    cleanup.callback(daemon.terminate)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    deadline = monotonic() + 60
    while daemon.poll() is None and monotonic() < deadline:
        with suppress(OSError), direct.open(f"{setup.url}readyz", timeout=2):
            return
        sleep(0.05)
    raise OSError(f"the daemon did not become ready: {log.read_text()[-500:]}")


class _Audience:
    """Sends throws, and shows what the daemon says."""

    def __init__(self, setup: Setup, cleanup: ExitStack) -> None:
        self.screen, self._topics = console(), setup.config.topics()
        filters = [self._topics.outlet(outlet, "+") for outlet in ("verdicts", "alerts", "state")]
        self._client = cleanup.enter_context(Client(setup.access(), filters))
        self._counts, self._states = Counter[str](), dict[str, State]()

    def catch_up(self, throws: list[Throw]) -> None:
        """Shows only their alerts."""
        for start in range(0, len(throws), _SENT_TOGETHER):
            self._exchange(throws[start : start + _SENT_TOGETHER])

    def send(self, throw: Throw, pause_s: float) -> None:
        """Shows the verdict, and whatever else arrives within the pause."""
        end = monotonic() + pause_s
        [verdict] = self._exchange([throw])
        self._counts[verdict.status] += 1
        _show(self.screen, verdict)
        while self._take(end - monotonic()):
            pass

    def _exchange(self, throws: list[Throw]) -> list[Verdict]:
        for throw in throws:
            self._client.publish(self._topics.inlet("curves", throw.switch), encode_throw(throw))
        verdicts: list[Verdict] = []
        while len(verdicts) < len(throws):
            message = self._take(_PATIENCE_S)
            if message is None:
                raise TimeoutError("the daemon sent no verdict")
            if isinstance(message, Verdict):
                verdicts.append(message)
        return verdicts

    def _take(self, patience_s: float) -> Verdict | Alert | State | None:
        delivery = self._client.receive(patience_s)
        if delivery is None:
            return None
        message: Verdict | Alert | State = msgspec.json.decode(delivery.payload, type=Verdict | Alert | State)
        if isinstance(message, State):
            earlier = self._states.get(message.switch)
            is_known = earlier and earlier.change and message.change and earlier.change.since == message.change.since
            if message.change and not is_known:
                _show_notice(self.screen, message, message.change)
            self._states[message.switch] = message
        elif isinstance(message, Alert):
            self._counts["alerts"] += 1
            _show(self.screen, message)
        return message

    def sum_up(self) -> None:
        with suppress(OSError):  # Ctrl-C may have stopped the broker too
            while self._take(_LAST_NEWS_S):
                pass
        verdicts = ", ".join(f"{self._counts[status]} {status}" for status in ("healthy", "defect", "anomaly"))
        say(f"Verdicts: {verdicts}. Alerts: {self._counts['alerts']}. This is the worklist:")
        show_worklist([Standing.of(state) for state in self._states.values()])


def _play(story: Story, audience: _Audience, seconds: float, address: str) -> None:
    end, pause_s = monotonic() + seconds, min(seconds / (ROUNDS * len(SWITCHES)), _LONGEST_PAUSE_S)
    with Live(Text(address, style="reverse"), console=audience.screen, auto_refresh=False, transient=True):
        for number, throw in enumerate(story.present(), 1):
            audience.send(replace(throw, time=datetime.now(UTC)), pause_s)
            if monotonic() > end:
                return
            if number % _ADDRESS_EVERY == 0 and not audience.screen.is_terminal:
                say(address)


def _show_notice(screen: Console, state: State, change: Change) -> None:
    start = f"{state.time[5:19].replace('T', ' ')}  {state.switch}  "
    words = f" of a lasting change: {change.summary}. Likely cause: {change.cause}."
    screen.print(Text.assemble(start, Text("NOTICE", "reverse"), words), soft_wrap=True)


def _show(screen: Console, message: Verdict | Alert) -> None:
    start = f"{str(message.time)[5:19].replace('T', ' ')}  {message.switch}  "
    kind = Text("verdict") if isinstance(message, Verdict) else Text("ALERT", "reverse") + f" {message.event}"
    grade = styled(message.status if isinstance(message, Verdict) else message.severity)
    screen.print(Text.assemble(start, kind, " ", grade, f": {message.summary}"), soft_wrap=True)
    if isinstance(message, Alert) and message.cause:
        screen.print(Text(f"{' ' * len(start)}Likely cause: {message.cause}. {message.advice}"), soft_wrap=True)
