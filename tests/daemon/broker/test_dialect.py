"""Brokers that lack MQTT 5, mangle dots, or never finish a handshake. acceptance/test_brokers.py has real ones."""

import socket
import time

import pytest

from switchmon.daemon.broker.dialect import Dialect
from tests.helpers import Sensor, cli
from tests.rig import FaultyLink, wait_for

REFUSAL = bytes([0x20, 2, 0, 1])


class OldBroker(FaultyLink):
    """Mosquitto, behind a door that lets only MQTT 3.1.1 through."""

    answer = b""

    def _join(self, near):
        near.settimeout(5)
        if b"MQTT\x05" not in near.recv(20, socket.MSG_PEEK):
            return super()._join(near)
        near.recv(4096)
        near.sendall(self.answer)
        return near.close()


@pytest.mark.parametrize("answer", [REFUSAL, b""], ids=["refusing", "hanging up"])
def test_with_no_protocol_set_the_daemon_and_the_commands_fall_back(daemon, broker, peer, answer):
    with OldBroker(broker.port) as old:
        old.answer = answer
        daemon.configure(mqtt={"port": old.port})
        daemon.start()
        peer.send(Sensor().throw("jam"))
        peer.expect("state", 1)
        assert "MQTT 3.1.1 is used; a message that the broker's ACL denies then looks delivered" in daemon.log
        assert "W1" in cli("status", "-c", daemon.path).stdout


@pytest.mark.parametrize("answer", [REFUSAL, b""], ids=["refusing", "hanging up"])
def test_a_protocol_that_is_set_stays_and_the_remedy_is_named(daemon, broker, answer):
    with OldBroker(broker.port) as old:
        old.answer = answer
        daemon.configure(mqtt={"port": old.port, "protocol": "5"})
        daemon.start(ready=False)
        wait_for(lambda: "leave mqtt.protocol unset" in daemon.log)
        assert daemon.get("/readyz")[0] == 503


@pytest.mark.parametrize("hang_ups", range(4))
def test_a_flaky_link_does_not_cost_mqtt_5(hang_ups):
    dialect = Dialect(None, "switchmon")
    for _ in range(hang_ups):
        dialect.unanswered()
    while not dialect.answered():
        pass
    dialect.unanswered()
    assert dialect.version == "5"


def test_only_the_names_in_our_own_topics_are_escaped():
    dialect = Dialect(None, "switchmon")
    topics = ["switchmon/status/a.b", "b.1/switchmon/commands/W1.2", "switchmon/curves/W1.2", "spBv1.0/a/NCMD/b.c"]
    assert list(map(dialect.has_dotted_name, topics)) == [True, True, False, False]
    assert dialect.escaped(topics[1]) == "b.1/switchmon/commands/W1%2E2"
    assert dialect.unescaped(dialect.escaped(topics[1])) == topics[1]


def test_mosquitto_keeps_the_dots_in_a_name(daemon, broker, peer):
    topics = []
    peer.client.message_callback_add("switchmon/status/+", lambda _c, _d, message: topics.append(message.topic))
    daemon.configure(instance="box.example.org")
    daemon.start()
    assert wait_for(lambda: topics)[0] == "switchmon/status/box.example.org"


def test_a_handshake_that_never_ends_does_not_keep_the_daemon_from_stopping(daemon):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        daemon.configure(mqtt={"port": mute.getsockname()[1], "tls": {}, "keepalive_s": 600})
        daemon.start(ready=False)
        with mute.accept()[0]:
            time.sleep(0.2)
            assert daemon.stop() == 0
    assert "timed out" in daemon.log
