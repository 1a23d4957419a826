"""Read curves from files as users have them. docs/files.md lists the layouts.

A file becomes a table or a document, a layout turns that into drafts, and those become throws. Importing this package
loads none of that, so a command that reads no curves does not wait for Arrow.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.reading.report import Reading
from switchmon.curves.reading.shelves import Library, without_collecting
from switchmon.curves.reading.together import harmonised
from switchmon.curves.throw import Throw
from switchmon.jobs import Progress, silent


def read_curves(paths: Sequence[Path], options: ReadOptions | None = None, progress: Progress = silent) -> Reading:
    """Every curve in these files and folders, in order. Raises InputError rather than lose or misread a row."""
    throws, notes = list[Throw](), Reading()
    with ExitStack() as cleanup:
        cleanup.enter_context(without_collecting())
        library = Library.of(paths, options or ReadOptions(), cleanup)
        for shelf in library.shelves:
            progress("Reading", shelf.number, len(library.shelves))
            throws += shelf.read(notes)
        task = library.account([notes])
        task.reading.throws = harmonised(throws, task)
        task.reading.count(task.reading.throws)
    return task.reading
