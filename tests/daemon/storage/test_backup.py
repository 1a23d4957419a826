import shutil
import signal
import sqlite3
import threading
import zipfile
from contextlib import closing
from dataclasses import replace

import pytest

from switchmon.model.file import save_model
from tests.helpers import Sensor, cli, written
from tests.rig import ROOT, Daemon, retained_states, wait_for


@pytest.fixture
def backup(daemon, peer, model_path, tmp_path):
    """Of a box with a baseline, a corrected throw and an alarm, taken while throws keep coming."""
    shutil.copy(model_path, daemon.folder / "model.json")
    daemon.configure(models=[{"path": "model.json"}])
    daemon.start()
    sensor = Sensor()
    peer.send(*sensor.throws(20), jam := sensor.throw("jam"))
    peer.expect("alerts", 1)
    cli("command", "label", "W1", "-c", daemon.path, "--curve", jam.digest(), "--label", "gauge")
    done, busy = threading.Event(), Sensor("W2")

    def keep_sending():
        for throw in busy.throws(1000):
            if done.wait(0.02):
                return
            peer.send(throw)

    (sender := threading.Thread(target=keep_sending)).start()
    cli("backup", "-c", daemon.path, "-o", tmp_path / "box.zip")
    assert sender.is_alive()
    done.set()
    sender.join()
    peer.send(replace(busy.throw(), id="last"))
    wait_for(lambda: peer.heard("verdicts")[-1]["id"] == "last")
    return tmp_path / "box.zip"


def test_a_box_that_is_lost_comes_back_whole(daemon, broker, peer, backup, tmp_path):
    assert "already using" in cli("restore", backup, "-c", daemon.path, status=2).stderr
    cli("export", "-c", daemon.path, "-o", tmp_path / "before.csv", "--switch", "W1")
    peer.send(Sensor("W3").throw("jam"))  # after the backup
    peer.expect("alerts", 2)
    daemon.stop(signal.SIGKILL)
    shutil.rmtree(daemon.folder)
    peer.send(replace(Sensor().throw(), id="meanwhile"))

    daemon.path = (folder := tmp_path / "new") / "switchmon.yaml"
    daemon.folder = folder
    cli("restore", backup, "-c", daemon.path)
    cli("export", "-c", daemon.path, "-o", tmp_path / "after.csv", "--switch", "W1")
    assert (tmp_path / "after.csv").read_text() == (tmp_path / "before.csv").read_text()
    daemon.start()
    verdict = wait_for(lambda: next((each for each in peer.heard("verdicts") if each["id"] == "meanwhile"), None))
    assert (verdict["reference"], daemon.metric("switch_condition", switch="W1")) == ("baseline", 2)
    assert daemon.metric("mqtt_sessions_lost_total") == 0
    wait_for(lambda: "W3" not in retained_states(broker.port))


def test_a_second_box_does_not_take_the_first_ones_identity(daemon, broker, peer, backup, tmp_path):
    with Daemon(tmp_path / "second", broker.port, "model.json") as second:
        for config in (second.path, tmp_path / "none.yaml"):
            assert "first box in instance" in cli("restore", backup, "-c", config, "--new-identity", status=2).stderr
        assert sorted(path.name for path in second.folder.iterdir()) == ["switchmon.yaml"]
        second.configure(instance="second")
        assert "differs from the backup's" in cli("restore", backup, "-c", second.path, "--new-identity").stdout
        second.start()
        before = len(peer.heard("verdicts"))
        peer.send(*Sensor("W5").throws(10))
        assert sorted(v["instance"] for v in peer.expect("verdicts", before + 20)[before:]) == (
            ["box"] * 10 + ["second"] * 10
        )
        assert [each.metric("mqtt_connections_total") for each in (daemon, second)] == [1, 1]
        assert (second.metric("switch_condition", switch="W1"), second.metric("mqtt_sessions_lost_total")) == (2, 0)


def test_what_is_replaced_is_kept_and_a_bad_file_changes_nothing(daemon, backup, healthy_model, tmp_path):
    daemon.stop()
    state, model = daemon.folder / "state", daemon.folder / "model.json"
    saved_model, saved_config = model.read_bytes(), daemon.path.read_bytes()
    save_model(healthy_model, model)
    daemon.configure(commands=False)
    before = {path: path.read_bytes() for path in (model, daemon.path, state / "switchmon.db")}

    whole, bad = backup.read_bytes(), tmp_path / "bad.zip"
    for content in (b"", whole[:-200], whole[:-5000] + bytes(100) + whole[-4900:], saved_model):
        bad.write_bytes(content)
        assert "bad.zip" in cli("restore", bad, "-c", daemon.path, status=2).stderr
    with zipfile.ZipFile(backup) as source, zipfile.ZipFile(bad, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name)[:-8192] if name.endswith(".db") else source.read(name))
    assert "is damaged" in cli("restore", bad, "-c", daemon.path, status=2).stderr
    assert "would overwrite" in cli("backup", "-c", daemon.path, "-o", model, status=2).stderr
    assert {path: path.read_bytes() for path in before} == before

    cli("restore", backup, "-c", daemon.path, "--replace-config")
    assert (model.read_bytes(), daemon.path.read_bytes()) == (saved_model, saved_config)
    kept = (f"{model}.previous", f"{daemon.path}.previous", state / "replaced-1" / "switchmon.db")
    assert [(tmp_path / path).read_bytes() for path in kept] == list(before.values())


def test_the_state_of_the_first_release_is_backed_up_as_it_is_and_can_shrink_once_restored(tmp_path):
    old = shutil.copytree(ROOT / "tests" / "released" / "1.0.0", tmp_path / "old")
    before = (old / "state" / "switchmon.db").read_bytes()
    cli("backup", "-c", old / "switchmon.yaml", "-o", tmp_path / "old.zip")
    cli("restore", tmp_path / "old.zip", "-c", tmp_path / "new" / "switchmon.yaml")
    with closing(sqlite3.connect(tmp_path / "new" / "state" / "switchmon.db")) as database:
        answers = [
            database.execute(query).fetchone()[0] for query in ("PRAGMA auto_vacuum", "SELECT count(*) FROM throws")
        ]
    assert (answers, (old / "state" / "switchmon.db").read_bytes()) == ([2, 16], before)


def test_a_replaced_model_is_kept_and_one_step_goes_back(daemon, peer, model, healthy_model, tmp_path):
    save_model(model, served := daemon.folder / "model.json")
    save_model(healthy_model, new := tmp_path / "new.json")
    daemon.configure(models=[{"path": "model.json", "classes": {"jam": {"severity": "warning"}}}])
    assert "no previous model" in cli("replace-model", "--previous", "-c", daemon.path, status=2).stderr
    assert "no class 'jam'" in cli("replace-model", new, "-c", daemon.path, status=2).stderr
    daemon.configure(models=[{"path": "model.json"}])
    daemon.start()
    sensor = Sensor()
    for count, (argument, expected) in enumerate(
        [(new, healthy_model), (new, healthy_model), ("--previous", model)], 1
    ):
        cli("replace-model", argument, "-c", daemon.path)
        daemon.reload()
        peer.send(sensor.throw())
        assert peer.expect("verdicts", count)[-1]["model"] == expected.fingerprint

    before = served.read_bytes()
    cli("train", written(tmp_path / "a.csv", sensor.throws(8)), "-o", served, "--subclasses", 1, "--starts", 1)
    assert (daemon.folder / "model.json.previous").read_bytes() == before != served.read_bytes()
