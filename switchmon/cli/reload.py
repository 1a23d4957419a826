from pathlib import Path
from typing import Annotated

import typer

from switchmon.daemon.reloading import ask_to_reload


def main(
    pid: Annotated[int, typer.Argument(min=2, help="The process of the daemon, the notifier or the centre.")],
    runtime: Annotated[
        Path, typer.Option(metavar="FOLDER", envvar="RUNTIME_DIRECTORY", help="That process's RUNTIME_DIRECTORY.")
    ],
    unit: Annotated[str | None, typer.Option(help="The unit whose credentials are to be read anew.")] = None,
) -> None:
    """Have a service reload, and fail if it cannot. `systemctl reload` runs this, so use that."""
    ask_to_reload(pid, runtime, unit)
