"""Read curves from files as users have them. docs/files.md lists the layouts.

A file becomes a table or a document, a layout turns that into drafts, and those become throws. Importing this package
loads none of that, so a command that reads no curves does not wait for Arrow.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.reading.report import Reading, Task
from switchmon.curves.throw import Throw
from switchmon.errors import InputError

Progress = Callable[[str, int, int], None]
_COUNTED_TOGETHER = 1024


def read_curves(paths: Sequence[Path], options: ReadOptions | None = None, progress: Progress | None = None) -> Reading:
    """Every curve in these files and folders, in order. Raises InputError rather than lose or misread a row."""
    task = Task(options or ReadOptions(), Reading())
    throws = list(_throws(paths, task, progress))

    from switchmon.curves.reading.together import harmonised

    task.reading.throws = harmonised(throws, task)
    task.reading.count(task.reading.throws)
    return task.reading


def stream_curves(paths: Sequence[Path], task: Task, progress: Progress | None = None) -> Iterator[Throw]:
    """As `read_curves`, without holding them. What takes all curves to see, such as repeats, is left to the caller."""
    throws = _throws(paths, task, progress)
    while some := list(islice(throws, _COUNTED_TOGETHER)):
        task.reading.count(some)
        yield from some


def _throws(paths: Sequence[Path], task: Task, progress: Progress | None) -> Iterator[Throw]:
    try:
        from switchmon.curves.reading.patterns import NamePattern
        from switchmon.curves.reading.sources import find_groups, read_group
    except ModuleNotFoundError as error:
        raise InputError(f"reading curve files needs {error.name}, which comes only with a 64-bit Python") from None

    pattern = NamePattern(task.options.pattern) if task.options.pattern else None
    with ExitStack() as cleanup:
        groups = find_groups(paths, task, cleanup)
        for done, group in enumerate(groups):
            if progress:
                progress("Reading", done, len(groups))
            yield from read_group(group, task, pattern)
    task.reading.check_options(task.options, str(paths[0]) if len(paths) == 1 else "these files")
