"""A short-lived MQTT client, for the commands that talk to a daemon."""

import queue
import socket
import uuid
from collections import deque
from collections.abc import Sequence
from types import TracebackType
from typing import Any, Self

import paho.mqtt.client as paho

from switchmon.daemon.broker.link import LinkDown, new_client
from switchmon.daemon.config import Access

_PATIENCE_S = 15.0
_WINDOW = 10


class Client:
    """Every failure, a refused publish included, is a LinkDown that names the broker and the cause."""

    def __init__(self, access: Access, filters: Sequence[str] = ()) -> None:
        self.messages: queue.Queue[tuple[str, bytes]] = queue.Queue()
        self._place = f"the broker at {access.mqtt.host}:{access.mqtt.port}"
        self._answers: queue.Queue[Any] = queue.Queue()
        self._flying: deque[str] = deque()
        client = self._client = new_client(paho.Client, access, f"switchmon-cli-{uuid.uuid4().hex[:8]}", durable=False)
        client.on_connect = lambda _c, _d, _flags, reason, _p: self._answers.put(reason)
        client.on_subscribe = lambda _c, _d, _mid, reasons, _p: self._answers.put(max(reasons))
        client.on_publish = lambda _c, _d, _mid, reason, _p: self._answers.put(reason)
        client.on_disconnect = lambda *_: self._answers.put(None)
        client.on_message = lambda _c, _d, message: self.messages.put((message.topic, bytes(message.payload)))
        try:
            client.connect(access.mqtt.host, access.mqtt.port)
            sock: Any = client.socket()
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (OSError, ValueError) as error:
            raise LinkDown(f"cannot reach {self._place}: {error}") from None
        client.loop_start()
        self._await("the connection")
        if filters:
            client.subscribe([(each, 1) for each in filters])
            self._await("the subscription")

    def publish(self, topic: str, payload: bytes) -> None:
        self._client.publish(topic, payload, qos=1)
        self._flying.append(topic)
        self.settle(_WINDOW - 1)

    def settle(self, leave: int = 0) -> None:
        """Wait until the broker has confirmed all but `leave` messages."""
        while len(self._flying) > leave:
            self._await(f"a message on {self._flying.popleft()!r}")

    def _await(self, what: str) -> None:
        try:
            reason = self._answers.get(timeout=_PATIENCE_S)
        except queue.Empty:
            reason = None
        if reason is None or reason.is_failure:
            self._close()
            outcome = f"did not confirm {what}" if reason is None else f"refused {what}: {reason}"
            raise LinkDown(f"{self._place} {outcome}")

    def _close(self) -> None:
        self._client.disconnect()  # first, or loop_stop would wait for unconfirmed messages
        self._client.loop_stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        if kind is None:
            self.settle()
        self._close()
