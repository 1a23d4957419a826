"""Boxes behind the shipped bridge, and a central broker with the shipped ACL."""

import signal
import time

from tests.deploy.network import ACL, HURRIED
from tests.deploy.shipped import PASSWORD
from tests.helpers import Sensor, cli
from tests.rig import Daemon, Peer, retained_states, wait_for


def test_boxes_with_switches_of_one_name_stay_apart_and_answer_the_centre(network, tmp_path):
    (_, north, jammed), (_, south, sound) = network.add_box("north"), network.add_box("south")
    jammed.send(Sensor().throw("jam"))
    network.office.expect("state", 1)
    sound.send(Sensor().throw())
    network.office.expect("state", 2)
    for box, condition in (("north", "critical"), ("south", "ok")):
        state = retained_states(network.central.port, f"{box}/switchmon", user="maintainer")["W1"]
        assert (state["instance"], state["condition"]) == (box, condition)

    login = {"username": "maintainer"}
    desk = Daemon(tmp_path / "desk", network.central.port, "unused", commands=True, mqtt=login)
    assert "W1: ok, muted" in cli("command", "mute", "W1", "--for", "1h", "--box", "south", "-c", desk.path).stdout
    desk.configure(mqtt={"prefix": "north/switchmon"})
    assert "W1: critical." in cli("command", "acknowledge", "W1", "-c", desk.path).stdout
    assert "nothing has been heard" in cli("command", "acknowledge", "W9", "-c", desk.path, status=2).stderr
    assert [each.metric("switch_muted") for each in (north, south)] == [0, 1]
    wait_for(lambda: north.metric("uplink_unconfirmed_alerts") == 0)
    assert len(network.office.heard("alerts")) == 1


def test_a_dead_uplink_shows_and_loses_nothing(network):
    _, daemon, sensor = network.add_box("north")
    assert "uplink" not in daemon.get("/")[1]
    network.central.stop()
    wait_for(lambda: daemon.metric("uplink_connected") == 0)
    sensor.send(*Sensor().throws(5, "jam"))
    wait_for(lambda: "have not reached the central broker" in daemon.get("/")[1])
    assert ("The uplink is down" in daemon.get("/switch?name=W1")[1], daemon.get("/readyz")[0]) == (True, 200)
    network.central.start()
    assert len(network.office.expect("verdicts", 5, 90)) == 5
    wait_for(lambda: "uplink" not in daemon.get("/")[1])


def test_an_alert_that_the_centre_denies_shows_and_is_sent_again(network):
    _, daemon, sensor = network.add_box("north")
    network.set_acl(ACL.replace("readwrite %u/switchmon/alerts", "read %u/switchmon/alerts"))
    sensor.send(Sensor().throw("jam"))
    network.office.expect("verdicts", 1)
    wait_for(lambda: "have not reached the central broker by the uplink: 1" in daemon.get("/")[1])
    daemon.stop(signal.SIGKILL)
    daemon.start(prelude=HURRIED)
    wait_for(lambda: daemon.metric("uplink_oldest_unconfirmed_seconds") > 0)
    assert (daemon.metric("uplink_connected"), network.office.heard("alerts")) == (1, [])
    network.set_acl(ACL)
    assert network.office.expect("alerts", 1)[0]["severity"] == "critical"
    wait_for(lambda: daemon.metric("uplink_unconfirmed_alerts") == 0)


def test_a_power_cut_with_the_uplink_down_loses_no_alert_and_no_state(network):
    broker, daemon, sensor = network.add_box("north")
    machine = Sensor()
    sensor.send(machine.throw())
    network.office.expect("state", 1)
    broker.save()
    network.central.stop()
    sensor.send(machine.throw("jam"))
    wait_for(lambda: daemon.metric("alerts_total") == 1 and daemon.metric("outbox_messages") == 0)
    for each in (daemon, broker):
        each.stop(signal.SIGKILL)
    network.central.start()
    broker.start()
    daemon.start(prelude=HURRIED)
    assert network.office.expect("alerts", 1)[0]["severity"] == "critical"
    wait_for(lambda: network.office.heard("state")[-1]["condition"] == "critical")


def test_a_retained_command_does_not_run_again_when_the_bridge_reconnects(network):
    _, daemon, sensor = network.add_box("north")
    sensor.send(Sensor().throw())
    network.office.expect("state", 1)
    topic = "north/switchmon/commands/W1"
    network.office.publish(topic, {"command": "mute", "duration_s": 600}, retain=True)
    wait_for(lambda: daemon.metric("switch_muted") == 1)
    network.office.publish(topic, {"command": "unmute"})
    wait_for(lambda: daemon.metric("switch_muted") == 0)
    time.sleep(0.5)  # for the bridge's acknowledgements
    network.central.stop()
    network.central.start()
    assert network.office.expect("rejected", 1, 90)[0]["reason"] == "retained"
    assert daemon.metric("switch_muted") == 0


def test_a_bridge_that_is_removed_is_no_longer_watched(daemon, peer):
    daemon.start()
    peer.publish("switchmon/uplink/old", b"0", retain=True)
    peer.send(Sensor().throw("jam"))
    wait_for(lambda: daemon.metric("uplink_unconfirmed_alerts") == 1)
    peer.publish("switchmon/uplink/old", b"", retain=True)
    wait_for(lambda: daemon.metric("uplink_unconfirmed_alerts") == 0)
    assert "uplink" not in daemon.get("/")[1]


def test_after_an_outage_a_new_alert_overtakes_ten_thousand_verdicts(network):
    broker, daemon, sensor = network.add_box("north")
    network.central.stop()
    wait_for(lambda: daemon.metric("uplink_connected") == 0)
    with Peer(broker.port, [], "switchmon", PASSWORD) as as_daemon:
        sent = [as_daemon.publish("switchmon/verdicts/W2", {"id": n, "summary": "x" * 900}) for n in range(10_000)]
        sent[-1].wait_for_publish(60)
    sensor.send(Sensor().throw("jam"))
    wait_for(lambda: daemon.metric("alerts_total") and not daemon.metric("outbox_messages"))
    wait_for(lambda: broker.log.count("(step 1) north-verdicts") > 2)  # so that a back-off would have grown
    network.central.start()
    network.office.expect("verdicts", 10_001, 120)
    network.office.expect("alerts", 1)
    assert network.office.order.index("alerts") < 2000


def test_a_box_that_has_lost_its_power_is_offline_at_the_centre(network, tmp_path):
    broker, daemon, sensor = network.add_box("north")
    sensor.send(Sensor().throw())
    network.office.expect("state", 1)
    for each in (broker, daemon):
        each.stop(signal.SIGKILL)
    desk = Daemon(tmp_path / "desk", network.central.port, "unused", mqtt={"username": "notify"})
    said = cli("status", "-c", desk.path)
    assert "north is offline since 20" in said.stderr
    assert "Switches that need nothing: 0 of 1. Unknown: 1." in said.stdout
