import math
import secrets
import signal
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from time import monotonic
from typing import Annotated

import typer
from rich.live import Live
from rich.text import Text

from switchmon.cli.demonstration.audience import Audience
from switchmon.cli.demonstration.stage import Stage
from switchmon.cli.demonstration.story import AWAY, AWAY_ROUNDS, BOXES, PAST_DAYS, ROUNDS, SWITCHES, Story
from switchmon.cli.output import say

_LONGEST_PAUSE_S = 0.8
_ADDRESS_EVERY = 20  # throws, where there is no terminal to pin it to


def main(
    seconds: Annotated[
        float, typer.Option(min=0, max=86_400, metavar="N", help="How long the switches throw; 0 is until Ctrl-C.")
    ] = 60,
) -> None:
    """See it all work, with no set-up: a broker on loopback, simulated switches, three real boxes and their centre."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as cleanup:
        password = secrets.token_hex(4)
        say("Training on simulated throws: healthy ones, jams and aborts ...")
        stage = Stage(password, cleanup)
        setup = stage.centre.setup
        address = f"Status page: {setup.url}   To act there, log in as demo with the password {password}"
        say(address)
        say(
            "That is the centre. Its boxes: "
            + "   ".join(f"{name} {box.setup.url}" for name, box in stage.boxes.items())
        )
        say(f"Metrics: {stage.boxes[AWAY].setup.url}metrics   Broker: 127.0.0.1:{setup.config.mqtt.port}")
        audience, story = Audience(setup, cleanup), Story()
        say(f"Replaying the past {PAST_DAYS} days of {len(SWITCHES)} simulated switches, of which one is wearing ...")
        audience.catch_up(list(story.past(datetime.now(UTC))))
        with suppress(KeyboardInterrupt):
            _play(story, stage, audience, seconds or math.inf, address)
        audience.sum_up()
    say("The demo has stopped, and its page with it. To keep it running until Ctrl-C, use")
    say("`switchmon demo --seconds 0` or `make demo DEMO_SECONDS=0`.")


def _play(story: Story, stage: Stage, audience: Audience, seconds: float, address: str) -> None:
    end, pause_s = monotonic() + seconds, min(seconds / (ROUNDS * len(SWITCHES)), _LONGEST_PAUSE_S)
    waiting = 0  # throws for the box that is away
    with Live(Text(address, style="reverse"), console=audience.screen, auto_refresh=False, transient=True):
        for number, throw in enumerate(story.present()):
            throw = replace(throw, time=datetime.now(UTC))
            is_away = number // len(SWITCHES) % (2 * ROUNDS) in AWAY_ROUNDS
            if waiting and not is_away:
                stage.boxes[AWAY].start()
                audience.await_verdicts(waiting)
                say(f"The box {AWAY} is back online, and has judged the {waiting} throws that waited for it.")
                waiting = 0
            if is_away and BOXES[throw.switch] == AWAY:
                if not waiting:
                    stage.boxes[AWAY].stop()
                    say(f"The box {AWAY} has gone offline. The centre shows its switches as unknown.")
                audience.queue(throw)
                waiting += 1
            else:
                audience.send(throw, pause_s)
            if monotonic() > end and not waiting:
                return
            if (number + 1) % _ADDRESS_EVERY == 0 and not audience.screen.is_terminal:
                say(address)
