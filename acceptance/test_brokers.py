"""The daemon and its commands on Debian's Mosquitto, RabbitMQ and NATS. This checks the table in docs/brokers.md."""

import json
import os
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from switchmon.cli.demonstration.ports import free_port
from tests.daemon.work.sparkplug import FLOAT_ARRAY, array, metric, payload
from tests.helpers import Sensor, cli, need
from tests.rig import Centre, Daemon, Mosquitto, Peer, Process, Webhook, is_listening, wait_for

RABBITMQ = Path("/usr/lib/rabbitmq/bin/rabbitmq-server")  # the one on the path insists on the system's own folders


def start_rabbitmq(stack, folder, port):
    if not RABBITMQ.exists():
        pytest.skip("rabbitmq-server is not installed")
    (folder / "plugins").write_text("[rabbitmq_mqtt].")
    (folder / "rabbitmq.conf").write_text(f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{port}\n")
    names = {"CONFIG_FILE": "rabbitmq.conf", "ENABLED_PLUGINS_FILE": "plugins", "MNESIA_BASE": "db", "LOG_BASE": "log"}
    env = os.environ | {f"RABBITMQ_{key}": str(folder / name) for key, name in names.items()}
    env |= {"HOME": str(folder), "RABBITMQ_NODENAME": f"test{port}@localhost", "RABBITMQ_DIST_PORT": str(free_port())}
    env |= {"ERL_EPMD_PORT": str(free_port()), "ERL_EPMD_ADDRESS": "127.0.0.1"}
    env |= {"RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "-kernel inet_dist_use_interface {127,0,0,1}"}
    stack.enter_context(Process()).launch([need("epmd")], folder / "epmd.log", env=env)
    server = stack.enter_context(Process())
    server.launch([RABBITMQ], folder / "server.log", env=env, start_new_session=True)
    stack.callback(os.killpg, server.process.pid, signal.SIGKILL)


def start_nats(stack, folder, port):
    settings = f'server_name: test\nlisten: 127.0.0.1:{free_port()}\njetstream {{store_dir: "{folder}"}}\n'
    (folder / "nats.conf").write_text(f"{settings}mqtt {{listen: 127.0.0.1:{port}}}\n")
    stack.enter_context(Process()).launch([need("nats-server"), "-c", folder / "nats.conf"], folder / "server.log")


def start_mosquitto(stack, folder, port):
    need("mosquitto")
    stack.enter_context(Mosquitto(folder, port=port).start())


@pytest.fixture(scope="module", params=["mosquitto", "rabbitmq", "nats"])
def site(request, tmp_path_factory):
    with ExitStack() as stack:
        globals()[f"start_{request.param}"](stack, tmp_path_factory.mktemp(request.param), port := free_port())
        wait_for(lambda: is_listening(port), 120)
        yield request.param, port


@pytest.fixture
def box(site, tmp_path, model_path):
    """A daemon with a dot in its name and no `protocol`, and a peer. Each test has a prefix of its own."""
    prefix = f"p{os.urandom(4).hex()}"
    settings = {"instance": "box.example.org", "commands": True, "mqtt": {"prefix": prefix}}
    with Daemon(tmp_path / "daemon", site[1], model_path, **settings) as daemon, Peer(site[1], prefix=prefix) as peer:
        yield daemon, peer


def test_a_jam_is_told_shown_and_acknowledged(site, box):
    daemon, peer = box
    daemon.start()
    assert ("MQTT 3.1.1 is used" in daemon.log) == (site[0] != "mosquitto")
    assert peer.expect("status", 1)[-1]["instance"] == "box.example.org"
    peer.send(Sensor().throw("jam"))
    assert peer.expect("alerts", 1)[0]["severity"] == "critical"
    peer.expect("state", 1)
    [task] = map(json.loads, cli("status", "-c", daemon.path, "--json").stdout.splitlines())
    assert (task["instance"], task["switch"], task["unknown"]) == ("box.example.org", "W1", None)
    assert "Done. W1" in cli("command", "acknowledge", "W*", "-c", daemon.path).stdout
    assert peer.heard("state")[-1]["alarms"][0]["acknowledged"]


def test_throws_wait_for_a_daemon_that_was_killed_and_its_will_is_sent(box):
    daemon, peer = box
    daemon.start()
    daemon.stop(signal.SIGKILL)
    wait_for(lambda: peer.heard("status")[-1:] and peer.heard("status")[-1]["status"] == "offline")
    peer.send(*Sensor().throws(30))
    daemon.start()
    wait_for(lambda: len({verdict["id"] for verdict in peer.heard("verdicts")}) == 30)


def test_a_switch_with_a_dot_in_its_name(box):
    daemon, peer = box
    daemon.configure(sensors=[{"topic": f"{peer.prefix}plant/all", "fields": {"switch": "name"}}])
    daemon.start()
    peer.publish(f"{peer.prefix}plant/all", {"name": "W1.2", "samples": Sensor().throw("jam").samples.tolist()})
    assert peer.expect("alerts", 1)[0]["switch"] == "W1.2"
    assert "Done. W1.2" in cli("command", "acknowledge", "W1.2", "-c", daemon.path).stdout


def test_the_notifier_and_the_centre_hear_a_new_alarm(site, box, tmp_path):
    daemon, peer = box
    with (
        Webhook() as hook,
        Process() as notifier,
        Centre(tmp_path / "c", site[1], mqtt={"prefix": peer.prefix}) as centre,
    ):
        (tmp_path / "urls").write_text(f"http://{hook.address}/\n")
        daemon.configure(notify={"urls_file": str(tmp_path / "urls"), "port": free_port()})
        centre.start()
        notifier.launch([*daemon.program, "notify", "-c", daemon.path], tmp_path / "notify.log")
        wait_for(lambda: "listening for alerts" in notifier.log or "sent it no message" in notifier.log)
        daemon.start()
        peer.send(Sensor().throw("jam"))
        assert hook.expect(1)[0]["switch"] == "W1"
        assert [each["instance"] for each in wait_for(lambda: centre.api("switches"))] == ["box.example.org"]


def test_the_live_check_says_what_this_broker_lacks(site, box):
    report = cli("check", "-c", box[0].path, "--live", "--listen", 1).stdout
    assert ("a wildcard is given none" in report) == (site[0] == "rabbitmq")
    assert ("protocol: MQTT 5" in report) == (site[0] == "mosquitto")


def test_sparkplug(site, box):
    daemon, peer = box
    daemon.configure(
        sensors=[{"topic": "spBv1.0/yard/+/gw/{switch}", "format": "sparkplug", "fields": {"samples": "P"}}]
    )
    if site[0] == "nats":  # its namespace has a dot
        checked = subprocess.run(
            [*daemon.program, "check", "-c", daemon.path, "--live"], capture_output=True, text=True
        )
        assert "FAILED subscription: spBv1.0" in checked.stdout
        return
    daemon.start()
    curve = metric("P", datatype=FLOAT_ARRAY, bytes_value=array(Sensor().throw().samples))
    peer.publish("spBv1.0/yard/DDATA/gw/W1", payload(curve, seq=1))
    assert peer.expect("verdicts", 1)[0]["status"] == "healthy"
