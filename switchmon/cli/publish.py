from dataclasses import replace
from typing import Annotated

import typer

from switchmon.cli.options import ConfigFile, Data, grouped
from switchmon.cli.output import progress, tell
from switchmon.cli.reading import load, read_options
from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.throw import UNNAMED, Throw
from switchmon.daemon.broker.client import Client
from switchmon.daemon.broker.topics import as_level, is_level
from switchmon.daemon.decoding.foresight import Foresight
from switchmon.daemon.decoding.payloads import encode_throw
from switchmon.daemon.setup import Setup
from switchmon.errors import InputError


@grouped(reading=read_options)
def main(
    data: Data,
    config: ConfigFile,
    reading: ReadOptions,
    interval: Annotated[
        float, typer.Option(min=0, max=86_400, metavar="SECONDS", help="Pause after each curve.")
    ] = 0.0,
) -> None:
    """Send curves to the broker as sensors would."""
    setup = Setup.read(config)
    throws = load(data, replace(reading, switch=reading.switch or UNNAMED))
    for name in sorted({throw.switch for throw in throws}):
        if not is_level(as_level(name)):
            raise InputError(f"the switch name {name!r} is longer than the 64 characters that the daemon takes")
        if as_level(name) != name:
            tell(f"note: {name!r} cannot stand in a topic, and is sent as {as_level(name)!r}")
    _give_notice(setup, throws)
    topics = setup.config.topics()
    with Client(setup.access()) as client, progress() as update:
        for count, throw in enumerate(throws, 1):
            client.publish(topics.inlet("curves", throw.switch), encode_throw(throw))
            update("Publishing", count, len(throws))
            client.pause(interval)
    tell(f"The broker confirmed {len(throws):,} curves.")


def _give_notice(setup: Setup, throws: list[Throw]) -> None:
    try:
        monitor = setup.monitor()
    except InputError:  # the models need only be where the daemon is
        monitor = None
    foresight = Foresight(setup.config.limits, monitor)
    for position, throw in enumerate(throws):
        foresight.watch(throw, position)
    for warning in foresight.refusals.warnings():
        tell(warning)
