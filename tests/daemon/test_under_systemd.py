"""Reloads that answer, credentials and trials. acceptance/test_box.py tries them under a real systemd."""

import os
from pathlib import Path

import pytest

from switchmon.daemon import credentials
from switchmon.errors import InputError
from tests.helpers import Sensor, cli
from tests.rig import wait_for


def test_a_reload_fails_with_the_daemons_own_reason(daemon, tmp_path):
    daemon.start(env=os.environ | {"RUNTIME_DIRECTORY": str(tmp_path)})
    reload = ["reload", daemon.process.pid, "--runtime", tmp_path]
    daemon.configure(state_dir="elsewhere")
    assert "a change of state_dir needs a restart" in cli(*reload, status=2).stderr
    daemon.configure(state_dir="state")
    cli(*reload)
    assert daemon.metric("config_ok") == 1


def test_a_refreshed_credential_comes_before_the_one_from_the_start(tmp_path, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", "/handed")
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    assert credentials.find_credential("key", "secret") == Path("/handed/secret")
    (refreshed := tmp_path / credentials.refreshed_name("secret")).touch()
    assert credentials.find_credential("key", "secret") == refreshed


def test_outside_its_service_a_credential_is_found_through_the_unit(tmp_path, monkeypatch):
    (source := tmp_path / "password").touch()
    unit = (
        f"LoadCredential=gone:{source}\nLoadCredential=\n#LoadCredential=secret:/no\nLoadCredential = secret:{source}"
    )
    monkeypatch.setattr(credentials, "_text_of", lambda _: unit)
    assert credentials.find_credential("key", "secret") == source
    with pytest.raises(InputError, match="run this as root"):
        credentials.find_credential("key", "gone")


def test_a_daemon_on_trial_takes_nothing_from_the_broker(daemon, peer, tmp_path):
    (trial := tmp_path / "trial.json").touch()
    options = {"ready": False, "env": os.environ | {"SWITCHMON_TRIAL": str(trial)}}
    daemon.start(**options)
    wait_for(lambda: "on trial" in daemon.get("/readyz")[1])
    peer.send(*Sensor().throws(5))
    daemon.stop()
    assert peer.heard("verdicts") == []
    daemon.start(**options)
    wait_for(lambda: "on trial" in daemon.get("/readyz")[1])
    trial.unlink()
    assert len(peer.expect("verdicts", 5)) == 5
