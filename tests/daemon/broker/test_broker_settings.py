"""A real Mosquitto with settings that release 1.0.0 could not live with."""

import signal
import time

import pytest

from switchmon.cli.demonstration.ports import free_port
from tests.helpers import Sensor, cli, written
from tests.rig import Peer, retained_states, wait_for

# A throw at 5 Hz is smaller than its verdict, and this many bytes lie between a verdict and a state.
SMALL = 1330


def tiny(throw):
    return {"id": f"t{throw.seq}", "rate_hz": 5, "samples": [round(each) for each in throw.samples[::20]]}


@pytest.mark.parametrize(
    ("setting", "protocol", "words"),
    [
        (f"max_packet_size {SMALL}", "5", f"larger than the broker's limit of {SMALL}"),
        (f"message_size_limit {SMALL}", "5", "Packet too large"),
        (f"max_packet_size {SMALL}", "3.1.1", "it hangs up at these"),
    ],
)
def test_oversize_verdicts_wait_and_block_no_alert(daemon, broker, setting, protocol, words):
    broker.restart(setting)
    daemon.configure(mqtt={"protocol": protocol})
    daemon.start()
    with Peer(broker.port) as peer:
        for number in range(6):
            peer.publish(f"switchmon/curves/W{number}", tiny(Sensor(seed=number).throw("jam")))
        wait_for(lambda: len({alert["switch"] for alert in peer.heard("alerts")}) == 6, what=lambda: daemon.log)
        wait_for(lambda: daemon.metric("outbox_messages") == 6)
        connections = daemon.wait_ready().metric("mqtt_connections_total")
        time.sleep(2)
        assert (peer.heard("verdicts"), daemon.metric("mqtt_connections_total")) == ([], connections)
        assert connections == 1 or protocol == "3.1.1"
        assert words in daemon.log
        assert "another client" not in daemon.log
        broker.restart("")
        wait_for(lambda: len({verdict["switch"] for verdict in peer.heard("verdicts")}) == 6)


def test_a_state_that_was_too_large_never_overwrites_a_newer_one(daemon, broker):
    broker.restart("max_packet_size 750")
    daemon.configure(monitor={"clear_after": 1}, mqtt={"keepalive_s": 5})
    daemon.start()
    with Peer(broker.port) as peer:
        peer.publish("switchmon/curves/W1", {"samples": [0] * 9})
        wait_for(lambda: daemon.metric("switch_condition") == 2)
        peer.publish("switchmon/commands/W1", {"command": "forget"})
        newer = peer.expect("state", 2)
        assert (newer[0]["condition"], newer[1]) == ("ok", None)  # the critical one was too large
        wait_for(lambda: daemon.metric("outbox_messages") == 1)
        broker.restart("")
        peer.expect("verdicts", 1)
        wait_for(lambda: daemon.metric("outbox_messages") == 0)
        assert (peer.heard("state"), retained_states(broker.port)) == (newer, {})


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_broker_that_retains_nothing_is_served(daemon, broker, protocol):
    broker.restart("retain_available false")
    daemon.configure(mqtt={"protocol": protocol})
    daemon.start()
    with Peer(broker.port) as peer:
        peer.send(Sensor().throw("jam"))
        assert peer.expect("state", 1)[0]["condition"] == "critical"
        assert (daemon.metric("mqtt_connections_total"), "retains no messages" in daemon.log) == (1, True)
        daemon.stop(signal.SIGKILL)
        assert peer.expect("status", 1)[-1]["status"] == "offline"


def test_a_broker_with_qos_0_alone_is_served(daemon, broker):
    broker.restart("max_qos 0")
    daemon.start()
    with Peer(broker.port) as peer:
        peer.publish("switchmon/curves/W1", {"samples": [0] * 9}, qos=0)
        assert peer.expect("alerts", 1)[0]["severity"] == "critical"
    assert "QoS 0 only" in daemon.log


def test_the_brokers_keep_alive_is_followed(daemon, broker):
    broker.restart("max_keepalive 10")  # its least; it cuts a client off after 15 s of silence
    daemon.configure(mqtt={"keepalive_s": 600})
    daemon.start()
    time.sleep(24)
    assert (daemon.metric("mqtt_connections_total"), daemon.metric("mqtt_connected")) == (1, 1)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_mqtt_over_websocket(daemon, broker, tmp_path, protocol):
    broker.restart(f"listener {(port := free_port())} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4")
    daemon.configure(mqtt={"port": port, "transport": "websocket", "protocol": protocol})
    daemon.start()
    sensor = Sensor()
    with Peer(broker.port) as peer:
        peer.publish("switchmon/curves/W1", b" " * 20_000).wait_for_publish(60)  # which takes several frames
        cli("publish", written(tmp_path / "a.csv", [*sensor.throws(30), sensor.throw("jam")]), "-c", daemon.path)
        assert (len(peer.expect("verdicts", 31)), peer.expect("rejected", 1)[0]["reason"]) == (31, "not_json")
    assert "W1: critical" in cli("command", "acknowledge", "W1", "-c", daemon.path).stdout
    assert daemon.metric("mqtt_connections_total") == 1

    daemon.configure(mqtt={"port": broker.port})
    daemon.reload()
    wait_for(lambda: "WebSocket" in daemon.log)


def test_states_that_the_broker_lost_in_a_power_cut_are_sent_again(daemon, broker):
    daemon.start()
    sensors = [Sensor(name) for name in ("W1", "W2", "W3", "W4")]
    with Peer(broker.port) as peer:
        peer.publish("switchmon/state/W9", b'{"type": "state", "of": "somebody else"}', retain=True)
        peer.send(*(sensor.throw() for sensor in sensors[:3]))
        peer.expect("state", 4)
        broker.save()
        peer.send(sensors[0].throw("jam"), sensors[3].throw("jam"))
        peer.publish("switchmon/commands/W2", {"command": "forget"})
        wait_for(lambda: None in peer.heard("state"))
        untouched = next(state for state in peer.heard("state") if state.get("switch") == "W3")
        peer.publish("switchmon/state/W9", b"", retain=True)
    wait_for(lambda: daemon.metric("outbox_messages") == 0)
    broker.stop(signal.SIGKILL)
    broker.start()
    with Peer(broker.port) as peer:
        wait_for(lambda: any(state and state.get("switch") == "W4" for state in peer.heard("state")))
        assert {"type": "state", "of": "somebody else"} in peer.heard("state")
        peer.publish("switchmon/state/W9", b"", retain=True).wait_for_publish(9)
    states = retained_states(broker.port)
    assert {name: each["condition"] for name, each in states.items()} == {
        "W1": "critical",
        "W3": "ok",
        "W4": "critical",
    }
    assert states["W3"] == untouched


def test_a_switch_whose_name_has_a_slash_is_served(daemon, peer):
    daemon.configure(models=[daemon.config["models"][0] | {"switches": ["12/14"]}])
    daemon.start()
    peer.send(Sensor("12/14").throw("jam"))
    assert peer.expect("alerts", 1)[0]["switch"] == "12%2F14"
    assert "12/14: critical" in cli("command", "acknowledge", "12/14", "-c", daemon.path).stdout
