"""Where things are on a box, and writing there so that a power cut leaves the old content or all of the new."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO


class Failure(Exception):
    """The message says what is wrong, and what is in service now."""


@dataclass(frozen=True)
class Places:
    root: Path

    @property
    def opt(self) -> Path:
        return self.root / "opt/switchmon"

    @property
    def trial(self) -> Path:
        return self.opt / "trial.json"

    @property
    def etc(self) -> Path:
        return self.root / "etc/switchmon"

    @property
    def own_units(self) -> Path:
        return self.root / "etc/systemd/system"

    @property
    def packaged_units(self) -> Path:
        return self.root / "lib/systemd/system"

    @property
    def has_systemd(self) -> bool:
        return self.root == Path("/") and Path("/run/systemd/system").is_dir()

    def backup_of(self, release: Path) -> Path:
        """The state as that release left it."""
        return self.root / "var/backups/switchmon" / release.name

    def release(self, link: str) -> Path | None:
        return (self.opt / link).resolve() if (self.opt / link).exists() else None

    def point(self, link: str, release: Path | None) -> None:
        if release is None:
            remove(self.opt / link)
            return
        (unfinished := self.opt / "next").unlink(missing_ok=True)
        unfinished.symlink_to(release)
        unfinished.replace(self.opt / link)
        sync_folder(self.opt)


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write(path: Path, content: BinaryIO, mode: int = 0o644) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    (unfinished := path.with_name(f".{path.name}.tmp")).unlink(missing_ok=True)
    with unfinished.open("xb") as file:
        os.fchmod(file.fileno(), mode)
        shutil.copyfileobj(content, file)
        file.flush()
        os.fsync(file.fileno())
    unfinished.replace(path)
    sync_folder(path.parent)


def remove(path: Path) -> None:
    if os.path.lexists(path):
        path.unlink()
        sync_folder(path.parent)
