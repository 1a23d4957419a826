"""Send the story's throws, and print what the boxes say."""

from collections import Counter
from contextlib import ExitStack, suppress
from time import monotonic

import msgspec
from rich.console import Console
from rich.text import Text

from switchmon.cli.demonstration.story import BOXES
from switchmon.cli.output import console, say, styled
from switchmon.cli.status import show_worklist
from switchmon.curves.throw import Throw
from switchmon.daemon.broker.client import Client
from switchmon.daemon.decoding.payloads import encode_throw
from switchmon.daemon.setup import Setup
from switchmon.monitor.alarms.worklist import Standing
from switchmon.monitor.messages import Alert, Change, State, Verdict

_PATIENCE_S = 15.0
_LAST_NEWS_S = 0.3
_SENT_TOGETHER = 16


class Audience:
    def __init__(self, setup: Setup, cleanup: ExitStack) -> None:
        self.screen, self._topics = console(), setup.config.topics()
        filters = [f"+/{self._topics.outlet(outlet, '+')}" for outlet in ("verdicts", "alerts", "state")]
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
            self.queue(throw)
        return self.await_verdicts(len(throws))

    def queue(self, throw: Throw) -> None:
        """If its box is away, the broker keeps it."""
        self._client.publish(self._topics.inlet("curves", throw.switch, BOXES[throw.switch]), encode_throw(throw))

    def await_verdicts(self, count: int) -> list[Verdict]:
        verdicts: list[Verdict] = []
        while len(verdicts) < count:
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
