import re
import uuid
from time import monotonic
from typing import Annotated, Literal

import msgspec
import typer

from switchmon.cli.options import ConfigFile
from switchmon.cli.output import say
from switchmon.daemon.broker.client import Client
from switchmon.daemon.broker.topics import Topics, as_level
from switchmon.daemon.setup import Setup
from switchmon.errors import InputError
from switchmon.monitor.messages import Command, Rejection, State

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_PATIENCE_S = 10.0


def main(
    action: Annotated[
        Literal["acknowledge", "mute", "unmute", "reset-baseline", "label", "forget"],
        typer.Argument(help="What to do."),
    ],
    switch: Annotated[str, typer.Argument(help="The switch's name.")],
    config: ConfigFile,
    duration: Annotated[str | None, typer.Option("--for", help="mute: how long, as in 90m, 2h or 1d.")] = None,
    curve: Annotated[str | None, typer.Option(metavar="ID", help="label: the throw's id.")] = None,
    label: Annotated[str | None, typer.Option(help="label: what the throw really was.")] = None,
    accept: Annotated[
        bool, typer.Option("--accept", help="reset-baseline: learn even if unlike the training data.")
    ] = False,
    box: Annotated[
        str | None, typer.Option(metavar="NAME", help="At a central broker: the bridged box that has the switch.")
    ] = None,
) -> None:
    """Tell the running daemon to act on one switch, and wait for its answer. Needs `commands: true`."""
    setup = Setup.read(config)
    if not setup.config.commands:
        raise InputError(f"commands are off; set `commands: true` in {config} and reload the daemon")
    if action == "label" and not (curve and label):
        raise InputError("label needs --curve ID and --label LABEL")
    name = uuid.uuid4().hex[:24]
    fields = {"command": action.replace("-", "_"), "id": name, "curve_id": curve, "label": label, "accept": accept}
    try:
        command = msgspec.convert(fields | {"duration_s": _seconds(duration) if action == "mute" else None}, Command)
    except msgspec.ValidationError as error:
        raise InputError(str(error)) from None
    prefix = setup.config.mqtt.prefix
    topics, level = Topics(f"{as_level(box)}/{prefix}" if box else prefix), as_level(switch)
    with Client(setup.access(), [topics.outlet("state", level), topics.outlet("rejected", level)]) as client:
        client.publish(topics.inlet("commands", switch), msgspec.json.encode(command))
        client.settle()
        state = _answer(client, name)
    muted = f", muted until {state.muted_until}" if state.muted_until else ""
    say(f"Done. {switch} is forgotten." if action == "forget" else f"Done. {switch}: {state.condition}{muted}.")


def _seconds(duration: str | None) -> float:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|m|min|h|d)", (duration or "").lower())
    if not match or not 0 < float(match[1]) * _SECONDS[match[2]] <= 30 * 86_400:
        raise InputError("mute needs --for with a time of up to 30 days, as in 90m, 2h or 1d")
    return float(match[1]) * _SECONDS[match[2]]


def _answer(client: Client, name: str) -> State:
    deadline = monotonic() + _PATIENCE_S
    while True:
        delivery = client.receive(deadline - monotonic())
        if delivery is None:
            raise TimeoutError("the daemon has not answered; the broker holds the command until it is back")
        try:
            message = msgspec.json.decode(delivery.payload, type=State | Rejection)
        except (msgspec.DecodeError, UnicodeError):
            continue
        if isinstance(message, State) and message.last_command == name:
            return message
        if isinstance(message, Rejection) and message.reason in ("unknown_switch", "unknown_throw"):
            raise InputError(message.detail)
