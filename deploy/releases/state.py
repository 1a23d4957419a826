"""Copy the stopped services' databases, and bring the copies back."""

import io
import json
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path

from places import Failure, remove, sync_folder, write
from services import SERVICES

_SUFFIXES = ("", "-wal")  # a service that was killed leaves its latest commits in the log
_MANIFEST = "databases.json"
_SPARE_BYTES = 20_000_000  # for a migration


def databases_in(state_dirs: set[Path]) -> list[Path]:
    """Also those that do not exist yet, since going back must remove them."""
    return sorted(folder / service.database for folder in state_dirs for service in SERVICES)


def _files_of(database: Path) -> dict[str, Path]:
    return {suffix: path for suffix in _SUFFIXES if (path := Path(f"{database}{suffix}")).is_file()}


def check_room(databases: list[Path], backup: Path) -> None:
    """Twice their size, so that there is also room to bring the copy back."""
    needed = 2 * sum(path.stat().st_size for each in databases for path in _files_of(each).values()) + _SPARE_BYTES
    backup.parent.mkdir(parents=True, exist_ok=True)
    if shutil.disk_usage(backup.parent).free < needed:
        raise Failure(f"a backup of the state needs {needed // 10**6} MB free in {backup.parent}; nothing was changed")


def back_up(databases: list[Path], etc: Path, backup: Path) -> None:
    shutil.rmtree(backup, ignore_errors=True)
    backup.mkdir(mode=0o700, parents=True)
    if etc.is_dir():
        shutil.copytree(etc, backup / "etc", symlinks=True)
    for number, database in enumerate(databases):
        for suffix, path in _files_of(database).items():
            with _as_owner_of(database.parent):
                content = path.open("rb")
            with content:
                write(backup / f"{number}.db{suffix}", content, mode=0o600)
    write(backup / _MANIFEST, io.BytesIO(json.dumps(list(map(str, databases))).encode()))
    sync_folder(backup.parent)


def _copies_in(backup: Path) -> dict[Path, Path]:
    names = json.loads((backup / _MANIFEST).read_text()) if (backup / _MANIFEST).exists() else []
    return {Path(name): backup / f"{number}.db" for number, name in enumerate(names)}


def restore(backup: Path) -> None:
    """After a trial, in which nothing was taken from the broker. It can be done again after a power cut."""
    for database, copy in _copies_in(backup).items():
        _put_back(copy, database)


def restore_where_newer(backup: Path) -> list[Path]:
    """A database that the old release can still open stays. Returns the folders in which the others are kept."""
    kept = []
    for database, copy in _copies_in(backup).items():
        if not database.exists():
            if copy.exists():  # an earlier attempt was cut off
                _put_back(copy, database)
        elif not copy.exists() or _schema_of(database) != _schema_of(copy):
            kept.append(_set_aside(database))
            _put_back(copy, database)
    return kept


def _schema_of(database: Path) -> int | None:
    with _as_owner_of(database.parent), suppress(sqlite3.Error), closing(sqlite3.connect(database)) as opened:
        return int(opened.execute("PRAGMA user_version").fetchone()[0])
    return None


def _set_aside(database: Path) -> Path:
    with _as_owner_of(database.parent):
        folder = next(path for n in count(1) if not (path := database.parent / f"replaced-{n}").exists())
        folder.mkdir()
        for path in reversed(_files_of(database).values()):
            path.rename(folder / path.name)
        sync_folder(folder)
    return folder


def _put_back(copy: Path, database: Path) -> None:
    if not database.parent.is_dir():
        return
    with _as_owner_of(database.parent):
        for suffix in ("-shm", *reversed(_SUFFIXES)):
            remove(Path(f"{database}{suffix}"))
    for suffix, path in _files_of(copy).items():
        with path.open("rb") as content, _as_owner_of(database.parent):
            write(Path(f"{database}{suffix}"), content, mode=0o640)
    if database.exists():  # the broker may hold states that this copy never knew
        with _as_owner_of(database.parent), suppress(sqlite3.Error), closing(sqlite3.connect(database)) as opened:
            opened.execute("INSERT OR REPLACE INTO meta VALUES ('restate', 1)")
            opened.commit()


@contextmanager
def _as_owner_of(folder: Path) -> Iterator[None]:
    """The folder is the service's, so root follows none of its links, and leaves it no file that it cannot write."""
    if os.geteuid():
        yield
        return
    owner = folder.lstat()
    os.setegid(owner.st_gid)
    os.seteuid(owner.st_uid)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)
