"""A small read-only HTTP server that no client can hold up.

One thread serves every connection without ever blocking on one. A client gets a deadline, and when too many are
connected the oldest makes room. (A thread for each client would let a few slow ones use up the memory.)
"""

import logging
import selectors
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from time import monotonic
from typing import NamedTuple

from switchmon.errors import InputError

log = logging.getLogger(__name__)
_MOST_CLIENTS = 64
_MOST_QUEUED_BYTES = 4_000_000
_REQUEST_BYTES = 16_384
_DEADLINE_S = 15.0
_HEADERS = (
    "Connection: close\r\nCache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\nAllow: GET, HEAD\r\n"
    "Content-Security-Policy: default-src 'none'; style-src 'unsafe-inline'; script-src 'self'; connect-src 'self'; "
    "img-src data:\r\n"
)


class Response(NamedTuple):
    status: int
    body: bytes
    content_type: str = "text/plain; charset=utf-8"


@dataclass
class _Client:
    deadline: float
    request: bytes = b""
    reply: memoryview | None = None


class HttpServer:
    def __init__(self, host: str, port: int, respond: Callable[[str], Response]) -> None:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server((host, port), family=family, backlog=128)
        except (OSError, TypeError) as error:
            raise InputError(f"cannot listen on {host}:{port} ({error}); change `http` in the configuration") from None
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self._listener.getsockname()[1]}/"
        self._listener.setblocking(False)
        self._respond = respond
        self._clients: dict[socket.socket, _Client] = {}
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name="http", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)  # wakes the selector
        self._thread.join(2)

    def _serve(self) -> None:
        while not self._closing:
            for key, _ in self._selector.select(1.0):
                sock = key.fileobj
                assert isinstance(sock, socket.socket)
                try:
                    if sock is self._listener:
                        self._accept()
                    elif sock in self._clients:
                        self._advance(sock, self._clients[sock])
                except BlockingIOError:
                    pass
                except OSError:
                    self._drop(sock)
                self._make_room()
            self._make_room()
        for sock in list(self._clients):
            self._drop(sock)
        self._selector.close()
        self._listener.close()

    def _accept(self) -> None:
        sock = self._listener.accept()[0]
        sock.setblocking(False)
        self._clients[sock] = _Client(monotonic() + _DEADLINE_S)
        self._selector.register(sock, selectors.EVENT_READ)

    def _make_room(self) -> None:
        for sock, client in list(self._clients.items()):  # oldest first
            queued = sum(len(each.reply or b"") for each in list(self._clients.values())[:-1])
            if client.deadline > monotonic() and len(self._clients) <= _MOST_CLIENTS and queued <= _MOST_QUEUED_BYTES:
                return
            self._drop(sock)

    def _drop(self, sock: socket.socket) -> None:
        if self._clients.pop(sock, None):
            self._selector.unregister(sock)
            sock.close()

    def _advance(self, sock: socket.socket, client: _Client) -> None:
        if client.reply is None:
            if not (data := sock.recv(_REQUEST_BYTES)):
                raise ConnectionResetError
            client.request += data
            if (
                b"\r\n\r\n" not in client.request
                and b"\n\n" not in client.request
                and len(client.request) < _REQUEST_BYTES
            ):
                return
            client.reply = memoryview(self._reply(client.request))
            self._selector.modify(sock, selectors.EVENT_WRITE)
        client.reply = client.reply[sock.send(client.reply) :]
        if not client.reply:
            self._drop(sock)

    def _reply(self, request: bytes) -> bytes:
        words = request.partition(b"\n")[0].decode("latin-1").split()
        if len(words) != 3 or len(request) >= _REQUEST_BYTES:
            response = Response(400, b"bad request\n")
        elif words[0] not in ("GET", "HEAD"):
            response = Response(405, b"this server is read-only\n")
        else:
            try:
                response = self._respond(words[1])
            except Exception:
                log.exception("cannot answer %r", words[1][:200])
                response = Response(500, b"internal error; see the log\n")
        head = (
            f"HTTP/1.1 {response.status} {HTTPStatus(response.status).phrase}\r\n{_HEADERS}"
            f"Content-Type: {response.content_type}\r\nContent-Length: {len(response.body)}\r\n\r\n"
        )
        return head.encode() + (b"" if words[:1] == ["HEAD"] else response.body)
