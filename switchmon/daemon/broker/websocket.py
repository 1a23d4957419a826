"""MQTT over WebSocket. paho's own version holds a whole frame in memory, however large; wsproto streams it."""

import socket
from time import monotonic

from wsproto import ConnectionType, WSConnection
from wsproto.events import AcceptConnection, BytesMessage, CloseConnection, Ping, RejectConnection, Request
from wsproto.utilities import ProtocolError

_HANDSHAKE_S = 10.0
_USUAL_PORTS = (80, 443)


class WebSocket:
    def __init__(self, sock: socket.socket, host: str, port: int, path: str) -> None:
        """Blocks for the handshake. Raises OSError."""
        self._connection = WSConnection(ConnectionType.CLIENT)
        self._is_open = False
        name = f"[{host}]" if ":" in host else host
        authority = name if port in _USUAL_PORTS else f"{name}:{port}"
        sock.settimeout(_HANDSHAKE_S)
        try:
            self._shake_hands(sock, Request(host=authority, target=path, subprotocols=["mqtt"]))
        except OSError as error:
            raise ConnectionError(f"the WebSocket handshake failed: {error}") from None

    def _shake_hands(self, sock: socket.socket, request: Request) -> None:
        sock.sendall(self._connection.send(request))
        deadline = monotonic() + _HANDSHAKE_S
        while not self._is_open:
            data = sock.recv(4096)
            if not data or monotonic() > deadline:
                raise ConnectionError("no answer; is this the broker's WebSocket port?")
            sock.sendall(self.unwrap(data)[1])

    def wrap(self, data: bytes) -> bytes:
        try:
            return self._connection.send(BytesMessage(data))
        except ProtocolError:
            return b""  # the connection has been closed, which `unwrap` has reported

    def unwrap(self, data: bytes) -> tuple[bytes, bytes]:
        content, reply = bytearray(), bytearray()
        try:
            self._connection.receive_data(data)
            for event in self._connection.events():
                match event:
                    case BytesMessage():
                        content += event.data
                    case Ping():
                        reply += self._connection.send(event.response())
                    case AcceptConnection():
                        self._is_open = True
                    case RejectConnection():
                        raise ConnectionError(f"HTTP status {event.status_code}; check mqtt.websocket_path")
                    case CloseConnection() if not content:  # else the socket's end will tell
                        raise ConnectionResetError("closed by the broker")
        except ProtocolError as error:
            raise ConnectionError(f"the answer is not WebSocket: {error}") from None
        return bytes(content), bytes(reply)
