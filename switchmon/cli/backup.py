import sqlite3
from pathlib import Path
from typing import Annotated

import typer

from switchmon.cli.options import ConfigFile
from switchmon.cli.output import tell
from switchmon.daemon.backup import write_backup
from switchmon.daemon.setup import Setup


def main(
    config: ConfigFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The backup to write.")],
    centre: Annotated[
        bool, typer.Option("--centre", help="Save the centre's state. A configuration with no models implies it.")
    ] = False,
) -> None:
    """Save the state, the configuration and the models in one zip file. The daemon may go on running.

    Passwords and TLS files are left out.
    """
    try:
        setup = Setup.read(config, needs_models=False)
        manifest = write_backup(setup, output, is_centre=centre or not setup.config.models)
    except sqlite3.Error as error:
        raise OSError(f"cannot copy the database: {error}") from None
    tell(f"Wrote {output}: the state of {manifest.time}, the configuration and the models.")
