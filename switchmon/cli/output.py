"""Results go to standard output, and everything else to standard error.

rich is loaded only where something is drawn, since that takes longer than many commands do.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from time import monotonic
from typing import TYPE_CHECKING

import msgspec

from switchmon.cli import printable

if TYPE_CHECKING:
    from rich.console import Console
    from rich.text import Text

Update = Callable[[str, int, int], None]  # takes a stage, how much of it is done, and its total

_STYLES = {"healthy": "green", "anomaly": "yellow", "warning": "yellow", "defect": "red", "critical": "bold red"}
_BETWEEN_LINES_S = 5.0
_BETWEEN_BARS_S = 0.1


def console() -> "Console":
    """Where there is no terminal, nothing is squeezed to fit."""
    from rich.console import Console

    return Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 240)


def say(text: str) -> None:
    print(printable(text), flush=True)


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def emit(value: object) -> None:
    """One line of JSON."""
    sys.stdout.flush()
    sys.stdout.buffer.write(msgspec.json.encode(value) + b"\n")


def styled(value: object) -> "Text":
    from rich.text import Text

    return Text(printable(str(value)), style=_STYLES.get(str(value), ""))


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich.table import Table
    from rich.text import Text

    cells = [[styled(cell) for cell in row] for row in rows]
    table = Table(box=None, header_style="bold", pad_edge=False)
    for column, name in enumerate(header):
        numeric = all(not row[column].plain.strip("0123456789+-.,%e ") for row in cells)
        table.add_column(Text(printable(name)), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*row)
    screen = console()
    with screen.capture() as captured:
        screen.print(Text(f"\n{printable(title)}", style="bold"), table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)


def progress() -> AbstractContextManager[Update]:
    """Bars on a terminal; elsewhere a line every few seconds."""
    return _bars() if sys.stderr.isatty() else nullcontext(_lines())


def _lines() -> Update:
    shown = monotonic()

    def update(stage: str, done: int, total: int) -> None:
        nonlocal shown
        if monotonic() - shown > _BETWEEN_LINES_S:
            shown = monotonic()
            tell(f"{stage}: {done} of {total}")

    return update


@contextmanager
def _bars() -> Iterator[Update]:
    """No thread draws them, so forking stays safe."""
    from rich.console import Console
    from rich.progress import Progress, TaskID

    bars = Progress(console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False)
    tasks: dict[str, TaskID] = {}
    shown = monotonic()

    def update(stage: str, done: int, total: int) -> None:
        nonlocal shown
        if stage not in tasks:
            tasks[stage] = bars.add_task(stage)
        bars.update(tasks[stage], completed=done, total=total)
        if monotonic() - shown > _BETWEEN_BARS_S:
            shown = monotonic()
            bars.refresh()

    with bars:
        yield update
