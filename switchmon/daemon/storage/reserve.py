"""Disk space that is kept back, because deleting from a database and even opening it need some."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_BYTES = 4_000_000  # a full log, and the pages that it adds to the database, twice over
# The reserve leaves this much for the log to work in, or else a disk that was just freed would be full again.
_LEFT_FREE = 1_500_000


class Reserve:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "reserve"

    def fill(self) -> None:
        """Take as much as is missing and can be spared."""
        with suppress(OSError):
            held = self._path.stat().st_size if self._path.exists() else 0
            wanted = min(_BYTES, held + shutil.disk_usage(self._path.parent).free - _LEFT_FREE)
            if wanted <= held:
                return
            with self._path.open("ab") as file:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, wanted)
                else:
                    file.write(bytes(wanted - held))

    @contextmanager
    def released(self) -> Iterator[None]:
        with suppress(OSError):
            self._path.unlink()
        try:
            yield
        finally:
            self.fill()
