"""Nothing that a broker can deliver or answer stops the daemon, or holds up another switch's alert."""

import random
import socket

import pytest

from switchmon.daemon.decoding.payloads import encode_throw
from tests.helpers import Sensor
from tests.rig import Daemon, wait_for
from tests.scripted import Forgetful, ScriptedBroker, packet, properties, text

# Section 1.5.4 allows each of these, and Mosquitto passes them on.
LEGAL_TEXTS = ["", "\ufeff", "a\ufeffb", "\U0001f682", "%s {0}", "\u2028", "é" * 5000]
ILLEGAL_TEXTS = [b"\0", b"\xff\xfe", b"\xed\xa0\x80", "\uffff"]
QUICK_RETRY = "from switchmon.daemon.broker import outbox\noutbox._RETRY_S = 0.05"


def legal_properties(rng):
    """Those of a PUBLISH, in any order."""
    single = [
        b"\x01\x00",
        b"\x02" + rng.randrange(1000, 2**32).to_bytes(4),
        b"\x03" + text(rng.choice(LEGAL_TEXTS)),
        b"\x08" + text("reply/" + rng.choice(LEGAL_TEXTS)),
        b"\x09" + text(rng.randbytes(rng.randrange(50))),
    ]
    chosen = rng.sample(single, rng.randrange(len(single) + 1))
    chosen += [b"\x26" + text(rng.choice(LEGAL_TEXTS)) + text(rng.choice(LEGAL_TEXTS)) for _ in range(rng.randrange(4))]
    return b"".join(rng.sample(chosen, len(chosen)))


def any_properties(rng):
    odd = b"\x1f" + text(rng.choice(LEGAL_TEXTS + ILLEGAL_TEXTS))
    return rng.choice([legal_properties(rng), odd, odd * 2, b"\x7e" + rng.randbytes(rng.randrange(30))])


def test_any_legal_properties_pass_through_a_real_broker(daemon, broker, peer):
    daemon.start()
    rng, sensor = random.Random(0), Sensor()
    throws = [*sensor.throws(150), sensor.throw("jam")]
    contents = [b"\x26" + text("note") + text("\ufeff"), b"\x03" + text("\ufeffjson")]
    contents += [legal_properties(rng) for _ in throws[2:]]
    with socket.create_connection(("127.0.0.1", broker.port)) as sender:
        sender.sendall(packet(0x10, text("MQTT") + b"\x05\x02\x00\x3c" + properties(b"") + text("sensor")))
        for mid, (throw, content) in enumerate(zip(throws, contents, strict=True), 1):
            assert sender.recv(100)  # one at a time, to stay within the broker's window
            header = text("switchmon/curves/W1") + mid.to_bytes(2) + properties(content)
            sender.sendall(packet(0x32, header + encode_throw(throw)))
        assert [verdict["id"] for verdict in peer.expect("verdicts", 151)] == [throw.digest() for throw in throws]
    assert (peer.expect("alerts", 1)[0]["severity"], daemon.metric("mqtt_connections_total")) == ("critical", 1)


class Capricious(ScriptedBroker):
    """Answers W1's messages with every reason code in turn, and everything with generated properties."""

    def __init__(self, seed):
        self.rng, self.codes = random.Random(seed), list(range(256))
        self.rng.shuffle(self.codes)
        super().__init__()

    def answer_connect(self):
        return b"\x00" + properties(b"\x1f" + text(self.rng.choice(LEGAL_TEXTS + ILLEGAL_TEXTS)))

    def answer_subscribe(self, filters):
        return properties(any_properties(self.rng)) + b"\x01" * len(filters)

    def answer_publish(self, topic, payload):
        code = self.codes.pop() if topic.endswith("/W1") and self.codes else 0
        return bytes([code]) + properties(any_properties(self.rng))


@pytest.mark.parametrize("seed", [1, 2])
def test_generated_properties_and_every_reason_code_lose_nothing(tmp_path, model_path, seed):
    with Capricious(seed) as broker, Daemon(tmp_path, broker.port, model_path).start(prelude=QUICK_RETRY) as daemon:
        rng, throws = random.Random(seed), Sensor().throws(260)
        for throw in throws:
            broker.deliver("switchmon/curves/W1", encode_throw(throw), any_properties(rng), qos=rng.choice([1, 1, 2]))
        broker.deliver(b"switchmon/curves/\xff\0", b"{}")
        broker.send(packet(0x32, text("switchmon/curves/W3") + b"\xff\xff" + b"\xff\x7f short of its properties"))
        broker.send(packet(0xF0, b"\x18\x00") + packet(0x40, b"\xf0\x00") + packet(0x90, b"\xf0\x01\x00\x87"))
        broker.deliver("switchmon/curves/W2", encode_throw(Sensor("W2").throw("jam")))
        wait_for(lambda: [alert["switch"] for alert in broker.heard("alerts")] == ["W2"], what=lambda: daemon.log)
        wait_for(lambda: {verdict["id"] for verdict in broker.heard("verdicts")} >= {t.digest() for t in throws}, 90)
        assert (broker.codes, len(set(broker.acknowledged)), broker.connections) == ([], 263, 1)
        assert "Traceback" not in daemon.log


