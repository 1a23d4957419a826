"""The socket under paho, buffered both ways so that the daemon's loop never blocks on it."""

import socket
import ssl
from contextlib import suppress
from typing import Protocol

_READ_BYTES = 262_144  # some sixty throws
_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Wrapping(Protocol):
    """What MQTT travels in, if not directly in the socket's byte stream."""

    def wrap(self, data: bytes) -> bytes: ...

    def unwrap(self, data: bytes) -> tuple[bytes, bytes]:
        """The bytes of MQTT, and any that must be sent in reply."""


class Wire:
    """What paho takes for its socket. paho reads only what is put in `for_paho`; `receive` and `flush` do the I/O."""

    def __init__(self, sock: socket.socket, wrapping: Wrapping | None = None) -> None:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.for_paho = bytearray()
        self.outgoing = bytearray()
        self._socket, self._wrapping = sock, wrapping

    def receive(self) -> bytes:
        """A bounded amount. Raises OSError if the connection is gone."""
        try:
            data = self._socket.recv(_READ_BYTES)
        except _WOULD_BLOCK:
            return b""
        if not data:
            raise ConnectionResetError("closed by the broker")
        if self._wrapping:
            data, reply = self._wrapping.unwrap(data)
            self.outgoing += reply
        return data

    def flush(self) -> None:
        with suppress(*_WOULD_BLOCK):
            while self.outgoing:
                del self.outgoing[: self._socket.send(self.outgoing)]

    def has_decrypted(self) -> bool:
        """Whether TLS holds bytes that `select` cannot see."""
        return isinstance(self._socket, ssl.SSLSocket) and self._socket.pending() > 0

    def recv(self, count: int) -> bytearray:
        if not self.for_paho:
            raise BlockingIOError
        data = self.for_paho[:count]
        del self.for_paho[:count]
        return data

    def send(self, data: bytes) -> int:
        self.outgoing += self._wrapping.wrap(bytes(data)) if self._wrapping else data
        return len(data)

    def close(self) -> None:
        with suppress(OSError):
            self.flush()
        self._socket.close()

    def fileno(self) -> int:
        return self._socket.fileno()

    def setblocking(self, flag: bool) -> None:
        self._socket.setblocking(flag)
