"""Read the rows of a damaged SQLite file page by page, as sqlite.org/fileformat.html describes them.

SQLite finds a row through the file's header, its schema and a tree of pages, and gives up where one of those is
damaged. Here each page is read by itself, so damage costs only the rows that lie on it. Which table a row belongs to
is for the caller to tell.
"""

import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

Value = int | float | str | bytes | None

_MAGIC = b"SQLite format 3\0"
_USUAL_PAGE_BYTES = 4096
_PAGE_SIZES = [2**power for power in range(9, 16)]
_INDEX_INTERIOR, _INDEX_LEAF, _TABLE_LEAF = 2, 10, 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}
_FLOAT, _FIRST_BLOB = 7, 12
_LOG_HEADER = struct.Struct(">4I8s2I")  # magic, version, page size, checkpoint, salt, checksum
_FRAME_HEADER = struct.Struct(">2I8s2I")  # page, size after a commit, salt, checksum
_LOG_MAGIC = 0x377F0682  # its lowest bit gives the byte order of the checksums
_DAMAGE = (ValueError, IndexError, struct.error, OSError)


class Row(NamedTuple):
    rowid: int | None  # None for a row of an index, or of a table without rowids
    values: list[Value]
    ends_blank: bool = False  # its last page is all zeros, which may be its content or may be damage


class _Trunk(NamedTuple):
    following: int
    leaf_count: int
    leaves: list[int]


