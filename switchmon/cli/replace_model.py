from pathlib import Path
from typing import Annotated

import typer

from switchmon.cli.options import ConfigFile
from switchmon.cli.output import say
from switchmon.daemon.config import ModelEntry
from switchmon.daemon.setup import Setup
from switchmon.errors import InputError
from switchmon.files import previous_of, replace_keeping_previous


def main(
    config: ConfigFile,
    model: Annotated[Path | None, typer.Argument(metavar="MODEL", help="The model to put in service.")] = None,
    previous: Annotated[bool, typer.Option("--previous", help="Go back to the model that was last replaced.")] = False,
    path: Annotated[
        str | None, typer.Option("--path", help="Which entry of `models`, by its `path`, if there are several.")
    ] = None,
    no_replay: Annotated[bool, typer.Option("--no-replay", help="Do not compare the models first.")] = False,
) -> None:
    """Check a model against the configuration, and copy it to where that names it. The one that was there is kept.

    Reload the daemon afterwards.
    """
    if (model is not None) == previous:
        raise InputError("give either a model file or --previous")
    setup = Setup.read(config)
    entries = _entries(setup, path)
    target = setup.locate(entries[0].path)
    source = model or previous_of(target)
    if previous and not source.exists():
        raise InputError(f"there is no previous model: {source} does not exist")
    [fingerprint] = {setup.serve(entry, source).model.fingerprint for entry in entries}
    kept = replace_keeping_previous(target, source.read_bytes())
    say(f"{target} is now the model {fingerprint}.")
    if kept:
        say(f"The one that was there is kept as {kept}; `switchmon replace-model --previous` goes back to it.")


def _entries(setup: Setup, path: str | None) -> list[ModelEntry]:
    """One file may serve several entries."""
    paths = list(dict.fromkeys(entry.path for entry in setup.config.models))
    chosen = paths[0] if path is None and len(paths) == 1 else path
    if chosen not in paths:
        raise InputError(f"say which model of {setup.path} to replace, with --path and one of: {', '.join(paths)}")
    return [entry for entry in setup.config.models if entry.path == chosen]
