"""Read curves from files as users have them. docs/files.md lists the layouts.

A file becomes a table or a document, a layout turns that into drafts, and those become throws. Importing this package
loads none of that, so a command that reads no curves does not wait for Arrow.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from switchmon.curves.reading.assembly.consistency import made_consistent
from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.reading.partitions import DataSet, without_collecting
from switchmon.curves.reading.report import Reading
from switchmon.curves.throw import Throw
from switchmon.jobs import Progress, silent


def read_curves(paths: Sequence[Path], options: ReadOptions | None = None, progress: Progress = silent) -> Reading:
    """Every curve in these files and folders, in order. Raises InputError rather than lose or misread a row."""
    throws, notes = list[Throw](), Reading()
    with ExitStack() as cleanup:
        cleanup.enter_context(without_collecting())
        data_set = DataSet.of(paths, options or ReadOptions(), cleanup)
        for partition in data_set.partitions:
            progress("Reading", partition.number, len(data_set.partitions))
            throws += partition.read(notes)
        task = data_set.account([notes])
        task.reading.throws = made_consistent(throws, task)
        task.reading.count(task.reading.throws)
    return task.reading
