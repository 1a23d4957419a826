import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from switchmon.backtest.comparison import record_of, rows, shortcomings
from switchmon.cli.options import ConfigFile
from switchmon.cli.output import say, show_table, tell
from switchmon.curves.throw import Throw
from switchmon.daemon.config import ModelEntry
from switchmon.daemon.setup import Setup
from switchmon.daemon.storage.database import open_for_reading
from switchmon.daemon.storage.history import History
from switchmon.errors import InputError
from switchmon.files import previous_of, replace_keeping_previous
from switchmon.monitor.monitor import Monitor

# The replay takes so many of the newest throws, which is a few minutes' work for a small box, and all labelled ones.
_REPLAYED_THROWS = 20_000


def main(
    config: ConfigFile,
    model: Annotated[Path | None, typer.Argument(metavar="MODEL", help="The model to put in service.")] = None,
    previous: Annotated[bool, typer.Option("--previous", help="Go back to the model that was last replaced.")] = False,
    path: Annotated[
        str | None, typer.Option("--path", help="Which entry of `models`, by its `path`, if there are several.")
    ] = None,
    no_replay: Annotated[bool, typer.Option("--no-replay", help="Do not compare the models first.")] = False,
    refuse_worse: Annotated[
        bool, typer.Option("--refuse-worse", help="Fail, and change nothing, if the replay shows a worse model.")
    ] = False,
) -> None:
    """Compare a model with the one in service on the stored throws, and copy it to where the configuration names it.

    The one that was there is kept. Reload the daemon afterwards.
    """
    if (model is not None) == previous:
        raise InputError("give either a model file or --previous")
    if no_replay and refuse_worse:
        raise InputError("--refuse-worse needs the replay, so leave --no-replay out")
    setup = Setup.read(config)
    entries = _entries(setup, path)
    target = setup.locate(entries[0].path)
    source = model or previous_of(target)
    if previous and not source.exists():
        raise InputError(f"there is no previous model: {source} does not exist")
    [fingerprint] = {setup.serve(entry, source).model.fingerprint for entry in entries}
    if not no_replay and (reasons := _compare(setup, entries, source)):
        if refuse_worse:
            raise InputError(f"{source} is worse than the model in service, which stays: {'; '.join(reasons)}")
        tell(f"WARNING: {source} IS WORSE than the model in service: {'; '.join(reasons)}.")
        tell("It is installed all the same; --refuse-worse would have refused it.")
    kept = replace_keeping_previous(target, source.read_bytes())
    say(f"{target} is now the model {fingerprint}.")
    if kept:
        say(f"The one that was there is kept as {kept}; `switchmon replace-model --previous` goes back to it.")


def _compare(setup: Setup, entries: list[ModelEntry], candidate: Path) -> list[str]:
    """Shows what changes, and gives the ways in which the candidate is worse."""
    try:
        present = setup.monitor()
        database = open_for_reading(setup.state_dir)
    except (InputError, OSError, sqlite3.Error) as error:
        tell(f"note: the models were not compared: {error}")
        return []
    pairs = list(zip(setup.config.models, present.models, strict=True))
    replaced = [served for entry, served in pairs if entry in entries]
    models = [setup.serve(entry, candidate) if entry in entries else served for entry, served in pairs]

    def throws() -> Iterator[Throw]:
        stored = History(database).newest_and_labelled(_REPLAYED_THROWS)
        return (each.throw for each in stored if present.model_for(each.throw.switch) in replaced)

    with closing(database):
        try:
            database.execute("BEGIN")  # so that both replays see the same throws
            old = record_of(present, throws())
        except (InputError, sqlite3.Error) as error:
            tell(f"note: the models were not compared: {error}")
            return []
        try:
            new = record_of(Monitor(models, present.settings, box=present.box, assets=present.assets), throws())
        except InputError as error:
            return [f"it cannot judge the stored throws: {error}"]
    show_table(f"Replay of {old.throws:,} stored throws", ("", "In service", "Candidate"), rows(old, new))
    if new.trained_on > old.trained_on:
        tell("note: the candidate was trained on more of these throws, so the figures flatter it")
    return list(shortcomings(old, new))


def _entries(setup: Setup, path: str | None) -> list[ModelEntry]:
    """One file may serve several entries."""
    paths = list(dict.fromkeys(entry.path for entry in setup.config.models))
    chosen = paths[0] if path is None and len(paths) == 1 else path
    if chosen not in paths:
        raise InputError(f"say which model of {setup.path} to replace, with --path and one of: {', '.join(paths)}")
    return [entry for entry in setup.config.models if entry.path == chosen]
