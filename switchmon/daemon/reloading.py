"""Ask a running service to reload, and learn how that went. This is what `systemctl reload` runs.

A signal carries no answer, so the service leaves one in its runtime folder. The asking side runs as root, in order to
read the credentials, and the folder is the service's: it therefore follows no link there.
"""

import os
import signal
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep

from switchmon.daemon.credentials import refreshed_name, sources_of
from switchmon.daemon.systemd import RELOAD_ANSWER, RELOADED
from switchmon.errors import InputError
from switchmon.files import reading

_PATIENCE_S = 80.0  # within the 90 s that systemd allows by default
_POLL_S = 0.1


def ask_to_reload(pid: int, runtime: Path, unit: str | None) -> None:
    """Raises InputError, with the service's reason, if the old configuration goes on serving."""
    folder = os.open(runtime, os.O_RDONLY | os.O_DIRECTORY)
    try:
        for name, source in sources_of([unit] if unit else []).items():
            with reading(source):
                _hand_over(folder, refreshed_name(name), source.read_bytes())
        _remove(folder, RELOAD_ANSWER)
        os.kill(pid, signal.SIGHUP)
        answer = _await_answer(folder, pid)
    finally:
        os.close(folder)
    if answer != RELOADED:
        raise InputError(f"the reload failed, so the old configuration goes on serving: {answer}")


def _hand_over(folder: int, name: str, secret: bytes) -> None:
    _remove(folder, name)
    with open(os.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o400, dir_fd=folder), "wb") as file:
        file.write(secret)
        os.fchown(file.fileno(), os.fstat(folder).st_uid, os.fstat(folder).st_gid)


def _remove(folder: int, name: str) -> None:
    with suppress(FileNotFoundError):
        os.unlink(name, dir_fd=folder)


def _await_answer(folder: int, pid: int) -> str:
    deadline = monotonic() + _PATIENCE_S
    while monotonic() < deadline:
        with suppress(FileNotFoundError):
            descriptor = os.open(RELOAD_ANSWER, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=folder)
            with open(descriptor, encoding="utf-8", errors="replace") as answer:
                return answer.read()
        os.kill(pid, 0)  # raises if the service has ended
        sleep(_POLL_S)
    raise TimeoutError("the service has not said whether it has reloaded; see its log")
