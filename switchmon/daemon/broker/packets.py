"""Read what a broker sends. Nothing here does any I/O.

paho refuses some packets that are legal, and others whose sense is plain: text with a byte order mark, a property or
a reason code that it does not expect. A refused message is never acknowledged, so it would come back for ever. paho
also holds a whole packet in memory, and MQTT allows 256 MB. So the packets are read here, taking only what is needed.
"""

from typing import NamedTuple

from paho.mqtt.reasoncodes import ReasonCode

CONNACK, PUBLISH, PUBACK, PUBREC, PUBREL, PUBCOMP, SUBACK, PINGRESP, DISCONNECT = 2, 3, 4, 5, 6, 7, 9, 13, 14
FIRST_FAILURE = 0x80  # reason codes from here on
UNSUPPORTED_VERSION = 0x84
PACKET_TOO_LARGE, RETAIN_NOT_SUPPORTED, QOS_NOT_SUPPORTED = 0x95, 0x9A, 0x9B
LARGEST_PACKET = 268_435_455

HEADROOM = 140_000  # for a topic and properties, each at most 64 KiB in practice
_MOST_LENGTH_BYTES = 4
# The refusals of MQTT 3.1.1, by the codes that MQTT 5 has for them.
_OLD_REFUSALS = {1: UNSUPPORTED_VERSION, 2: 0x85, 3: 0x88, 4: 0x86, 5: 0x87}
_SESSION_EXPIRY, _KEEP_ALIVE, _RECEIVE_MAXIMUM, _MAXIMUM_QOS, _RETAIN_AVAILABLE, _MAXIMUM_SIZE = 17, 19, 33, 36, 37, 39
# The properties of a CONNACK: how many bytes each number takes, and how many strings each of the others holds.
_NUMBER_BYTES = {17: 4, 19: 2, 33: 2, 34: 2, 36: 1, 37: 1, 39: 4, 40: 1, 41: 1, 42: 1}
_STRINGS = {18: 1, 21: 1, 22: 1, 26: 1, 28: 1, 31: 1, 38: 2}


class Garbled(ValueError):
    """The bytes are not MQTT, so nothing more on this connection can be trusted."""


class Packet(NamedTuple):
    first_byte: int
    body: bytes
    is_clipped: bool  # the body is only its beginning


class Terms(NamedTuple):
    """What the broker allows on this connection."""

    window: int = 65_535  # messages in flight
    largest_packet: int = LARGEST_PACKET
    retains: bool = True
    qos: int = 1
    keepalive_s: int | None = None  # these two only where the broker overrules the client
    session_expiry_s: int | None = None


class ConnAck(NamedTuple):
    code: int
    session_present: bool
    terms: Terms


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False
    mid: int = 0
    qos: int = 0
    arrived: float = 0.0
    is_redelivered: bool = False  # the broker says that it may have sent this before
    is_clipped: bool = False


class Confirmation(NamedTuple):
    mid: int
    code: int


class SubAck(NamedTuple):
    mid: int
    codes: bytes  # one for each filter: its QoS, or a failure


class Release(NamedTuple):
    """The last step of a delivery at QoS 2."""

    mid: int


class Disconnect(NamedTuple):
    code: int


Answer = ConnAck | Delivery | Confirmation | SubAck | Release | Disconnect


class Framer:
    """Cuts a byte stream into packets. Of a long one, only the beginning is kept."""

    def __init__(self, payload_bytes: int) -> None:
        self._most_bytes = payload_bytes + HEADROOM
        self._header = bytearray()
        self._body = bytearray()
        self._missing: int | None = None  # bytes of the body; None while the header is being read
        self._is_clipped = False

    @property
    def is_amid_packet(self) -> bool:
        return bool(self._header)

    def feed(self, data: bytes) -> list[Packet]:
        packets, at = [], 0
        while at < len(data):
            if self._missing is None:
                self._take_header_byte(data[at])
                at += 1
            else:
                count = min(self._missing, len(data) - at)
                self._body += data[at : at + min(count, self._most_bytes - len(self._body))]
                self._missing -= count
                at += count
            if self._missing == 0:
                packets.append(Packet(self._header[0], bytes(self._body), self._is_clipped))
                self._header, self._body, self._missing = bytearray(), bytearray(), None
        return packets

    def _take_header_byte(self, byte: int) -> None:
        self._header.append(byte)
        if len(self._header) > 1 and (byte < 0x80 or len(self._header) > _MOST_LENGTH_BYTES):
            self._missing = _Reader(bytes(self._header[1:])).length()
            self._is_clipped = self._missing > self._most_bytes


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, count: int) -> bytes:
        if self._at + count > len(self._data):
            raise Garbled("a packet ends too soon")
        self._at += count
        return self._data[self._at - count : self._at]

    def rest(self) -> bytes:
        return self.take(len(self._data) - self._at)

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size), "big")

    def string(self) -> bytes:
        return self.take(self.number(2))

    def length(self) -> int:
        """MQTT's variable byte integer: seven bits in each byte, the lowest first."""
        length = 0
        for place in range(_MOST_LENGTH_BYTES):
            byte = self.number(1)
            length |= (byte & 0x7F) << (7 * place)
            if byte < 0x80:
                return length
        raise Garbled("a length has more than four bytes")

    def properties(self) -> bytes:
        return self.take(self.length())


