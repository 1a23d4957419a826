"""The typer application."""

from collections.abc import Callable
from importlib import import_module
from typing import Annotated

import typer

from switchmon import __version__

COMMANDS = (
    "demo",
    "simulate",
    "convert",
    "train",
    "evaluate",
    "inspect",
    "classify",
    "backtest",
    "check",
    "run",
    "publish",
    "status",
    "command",
    "notify",
    "password",
    "export",
    "backup",
    "restore",
    "replace-model",
)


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


def build_app(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in names:
        app.command(name)(command_named(name))
    return app