def test_every_refusal_dismissal_and_garbled_packet_is_named_and_survived(tmp_path, model_path):
    class Refusing(ScriptedBroker):
        codes = [code for code in range(1, 256) if code not in (0x9A, 0x9B)]  # noqa: RUF012

        def answer_connect(self):
            return bytes([self.codes.pop() if self.codes else 0]) + properties(b"")

    hurried = "from switchmon.daemon.broker import backoff\nbackoff._FIRST_PAUSE_S = 0"
    with Refusing() as broker, Daemon(tmp_path, broker.port, model_path).start(prelude=hurried) as daemon:
        rng = random.Random(3)
        endings = [packet(0xE0, bytes([code]) + properties(any_properties(rng))) for code in range(0, 256, 5)]
        for ending in [
            *endings,
            packet(0xE0, b""),
            b"\x30\xff\xff\xff\xff\xff",
            packet(0x32, b"\xff\xff"),
            b"\x40\x00",
        ]:
            connections = daemon.metric("mqtt_connections_total")
            broker.send(ending)
            wait_for(lambda before=connections: daemon.metric("mqtt_connections_total") > before)
            daemon.wait_ready()
        broker.deliver("switchmon/curves/W1", encode_throw(Sensor().throw("jam")))
        wait_for(lambda: broker.heard("alerts"))
        for words in ("refused the connection: Banned", "hung up: Message rate too high", "reason code 0xFF"):
            assert words in daemon.log
        assert "Traceback" not in daemon.log


def test_a_hosted_brokers_limits_are_kept_to(tmp_path, model_path):
    class Hosted(ScriptedBroker):
        def answer_connect(self):
            return b"\x00" + properties(b"\x11" + (3600).to_bytes(4) + b"\x21\x00\x01")

        def answer_subscribe(self, filters):
            if len(filters) > 8 or "switchmon/uplink/+" in filters:
                return None
            return properties(b"") + bytes(0x87 if each.endswith("/W3") else 1 for each in filters)

    names = [f"W{n}" for n in range(20)]
    with Hosted() as broker, Daemon(tmp_path, broker.port, model_path, mqtt={"switches": names}).start() as daemon:
        assert {f"switchmon/curves/{name}" for name in names} <= {f for some in broker.subscriptions for f in some}
        broker.deliver("switchmon/curves/W1", encode_throw(Sensor().throw("jam")))
        wait_for(lambda: broker.heard("alerts"))
        assert (daemon.metric("mqtt_refused_subscriptions"), broker.connections) == (2, 3)
        assert "refuses these subscriptions: switchmon/curves/W3" in daemon.get("/")[1]
        assert daemon.log.count("shortened the session expiry to 3600 s") == 1


def test_a_broker_that_hangs_up_at_one_topic_holds_up_no_other(tmp_path, model_path):
    class Strict(ScriptedBroker):
        def answer_publish(self, topic, payload):
            return None if topic == "switchmon/alerts/W1" else b""

    with Strict() as broker, Daemon(tmp_path, broker.port, model_path).start() as daemon:
        broker.deliver("switchmon/curves/W1", encode_throw(Sensor("W1").throw("jam")))
        wait_for(lambda: "it hangs up at these" in daemon.log and broker.heard("state"))
        daemon.wait_ready()
        broker.deliver("switchmon/curves/W2", encode_throw(Sensor("W2").throw("jam")))
        wait_for(lambda: [alert["switch"] for alert in broker.heard("alerts")] == ["W2"])
        wait_for(lambda: daemon.metric("outbox_messages") == 1)
        assert "another client" not in daemon.log


def test_a_message_that_is_never_confirmed_is_sent_again(tmp_path, model_path):
    impatient = "from switchmon.daemon.broker import outbox\noutbox._CONFIRM_S = 2"
    with Forgetful() as broker, Daemon(tmp_path, broker.port, model_path).start(prelude=impatient):
        broker.deliver("switchmon/curves/W1", encode_throw(Sensor().throw("jam")))
        assert wait_for(lambda: broker.heard("alerts"))[0]["severity"] == "critical"
