"""The command line: arguments go in, and results come out on standard output, with notices on standard error.

Each command has one thin module, which is imported only when it runs.
"""

import atexit
import gc
import io
import os
import sys
from pathlib import Path

from switchmon.errors import InputError

_LEFT_OFF_A_BOX = ("scipy", "pyarrow")
_WITH_TOOLS = "train and read curve files on a machine where switchmon is installed with pip"
# Python looks for cycles after 700 new objects. A batch of throws alone has many times as many, and makes no cycles.
_OBJECTS_BETWEEN_COLLECTIONS = 10_000


class _WithoutPandas:
    """pyarrow loads pandas wherever that is installed. No command needs it, and it takes longer than most files do."""

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("the command line does without pandas", name=name)


def main() -> None:
    # Before numpy loads: BLAS threads cost memory and start-up time, and the work is spread by process instead.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python would search all its objects for cycles again as it ends
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale cannot show is no failure
    try:
        _dispatch(sys.argv[1:])
    except (InputError, OSError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except ModuleNotFoundError as error:
        library = str(error.name).partition(".")[0]
        if library not in _LEFT_OFF_A_BOX:
            raise
        print(f"error: this needs {library}, which a box does without; {_WITH_TOOLS}", file=sys.stderr)
        sys.exit(2)


def _dispatch(arguments: list[str]) -> None:
    words = (
        [*arguments[:-1], *arguments[-1].split("=", 1)] if arguments and arguments[-1][:9] == "--config=" else arguments
    )
    if len(words) == 3 and words[:2] in (["run", "-c"], ["run", "--config"]):
        # typer and what it loads would take a sixth of the daemon's memory, for as long as it runs.
        from switchmon.daemon.service import serve

        serve(Path(words[2]))
        return
    if not any(word.startswith("--scheduler") for word in arguments):  # Dask compares its libraries with its workers'
        sys.meta_path.insert(0, _WithoutPandas())
    from switchmon.cli.app import COMMANDS, build_app

    named = [word for word in arguments if not word.startswith("-")][:1]
    build_app([name for name in named if name in COMMANDS])(prog_name="switchmon")


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
