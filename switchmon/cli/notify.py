import logging
import os
from typing import Annotated

import typer

from switchmon.cli.options import ConfigFile
from switchmon.cli.output import say
from switchmon.daemon.setup import Setup
from switchmon.notify.receivers import Notice
from switchmon.notify.service import receivers_of, serve


def main(
    config: ConfigFile,
    test: Annotated[bool, typer.Option("--test", help="Send each receiver one test message, and stop.")] = False,
) -> None:
    """Pass alerts on to e-mail, chat and webhooks, from one box or from all on a central broker."""
    setup = Setup.read(config, needs_models=False)
    if not test:
        stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal adds its own
        logging.basicConfig(level=logging.INFO, format=f"{stamp}%(levelname)s %(message)s")
        serve(setup)
        return
    notice = Notice(f"A test from {setup.instance}", "Alerts of switchmon will arrive here.", kind="info")
    results = {receiver.name: receiver.send(notice) for receiver in receivers_of(setup)}
    for name, is_sent in results.items():
        say(f"{'Sent to' if is_sent else 'Not taken by'} {name}.")
    if not all(results.values()):
        raise OSError("not every receiver took the test message")
