"""The commands with which a maintainer sees and acts through the broker."""

import json
import re
import signal

import pytest

from tests.helpers import Sensor, cli, cli_json
from tests.rig import Daemon, wait_for


@pytest.fixture
def alarmed(daemon, peer):
    daemon.start()
    peer.send(Sensor("W11").throw("jam"), Sensor("W12").throw("no_supply"), Sensor("W2").throw())
    peer.expect("state", 3)
    return daemon


def test_status_prints_the_worklist_of_one_box_or_of_all(alarmed, broker, peer, tmp_path, model_path):
    (office := tmp_path / "office.yaml").write_text(f"mqtt: {{port: {broker.port}}}")
    text = cli("status", "-c", office).stdout
    assert re.search(r"Now\n.*\nW11 +a critical alarm +\d+ d +obstruction .*\nW12 .* no_supply", text)
    assert "Switches that need nothing: 1 of 3." in text

    with Daemon(
        tmp_path / "far", broker.port, model_path, instance="far", mqtt={"prefix": "far/switchmon"}
    ).start() as far:
        peer.publish("far/switchmon/curves/W11", {"samples": Sensor().throw("abort").samples.tolist()})
        wait_for(lambda: far.metric("alerts_total") and not far.metric("outbox_messages"))
    tasks = [(each["instance"], each["switch"], each["when"]) for each in cli_json("status", "-c", office)]
    assert sorted(tasks) == [("box", "W11", "now"), ("box", "W12", "now"), ("far", "W11", "now")]
    one = cli("status", "-c", office, "--box", "far")
    assert ("abort" in one.stdout, "W12" in one.stdout, "far is offline" in one.stderr) == (True, False, True)
    assert "no state of 'near'" in cli("status", "-c", office, "--box", "near", status=1).stderr


def test_commands_take_patterns_say_what_they_did_and_are_recorded(alarmed):
    said = cli("command", "acknowledge", "W1*", "--user", "fitter", "--comment", "frost", "-c", alarmed.path).stdout
    assert re.findall(r"(?m)^Done. (\w+): critical. The daemon acknowledged", said) == ["W11", "W12"]
    actions = json.loads(alarmed.get("/api/v1/actions")[1])
    recorded = [(each["switch"], each["command"]["user"], each["command"]["comment"]) for each in actions]
    assert recorded == [("W12", "fitter", "frost"), ("W11", "fitter", "frost")]
    assert "matches none of the 3" in cli("command", "unmute", "X*", "-c", alarmed.path, status=2).stderr
    assert "cannot be undone" in cli("command", "forget", "*", "-c", alarmed.path, status=2, typed="n").stderr
    assert alarmed.metric("switches") == 3


def test_a_label_that_is_nearly_a_known_one_asks_first(alarmed, peer):
    def label_of_throw():
        return json.loads(alarmed.get("/api/v1/throws?switch=W11")[1])[0]["label"]

    options = ["W11", "--curve", peer.heard("verdicts")[0]["id"], "-c", alarmed.path]
    assert "nearly the known 'jam'" in cli("command", "label", *options, "--label", "jamm", status=2).stderr
    assert label_of_throw() is None
    cli("command", "label", *options, "--label", "jamm", typed="y\n")
    assert label_of_throw() == "jamm"
    cli("command", "label", *options, "--label", "ice")
    assert label_of_throw() == "ice"
    cli("command", "unlabel", *options)
    assert label_of_throw() is None


def test_muted_and_offline_switches_are_never_counted_as_fine(alarmed):
    cli("command", "mute", "W2", "--for", "1h", "-c", alarmed.path)
    assert "Switches that need nothing: 0 of 3. Muted: 1." in cli("status", "-c", alarmed.path).stdout
    alarmed.stop(signal.SIGKILL)
    said = cli("status", "-c", alarmed.path)
    assert re.search(r"box is offline since 20\d\d-", said.stderr)
    assert re.search(r"W11 +a critical alarm, unknown for 0 min", said.stdout)
    assert "Switches that need nothing: 0 of 3. Unknown: 3." in said.stdout


@pytest.mark.parametrize("by_reload", [True, False])
def test_a_renamed_box_keeps_its_alarms_in_view_under_one_name(alarmed, peer, by_reload):
    alarmed.configure(instance="new")
    alarmed.reload() if by_reload else (alarmed.stop(signal.SIGKILL), alarmed.start())
    wait_for(lambda: [each["instance"] for each in peer.heard("state")].count("new") >= 3)
    said = cli("status", "--json", "-c", alarmed.path)
    assert [json.loads(line)["instance"] for line in said.stdout.splitlines()] == ["new", "new"]
    assert said.stderr == ""


def test_a_job_is_closed_and_undone_from_the_command_line(alarmed, peer):
    options = ["W11", "-c", alarmed.path]
    refused = cli("command", "label", *options, "--curve", peer.heard("verdicts")[0]["id"], "--label", "ok", status=2)
    assert "--force" in refused.stderr
    assert "waits for 2 sound test throws" in cli("command", "repaired", *options, "--comment", "ice").stdout
    peer.send(*Sensor("W11").throws(3)[1:])
    assert peer.expect("alerts", 3)[-1]["event"] == "cleared"
    assert "W11: critical" in cli("command", "undo", *options).stdout
