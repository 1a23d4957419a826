import subprocess

import pytest

from switchmon.cli.checking.live import clock_finding
from switchmon.cli.demonstration.ports import free_port
from tests.helpers import Sensor, cli, need
from tests.rig import ROOT, Mosquitto, Process, wait_for


def live(daemon, status):
    return cli("check", "-c", daemon.path, "--live", "--listen", 0, status=status).stdout


def test_it_shows_the_first_messages_and_leaves_the_running_daemon_alone(daemon, peer, tmp_path):
    daemon.start()
    with Process() as check:
        check.launch([*daemon.program, "check", "-c", daemon.path, "--live", "--listen", "3"], tmp_path / "out")
        wait_for(lambda: "Listening" in check.log)
        peer.send(Sensor().throw("jam"))
        peer.publish("switchmon/curves/W2", {"values": [1]})
        assert check.process.wait(30) == 1
    for step in ("clock", "daemon", "name", "port", "TLS", "protocol", "login", "subscription", "retained messages"):
        assert f"ok     {step}: " in check.log or f"note   {step}: " in check.log
    assert "looks like jam" in check.log
    assert "W2 would be refused (invalid): the message has no field 'samples'. Describe" in check.log
    assert "behind this box's" in check.log
    assert daemon.metric("mqtt_connections_total") == 1
    assert b"" not in [payload for outlet in ("verdicts", "alerts", "state", "status") for payload in peer.raw[outlet]]


def test_it_names_the_topics_that_it_hears_instead(daemon, peer):
    peer.publish("plant/W1/power", [1, 2], retain=True).wait_for_publish()
    assert "other topics: plant/W1/power" in cli("check", "-c", daemon.path, "--live", "--listen", 0.5).stdout


@pytest.mark.parametrize(
    ("mqtt", "words"),
    [
        ({"host": "a..b"}, "FAILED name: a..b cannot be looked up"),
        ({"port": free_port()}, "FAILED port: nothing answers"),
        ({"tls": {}}, "FAILED TLS: the handshake does not finish"),
        ({"transport": "websocket"}, "that mqtt.transport fits it"),
    ],
    ids=["name", "port", "tls", "transport"],
)
def test_each_failure_on_the_way_names_its_remedy(daemon, mqtt, words):
    daemon.configure(mqtt=mqtt)
    assert words in live(daemon, status=1)


def test_logins_and_the_shipped_acl_with_a_credential(daemon, tmp_path, monkeypatch):
    (passwords := tmp_path / "passwords").touch()
    for user in ("switchmon", "notify"):
        subprocess.run([need("mosquitto_passwd"), "-b", passwords, user, "right"], check=True)
    rules = f"password_file {passwords}\nacl_file {ROOT}/deploy/mosquitto/switchmon.acl"
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    with Mosquitto(tmp_path / "guarded", rules).start() as guarded:
        daemon.configure(mqtt={"port": guarded.port, "username": "switchmon", "password_credential": "secret"})
        (tmp_path / "secret").write_text("wrong")
        assert "FAILED login: 'switchmon' is refused. Check mqtt.username" in live(daemon, status=1)
        (tmp_path / "secret").write_text("right")
        assert "ok     retained messages" in live(daemon, status=0)
        daemon.configure(mqtt={"username": "notify"})
        assert "FAILED publication: switchmon/alerts/+" in live(daemon, status=1)


def test_a_clock_that_was_never_set_fails():
    assert clock_finding(86_400, is_synchronised=None).outcome == "FAILED"
    assert clock_finding(1.8e9, is_synchronised=False).outcome == "note"
