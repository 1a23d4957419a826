import os
import sqlite3
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Literal

import typer

from switchmon.cli.checking.live import check_live
from switchmon.cli.checking.messages import try_message
from switchmon.cli.options import ConfigFile
from switchmon.cli.output import say, show_table, tell
from switchmon.daemon.decoding.fields import syntax_error
from switchmon.daemon.setup import Setup
from switchmon.daemon.storage.database import FILE_NAME, open_for_reading
from switchmon.errors import InputError


def main(
    config: ConfigFile,
    no_secrets: Annotated[
        bool, typer.Option("--no-secrets", help="Do not read the password and the TLS files.")
    ] = False,
    message: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Try the message in this file, and show its throws.")
    ] = None,
    topic: Annotated[str | None, typer.Option(help="The topic that this message is sent on.")] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Also try the broker step by step, and show the first messages.")
    ] = False,
    listen: Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long --live listens.")] = 10.0,
    service: Annotated[
        Literal["daemon", "notify", "centre"], typer.Option("--for", help="The service that is to use this file.")
    ] = "daemon",
) -> None:
    """Validate the configuration, its models, its secrets and its state folder. Only --live contacts anything."""
    if topic and not message:
        raise InputError("--topic is that of a message; give the message with --message FILE")
    import_module(f"switchmon.{service}.service")  # an installation that lacks a library fails here
    setup = Setup.read(config, needs_models=service == "daemon")
    if service != "daemon":
        if live or message:
            raise InputError("--live and --message try what the daemon hears, so they do not go with --for")
        _check_listener(setup, is_notifier=service == "notify", no_secrets=no_secrets)
        return
    monitor, mqtt = setup.monitor(), setup.config.mqtt
    if not no_secrets:
        setup.access()
        _check_receivers(setup)
    _check_state(setup)
    rows = [
        (entry.path, served.model.fingerprint, ", ".join(served.switches), ", ".join(served.model.labels))
        for entry, served in zip(setup.config.models, monitor.models, strict=True)
    ]
    show_table("Models", ("File", "Fingerprint", "Switches", "Classes"), rows)
    for number, served in enumerate(monitor.models[:-1]):
        if "*" in served.switches:
            tell(f"warning: models[{number}] serves every switch, so the entries after it are never used")
    for expression in (each for sensor in setup.config.sensors for each in sensor.fields.expressions()):
        if problem := syntax_error(expression):
            tell(f"warning: the field {expression!r} is taken as keys with dots, since it is no JMESPath: {problem}")
    say("")
    over = f" over WebSocket at {mqtt.websocket_path}" if mqtt.transport == "websocket" else ""
    version = mqtt.protocol or "5 or 3.1.1"
    say(f"Broker: {mqtt.host}:{mqtt.port}, MQTT {version}{over}, {'TLS' if mqtt.tls else 'no TLS'}")
    say(f"Subscriptions: {', '.join(setup.config.topics().filters().needed)}")
    say(f"Status page: {setup.url}, with {len(setup.config.http.users)} users who can act")
    say(f"State: {setup.state_dir}")
    say(f"{config} is valid.")
    if message:
        try_message(setup.config, monitor, message, topic)
    if live:
        say("")
        check_live(setup, monitor, listen)


def _check_listener(setup: Setup, is_notifier: bool, no_secrets: bool) -> None:
    setup.assets()
    if is_notifier and find_spec("apprise") is None:
        raise InputError("the notifier needs Apprise; install switchmon with its `notify` or `all` extra")
    if is_notifier and not no_secrets:
        setup.access_for_notify()
        _check_receivers(setup, is_needed=True)
    elif not no_secrets:
        setup.access()
    say(f"State: {setup.state_dir}")
    say(f"{setup.path} is valid.")


def _check_receivers(setup: Setup, is_needed: bool = False) -> None:
    """The routes must name lists that the file of receivers has."""
    if is_needed or setup.config.notify.routes or setup.config.notify.escalate_to:
        from switchmon.notify.office import routing_of  # Apprise takes a moment to load
        from switchmon.notify.service import recipients_of

        routing_of(setup, recipients_of(setup))


def _check_state(setup: Setup) -> None:
    folder = setup.state_dir
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not nearest.is_dir():
        raise InputError(f"{setup.path}: state_dir: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK):
        tell(f"warning: this user cannot write to {nearest}; the daemon's user must be able to")
    elif (folder / FILE_NAME).exists():
        try:
            open_for_reading(folder).close()
        except sqlite3.Error as error:
            tell(f"warning: the database cannot be read ({error}); if it is corrupt, the daemon will set it aside")
