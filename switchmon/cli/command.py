import getpass
import re
import sys
import uuid
from contextlib import suppress
from time import monotonic
from typing import Annotated, Literal

import msgspec
import typer

from switchmon.cli.options import ConfigFile
from switchmon.cli.output import say
from switchmon.daemon.broker.client import Client
from switchmon.daemon.broker.retained import WHY_NONE, read_states
from switchmon.daemon.broker.topics import Topics, as_level
from switchmon.daemon.setup import Setup
from switchmon.errors import InputError
from switchmon.monitor.alarms.labels import nearly_known
from switchmon.monitor.alarms.maintenance import matches
from switchmon.monitor.messages import Command, Rejection, State

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_PATIENCE_S = 10.0
_SWEEPING = ("forget", "reset-baseline")  # a pattern for these is asked about first
_OF_ALARMS = ("acknowledge", "repaired")
# What a box of an earlier release refuses as unknown, in the order in which to do without it.
_NEWER_FIELDS: tuple[dict[str, object], ...] = ({"alerts": None, "force": False}, {"user": None, "comment": None})


def main(
    action: Annotated[
        Literal["acknowledge", "repaired", "mute", "unmute", "reset-baseline", "label", "unlabel", "forget", "undo"],
        typer.Argument(help="What to do."),
    ],
    switch: Annotated[list[str], typer.Argument(help="Names of switches, or patterns such as `W1*`.")],
    config: ConfigFile,
    duration: Annotated[str | None, typer.Option("--for", help="mute: how long, as in 90m, 2h or 1d.")] = None,
    curve: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="label, unlabel: a throw's id; repeatable.")
    ] = None,
    label: Annotated[str | None, typer.Option(help="label: what the throw really was.")] = None,
    accept: Annotated[
        bool, typer.Option("--accept", help="reset-baseline: learn even if unlike the training data.")
    ] = False,
    alert: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID", help="acknowledge, repaired: an alert that you have seen; by default those that stand."
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="label: call even a grossly faulty throw healthy.")] = False,
    number: Annotated[int | None, typer.Option(min=1, help="undo: the action's number; by default the latest.")] = None,
    comment: Annotated[str | None, typer.Option(help="Why; it is recorded with the command.")] = None,
    user: Annotated[str | None, typer.Option(metavar="NAME", help="Who; by default your login name.")] = None,
    box: Annotated[
        str | None, typer.Option(metavar="NAME", help="At a central broker: the bridged box that has the switch.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Ask no questions.")] = False,
) -> None:
    """Tell the running daemon to act on switches, and say what it did. Needs `commands: true`."""
    setup = Setup.read(config, needs_models=False)
    if not setup.config.commands:
        raise InputError(f"commands are off; set `commands: true` in {config} and reload the daemon")
    is_of_throws = action in ("label", "unlabel")
    if is_of_throws and not (curve and (label or action == "unlabel")):
        raise InputError(f"{action} needs --curve ID{' and --label LABEL' * (action == 'label')}")
    fields = {
        "command": action.replace("-", "_"),
        "label": label,
        "accept": accept,
        "duration_s": _seconds(duration) if action == "mute" else None,
        "user": user or _login_name(),
        "comment": comment,
        "alerts": alert or None,
        "force": force,
        "action": number,
    }
    try:
        commands = [
            msgspec.convert(fields | {"curve_id": each}, Command)
            for each in (curve if is_of_throws and curve else [None])
        ]
    except msgspec.ValidationError as error:
        raise InputError(str(error)) from None

    prefix = setup.config.mqtt.prefix
    topics = Topics(f"{as_level(box)}/{prefix}" if box else prefix)
    names = _switches(switch, setup, topics)
    if is_of_throws and len(names) > 1:
        raise InputError(f"a throw belongs to one switch, and {', '.join(switch)} names {len(names)}")
    if action == "label" and label and not yes:
        _confirm_label(label, names[0], setup)
    if action in _SWEEPING and names != switch and not yes:
        _confirm(f"{action} ends alarms and cannot be undone for all at once, and would act on {', '.join(names)}")
    _send_all(setup, topics, names, commands)


def _login_name() -> str | None:
    with suppress(KeyError, OSError):
        return getpass.getuser()[:64]
    return None


