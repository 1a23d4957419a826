"""Tell a file's format by its content, whatever its name ends in."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO

from switchmon.curves.reading.assembly.drafts import Drafts
from switchmon.curves.reading.discovery.archives import ZIP_MARK, check_zip_size, is_packed, zip_names
from switchmon.curves.reading.formats.arrays import read_mat, read_npy, read_npz
from switchmon.curves.reading.formats.documents import read_json
from switchmon.curves.reading.formats.parquet import parquet_table, read_parquet
from switchmon.curves.reading.formats.recorders import companion, read_comtrade, read_tdms
from switchmon.curves.reading.formats.text import text_table
from switchmon.curves.reading.formats.workbooks import workbook_tables
from switchmon.curves.reading.layouts.recognition import read_table
from switchmon.curves.reading.report import Task
from switchmon.curves.reading.table.tables import Table
from switchmon.errors import InputError
from switchmon.files import detect_encoding

Reader = Callable[[Path, str, Task], Drafts]
_HEAD_BYTES = 512
# One random byte in nine is a control character, and next to none of a text.
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_CONTROL_SHARE = 0.04
_AS_CSV = "export it as CSV"


class _Foreign(NamedTuple):
    """A format that is known, but not read."""

    name: str
    marks: tuple[bytes, ...] = ()
    suffixes: tuple[str, ...] = ()
    remedy: str = _AS_CSV


_FOREIGN = (
    _Foreign("the index of a LabVIEW TDMS file", (b"TDSh",), remedy="name the .tdms file instead"),
    _Foreign("a MATLAB 7.3 file", (b"MATLAB 7.3",), remedy="save it again with -v7"),
    _Foreign("an HDF5 or NetCDF file", (b"\x89HDF", b"CDF\x01", b"CDF\x02"), remedy="export it as Parquet or CSV"),
    _Foreign("an Arrow or Feather file", (b"ARROW1", b"FEA1"), remedy="save it as Parquet"),
    _Foreign("an SQLite database", (b"SQLite format",), remedy="export its table as CSV, or use `switchmon export`"),
    _Foreign("an ASAM MDF file", (b"MDF     ", b"UnFinMF ")),
    _Foreign("a WAV or other RIFF file", (b"RIFF",)),
    _Foreign("a Python pickle, which could run code", suffixes=(".pkl", ".pickle", ".joblib", ".pt")),
    _Foreign("an R data file", (b"RDX", b"X\n\0"), (".rds", ".rdata")),
    _Foreign("an Avro or ORC file", (b"Obj\x01", b"ORC\n", b"ORC\x11"), remedy="save it as Parquet"),
    _Foreign("a 7z, RAR or Zstandard archive", (b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd"), remedy="unpack it first"),
    _Foreign("a PDF document", (b"%PDF",), remedy="export the values as CSV"),
    _Foreign(
        "a picture, and not a text file", (b"\x89PNG", b"\xff\xd8\xff", b"GIF8"), remedy="export the values as CSV"
    ),
    _Foreign("an XML or HTML document", (b"<?xml", b"\xef\xbb\xbf<?xml", b"<!DOCTYPE", b"<html")),
    _Foreign("an oscilloscope's own waveform file", suffixes=(".wfm", ".isf", ".trc", ".psdata")),
    _Foreign("the description of a COMTRADE record", suffixes=(".cfg",), remedy="put its .dat file beside it"),
)


def reader_of(path: Path, place: str, encoding: str | None = None) -> Reader | None:
    """None for an archive or a compressed file."""
    if path.exists() and not path.is_file():
        raise InputError(f"{place} is not a regular file; save the data to one first")
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    suffix = path.suffix.lower()
    for each in _FOREIGN:
        if head.startswith(each.marks) or suffix in each.suffixes:
            raise InputError(f"{place} is {each.name}; {each.remedy}")
    if suffix == ".cff" or (suffix == ".dat" and companion(path, ".cfg")):
        return read_comtrade
    if head.startswith(b"TDSm"):
        return read_tdms
    if head.startswith(ZIP_MARK):
        return _zipped_reader(path)
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        return read_npy
    if head.startswith(b"MATLAB") or suffix == ".mat":
        return read_mat
    if head.startswith(b"PAR1"):
        return read_parquet
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return _read_workbook
    if is_packed(head):
        return None
    if not encoding and _is_binary(head):
        raise InputError(
            f"{place} is a binary file of no known format, and not a text file; have the program that wrote it "
            "export CSV, or load its numbers with numpy.fromfile and save them as .npy"
        )
    return _read_text


def _is_binary(head: bytes) -> bool:
    """Whether it is full of control characters, both as bytes and as the UTF-16 or UTF-32 of digits and words."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        return False
    is_wide = any(_is_mostly_ascii(head.decode(each, errors="replace")) for each in ("utf-16-le", "utf-16-be"))
    return not is_wide and len(_CONTROL.findall(head)) > _CONTROL_SHARE * len(head)


def _is_mostly_ascii(text: str) -> bool:
    is_printed = 2 * sum(" " <= each <= "~" for each in text) > len(text)
    return is_printed and len(_CONTROL.findall(text.encode())) <= _CONTROL_SHARE * len(text)


@contextmanager
def opened_table(path: Path, place: str, task: Task) -> Iterator[Table | None]:
    """None unless the file is one table."""
    reader = reader_of(path, place, task.options.encoding)
    if reader is _read_text:
        with _open_text(path, task) as stream:
            yield None if _is_json(path, stream) else text_table(stream, place, task)
    else:
        yield parquet_table(path, place, task) if reader is read_parquet else None


def _zipped_reader(path: Path) -> Reader | None:
    names = zip_names(path)
    if {"[Content_Types].xml", "content.xml"} & set(names) or (not names and path.suffix.lower()[:3] in (".xl", ".od")):
        return _read_workbook
    is_flat = all(name.endswith(".npy") and "/" not in name for name in names)
    return read_npz if names and is_flat and path.suffix.lower() != ".zip" else None


def _read_workbook(path: Path, place: str, task: Task) -> Drafts:
    check_zip_size(path, place, task)
    for table in workbook_tables(path, place, task):
        yield from read_table(table, task)


def _read_text(path: Path, place: str, task: Task) -> Drafts:
    with _open_text(path, task) as stream:
        if _is_json(path, stream):
            yield from read_json(stream, place, task)
        else:
            yield from read_table(text_table(stream, place, task), task)


def _is_json(path: Path, stream: TextIO) -> bool:
    start = stream.read(200).lstrip("\ufeff \t\r\n")
    stream.seek(0)
    return path.suffix.lower() in (".json", ".jsonl", ".ndjson") or start.startswith(('{"', "[{", "[["))


def _open_text(path: Path, task: Task) -> TextIO:
    task.use("encoding")
    encoding = task.options.encoding or detect_encoding(path)
    try:
        codecs.lookup(encoding)
    except LookupError:
        raise InputError(
            f"--encoding: {encoding!r} is unknown; expected the like of utf-8, cp1252 or gb18030"
        ) from None
    if not task.options.encoding and not encoding.startswith("utf"):
        remedy = "if names look wrong, use --encoding"
        task.reading.note(f"{{}} <file is|files are> not UTF-8 and <was|were> read as {encoding}; {remedy}")
    return path.open(encoding=encoding)
