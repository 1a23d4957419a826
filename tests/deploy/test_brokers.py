"""The shipped Mosquitto files, with only their paths and ports changed."""

import os
import signal
import ssl
import subprocess
from contextlib import ExitStack

import pytest

from switchmon.cli.demo_broker import free_port
from tests.helpers import Sensor, cli, need
from tests.rig import ROOT, Daemon, Mosquitto, Peer, wait_for

SHIPPED = ROOT / "deploy" / "mosquitto"
PASSWORD = "s3cret word"


@pytest.fixture(scope="module")
def certs(tmp_path_factory):
    folder, new = (
        tmp_path_factory.mktemp("certs"),
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2",
    )
    authority = "-addext keyUsage=keyCertSign"
    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1"
    for name, rest in (("ca", authority), ("stranger", authority), ("box", signed)):
        command = f"{new} -subj /CN={name} -keyout {name}.key -out {name}.pem {rest}"
        subprocess.run([need("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)
    return folder


def trackside(folder, certs, central_port=None, name="box-17", acl=lambda text: text, extra=""):
    need("mosquitto")
    folder.mkdir()
    port, tls_port = free_port(), free_port()
    text = (SHIPPED / "switchmon.conf").read_text() + f"persistence_location {folder}/\n"
    text += (SHIPPED / "switchmon-bridge.conf").read_text() if central_port else ""
    changes = {
        "central.example.org:8883": f"127.0.0.1:{central_port}",
        "listener 1883": f"listener {port}",
        "listener 8883": f"listener {tls_port}",
        "/etc/mosquitto/certs": str(certs),
        "/etc/mosquitto": str(folder),
        "box-17": name,
    }
    for old, new in changes.items():
        text = text.replace(old, new)
    (folder / "switchmon.acl").write_text(acl((SHIPPED / "switchmon.acl").read_text()))
    (passwords := folder / "switchmon.passwd").write_text(
        "".join(f"{u}:{PASSWORD}\n" for u in ("switchmon", "maintainer", "W1", "W2"))
    )
    subprocess.run([need("mosquitto_passwd"), "-U", passwords], check=True)
    (folder / "password").write_text(f"{PASSWORD}\n")
    broker = Mosquitto(folder, extra, text, port).start()
    broker.tls_port = tls_port
    return broker


def daemon_of(broker, model_path, **mqtt):
    login = {"username": "switchmon", "password_file": "../password"}
    return Daemon(
        broker.folder / "daemon", broker.port, model_path, instance=broker.folder.name, commands=True, mqtt=login | mqtt
    )


def test_the_broker_survives_a_kill_and_keeps_sensors_to_their_own_topic(tmp_path, certs, model_path):
    with trackside(tmp_path / "box", certs) as broker, daemon_of(broker, model_path).start() as daemon:
        daemon.stop()
        with Peer(broker.tls_port, [], "W1", PASSWORD, ssl.create_default_context(cafile=certs / "ca.pem")) as sensor:
            sensor.send(Sensor("W2").throw(), *Sensor("W1").throws(30))
        with Peer(broker.port, None, "maintainer", PASSWORD) as listener:
            wait_for(lambda: (broker.folder / "mosquitto.db").stat().st_size > 30 * 3000)
            broker.stop(signal.SIGKILL)
            broker.start()
            daemon.start()
            assert [verdict["switch"] for verdict in listener.expect("verdicts", 30)] == ["W1"] * 30
        assert PASSWORD not in daemon.log


def test_a_denied_message_waits_and_holds_up_no_alert(tmp_path, certs, model_path):
    broker = trackside(tmp_path / "box", certs, acl=lambda text: text.replace("topic write switchmon/verdicts/+", ""))
    with (
        broker,
        daemon_of(broker, model_path).start() as daemon,
        Peer(broker.port, None, "maintainer", PASSWORD) as listener,
    ):
        sensor = Sensor()
        throws = [*sensor.throws(40), sensor.throw("jam")]
        with Peer(broker.port, [], "W1", PASSWORD) as sender:
            sender.send(*throws)
        listener.expect("alerts", 1)
        wait_for(lambda: daemon.metric("outbox_messages") == 41)
        assert "Not authorized" in daemon.log
        daemon.stop(signal.SIGKILL)
        (broker.folder / "switchmon.acl").write_text((SHIPPED / "switchmon.acl").read_text())
        broker.process.send_signal(signal.SIGHUP)
        daemon.start()
        assert [verdict["id"] for verdict in listener.expect("verdicts", 41)] == [throw.digest() for throw in throws]


def test_a_message_beyond_the_brokers_limit_blocks_no_other(tmp_path, model_path):
    need("mosquitto")
    with (
        Mosquitto(tmp_path / "broker", "max_packet_size 800").start() as broker,
        Daemon(tmp_path / "daemon", broker.port, model_path).start() as daemon,
        Peer(broker.port) as peer,
    ):
        peer.publish("switchmon/curves/W1", {"samples": [0] * 9})
        peer.expect("alerts", 1)
        assert (peer.heard("verdicts"), daemon.metric("mqtt_connections_total")) == ([], 1)
        assert "larger than the broker's limit of 800" in daemon.log


def test_tls_is_verified_both_ways_and_credentials_come_from_systemd(tmp_path, certs, model_path):
    strict = f"cafile {certs}/ca.pem\nrequire_certificate true"
    trusting = {
        "ca_file": str(certs / "ca.pem"),
        "cert_file": str(certs / "box.pem"),
        "key_file": str(certs / "box.key"),
    }
    with trackside(tmp_path / "box", certs, extra=strict) as broker:
        login = {"port": broker.tls_port, "password_file": None, "password_credential": "password"}
        with daemon_of(broker, model_path, **login, tls=trusting | {"ca_file": str(certs / "stranger.pem")}) as daemon:
            assert "LoadCredential" in cli("check", "-c", daemon.path, status=2).stderr
            daemon.start(ready=False, env=os.environ | {"CREDENTIALS_DIRECTORY": str(broker.folder)})
            wait_for(lambda: "certificate verify failed" in daemon.log)
            for change, sign in (
                ({"host": "localhost", "tls": trusting}, "Hostname mismatch"),
                ({"host": "127.0.0.1", "tls": {"ca_file": trusting["ca_file"]}}, None),
            ):
                daemon.configure(mqtt=change)
                daemon.reload()
                wait_for(lambda sign=sign: sign in daemon.log if sign else "did not return a certificate" in broker.log)
            assert daemon.metric("mqtt_connections_total") == 0
            daemon.configure(mqtt={"tls": trusting})
            daemon.reload()
            daemon.wait_ready()
            with Peer(broker.port, [], "W1", PASSWORD) as sensor:
                sensor.send(*Sensor().throws(60, "jam"))
            wait_for(lambda: daemon.metric("throws_total") == 60 and daemon.metric("outbox_messages") == 0)
            (broker.folder / "password").write_text("wrong one")
            daemon.reload()
            wait_for(lambda: "refused the connection" in daemon.log)
            assert PASSWORD not in daemon.log
            assert "wrong one" not in daemon.log


def test_two_boxes_divide_the_switches_behind_bridged_brokers(tmp_path, certs, model_path):
    need("mosquitto")
    port = free_port()
    secure = f"listener {port} 127.0.0.1\ncafile {certs}/ca.pem\ncertfile {certs}/box.pem\nkeyfile {certs}/box.key"
    with ExitStack() as stack:
        central = stack.enter_context(Mosquitto(tmp_path / "central", f"{secure}\nrequire_certificate true").start())
        office, senders, daemons = stack.enter_context(Peer(central.port)), [], []
        for name, switch in (("north", "W1"), ("south", "W2")):
            broker = stack.enter_context(trackside(tmp_path / name, certs, port, name))
            daemons.append(stack.enter_context(daemon_of(broker, model_path, switches=[switch]).start()))
            senders += [(each, stack.enter_context(Peer(broker.port, [], each, PASSWORD))) for each in ("W1", "W2")]
        assert {each["instance"] for each in office.expect("status", 2)} == {"north", "south"}
        central.stop()
        for switch, sender in senders:  # both boxes hear both switches
            sender.send(*Sensor(switch).throws(5, "jam"))
        wait_for(
            lambda: all(each.metric("throws_total") == 5 and each.metric("outbox_messages") == 0 for each in daemons)
        )
        central.start()
        assert sorted(verdict["switch"] for verdict in office.expect("verdicts", 10, 90)) == ["W1"] * 5 + ["W2"] * 5
        office.publish("south/switchmon/commands/W2", {"command": "mute", "duration_s": 99})
        wait_for(lambda: daemons[1].metric("switch_muted") == 1)
