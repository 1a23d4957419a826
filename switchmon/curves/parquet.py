"""Write the curve file's columns as Parquet: one file, or a data set that is divided by switch."""

import os
import shutil
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from switchmon.arrays import Floats
from switchmon.curves.throw import Throw
from switchmon.curves.writing import Rows, Signals, as_text, facts_of, from_text
from switchmon.errors import InputError
from switchmon.files import replacing, sync_folder

_GROUP_ROWS = 2048
# The rows of all parts that wait to be written take at most about this many samples.
_WAITING_SAMPLES = 30_000_000
_TYPES = {
    "time": pa.timestamp("us", "UTC"),
    "rate_hz": pa.float64(),
    "temperature_c": pa.float64(),
    "seq": pa.int64(),
    "true_severity": pa.float64(),
    "true_wear": pa.float64(),
}


class _File:
    def __init__(self, stream: BinaryIO, extras: Sequence[str], signals: Signals) -> None:
        self._extras, self._signals = extras, signals
        names = signals.header(extras)
        facts, curves = names[: -len(signals.names)], names[-len(signals.names) :]
        fields = [(name, _TYPES.get(name, pa.string())) for name in facts]
        self._schema = pa.schema([*fields, *((name, pa.list_(pa.float64())) for name in curves)])
        self._writer = pyarrow.parquet.ParquetWriter(stream, self._schema, compression="zstd")

    def write(self, rows: Sequence[tuple[Throw, Mapping[str, object]]]) -> None:
        facts = [map(_stored, facts_of(throw, extra, self._extras, self._signals)) for throw, extra in rows]
        columns = [
            pa.array(own, field.type) for own, field in zip(zip(*facts, strict=True), self._schema, strict=False)
        ]
        curves = [_lists([throw.signals.get(name) for throw, _ in rows]) for name in self._signals.names]
        self._writer.write_batch(pa.record_batch([*columns, *curves], schema=self._schema))

    def close(self) -> None:
        self._writer.close()


def _stored(value: object) -> object:
    """Parquet is no spreadsheet, so text is guarded only where the reader would else take a guard off it."""
    if not isinstance(value, str):
        return value
    return as_text(value) if from_text(value) != value else value or None


def _lists(curves: Sequence[Floats | None]) -> Any:
    present = [np.empty(0) if each is None else each for each in curves]
    offsets = pa.array(np.cumsum([0, *map(len, present)]), pa.int32())
    is_missing = pa.array([each is None for each in curves])
    return pa.ListArray.from_arrays(offsets, pa.array(np.concatenate(present), pa.float64()), mask=is_missing)


def write_parquet(path: Path, rows: Rows, extras: Sequence[str], signals: Signals, parts: int | None) -> int:
    """With `parts`, `path` becomes a folder of that many files, each with whole switches. Returns the rows written."""
    if parts is None:
        return _write({0: path}, rows, extras, signals)
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists; a data set is written to a new folder, so that no old part stays in it")
    scratch = path.resolve().with_name(f".{path.resolve().name}.{os.getpid()}.tmp")
    try:
        count = _write({n: scratch / f"part-{n:04}.parquet" for n in range(parts)}, rows, extras, signals)
        scratch.mkdir(exist_ok=True)
        scratch.replace(path)
        sync_folder(scratch.parent)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return count


def _write(paths: Mapping[int, Path], rows: Rows, extras: Sequence[str], signals: Signals) -> int:
    files: dict[int, _File] = {}
    waiting: dict[int, list[tuple[Throw, Mapping[str, object]]]] = defaultdict(list)
    count = samples = 0
    with ExitStack() as cleanup:

        def file_of(part: int) -> _File:
            if part not in files:
                files[part] = _File(cleanup.enter_context(replacing(paths[part])), extras, signals)
                cleanup.callback(files[part].close)
            return files[part]

        def flush() -> None:
            while waiting:
                part, own = waiting.popitem()
                file_of(part).write(own)

        for throw, extra in rows:
            part = zlib.crc32(throw.switch.encode(errors="replace")) % len(paths)
            waiting[part].append((throw, extra))
            count, samples = count + 1, samples + sum(map(len, throw.signals.values()))
            if len(waiting[part]) == _GROUP_ROWS or samples > _WAITING_SAMPLES:
                flush()
                samples = 0
        flush()
        if len(paths) == 1:
            file_of(0)  # even with no rows
    return count
