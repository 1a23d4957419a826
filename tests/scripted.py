"""A broker on loopback that answers as a test tells it to, for what no Mosquitto can be made to say."""

import json
import socket
import threading
from contextlib import suppress


def length(number):
    digits = bytearray()
    while True:
        number, digit = divmod(number, 128)
        digits.append(digit | (0x80 if number else 0))
        if not number:
            return bytes(digits)


def packet(first_byte, body):
    return bytes([first_byte]) + length(len(body)) + body


def text(content):
    encoded = content.encode() if isinstance(content, str) else content
    return len(encoded).to_bytes(2) + encoded


def properties(content):
    return length(len(content)) + content


def _read_length(stream):
    number, shift = 0, 0
    while True:
        [byte] = stream.read(1)
        number, shift = number | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            return number


class ScriptedBroker:
    """Speaks MQTT 5 to one client at a time. Override the three `answer` methods; None hangs up."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.accepted, self.subscriptions, self.acknowledged, self.connections = [], [], [], 0
        self._client, self._lock, self._mid = None, threading.Lock(), 0
        threading.Thread(target=self._serve, daemon=True).start()

    def answer_connect(self):
        return b"\x00" + properties(b"")

    def answer_subscribe(self, filters):
        return properties(b"") + b"\x01" * len(filters)

    def answer_publish(self, topic, payload):
        return b""

    def send(self, data):
        with self._lock, suppress(OSError):
            self._client.sendall(data)

    def delivery(self, topic, payload, content=b"", qos=1):
        self._mid += 1
        return packet(0x30 | qos << 1, text(topic) + self._mid.to_bytes(2) + properties(content) + payload)

    def deliver(self, topic, payload, content=b"", qos=1):
        self.send(self.delivery(topic, payload, content, qos))

    def heard(self, outlet):
        return [json.loads(payload) for topic, payload in list(self.accepted) if f"/{outlet}/" in topic]

    def _serve(self):
        with suppress(OSError):
            while True:
                self._client = self._listener.accept()[0]
                self.connections += 1
                with self._client, self._client.makefile("rb") as stream, suppress(OSError, ValueError):
                    while self._answer(*stream.read(1), body=stream.read(_read_length(stream))):
                        pass

    def _answer(self, first_byte, body):
        kind, reply = first_byte >> 4, b""
        if kind == 1:
            reply = self._wrap(0x20, b"\x01", self.answer_connect())
        elif kind == 3:
            end = 2 + int.from_bytes(body[:2])
            topic, mid, payload = body[2:end].decode(), body[end : end + 2], body[end + 3 :]
            answer = self.answer_publish(topic, payload)
            if answer is not None and answer[:1] < b"\x80":
                self.accepted.append((topic, payload))
            reply = self._wrap(0x40, mid, answer)
        elif kind in (4, 7):
            self.acknowledged.append(int.from_bytes(body[:2]))
        elif kind == 5:
            reply = packet(0x62, body[:2])
        elif kind == 8:
            filters, rest = [], body[3:]
            while rest:
                end = 2 + int.from_bytes(rest[:2])
                filters, rest = [*filters, rest[2:end].decode()], rest[end + 1 :]
            self.subscriptions.append(filters)
            reply = self._wrap(0x90, body[:2], self.answer_subscribe(filters))
        elif kind == 12:
            reply = packet(0xD0, b"")
        self.send(reply or b"")
        return reply is not None

    @staticmethod
    def _wrap(first_byte, start, answer):
        return None if answer is None else packet(first_byte, start + answer)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()


class Forgetful(ScriptedBroker):
    """On its first connection, it neither takes nor confirms an alert."""

    def _answer(self, first_byte, body):
        is_swallowed = self.connections == 1 and b"switchmon/alerts/" in body
        return is_swallowed or super()._answer(first_byte, body)
