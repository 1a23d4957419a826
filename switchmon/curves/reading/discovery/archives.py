"""Unpack archives and compressed files into a temporary folder, up to a bounded size."""

import bz2
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from switchmon.curves.reading.report import Task
from switchmon.errors import InputError

ZIP_MARK = b"PK\x03\x04"
_COMPRESSORS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_MOST_FILES = 200_000
_DAMAGE = (
    zipfile.BadZipFile,
    tarfile.TarError,
    lzma.LZMAError,
    zlib.error,
    EOFError,
    OSError,
    NotImplementedError,
    RuntimeError,
)
_COPIED_BYTES = 1 << 20


def is_packed(head: bytes) -> bool:
    """Takes the first 512 bytes of a file that is no workbook and no .npz file."""
    return head.startswith((ZIP_MARK, *_COMPRESSORS)) or head[257:262] == b"ustar"


def zip_names(path: Path) -> list[str]:
    """Empty for a damaged file."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.namelist()
    except _DAMAGE:
        return []


def check_zip_size(path: Path, place: str, task: Task) -> None:
    """For the formats that their own data_sets unpack."""
    if zip_names(path):
        with zipfile.ZipFile(path) as archive:
            Allowance(task).spend(sum(member.file_size for member in archive.infolist()), place)


class Allowance:
    """What may still be unpacked. Archives within archives share it."""

    def __init__(self, task: Task) -> None:
        self._megabytes = task.options.unpack_mb
        self._bytes, self._files = 0, 0

    def spend(self, size: int, place: str, files: int = 0) -> None:
        self._bytes, self._files = self._bytes + size, self._files + files
        if self._bytes > self._megabytes * 1e6:
            raise InputError(f"{place} unpacks to more than {self._megabytes:g} MB; allow that with --unpack-mb")
        if self._files > _MOST_FILES:
            raise InputError(f"{place} holds more than {_MOST_FILES:,} files; unpack it, and read the folder")


def unpack(path: Path, place: str, folder: Path, allowance: Allowance) -> Path:
    """Returns the file that a compressed one holds, or else the folder. Nothing is written outside that."""
    try:
        for name, stream in _members(path):
            parts = [part for part in PurePosixPath((name or path.stem).replace("\\", "/")).parts if part.strip("./")]
            target = folder.joinpath(*parts or ["unnamed"])
            if target.exists():
                raise InputError(f"{place} holds {name!r} twice")
            target.parent.mkdir(parents=True, exist_ok=True)
            allowance.spend(0, place, files=1)
            with stream, target.open("wb") as written:
                while content := stream.read(_COPIED_BYTES):
                    allowance.spend(len(content), place)
                    written.write(content)
            if name is None:
                return target
    except _DAMAGE as error:
        raise InputError(f"{place} cannot be unpacked: {error}") from None
    return folder


def _members(path: Path) -> Iterator[tuple[str | None, IO[bytes]]]:
    """A file that is merely compressed has one member, with no name."""
    with path.open("rb") as stream:
        head = stream.read(8)
    if head.startswith(ZIP_MARK):
        with zipfile.ZipFile(path) as archive:
            yield from ((member.filename, archive.open(member)) for member in archive.infolist() if not member.is_dir())
    elif opener := next((each for mark, each in _COMPRESSORS.items() if head.startswith(mark)), None):
        yield None, opener(path)
    else:
        with tarfile.open(path, "r:") as tar:
            yield from ((member.name, file) for member in tar if member.isfile() and (file := tar.extractfile(member)))
