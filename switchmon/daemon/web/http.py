"""A small HTTP server that no client can hold up.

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
from functools import partial
from time import monotonic

from switchmon.daemon.web.exchange import HEAD_BYTES, Exchange
from switchmon.daemon.web.messages import Answer, Later, Request, Response
from switchmon.errors import InputError

log = logging.getLogger(__name__)
_MOST_CLIENTS = 64
_MOST_QUEUED_BYTES = 4_000_000
_DEADLINE_S = 15.0
_IDLE_S, _WAITING_S = 1.0, 0.02  # between rounds, without and with an answer to wait for


@dataclass
class _Client:
    deadline: float
    exchange: Exchange
    later: Later | None = None
    reply: memoryview | None = None


class HttpServer:
    def __init__(self, host: str, port: int, respond: Callable[[Request], Answer]) -> None:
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
            waiting = [(sock, client) for sock, client in self._clients.items() if client.later]
            for each in waiting:
                self._try_to_answer(*each)
            for key, _ in self._selector.select(_WAITING_S if waiting else _IDLE_S):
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
        sock, (address, *_) = self._listener.accept()
        sock.setblocking(False)
        self._clients[sock] = _Client(monotonic() + _DEADLINE_S, Exchange(address))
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
        if client.reply is not None:
            client.reply = client.reply[sock.send(client.reply) :]
            if not client.reply:
                self._drop(sock)
            return
        if not (data := sock.recv(HEAD_BYTES)):
            raise ConnectionResetError
        if client.later is None:
            parsed = client.exchange.feed(data)
            if isinstance(parsed, Request):
                client.later = partial(self._respond, parsed)
            elif parsed is not None:
                client.later = lambda: parsed
            elif go_ahead := client.exchange.go_ahead():
                sock.send(go_ahead)
            self._try_to_answer(sock, client)

    def _try_to_answer(self, sock: socket.socket, client: _Client) -> None:
        try:
            answer = client.later() if client.later else None
        except Exception:
            log.exception("cannot answer %r", client.exchange.target[:200])
            answer = Response(500, b"internal error; see the log\n")
        if isinstance(answer, Response):
            client.later, client.reply = None, memoryview(client.exchange.encode(answer))
            self._selector.modify(sock, selectors.EVENT_WRITE)
        elif answer is not None:
            client.later = answer
