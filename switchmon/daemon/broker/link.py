"""One connection to the broker, driven from its owner's loop.

A link is never reused. Its message ids, late acknowledgements and paho's in-memory queue all end with it, so none of
them can harm the next connection. There is no network thread for an exception to kill.

paho connects, writes the packets and keeps the connection alive. What the broker sends is read by `packets`, and paho
is shown only a plain form of the answers that it waits for.
"""

import select
import ssl
from dataclasses import dataclass, field
from functools import cached_property
from time import monotonic
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from switchmon.daemon.access import Access
from switchmon.daemon.broker import packets
from switchmon.daemon.broker.packets import Confirmation, Delivery, Framer, Garbled, SubAck, Terms, short_packet
from switchmon.daemon.broker.wire import Wire

_RECEIVE_WINDOW = 100
_SEND_WINDOW = 20
HANDSHAKE_S = 10.0
# paho 2.1 would wait for as long as the keep-alive, and no signal can stop the daemon meanwhile.
_TLS_HANDSHAKE_S = 5.0
_IF_NO_MQTT5 = "if the broker lacks MQTT 5, leave mqtt.protocol unset"
_PLAIN_PINGRESP = bytes([packets.PINGRESP << 4, 0])


class LinkDown(ConnectionError):
    """The connection is over; the message says why."""

    def __init__(self, why: str, code: int | None = None) -> None:
        super().__init__(why)
        self.code = code  # the broker's reason code, if it gave one


class Will(NamedTuple):
    topic: str
    payload: bytes
    retain: bool
    qos: int


@dataclass
class Traffic:
    """What one poll brought."""

    deliveries: list[Delivery] = field(default_factory=list)
    confirmations: list[Confirmation] = field(default_factory=list)
    subacks: list[SubAck] = field(default_factory=list)


class _WiredClient(paho.Client):
    tls: ssl.SSLContext | None = None
    websocket_path: str | None = None
    wire: Wire

    def _create_socket(self) -> Any:
        sock: Any = super()._create_socket()
        if self.tls:
            sock.settimeout(_TLS_HANDSHAKE_S)
            sock = self.tls.wrap_socket(sock, server_hostname=self.host)  # which closes the socket if it fails
        if self.websocket_path is None:
            self.wire = Wire(sock)
            return self.wire
        from switchmon.daemon.broker.websocket import WebSocket  # few need it, and it costs memory

        try:
            self.wire = Wire(sock, WebSocket(sock, self.host, self.port, self.websocket_path))
        except BaseException:
            sock.close()
            raise
        return self.wire

    def forget(self, mid: int) -> None:
        """Drop a confirmed message, which is all that paho would do with its PUBACK, and far more slowly."""
        self._out_messages.pop(mid, None)

    def ping_within(self, seconds: float) -> None:
        self._keepalive = min(self._keepalive, seconds)  # type: ignore[assignment]


