"""The typer application."""

from collections.abc import Callable, Collection
from importlib import import_module
from typing import Annotated

import typer

from switchmon import __version__

# The overview is made from these lines alone, so that it waits for no command's imports.
COMMANDS = {
    "demo": "See it all work, with no set-up.",
    "simulate": "Write simulated, labelled curves.",
    "convert": "Turn exports into one plain curve file.",
    "train": "Fit a model and save it.",
    "evaluate": "Measure a method or a model on unseen curves.",
    "inspect": "Describe or draw a model.",
    "classify": "Give one verdict for each curve, with no history.",
    "backtest": "Run history through the daemon's monitor.",
    "check": "Validate the configuration and its models.",
    "run": "Run the daemon.",
    "reload": "Have a service reload; systemd runs this.",
    "publish": "Send curves to the broker as sensors would.",
    "status": "Print the worklist.",
    "command": "Acknowledge, mute, label or reset a switch.",
    "notify": "Pass alerts on to e-mail, chat and webhooks.",
    "centre": "Serve one page for every box on a broker.",
    "password": "Make a login for the pages.",
    "export": "Write the stored throws as a curve file.",
    "backup": "Save the state, the configuration and the models.",
    "restore": "Bring a backup back.",
    "replace-model": "Check a model, and put it in service.",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"switchmon {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release.")
    ] = False,
) -> None:
    """Monitor railway switches by the power curves of their point machines. Start with `switchmon demo`.

    Exit status: 0 for success, 2 for bad input or configuration, 1 for anything else.
    """


def command_named(name: str) -> Callable[..., None]:
    command: Callable[..., None] = import_module(f"switchmon.cli.{name.replace('-', '_')}").main
    return command


def build_app(names: Collection[str] = COMMANDS) -> typer.Typer:
    """Only the commands of these names can be run. With none, the app just lists them all, in plain text."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown" if names else None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in names or COMMANDS:
        app.command(name, short_help=COMMANDS[name])(command_named(name) if names else lambda: None)
    return app
