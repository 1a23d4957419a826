"""Read curves from files as users have them. docs/files.md lists the layouts."""

import codecs
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from switchmon.curves.reading.documents import read_json, read_npy
from switchmon.curves.reading.layouts import read_table
from switchmon.curves.reading.names import SUFFIXES, NamePattern, files_in
from switchmon.curves.reading.options import Reading, ReadOptions
from switchmon.curves.reading.records import Builder
from switchmon.curves.reading.tables import text_table, workbook_table
from switchmon.errors import InputError
from switchmon.files import detect_encoding, reading

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_curves(
    paths: Sequence[Path], options: ReadOptions | None = None, progress: Callable[[str, int, int], None] | None = None
) -> Reading:
    """Every curve in these files and folders, in order. Raises InputError rather than lose or misread a row."""
    options, result = options or ReadOptions(), Reading()
    pattern = NamePattern(options.pattern) if options.pattern else None
    files: list[tuple[Path, dict[str, str]]] = []
    for path in paths:
        with reading(path):
            found = list(files_in(path, result)) if path.is_dir() else [(path, {})]
        if not found:
            raise InputError(f"the folder {path} holds no curve files ({', '.join(SUFFIXES)})")
        files += found
    for path, facts in files:
        if progress:
            progress("Reading", result.files, len(files))
        if pattern:  # a pattern that describes the folders takes the place of their labels
            facts = ({} if "/" in str(options.pattern) else facts) | pattern.facts(path)
        builder = Builder(options, result, facts)
        with reading(path):
            _read_file(path, builder)
        if not (throws := builder.finish()):
            raise InputError(
                f"{path} holds no curves{' that the options select' * bool(options.where or options.column)}"
            )
        result.throws += throws
        result.files += 1
    for name in ("label", "switch"):
        _unify_case(result, name)
    _handle_duplicates(result, options.drop_duplicates)
    return result


def _read_file(path: Path, builder: Builder) -> None:
    """The content decides the format, whatever the name ends in."""
    options, result = builder.options, builder.reading
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file; save the data to one first")
    with path.open("rb") as binary:
        mark = binary.read(6)
    if mark == b"\x93NUMPY" or path.suffix.lower() == ".npy":
        return read_npy(path, builder)
    if mark.startswith(_WORKBOOK_MARKS):
        return read_table(workbook_table(path, options, result), builder)
    encoding = options.encoding or detect_encoding(path)
    try:
        codecs.lookup(encoding)
    except LookupError:
        raise InputError(
            f"--encoding: {encoding!r} is unknown; expected the like of utf-8, cp1252 or gb18030"
        ) from None
    if not options.encoding and not encoding.startswith("utf"):
        result.note(f"{{}} files are not UTF-8 and were read as {encoding}; if names look wrong, use --encoding")
    with path.open(encoding=encoding) as stream:
        start = stream.read(200).lstrip("\ufeff \t\r\n")
        stream.seek(0)
        if path.suffix.lower() in (".json", ".jsonl", ".ndjson") or start.startswith(('{"', "[{", "[[")):
            return read_json(stream, path, builder)
        return read_table(text_table(stream, str(path), options, result), builder)


def _unify_case(result: Reading, name: str) -> None:
    """Spellings that differ only in case become the commonest one."""
    spellings = Counter(value for throw in result.throws if (value := getattr(throw, name)))
    usual: dict[str, str] = {}
    for spelling, _ in spellings.most_common():
        if usual.setdefault(spelling.casefold(), spelling) != spelling:
            result.note(f"the {name} {spelling!r} was read as {usual[spelling.casefold()]!r}")
    if len(usual) < len(spellings):
        for index, throw in enumerate(result.throws):
            if value := getattr(throw, name):
                change: Any = {name: usual[value.casefold()]}
                result.throws[index] = replace(throw, **change)


def _handle_duplicates(result: Reading, drop: bool) -> None:
    """Only a throw with a time can be told from one that merely looks the same."""
    seen: set[tuple[str, str | None]] = set()
    kept = []
    for throw in result.throws:
        key = (throw.digest(), throw.label) if throw.time else None
        if key not in seen:
            kept.append(throw)
        if key:
            seen.add(key)
    verdict = "were dropped" if drop else "were kept; --drop-duplicates drops them"
    result.note(
        f"{{}} curves repeat an earlier one's switch, time and samples, and {verdict}", len(result.throws) - len(kept)
    )
    result.throws = kept if drop else result.throws
