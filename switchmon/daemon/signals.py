"""SIGTERM and SIGHUP. Handlers only note the wish; the daemon's loop acts between transactions."""

import signal
import socket
from contextlib import suppress


class Signals:
    def __init__(self) -> None:
        self.stop = self.reload = False
        self._reader, self._writer = socket.socketpair()
        self._reader.setblocking(False)
        self._writer.setblocking(False)
        self.wake = self._reader.fileno()
        signal.set_wakeup_fd(self._writer.fileno(), warn_on_full_buffer=False)
        for number, wish in ((signal.SIGTERM, "stop"), (signal.SIGINT, "stop"), (signal.SIGHUP, "reload")):
            signal.signal(number, lambda *_, wish=wish: setattr(self, wish, True))

    def drain(self) -> None:
        with suppress(BlockingIOError):
            self._reader.recv(4096)