class Link:
    def __init__(
        self, access: Access, client_id: str, payload_bytes: int, will: Will | None = None, is_durable: bool = False
    ) -> None:
        """Blocks for the handshakes, some seconds at most. A durable session outlives the connection."""
        is_durable = is_durable or will is not None
        mqtt = access.mqtt
        self.session_present: bool | None = None  # None until the broker accepts us
        self.terms = Terms()
        self.in_flight = 0
        # The time spent waiting with nothing on its way. Answers are timed by this, since they queue behind all that
        # the broker has sent before them, and a broker that exceeds its window may send a whole backlog at once.
        self.idle_s = 0.0
        self._access, self._dialect = access, access.dialect
        will = will and will._replace(topic=self._spelt(will.topic))  # first, since it may find out the version too
        self.is_mqtt5 = self._dialect.version == "5"
        self._framer = Framer(payload_bytes)
        self._traffic = Traffic()
        self._failure: LinkDown | None = None

        client = self._client = _WiredClient(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if self.is_mqtt5 else not is_durable,
            protocol=paho.MQTTv5 if self.is_mqtt5 else paho.MQTTv311,
            reconnect_on_failure=False,
        )
        client.websocket_path = mqtt.websocket_path if mqtt.transport == "websocket" else None
        client.max_inflight_messages = 0  # the window is kept by whoever publishes
        if mqtt.username:
            client.username_pw_set(mqtt.username, access.password)
        client.tls = access.tls
        if will:
            client.will_set(will.topic, will.payload, qos=will.qos, retain=will.retain)
        session: dict[str, Any] = {}
        if self.is_mqtt5 and is_durable:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = mqtt.session_expiry_s
            properties.ReceiveMaximum = _RECEIVE_WINDOW
            session = {"clean_start": False, "properties": properties}
        self.opened = monotonic()
        try:
            client.connect(mqtt.host, mqtt.port, mqtt.keepalive_s, **session)
        except ssl.SSLCertVerificationError as error:
            raise LinkDown(f"{error}; check mqtt.tls.ca_file, mqtt.host and this box's clock") from None
        except (OSError, ValueError) as error:
            raise LinkDown(str(error)) from None
        self._wire = client.wire

    @property
    def room(self) -> int:
        """How many more messages may be published before one is confirmed."""
        is_stated = self.terms.window != Terms().window
        return (min(self.terms.window, _RECEIVE_WINDOW) if is_stated else _SEND_WINDOW) - self.in_flight

    def poll(self, timeout: float, wake: int | None = None) -> Traffic:
        """Send what is queued, then wait for the broker or for the `wake` descriptor.

        Raises LinkDown, but only once everything that came before the failure has been returned.
        """
        if not self._failure:
            try:
                self._exchange(0 if self._traffic.confirmations else timeout, wake)
            except (OSError, Garbled) as error:
                self._note_failure(error)
        traffic, self._traffic = self._traffic, Traffic()
        if self._failure and traffic == Traffic():
            raise self._failure
        return traffic

    def _note_failure(self, error: Exception) -> None:
        if self._failure:
            return
        is_unanswered = self.session_present is None
        is_forced = is_unanswered and self._access.mqtt.protocol == "5"
        self._failure = LinkDown(f"{error}; {_IF_NO_MQTT5}" if is_forced else str(error))
        if is_unanswered:
            self._dialect.unanswered()

    def _exchange(self, timeout: float, wake: int | None) -> None:
        wire = self._wire
        self.flush()
        if wire.has_decrypted() or self._wait_for_data(timeout, wake):
            self._take(wire.receive())
        while wire.for_paho and not self._client.loop_read():
            pass
        self._client.loop_write()
        if self._failure:
            return
        if self._client.loop_misc():
            raise LinkDown("the broker has stopped answering")
        if self.session_present is None and monotonic() - self.opened > HANDSHAKE_S:
            raise LinkDown("the broker does not answer")

    def _wait_for_data(self, timeout: float, wake: int | None) -> bool:
        own, started = self._wire.fileno(), monotonic()
        to_read = [own] if wake is None else [own, wake]
        to_write = [own] if self._wire.outgoing else []
        readable, _, _ = select.select(to_read, to_write, [], timeout)
        if not self._framer.is_amid_packet:  # a link that dies amid a packet is left to the keepalive
            self.idle_s += monotonic() - started
        return own in readable

    def _take(self, data: bytes) -> None:
        now = monotonic()
        for packet in self._framer.feed(data):
            answer = packets.read(packet, self.is_mqtt5, arrived=now)
            if self.session_present is None and not isinstance(answer, packets.ConnAck | packets.Disconnect):
                raise Garbled("the answer is not MQTT; check mqtt.port, mqtt.tls and mqtt.transport")
            match answer:
                case Delivery():
                    topic = self._dialect.unescaped(answer.topic)
                    self._traffic.deliveries.append(answer if topic is answer.topic else answer._replace(topic=topic))
                case Confirmation():
                    self.in_flight = max(self.in_flight - 1, 0)
                    self._traffic.confirmations.append(answer)
                    self._client.forget(answer.mid)
                case SubAck():
                    self._traffic.subacks.append(answer)
                case packets.ConnAck() if self.session_present is None:
                    self._connack(answer)
                case packets.Release():
                    self._wire.send(short_packet(packets.PUBCOMP, answer.mid))
                case packets.Disconnect():
                    self._failure = LinkDown(f"the broker hung up: {packets.reason(answer.code)}", answer.code)
            if self._failure:
                return
        if data and self.session_present is not None:  # the broker is alive, though a backlog may hold up its pong
            self._wire.for_paho += _PLAIN_PINGRESP

    def _connack(self, connack: packets.ConnAck) -> None:
        refusal = f"the broker refused the connection: {packets.reason(connack.code)}"
        if connack.code == packets.UNSUPPORTED_VERSION:
            self._dialect.version_refused()
            refusal += "; leave mqtt.protocol unset, or set the other version" if self._access.mqtt.protocol else ""
        elif not self._dialect.answered():
            self._failure = LinkDown("it has answered in MQTT 3.1.1, and MQTT 5 gets one more try", code=0)
            self._client.disconnect()
            return
        if connack.code:
            self._failure = LinkDown(refusal, connack.code)
            return
        self.session_present, self.terms = connack.session_present, connack.terms
        if self.terms.keepalive_s:
            self._client.ping_within(self.terms.keepalive_s / 2)
        body = b"\x00\x00\x00" if self.is_mqtt5 else b"\x00\x00"  # no flags, success, and no properties
        self._wire.for_paho += bytes([packets.CONNACK << 4, len(body)]) + body

    def flush(self) -> None:
        """A failure shows at the next poll, after whatever the broker said before it."""
        try:
            self._wire.flush()
        except OSError:
            self._wire.outgoing.clear()

    def subscribe(self, filters: list[str], keep_retain_flag: bool = False) -> int:
        """Returns the id of the request. Without `keep_retain_flag`, only stored messages come marked as retained."""
        filters = list(map(self._spelt, filters))
        wishes: list[Any] = [(each, 1) for each in filters]
        if self.is_mqtt5:
            wishes = [(each, SubscribeOptions(qos=1, retainAsPublished=keep_retain_flag)) for each in filters]
        return self._client.subscribe(wishes)[1] or 0

    def unsubscribe(self, filters: list[str]) -> None:
        self._client.unsubscribe(list(map(self._spelt, filters)))

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> int:
        """Returns the id by which it will be confirmed. A broker that has no QoS 1 is taken to confirm at once."""
        mid = self._client.publish(self._spelt(topic), payload, self.terms.qos, retain and self.terms.retains).mid
        if self.terms.qos:
            self.in_flight += 1
        else:
            self._traffic.confirmations.append(Confirmation(mid, code=0))
        return mid

    def _spelt(self, topic: str) -> str:
        return self._dialect.escaped(topic) if self._dialect.has_dotted_name(topic) and self._must_escape else topic

    @cached_property
    def _must_escape(self) -> bool:
        if self._dialect.keeps_dots is None:
            from switchmon.daemon.broker.dots import keeps_dots  # which needs a link of its own

            self._dialect.keeps_dots = keeps_dots(self._access)
        return self._dialect.keeps_dots is False

    def acknowledge(self, deliveries: list[Delivery]) -> None:
        for delivery in deliveries:
            if delivery.qos:
                self._wire.send(short_packet(packets.PUBACK if delivery.qos == 1 else packets.PUBREC, delivery.mid))

    def close(self, clean: bool) -> None:
        """Unless the close is clean, the broker publishes the will."""
        if clean:
            self._client.disconnect()
        self._wire.close()
