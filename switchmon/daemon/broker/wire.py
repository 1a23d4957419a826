"""The socket under paho: buffered both ways, and proof against enormous messages.

paho holds a whole packet in memory, and MQTT allows 256 MB. MQTT 5's Maximum Packet Size would make the broker drop
such a message without a word. So an oversize PUBLISH is cut short as it streams in: the daemon still sees its topic,
refuses it and acknowledges it.
"""

import socket
import ssl
from contextlib import suppress

_PUBLISH = 0x30
_HEADROOM = 140_000  # for a topic and properties, each at most 64 KiB in practice
_READ_BYTES = 131_072
_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Clipper:
    """Passes an MQTT byte stream on, with long PUBLISH packets shortened. It does no I/O."""

    def __init__(self, payload_bytes: int) -> None:
        self.payload_bytes = payload_bytes
        self._header = bytearray()
        self._passing = 0
        self._dropping = 0
        self._held = bytearray()

    def feed(self, data: bytes) -> bytearray:
        out, at = bytearray(), 0
        while at < len(data):
            if self._passing:
                part = data[at : at + self._passing]
                (self._held if self._dropping else out).extend(part)  # a clipped packet waits for its own end
                at, self._passing = at + len(part), self._passing - len(part)
            elif self._dropping:
                dropped = min(self._dropping, len(data) - at)
                at, self._dropping = at + dropped, self._dropping - dropped
                if not self._dropping:
                    out += self._held
                    self._held.clear()
            else:
                self._header.append(data[at])
                at += 1
                if len(self._header) > 1 and (data[at - 1] < 0x80 or len(self._header) == 5):
                    out += self._open_packet()
        return out

    def _open_packet(self) -> bytearray:
        header, self._header = self._header, bytearray()
        length = sum((byte & 0x7F) << (7 * place) for place, byte in enumerate(header[1:]))
        self._passing = min(length, self.payload_bytes + _HEADROOM) if header[0] & 0xF0 == _PUBLISH else length
        self._dropping = length - self._passing
        if self._dropping:
            places = range(0, self._passing.bit_length(), 7)
            header[1:] = (self._passing >> shift & 0x7F | (0x80 if shift < places[-1] else 0) for shift in places)
        return header


class Wire:
    """What paho takes for its socket. It reads and writes only buffers; `fill` and `flush` do the I/O."""

    def __init__(self, sock: socket.socket, payload_bytes: int) -> None:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.clipper = Clipper(payload_bytes)
        self.incoming = bytearray()
        self.outgoing = bytearray()
        self._socket = sock

    def fill(self) -> None:
        """Take in a bounded amount. Raises OSError if the connection is gone."""
        try:
            data = self._socket.recv(_READ_BYTES)
        except _WOULD_BLOCK:
            return
        if not data:
            raise ConnectionResetError("closed by the broker")
        self.incoming += self.clipper.feed(data)

    def flush(self) -> None:
        with suppress(*_WOULD_BLOCK):
            while self.outgoing:
                del self.outgoing[: self._socket.send(self.outgoing)]

    def has_decrypted(self) -> bool:
        """Whether TLS holds bytes that `select` cannot see."""
        return isinstance(self._socket, ssl.SSLSocket) and self._socket.pending() > 0

    def recv(self, count: int) -> bytearray:
        if not self.incoming:
            raise BlockingIOError
        data = self.incoming[:count]
        del self.incoming[:count]
        return data

    def send(self, data: bytes) -> int:
        self.outgoing += data
        return len(data)

    def close(self) -> None:
        with suppress(OSError):
            self.flush()
        self._socket.close()

    def fileno(self) -> int:
        return self._socket.fileno()

    def setblocking(self, flag: bool) -> None:
        self._socket.setblocking(flag)
