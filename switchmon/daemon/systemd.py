"""Live under systemd: the journal, the datagrams of the sd_notify protocol, and the trial after an upgrade."""

import logging
import os
import socket
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep

from switchmon.daemon.signals import Signals

# Salvaging a large database can take longer than systemd allows for a start, so each sign of progress buys this much.
_START_UP_STEP_S = 60
RELOAD_ANSWER, RELOADED = "reload", "ok"  # a file in the runtime folder, and what it holds unless the reload failed
ON_TRIAL = "an upgrade is on trial"  # deploy/releases waits for this status
_TRIAL_POLL_S = 0.2


def start_logging() -> None:
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal adds its own
    logging.basicConfig(level=logging.INFO, format=f"{stamp}%(levelname)s %(message)s")


def is_on_trial() -> bool:
    """Until an upgrade is accepted, its state may yet be thrown away, so no message may be taken from the broker."""
    return os.path.exists(os.environ.get("SWITCHMON_TRIAL", ""))


class Notifier:
    """Does nothing outside systemd."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        self.feed_every_s = int(microseconds) / 4e6 if ours and microseconds.isdigit() else float("inf")
        self._fed = 0.0

    def send(self, *lines: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
                sock.setblocking(False)
                sock.sendto("\n".join(line.replace("\n", " ") for line in lines).encode(), self._address)

    def reloading(self) -> None:
        self.send("RELOADING=1", f"MONOTONIC_USEC={int(monotonic() * 1e6)}")

    def reloaded(self, failure: Exception | None) -> None:
        if folder := os.environ.get("RUNTIME_DIRECTORY"):
            with suppress(OSError):
                unfinished = Path(folder, f"{RELOAD_ANSWER}.tmp")
                unfinished.write_text(str(failure) if failure else RELOADED, "utf-8", "backslashreplace")
                unfinished.replace(Path(folder, RELOAD_ANSWER))
        self.send("READY=1")

    def wait_out_trial(self, signals: Signals) -> None:
        if is_on_trial():
            self.send(f"STATUS={ON_TRIAL}")
        while is_on_trial() and not signals.stop:
            sleep(_TRIAL_POLL_S)
            self.progress()

    def progress(self) -> None:
        """Call only from the worker's loop: a stuck worker must starve the watchdog, and a lost broker must not."""
        if monotonic() - self._fed >= self.feed_every_s:
            self._fed = monotonic()
            self.send("WATCHDOG=1", f"EXTEND_TIMEOUT_USEC={_START_UP_STEP_S * 1_000_000}")
