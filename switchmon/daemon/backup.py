"""One file with the state of a box or a centre, its configuration and its models. It holds no passwords or keys.

It is a zip file with `manifest.json`, `switchmon.yaml`, `switchmon.db`, and `models/0.json` and so on in the
configuration's order.
"""

import os
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import msgspec

from switchmon import __version__
from switchmon.curves.throw import format_time
from switchmon.daemon.setup import Setup
from switchmon.daemon.storage.database import (
    FILE_NAME,
    ask_for_restating,
    lock_folder,
    open_file,
    open_for_reading,
    scratch_file,
    take_over,
)
from switchmon.errors import InputError
from switchmon.files import reading, replace_keeping_previous, replacing

VERSION = 2  # version 1 has no centre and no asset list
_MANIFEST, _CONFIG, _ASSETS = "manifest.json", "switchmon.yaml", "assets"
_FAST = 1  # of zlib's levels; a box has little time to spare, and the higher ones gain little on samples


class Manifest(msgspec.Struct):
    format: Literal["switchmon-backup"]
    version: int
    release: str
    time: str
    instance: str | None  # these two as the configuration states them
    client_id: str | None
    models: list[str]  # their paths as the configuration writes them; the archive holds models/<index>.json
    is_centre: bool = False
    assets: str | None = None  # likewise


def write_backup(setup: Setup, output: Path, is_centre: bool = False) -> Manifest:
    """Safe while the daemon runs: the state is copied as it was at one moment."""
    paths = [entry.path for entry in setup.config.models]
    manifest = Manifest(
        format="switchmon-backup",
        version=VERSION,
        release=__version__,
        time=format_time(datetime.now(UTC).replace(microsecond=0)),
        instance=setup.config.instance,
        client_id=setup.config.mqtt.client_id,
        models=paths,
        is_centre=is_centre,
        assets=setup.config.assets,
    )
    folder = _folder_of(setup, manifest)
    members = {_CONFIG: setup.path} | {_model_member(n): setup.locate(path) for n, path in enumerate(paths)}
    members |= {_ASSETS: setup.locate(manifest.assets)} if manifest.assets else {}
    if output.resolve() in (path.resolve() for path in (*members.values(), folder / FILE_NAME)):
        raise InputError(f"-o {output} would overwrite a file that is to be backed up")
    with (
        closing(open_for_reading(folder)) as database,
        replacing(output) as stream,
        tempfile.TemporaryDirectory(prefix=".backup-", dir=_scratch_folder(output)) as scratch,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=_FAST) as archive,
    ):
        archive.writestr(_MANIFEST, msgspec.json.encode(manifest))
        for name, path in members.items():
            with reading(path):
                content = path.read_bytes()
            archive.writestr(name, content)
        if not database.execute("PRAGMA auto_vacuum").fetchone()[0]:
            database.execute("PRAGMA auto_vacuum=INCREMENTAL")  # for the copy, so that it can shrink
        # SQLite's backup interface starts again at each write, and so never finishes beside a busy daemon.
        database.execute("VACUUM INTO ?", (copy := os.path.join(scratch, FILE_NAME),))
        archive.write(copy, FILE_NAME)
    return manifest


def _folder_of(setup: Setup, manifest: Manifest) -> Path:
    return setup.centre_dir if manifest.is_centre else setup.state_dir


def _scratch_folder(output: Path) -> Path | None:
    """The output's own disk is the one that is known to have room, unless the output is a pipe."""
    return None if output.exists() and not output.is_file() else output.resolve().parent


def _model_member(index: int) -> str:
    return f"models/{index}.json"


def restore_backup(file: Path, config: Path, *, new_identity: bool, replace_config: bool) -> list[str]:
    """Whatever is replaced is kept. Returns sentences on what was done."""
    with _opened(file) as (archive, manifest):
        saved_config = archive.read(_CONFIG)
        takes_config = replace_config or not config.exists()
        setup = _setup_from(saved_config, config) if takes_config else Setup.read(config, needs_models=False)
        if new_identity:
            _check_identity(setup, manifest, takes_config)
        folder = _folder_of(setup, manifest)
        with lock_folder(folder) as lock:
            unpacked = _unpack_state(archive, folder, new_identity, manifest.is_centre)
            report = [_restore_config(saved_config, config, takes_config), *_restore_models(archive, manifest, setup)]
            if manifest.assets and manifest.assets == setup.config.assets:
                report.append(_put_back("asset list", archive.read(_ASSETS), setup.locate(manifest.assets)))
            _give_to_owner_of(setup.state_dir, folder, unpacked, Path(lock.name))
            kept = take_over(folder, unpacked, "replaced")
    report.append(f"The state of {manifest.time} is in {folder}.")
    if kept:
        report.append(f"The state that was there is kept in {kept}.")
    return report