def read(packet: Packet, is_mqtt5: bool, arrived: float) -> Answer | None:
    """None for a packet that asks nothing of the client. Raises Garbled."""
    kind, body = packet.first_byte >> 4, _Reader(packet.body)
    if kind == PUBLISH:
        return _delivery(packet, is_mqtt5, arrived)
    if kind == PUBACK:
        return Confirmation(mid=body.number(2), code=int.from_bytes(body.rest()[:1]))
    if kind == SUBACK:
        mid = body.number(2)
        if is_mqtt5:
            body.properties()
        return SubAck(mid, codes=body.rest())
    if kind == CONNACK:
        flags, code = body.take(2)
        return ConnAck(_OLD_REFUSALS.get(code, code), session_present=bool(flags & 1), terms=_terms(body))
    if kind == PUBREL:
        return Release(mid=body.number(2))
    if kind == DISCONNECT:
        return Disconnect(code=int.from_bytes(body.rest()[:1]))
    return None


def _delivery(packet: Packet, is_mqtt5: bool, arrived: float) -> Delivery:
    body, qos = _Reader(packet.body), packet.first_byte >> 1 & 3
    topic = body.string().decode("utf-8", "surrogateescape")
    mid = body.number(2) if qos else 0
    try:
        if is_mqtt5:
            body.properties()
        payload = body.rest()
    except Garbled:
        payload = b""  # it can still be refused and acknowledged
    return Delivery(
        topic=topic,
        payload=payload,
        retained=bool(packet.first_byte & 1),
        mid=mid,
        qos=qos,
        arrived=arrived,
        is_redelivered=bool(packet.first_byte & 8),
        is_clipped=packet.is_clipped,
    )


def _terms(body: _Reader) -> Terms:
    numbers: dict[int, int] = {}
    try:
        properties = _Reader(body.properties())
        while (name := properties.number(1)) in _NUMBER_BYTES or name in _STRINGS:
            if name in _NUMBER_BYTES:
                numbers[name] = properties.number(_NUMBER_BYTES[name])
            for _ in range(_STRINGS.get(name, 0)):
                properties.string()
    except Garbled:
        pass  # their end, or the end of what can be read of them
    usual = Terms()
    return Terms(
        window=numbers.get(_RECEIVE_MAXIMUM) or usual.window,
        largest_packet=numbers.get(_MAXIMUM_SIZE) or usual.largest_packet,
        retains=numbers.get(_RETAIN_AVAILABLE) != 0,
        qos=min(numbers.get(_MAXIMUM_QOS, usual.qos), usual.qos),
        keepalive_s=numbers.get(_KEEP_ALIVE) or None,
        session_expiry_s=numbers.get(_SESSION_EXPIRY),
    )


def short_packet(kind: int, mid: int) -> bytes:
    """A PUBACK, PUBREC or PUBCOMP that reports success. It is the same in both versions of MQTT."""
    return bytes([kind << 4, 2]) + mid.to_bytes(2, "big")


def reason(code: int) -> str:
    """A reason code in words, whichever kind of packet it belongs in."""
    for kind in (DISCONNECT, CONNACK, PUBACK, SUBACK):
        try:
            return str(ReasonCode(kind, identifier=code))
        except (KeyError, ValueError):
            continue
    return f"reason code 0x{code:02X}"
