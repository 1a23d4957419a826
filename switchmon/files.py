"""Durable writes, and text in whatever encoding users saved it."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from switchmon.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "gb18030", "big5", "cp1250", "cp1251", "cp932", "euc_kr"]


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a file so that a power cut leaves either the old content or all of the new."""
    if path.exists() and not path.is_file() and not path.is_dir():
        with path.open("wb") as stream:  # a pipe or device cannot be replaced
            yield stream
        return
    path = path.resolve()
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if path.is_file():
            scratch.chmod(path.stat().st_mode)
        scratch.replace(path)
        sync_folder(path.parent)
    except (PermissionError, IsADirectoryError, NotADirectoryError, FileExistsError, FileNotFoundError) as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    finally:
        if scratch.exists():
            scratch.unlink()


def previous_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.previous")


def replace_keeping_previous(path: Path, content: bytes) -> Path | None:
    """Returns where the old content is kept, if there was any and it was different."""
    with reading(path):
        old = path.read_bytes() if path.is_file() else None
    if old == content:
        return None
    if old:
        with replacing(previous_of(path)) as stream:
            stream.write(old)
    with replacing(path) as stream:
        stream.write(content)
    return previous_of(path) if old else None


def sync_folder(folder: Path) -> None:
    """Make the folder's entries (new and renamed files) durable."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's and the decoder's complaints about a file into an InputError."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except UnicodeError as error:
        raise InputError(f"{path} is not text in the expected encoding ({error}); save it as UTF-8") from error


def decode_secret(content: bytes) -> str:
    """By its byte-order mark, or as UTF-8. Nothing is guessed or quoted, and bad bytes become U+FFFD."""
    return content.decode(_marked(content) or "utf-8", "replace")


def _marked(head: bytes) -> str | None:
    return next((name for mark, name in _MARKS if head.startswith(mark)), None)


def detect_encoding(path: Path) -> str:
    """The file's encoding: what it marks, else UTF-8 where valid, else the likeliest code page."""
    with path.open("rb") as stream:
        head = stream.read(4096)
        if marked := _marked(head):
            return marked
        if head.count(0) > len(head) // 4:
            return "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
        stream.seek(0)
        decoder = codecs.getincrementaldecoder("utf-8")()
        block = b""
        try:
            while following := stream.read(1 << 20):
                block = following
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return _code_page(path, block)
    return "utf-8"


def _code_page(path: Path, block: bytes) -> str:
    # Thousands of digits drown the few words that tell code pages apart, so judge the words alone.
    words = list(dict.fromkeys(word for word in re.split(rb"[\x00-\x2f;]+", block) if not word.isascii()))[:500]
    broken = [word for word in words if "\ufffd" in word.decode("utf-8", "replace")]
    sound = [word for word in words if word not in broken and re.search(rb"[\xc3\xd0\xd1\xe4-\xe9]", word)]
    if broken and len(sound) >= len(broken):
        shown = broken[0].decode("utf-8", "backslashreplace")[:40]
        raise InputError(f"{path} is UTF-8 but for stray bytes, as in '{shown}'; mend those, or use --encoding")
    sample = b" ".join(words)
    runs = re.findall(rb"[\x80-\xff]+", sample)
    # A lone accent, or two inside a Latin word, is Western text; Chinese comes as pairs that stand apart from letters.
    paired = all(len(run) % 2 == 0 for run in runs) and not re.search(rb"[a-z][\x80-\xff]{2}[a-z]", sample)
    leads = b"".join(run[::2] for run in runs)
    paired &= 2 * sum(lead < 0xD8 for lead in leads) > len(leads)  # common hanzi; Cyrillic small letters lie above
    for name, plausible in (("gb2312", paired), ("cp1252", all(len(run) <= 2 for run in runs))):
        if plausible and "\ufffd" not in sample.decode(name, "replace"):
            return "gb18030" if name == "gb2312" else name
    high = b"".join(runs)
    if 2 * sum(byte >= 0xE0 for byte in high) > len(high) and not re.search(
        rb"[a-z][\xc0-\xff]|[\xc0-\xff][a-z]|[\x80-\xa7]", sample
    ):
        return "cp1251"  # whole words of small letters; too few of them, and the library below says Central European
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise InputError(f"{path} is not text in a known encoding; save it as UTF-8, or name it with --encoding")
    return best.encoding