def _seconds(duration: str | None) -> float:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|m|min|h|d)", (duration or "").lower())
    if not match or not 0 < float(match[1]) * _SECONDS[match[2]] <= 30 * 86_400:
        raise InputError("mute needs --for with a time of up to 30 days, as in 90m, 2h or 1d")
    return float(match[1]) * _SECONDS[match[2]]


def _switches(wanted: list[str], setup: Setup, topics: Topics) -> list[str]:
    """A pattern stands for the switches that have a retained state, unless it is itself the name of one."""
    patterns = [each for each in wanted if re.search(r"[*?[]", each)]
    known = [state.switch for state in read_states(setup, topics)] if patterns else []
    names = []
    for each in wanted:
        is_name = each not in patterns or as_level(each) in known
        matching = [each] if is_name else sorted(name for name in known if matches(name, [each]))
        if not matching:
            problem = f"{each!r} matches none of the {len(known)} switches that the broker holds a state of"
            raise InputError(problem if known else f"{problem}; {WHY_NONE}")
        names += matching
    return list(dict.fromkeys(names))


def _confirm_label(label: str, switch: str, setup: Setup) -> None:
    served = None
    with suppress(InputError):  # the models need only be where the daemon is
        served = setup.monitor().model_for(switch)
    if nearest := nearly_known(label, served.model.labels if served else ()):
        _confirm(f"the label {label!r} is new, and nearly the known {nearest!r}")


def _confirm(doubt: str) -> None:
    print(f"{doubt[0].upper()}{doubt[1:]}. Go on? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError(f"nothing was sent: {doubt}; add --yes if you mean it")


def _send_all(setup: Setup, topics: Topics, names: list[str], commands: list[Command]) -> None:
    levels = [as_level(names[0])] if len(names) == 1 else ["+"]
    states = [topics.outlet("state", level) for level in levels]
    # The command may wait for the uplink, and must not cover what is raised meanwhile.
    needs_alerts = commands[0].command in _OF_ALARMS and commands[0].alerts is None
    seen = (
        {as_level(each.switch): _alerts_in(each) for each in read_states(setup, topics, levels[0])}
        if needs_alerts
        else {}
    )
    with Client(setup.access(), [*states, *(topics.outlet("rejected", level) for level in levels)]) as client:
        for name in names:
            for command in commands:
                alerts = seen.get(as_level(name), command.alerts)
                state = _send(
                    client, topics, name, msgspec.structs.replace(command, id=uuid.uuid4().hex[:24], alerts=alerts)
                )
                muted = f", muted until {state.muted_until}" if state.muted_until else ""
                done = f" The daemon {state.last_outcome}." if state.last_outcome else ""
                say(
                    f"Done. {name} is forgotten."
                    if command.command == "forget"
                    else f"Done. {name}: {state.condition}{muted}.{done}"
                )


def _alerts_in(state: State) -> list[str] | None:
    """None for an earlier release, whose states do not name them."""
    alarms = [*state.alarms, *state.unseen]
    return None if any(each.kind is None for each in state.alarms) else [each.alert or each.id for each in alarms]


def _send(client: Client, topics: Topics, switch: str, command: Command) -> State:
    client.publish(topics.inlet("commands", switch), msgspec.json.encode(command))
    client.settle()
    deadline = monotonic() + _PATIENCE_S
    while delivery := client.receive(deadline - monotonic()):
        try:
            message = msgspec.json.decode(delivery.payload, type=State | Rejection)
        except (msgspec.DecodeError, UnicodeError):
            continue
        if isinstance(message, State) and message.last_command == command.id:
            return message
        if isinstance(message, Rejection) and message.switch == as_level(switch):
            if message.reason == "needs_force":
                raise InputError(message.detail.replace("`force`", "--force"))
            is_ours = message.command == command.id or message.reason in ("unknown_switch", "unknown_throw")
            if is_ours or "`$.command`" in message.detail:
                raise InputError(message.detail)
            for plain in (msgspec.structs.replace(command, **without) for without in _NEWER_FIELDS):
                if "unknown field" in message.detail and plain != command:
                    return _send(client, topics, switch, plain)
    raise TimeoutError(f"the daemon has not answered for {switch}; the broker holds the command until it is back")