class DamagedFile:
    def __init__(self, file: BinaryIO, log_path: Path) -> None:
        self._file = file
        self.page_bytes = _USUAL_PAGE_BYTES
        self._logged: dict[int, bytes] = {}
        first = self._page(1)
        if first.startswith(_MAGIC) and int.from_bytes(first[16:18]) in _PAGE_SIZES:
            self.page_bytes = int.from_bytes(first[16:18])
        self.pages = -(-os.fstat(file.fileno()).st_size // self.page_bytes)
        with suppress(*_DAMAGE), log_path.open("rb") as log:
            self._read_log(log)
        self._free = self._free_pages()

    def rows(self, number: int) -> Iterator[Row]:
        """The rows on one page that are whole."""
        page = self._page(number)
        if number in self._free or page[0] not in (_INDEX_INTERIOR, _INDEX_LEAF, _TABLE_LEAF):
            return
        pointers_at = 12 if page[0] == _INDEX_INTERIOR else 8
        for place in range(min(int.from_bytes(page[3:5]), self.page_bytes // 2)):
            pointer = page[pointers_at + 2 * place : pointers_at + 2 * place + 2]
            try:
                row = self._cell(page, int.from_bytes(pointer))
            except _DAMAGE:
                continue
            yield row

    def _page(self, number: int) -> bytes:
        """Zeros stand for whatever is missing or cannot be read."""
        return self._stored_page(number).ljust(self.page_bytes, b"\0")

    def _stored_page(self, number: int) -> bytes:
        if number in self._logged:
            return self._logged[number]
        try:
            return os.pread(self._file.fileno(), self.page_bytes, (number - 1) * self.page_bytes)
        except OSError:
            return b""

    def _read_log(self, log: BinaryIO) -> None:
        """The latest commits may be in the log alone. It counts up to the last commit whose checksum is right."""
        header = log.read(_LOG_HEADER.size)
        magic, _, page_bytes, _, salt, *checksum = _LOG_HEADER.unpack(header)
        if magic & ~1 != _LOG_MAGIC or page_bytes != self.page_bytes:
            return
        pairs, uncommitted = struct.Struct(">2I" if magic & 1 else "<2I"), {}
        first, second = checksum
        while True:
            header, page = log.read(_FRAME_HEADER.size), log.read(page_bytes)
            number, pages_after_commit, frame_salt, *checksum = _FRAME_HEADER.unpack(header)
            for one, other in pairs.iter_unpack(header[:8] + page):
                first = (first + one + second) & 0xFFFFFFFF
                second = (second + other + first) & 0xFFFFFFFF
            if frame_salt != salt or [first, second] != checksum:
                return
            uncommitted[number] = page
            if pages_after_commit:
                self._logged |= uncommitted
                self.pages, uncommitted = pages_after_commit, {}

    def _free_pages(self) -> set[int]:
        """These still hold rows that were deleted."""
        first, free = self._page(1), set[int]()
        if not first.startswith(_MAGIC):  # the start of their list is lost, so its pages are told by their look
            trunks = filter(self._is_trunk, range(2, self.pages + 1))
            return {number for trunk in trunks for number in self._trunk(trunk).leaves}
        trunk = int.from_bytes(first[32:36])
        while trunk and trunk not in free and self._is_trunk(trunk):
            free |= {trunk, *self._trunk(trunk).leaves}
            trunk = self._trunk(trunk).following
        return free

    def _trunk(self, number: int) -> _Trunk:
        following, count, *places = struct.unpack(f">{self.page_bytes // 4}I", self._page(number))
        return _Trunk(following, count, leaves=places[:count])

    def _is_trunk(self, number: int) -> bool:
        """Whether the page reads as one of the list of free pages."""
        if number > self.pages or int.from_bytes(self._page(number)[:4]) > self.pages:
            return False
        trunk = self._trunk(number)
        return len(set(trunk.leaves)) == trunk.leaf_count and all(1 < leaf <= self.pages for leaf in trunk.leaves)

    def _cell(self, page: bytes, at: int) -> Row:
        if page[0] == _INDEX_INTERIOR:
            at += 4  # the page of its left child
        size, at = _varint(page, at)
        rowid = None
        if page[0] == _TABLE_LEAF:
            rowid, at = _varint(page, at)
        local = self._local_bytes(size, is_table=page[0] == _TABLE_LEAF)
        record = bytearray(page[at : at + local])
        following = int.from_bytes(page[at + local : at + local + 4])
        visited, overflow = set(), b"none"
        while len(record) < size:
            if not 0 < following <= self.pages or following in visited:
                raise ValueError("the rest of the row is lost")
            visited.add(following)
            overflow = self._stored_page(following)
            following = int.from_bytes(overflow[:4])
            record += overflow[4 : 4 + size - len(record)]
        if visited and following:
            raise ValueError("the last page of the row is not the end of a chain")
        return Row(rowid, _values(bytes(record)), ends_blank=not any(overflow))

    def _local_bytes(self, size: int, is_table: bool) -> int:
        """How much of a row lies on its own page. The rest is in a chain of overflow pages."""
        usable = self.page_bytes
        most = usable - 35 if is_table else (usable - 12) * 64 // 255 - 23
        least = (usable - 12) * 32 // 255 - 23
        if size <= most:
            return size
        filling = least + (size - least) % (usable - 4)
        return filling if filling <= most else least


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, and where it ends."""
    number = 0
    for end in range(at, at + 8):
        number = number << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return number, end + 1
    return number << 8 | data[at + 8], at + 9


def _values(record: bytes) -> list[Value]:
    header_bytes, type_at = _varint(record, 0)
    values, at = list[Value](), header_bytes
    while type_at < header_bytes:
        kind, type_at = _varint(record, type_at)
        value, size = _value(record, at, kind)
        values.append(value)
        at += size
    if at != len(record):
        raise ValueError("the values do not fill the row")
    return values


def _value(record: bytes, at: int, kind: int) -> tuple[Value, int]:
    """The value, and how many bytes it takes."""
    if kind in _CONSTANTS:
        return _CONSTANTS[kind], 0
    if size := _INTEGER_BYTES.get(kind):
        return int.from_bytes(record[at : at + size], signed=True), size
    if kind == _FLOAT:
        return struct.unpack_from(">d", record, at)[0], 8
    if kind < _FIRST_BLOB:
        raise ValueError("no such type")
    size, is_text = divmod(kind - _FIRST_BLOB, 2)
    content = record[at : at + size]
    return content.decode() if is_text else content, size
