"""Keep the models' histories on the disk. Each is read about once, and together they take megabytes."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from switchmon.monitor.monitor import Monitor

# Less than this is not worth a write.
_LEAST_BYTES = 200_000
# On a disk with less room than this, the database needs what is left.
_LEAST_FREE_BYTES = 50_000_000


class Spilled(Mapping[str, bytes]):
    """In a file with no name, which is gone however the process ends."""

    def __init__(self, blocks: Mapping[str, bytes], folder: Path) -> None:
        self._places: dict[str, tuple[int, int]] = {}  # the size of each, and its offset
        with tempfile.TemporaryFile(dir=folder) as file:
            for key, block in blocks.items():
                self._places[key] = len(block), file.tell()
                file.write(block)
            file.flush()
            self._descriptor = os.dup(file.fileno())
        weakref.finalize(self, os.close, self._descriptor)

    def __getitem__(self, key: str) -> bytes:
        return os.pread(self._descriptor, *self._places[key])

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


def spill_histories(monitor: Monitor, folder: Path) -> None:
    """Where they cannot be written, they stay in memory."""
    for histories in (view.histories for served in monitor.models for view in served.model.views.values()):
        if sum(map(len, histories.switches.values())) >= _LEAST_BYTES:
            with suppress(OSError):
                if shutil.disk_usage(folder).free >= _LEAST_FREE_BYTES:
                    histories.switches = Spilled(histories.switches, folder)
