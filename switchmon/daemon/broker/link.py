"""One connection to the broker, driven from the daemon's own loop.

A link is never reused. Its message ids, late acknowledgements and paho's in-memory queue all end with it, so none of
them can harm the next connection. There is no network thread for an exception to kill.
"""

import select
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, NamedTuple, TypeVar

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from switchmon.daemon.broker.wire import Wire
from switchmon.daemon.config import Access

Client = TypeVar("Client", bound=paho.Client)
_RECEIVE_WINDOW = 100
_SEND_WINDOW = 20
_HANDSHAKE_S = 10.0


class LinkDown(ConnectionError):
    """The connection is over; the message says why."""


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False
    mid: int = 0
    qos: int = 0
    arrived: float = 0.0


@dataclass
class Traffic:
    """What one poll brought."""

    deliveries: list[Delivery] = field(default_factory=list)
    confirmations: list[tuple[int, str | None]] = field(default_factory=list)  # message id, and why it was refused


def new_client(kind: type[Client], access: Access, client_id: str, durable: bool) -> Client:
    mqtt5 = access.mqtt.protocol == "5"
    client = kind(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if mqtt5 else not durable,
        protocol=paho.MQTTv5 if mqtt5 else paho.MQTTv311,
        reconnect_on_failure=False,
        manual_ack=durable,
    )
    if access.mqtt.username:
        client.username_pw_set(access.mqtt.username, access.password)
    if access.tls:
        client.tls_set_context(access.tls)
    return client


class _WiredClient(paho.Client):
    payload_bytes = 0
    wire: Wire

    def _create_socket(self) -> Any:
        sock: Any = super()._create_socket()
        self.wire = Wire(sock, self.payload_bytes)
        return self.wire


class Link:
    def __init__(self, access: Access, client_id: str, will: tuple[str, bytes], payload_bytes: int) -> None:
        """Blocks for the TCP and TLS handshakes, a few seconds at most."""
        self.opened = monotonic()
        self.session_present: bool | None = None  # None until the broker accepts us
        self.subscribed = False
        self.window = _SEND_WINDOW
        self.largest_packet = 268_435_455
        self._traffic = Traffic()
        self._failure: str | None = None
        self._filters: dict[int | None, list[str]] = {}

        client = self._client = new_client(_WiredClient, access, client_id, durable=True)
        client.payload_bytes = payload_bytes
        client.max_inflight_messages = 0  # the outbox keeps its own window
        client.will_set(*will, qos=1, retain=True)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_subscribe, client.on_publish, client.on_message = (
            self._on_subscribe,
            self._on_publish,
            self._on_message,
        )
        mqtt, session = access.mqtt, {}
        if mqtt.protocol == "5":
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval, properties.ReceiveMaximum = mqtt.session_expiry_s, _RECEIVE_WINDOW
            session = {"clean_start": False, "properties": properties}
        try:
            client.connect(mqtt.host, mqtt.port, mqtt.keepalive_s, **session)  # type: ignore[arg-type]
        except (OSError, ValueError) as error:
            raise LinkDown(str(error)) from None
        self._wire = client.wire

    def poll(self, timeout: float, wake: int) -> Traffic:
        """Send what is queued, then wait for the broker or for the `wake` descriptor. Raises LinkDown."""
        wire = self._wire
        self.flush()
        try:
            own = wire.fileno()
            if wire.has_decrypted() or own in select.select([own, wake], [own] * bool(wire.outgoing), [], timeout)[0]:
                wire.fill()
        except OSError as error:
            raise LinkDown(str(error)) from None
        while wire.incoming and not self._failure:
            if code := self._client.loop_read():
                self._failure = self._failure or paho.error_string(code)
        self._client.loop_write()
        self._client.loop_misc()
        if not self.subscribed and monotonic() - self.opened > _HANDSHAKE_S + len(self._filters):
            self._failure = self._failure or "the broker does not answer"
        if self._failure:
            raise LinkDown(self._failure)
        traffic, self._traffic = self._traffic, Traffic()
        return traffic

    def flush(self) -> None:
        try:
            self._wire.flush()
        except OSError as error:
            raise LinkDown(str(error)) from None

    def subscribe(self, filters: list[str], stale: list[str]) -> None:
        """Subscriptions outlive the configuration that made them, so the `stale` ones are taken back."""
        if stale:
            self._client.unsubscribe(stale)
        for start in range(0, len(filters), 100):
            some = filters[start : start + 100]
            self._filters[self._client.subscribe([(each, 1) for each in some])[1]] = some

    def publish(self, topic: str, payload: bytes, retain: bool) -> int:
        return self._client.publish(topic, payload, 1, retain).mid

    def acknowledge(self, deliveries: list[Delivery]) -> None:
        for delivery in deliveries:
            self._client.ack(delivery.mid, delivery.qos)

    def close(self, clean: bool) -> None:
        """Unless the close is clean, the broker publishes the will."""
        if clean:
            self._client.disconnect()
        self._wire.close()
        # The client and this link refer to each other; without this, their buffers wait for the garbage collector.
        client = self._client
        client.on_connect = client.on_disconnect = client.on_subscribe = client.on_publish = client.on_message = None

    def _on_connect(self, _client: Any, _data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            self._failure = f"the broker refused the connection: {reason}"
            return
        self.session_present = flags.session_present
        self.window = max(2, min(getattr(properties, "ReceiveMaximum", _SEND_WINDOW), _RECEIVE_WINDOW))
        self.largest_packet = getattr(properties, "MaximumPacketSize", self.largest_packet)

    def _on_disconnect(self, _client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        self._failure = self._failure or str(reason)

    def _on_subscribe(self, _client: Any, _data: Any, mid: int, reasons: Any, _properties: Any) -> None:
        for name, reason in zip(self._filters.pop(mid, []), reasons, strict=False):
            if reason.value != 1:
                self._failure = f"the broker did not grant {name!r} at QoS 1: {reason}"
        self.subscribed = not self._filters

    def _on_publish(self, _client: Any, _data: Any, mid: int, reason: Any, _properties: Any) -> None:
        self._traffic.confirmations.append((mid, str(reason) if reason.value >= 0x80 else None))

    def _on_message(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        parts = (bytes(message.payload), bool(message.retain), message.mid, message.qos, message.timestamp)
        self._traffic.deliveries.append(Delivery(topic, *parts))
