import sqlite3
from pathlib import Path
from typing import Annotated

import typer

from switchmon.cli.options import ConfigFile
from switchmon.cli.output import say
from switchmon.daemon.backup import restore_backup
from switchmon.errors import InputError


def main(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file from `backup`.")],
    config: ConfigFile,
    new_identity: Annotated[
        bool,
        typer.Option(
            "--new-identity", help="For a second box: leave out the first one's client id, session and unsent messages."
        ),
    ] = False,
    replace_config: Annotated[
        bool, typer.Option("--replace-config", help="Take the backup's configuration even if CONFIG exists.")
    ] = False,
) -> None:
    """Bring a backup back: the state, the models, and the configuration if CONFIG does not exist.

    Stop the daemon first. Whatever is replaced is kept.
    """
    try:
        report = restore_backup(file, config, new_identity=new_identity, replace_config=replace_config)
    except sqlite3.OperationalError as error:
        raise OSError(f"cannot unpack the state: {error}") from None
    except sqlite3.Error as error:
        raise InputError(f"the state in {file} is damaged ({error}); nothing was changed") from None
    for sentence in report:
        say(sentence)
    if not new_identity:
        say("This box now has the identity of the one that was backed up, so that one must not run beside it.")
