"""The real daemon behind a real Mosquitto."""

import json
import os
import signal
import socket
import subprocess
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import jsonschema
import numpy as np
import pytest

from switchmon.curves.throw import Throw
from switchmon.curves.writing import write_curves
from switchmon.model.file import save_model
from switchmon.training.settings import METHODS, Settings
from switchmon.training.train import train
from tests.helpers import Sensor, cli, humped, need, shared_throws
from tests.rig import ROOT, Peer, wait_for

SLOW_TO_REPORT = """
import time
from switchmon.daemon.work.batch import Batch
report = Batch.report
Batch.report = lambda batch: (time.sleep(0.5), report(batch))
"""


def test_whoever_has_heard_an_alert_finds_it_in_the_metrics(daemon, peer):
    daemon.start(prelude=SLOW_TO_REPORT)
    peer.send(Sensor().throw("jam"))
    peer.expect("alerts", 1)
    assert daemon.metric("switch_condition", switch="W1") == 2


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_the_main_job(daemon, broker, peer, model, protocol):
    daemon.configure(mqtt={"protocol": protocol})
    daemon.start()
    sensor = Sensor()
    peer.publish("switchmon/curves/W1", b"{oops")
    peer.send(*sensor.throws(3), sensor.throw("jam"))
    verdicts, [alert] = peer.expect("verdicts", 4), peer.expect("alerts", 1)
    assert [(v["status"], v["label"], v["model"]) for v in verdicts[2:]] == [
        ("healthy", "healthy", model.fingerprint),
        ("defect", "jam", model.fingerprint),
    ]
    assert (alert["event"], alert["reason"], alert["severity"], alert["curve_id"]) == (
        "raised",
        "defect",
        "critical",
        verdicts[3]["id"],
    )
    wait_for(lambda: daemon.metric("outbox_messages") == 0)
    for outlet, name in (
        ("verdicts", "verdict"),
        ("alerts", "alert"),
        ("state", "state"),
        ("rejected", "rejected"),
        ("status", "status"),
    ):
        for schemas in (ROOT / "docs" / "schemas", *ROOT.glob("tests/released/*/schemas")):
            jsonschema.validate(peer.expect(outlet, 1)[-1], json.loads((schemas / f"{name}.json").read_text()))
    assert [daemon.metric("throws_total", status=s) for s in ("healthy", "defect")] == [3, 1]
    assert (daemon.metric("switch_condition", switch="W1"), daemon.metric("latency_seconds_count")) == (2, 4)
    assert (daemon.get("/healthz")[0], daemon.get("/nothing")[0]) == (200, 404)
    assert daemon.stop() == 0
    with Peer(broker.port) as latecomer:
        assert (latecomer.expect("state", 1)[0]["condition"], latecomer.expect("status", 1)[0]["status"]) == (
            "critical",
            "offline",
        )
        assert latecomer.heard("verdicts") == []


def test_real_curves_from_unseen_switches(daemon, peer, tmp_path):
    throws = [t for t in shared_throws("turnouts/depot_faults.csv") if t.label in ("normal", "jam", "overcurrent")]
    unseen = set(sorted({throw.switch for throw in throws})[::4])
    sent = [throw for throw in throws if throw.switch in unseen]
    write_curves(tmp_path / "known.csv", ((throw, {}) for throw in throws if throw.switch not in unseen))
    write_curves(tmp_path / "unseen.csv", ((throw, {}) for throw in sent))
    cli("train", tmp_path / "known.csv", "-o", tmp_path / "real.json")
    daemon.configure(models=[{"path": str(tmp_path / "real.json")}])
    daemon.start()
    cli("publish", tmp_path / "unseen.csv", "-c", daemon.path)
    verdicts = peer.expect("verdicts", len(sent))
    assert np.mean([v["label"] == t.label for v, t in zip(verdicts, sent, strict=True)]) >= 0.95
    alerts = peer.expect(
        "alerts", wait_for(lambda: daemon.metric("outbox_messages") == 0 and daemon.metric("alerts_total"))
    )
    assert {t.digest() for t in sent if t.label == "jam"} <= {alert["curve_id"] for alert in alerts}
    for status, count in Counter(verdict["status"] for verdict in verdicts).items():
        assert daemon.metric("throws_total", status=status) == count
    assert daemon.metric("alerts_total") == len(alerts)


def test_each_switch_gets_its_own_model_of_any_method(daemon, peer, tmp_path):
    models = [train(Sensor().throws(8), Settings(method, starts=1)).model for method in METHODS]
    for number, each in enumerate(models):
        save_model(each, tmp_path / f"{number}.json")
    daemon.configure(models=[{"path": f"../{n}.json", "switches": [f"W{n}", "W0"]} for n in range(len(models))])
    daemon.start()
    peer.send(*(Sensor(f"W{n}").throw() for n in range(len(models))))
    assert [v["model"] for v in peer.expect("verdicts", len(models))] == [each.fingerprint for each in models]