@contextmanager
def _opened(file: Path) -> Iterator[tuple[zipfile.ZipFile, Manifest]]:
    try:
        with reading(file):
            archive = zipfile.ZipFile(file)
        with archive:
            manifest = msgspec.json.decode(archive.read(_MANIFEST), type=Manifest)
            if manifest.version > VERSION:
                raise InputError(f"{file} was made by the newer release {manifest.release}; upgrade switchmon")
            for name in (_CONFIG, FILE_NAME, *map(_model_member, range(len(manifest.models)))):
                archive.getinfo(name)
            if damaged := archive.testzip():
                raise InputError(f"{file} is damaged in its part {damaged}; nothing was changed")
            yield archive, manifest
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, NotImplementedError, msgspec.DecodeError) as error:
        raise InputError(f"{file} is not a whole backup from `switchmon backup` ({error})") from None


def _setup_from(content: bytes, config: Path) -> Setup:
    """The set-up that this configuration would give in that place."""
    with tempfile.TemporaryDirectory() as scratch:
        (copy := Path(scratch, config.name)).write_bytes(content)
        return Setup(Setup.read(copy, needs_models=False).config, config)


def _check_identity(setup: Setup, manifest: Manifest, takes_config: bool) -> None:
    stated = {
        "instance": (setup.config.instance, manifest.instance),
        "mqtt.client_id": (setup.config.mqtt.client_id, manifest.client_id),
    }
    shared = " and ".join(key for key, (own, first) in stated.items() if own is not None and own == first)
    if shared and takes_config:
        raise InputError(
            f"the backup's configuration names the first box in {shared}; "
            f"unzip {_CONFIG} from it to {setup.path}, change that, and restore again without --replace-config"
        )
    if shared:
        raise InputError(f"{setup.path} names the first box in {shared}; change that, and restore again")


def _unpack_state(archive: zipfile.ZipFile, folder: Path, new_identity: bool, is_centre: bool) -> Path:
    unpacked = scratch_file(folder, "restore")
    try:
        with archive.open(FILE_NAME) as source, unpacked.open("wb") as target:
            shutil.copyfileobj(source, target)
        with closing(sqlite3.connect(unpacked, isolation_level=None) if is_centre else open_file(unpacked)) as database:
            if (finding := database.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(finding)
            if new_identity and not is_centre:  # the session and the unsent messages are the first box's
                database.execute("DELETE FROM meta WHERE key IN ('client_id', 'filters', 'uplinks', 'names')")
                database.execute("DELETE FROM outbox")
                database.execute("DELETE FROM unconfirmed")
            ask_for_restating(database)
    except BaseException:
        unpacked.unlink(missing_ok=True)
        raise
    return unpacked


def _restore_config(content: bytes, config: Path, takes_config: bool) -> str:
    if takes_config:
        return _put_back("configuration", content, config)
    if config.read_bytes() == content:
        return f"The configuration {config} is as in the backup."
    return f"The configuration {config} differs from the backup's, and stays; --replace-config would replace it."


def _restore_models(archive: zipfile.ZipFile, manifest: Manifest, setup: Setup) -> Iterator[str]:
    """Only to paths that the configuration names: by the same path, or else in order where a file is missing."""
    for index, entry in enumerate(setup.config.models):
        target = setup.locate(entry.path)
        if entry.path in manifest.models:
            yield _put_back("model", archive.read(_model_member(manifest.models.index(entry.path))), target)
        elif index < len(manifest.models) and not target.exists():
            yield _put_back("model", archive.read(_model_member(index)), target)
        else:
            yield f"The backup has no model by the path {entry.path}, so that is left alone."


def _put_back(what: str, content: bytes, path: Path) -> str:
    previous = replace_keeping_previous(path, content)
    return f"The {what} is in {path}" + (f", and the one that was there in {previous}." if previous else ".")


def _give_to_owner_of(folder: Path, *files: Path) -> None:
    """Restoring as root must not lock the daemon's user out."""
    if os.geteuid() == 0:
        for file in files:
            os.chown(file, folder.stat().st_uid, folder.stat().st_gid)
