from concurrent.futures import ThreadPoolExecutor
from time import time
from typing import Annotated

import typer
from msgspec.structs import replace

from switchmon.cli.options import ConfigFile
from switchmon.cli.output import say
from switchmon.curves.throw import format_epoch
from switchmon.curves.times import parse_zone
from switchmon.daemon.setup import Setup
from switchmon.daemon.systemd import start_logging
from switchmon.monitor.alarms.boxes import BoxKey
from switchmon.monitor.diagnosis.advice import CAUSES
from switchmon.monitor.messages import Alert
from switchmon.notify.deciding.wording import Wording
from switchmon.notify.message import Message
from switchmon.notify.office import routing_of
from switchmon.notify.sending.recipients import Recipient
from switchmon.notify.service import recipients_of, serve
from switchmon.pages.links import link

# As long as a real alert's summary gets.
_TEST_SUMMARY = (
    "this is a test, and nothing is wrong with any switch; alerts of switchmon will arrive here, and a real one says "
    "in about this many words how long the throw ran, how its power differed from the baseline, and from when"
)


def main(
    config: ConfigFile,
    test: Annotated[bool, typer.Option("--test", help="Send each receiver one test message, and stop.")] = False,
) -> None:
    """Pass alerts on to e-mail, chat and webhooks, from one box or from all on a central broker."""
    setup = Setup.read(config, needs_models=False)
    if not test:
        start_logging()
        serve(setup)
        return
    recipients, message = recipients_of(setup), _test_message(setup)
    routing_of(setup, recipients)
    with ThreadPoolExecutor(len(recipients)) as pool:
        results = list(pool.map(lambda recipient: _try(recipient, message), recipients))
    for line in results:
        say(line)
    if not all(line.startswith("Sent") for line in results):
        raise OSError("not every receiver took the test message")


def _test_message(setup: Setup) -> Message:
    name = f"test-{time():.0f}".ljust(24, "0")
    alert = Alert(
        id=name,
        alarm=name,
        switch="test",
        time=format_epoch(round(time())),
        event="raised",
        reason="anomaly",
        severity="warning",
        curve_id=name,
        summary=_TEST_SUMMARY,
        advice=f"For example: {CAUSES['obstruction'].advice}",
        instance=setup.instance,
    )
    wording = Wording(parse_zone(setup.config.http.timezone), lambda *_: setup.url + link("worklist", test=name))
    message = wording.of_one(BoxKey("", setup.instance), alert, "news")
    return replace(message, title=f"A test from {setup.instance}", tone="info", incident=name, alert=alert)


def _try(recipient: Recipient, message: Message) -> str:
    name, failure = (
        recipient.address.name,
        recipient.send(message if recipient.address.style != "pager" else replace(message, tone="warning")),
    )
    if failure and failure.kind == "message" and not recipient.send(message, is_short=True):
        return f"Sent to {name}, but only in a short form, since {failure.why}."
    if failure:
        return f"Not taken by {name}, since {failure.why}."
    if recipient.address.style == "pager":
        recipient.send(replace(message, tone="success"))
    return f"Sent to {name}."