def test_it_starts_without_a_broker_and_reports_a_lost_session(daemon, broker):
    broker.stop()
    daemon.start(ready=False)
    wait_for(lambda: daemon.get("/healthz")[0] == 200)
    assert (daemon.get("/readyz")[0], daemon.metric("mqtt_connected")) == (503, 0)
    broker.start()
    daemon.wait_ready()
    with Peer(broker.port) as peer:
        peer.send(Sensor().throw("jam"))
        peer.expect("alerts", 1)
    broker.stop(signal.SIGKILL)  # it has saved nothing
    broker.start()
    wait_for(lambda: daemon.metric("mqtt_sessions_lost_total") == 1)
    with Peer(broker.port) as peer:
        assert peer.expect("state", 1)[0]["condition"] == "critical"


def test_a_killed_daemon_leaves_its_will_and_misses_nothing(daemon, peer):
    daemon.start().stop(signal.SIGKILL)
    assert [each["status"] for each in peer.expect("status", 2)] == ["online", "offline"]
    throws = Sensor().throws(150)
    peer.send(*throws)
    daemon.start()
    assert [verdict["id"] for verdict in peer.expect("verdicts", 150)] == [throw.digest() for throw in throws]


def test_a_restart_in_mid_throw_gives_the_verdict_of_the_whole_throw(daemon, peer):
    daemon.start()
    throw = Sensor().throw("hard_unlock")
    signal_ = np.pad(throw.samples, (100, 150))
    chunks = [
        Throw(signal_[n : n + 70], switch="W2", direction=throw.direction, seq=n // 70)
        for n in range(0, len(signal_), 70)
    ]
    peer.send(*chunks[:5], inlet="samples")
    peer.send(throw)
    peer.expect("verdicts", 1)
    wait_for(lambda: daemon.metric("outbox_messages") == 0)
    daemon.stop(signal.SIGKILL)
    daemon.start()
    peer.send(*chunks[3:], inlet="samples")
    whole, cut = (
        {k: v for k, v in verdict.items() if k not in ("id", "switch", "time")}
        for verdict in peer.expect("verdicts", 2)
    )
    assert cut == whole


def test_a_reload_drops_no_throw_and_a_bad_file_changes_nothing(daemon, peer, model, healthy_model, tmp_path):
    daemon.start()
    sensor = Sensor()
    save_model(healthy_model, path := tmp_path / "new.json")
    daemon.configure(models=[{"path": str(path)}], mqtt={"keepalive_s": 20})  # the second makes it reconnect
    peer.send(*sensor.throws(1))
    peer.expect("verdicts", 1)
    peer.send(*sensor.throws(199))
    daemon.reload()
    path.write_text("{")
    daemon.reload()
    peer.send(*sensor.throws(1))
    wait_for(lambda: len({verdict["id"] for verdict in peer.heard("verdicts")}) == 201)
    assert [peer.heard("verdicts")[n]["model"] for n in (0, -1)] == [model.fingerprint, healthy_model.fingerprint]
    assert (daemon.metric("config_ok"), daemon.metric("reloads_total", result="failed")) == (0, 1)
    assert "reload failed" in daemon.log
    assert "new.json" in daemon.log


def test_a_subscription_ends_with_its_configuration(daemon, peer):
    daemon.start().stop()
    daemon.configure(mqtt={"switches": ["W2"]}, commands=False)
    daemon.start()
    peer.publish("switchmon/commands/W2", {"command": "unmute"})
    peer.send(Sensor("W1").throw(), Sensor("W2").throw())
    assert ([v["switch"] for v in peer.expect("verdicts", 1)], peer.heard("rejected")) == (["W2"], [])


def test_a_sensor_that_is_expected_falls_silent(daemon, peer):
    daemon.configure(monitor={"silent_after_s": 0.5, "expected_switches": ["W1"]})
    daemon.start()
    peer.expect("alerts", 1)
    peer.send(Sensor().throw())
    assert [(a["event"], a["reason"]) for a in peer.expect("alerts", 2)[:2]] == [
        ("raised", "silent"),
        ("cleared", "silent"),
    ]


def test_a_switch_left_jammed_raises_its_alarm_when_the_window_ends_even_across_a_restart(daemon, peer):
    now = datetime.now(UTC)
    start, end = (f"{now + timedelta(seconds=seconds):%H:%M:%S}" for seconds in (-600, 8))
    daemon.configure(monitor={"maintenance": [{"start": start, "end": end, "timezone": "UTC"}]})
    daemon.start()
    peer.send(replace(Sensor().throw("jam"), time=now))
    assert peer.expect("verdicts", 1)[0]["muted"]
    daemon.stop(signal.SIGKILL)
    daemon.start()
    [alert] = peer.expect("alerts", 1)
    assert (alert["severity"], alert["time"][11:19]) == ("critical", end)
    assert datetime.now(UTC) >= datetime.fromisoformat(alert["time"])
    wait_for(lambda: daemon.metric("switch_condition") == 2 and daemon.metric("switch_muted") == 0)


def test_a_label_of_healthy_clears_the_alarm_and_teaches_the_baseline(daemon, peer):
    daemon.start()
    sensor = Sensor()
    peer.send(*sensor.throws(30), lesson := humped(sensor.throw(), 0.9), sensor.throw())
    peer.expect("alerts", 1)
    labelling = ["command", "label", "W1", "-c", daemon.path, "--curve", lesson.digest(), "--label", "ok"]
    assert "W1: ok" in cli(*labelling).stdout
    daemon.stop()
    daemon.start()
    peer.send(replace(humped(sensor.throw(), 0.9), id="again"))
    verdict = wait_for(lambda: next((each for each in peer.heard("verdicts") if each["id"] == "again"), None))
    assert (verdict["status"], peer.heard("alerts")[-1]["event"]) == ("healthy", "cleared")


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_floods_and_huge_messages_are_refused_in_bounded_memory(daemon, peer, protocol):
    daemon.configure(mqtt={"protocol": protocol})
    daemon.start()
    before = daemon.memory_mb()
    peer.publish("switchmon/curves/W1", b" " * 40_000_000)
    for _ in range(300):
        peer.publish("switchmon/curves/W1", b"junk")
    peer.send(Sensor().throw())
    peer.expect("verdicts", 1)
    assert Counter(each["reason"] for each in peer.heard("rejected")) == {"too_large": 1, "not_json": 300}
    assert daemon.memory_mb() - before < 10
    assert daemon.log.count("rejected for") <= 40


def test_slow_http_clients_hold_nobody_up(daemon):
    daemon.start()
    with ExitStack() as stack:
        for _ in range(200):
            stack.enter_context(socket.create_connection(("127.0.0.1", daemon.http_port))).send(b"GET /metr")
        assert daemon.get("/metrics")[0] == 200
        poster = stack.enter_context(socket.create_connection(("127.0.0.1", daemon.http_port), timeout=10))
        poster.sendall(b"POST / HTTP/1.1\r\n\r\n")
        assert poster.recv(100).startswith(b"HTTP/1.1 405")
    assert "status page at http://127.0.0.1:" in daemon.log


def test_the_metrics_pass_promtool_and_are_all_in_the_manual(daemon, peer):
    daemon.start()
    peer.send(replace(Sensor().throw(), switch='W"1\\'))
    peer.expect("verdicts", 1)
    wait_for(lambda: daemon.metric("switches") == 1)
    scrape, manual = daemon.get("/metrics")[1], (ROOT / "docs" / "metrics.md").read_text()
    subprocess.run([need("promtool"), "check", "metrics"], input=scrape, text=True, check=True)
    names = [line.split()[2] for line in scrape.splitlines() if line.startswith("# TYPE")]
    assert [name for name in names if f"`{name}`" not in manual and not name.startswith("switchmon_process_")] == []


@pytest.mark.parametrize("address", ["path", "abstract"])
def test_systemd_hears_of_readiness_progress_reload_and_stop(daemon, broker, tmp_path, address):
    name = f"@switchmon-test-{os.getpid()}" if address == "abstract" else str(tmp_path / "n")
    broker.stop()  # neither readiness nor the watchdog depends on it
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name.replace("@", "\0"))
        systemd.settimeout(20)

        def hear(word):
            assert any(word in systemd.recv(1000).decode() for _ in range(200))

        daemon.start(ready=False, env=os.environ | {"NOTIFY_SOCKET": name, "WATCHDOG_USEC": "400000"})
        for word in ("READY=1", "WATCHDOG=1", "WATCHDOG=1"):
            hear(word)
        daemon.process.send_signal(signal.SIGHUP)
        hear("RELOADING=1")
        hear("READY=1")
        daemon.process.terminate()
        hear("STOPPING=1")
    assert daemon.process.wait(20) == 0


def test_a_stuck_worker_starves_the_watchdog(daemon, peer, tmp_path):
    stuck = "import time\nfrom switchmon.daemon.work.worker import Worker\n"
    stuck += "Worker.handle = lambda *_: (print('stuck', flush=True), time.sleep(99))"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "n"))
        daemon.start(prelude=stuck, env=os.environ | {"NOTIFY_SOCKET": str(tmp_path / "n"), "WATCHDOG_USEC": "400000"})
        peer.send(Sensor().throw())
        wait_for(lambda: "stuck" in daemon.log)
        systemd.settimeout(1.5)
        with pytest.raises(TimeoutError):
            [systemd.recv(1000) for _ in range(30)]
    assert daemon.get("/metrics")[0] == 200
