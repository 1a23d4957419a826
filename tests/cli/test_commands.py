import csv
import json
import subprocess
import sys
from dataclasses import replace

import pytest

from switchmon.cli.app import COMMANDS
from switchmon.cli.demonstration.ports import free_port
from tests.helpers import Sensor, cli, cli_json, written
from tests.rig import wait_for


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    cli("simulate", "paper", "-o", path := tmp_path_factory.mktemp("data") / "paper.csv", "--each", 15, "--seed", 3)
    return path


def test_every_command_has_help():
    overview = cli("--help").stdout
    assert [name for name in COMMANDS if name not in overview] == []
    assert "--subclasses" in cli("train", "-h").stdout


def test_train_inspect_and_classify(paper, tmp_path):
    model = tmp_path / "m.json"
    assert "--healthy" in cli("train", paper, "-o", model, status=2).stderr
    options = ("--healthy", "plain", "--method", "fmda-mixrhlp", "--raw", "--regimes", 3, "--degree", 0)
    [result] = cli_json("train", paper, "-o", model, *options)
    assert [
        (c["label"], c["curves"], c["subclass_sizes"], c["parameters"], c["converged"]) for c in result["classes"]
    ] == [
        ("complex", 45, [15, 15, 15], 32, True),
        ("plain", 15, [15], 10, True),
    ]
    assert {"log_likelihood", "bic", "iterations", "subclasses"} <= set(result["classes"][0])
    assert 0 < result["fit_seconds"] <= result["train_seconds"]
    assert (
        "Selection by AIC"
        in cli(
            "train", paper, "-o", tmp_path / "other.json", *options, "--subclasses", "1:2", "--criterion", "aic"
        ).stdout
    )
    assert result["model"] in cli("inspect", model, "--plot", tmp_path / "m.png", "--data", paper).stdout
    cli("inspect", model, "--plot", tmp_path / "m.svg")
    assert ((tmp_path / "m.png").read_bytes()[1:4], "<svg" in (tmp_path / "m.svg").read_text()) == (b"PNG", True)
    verdicts = cli_json("classify", model, paper)
    assert (len(verdicts), {verdict["status"] for verdict in verdicts[15:45]}) == (60, {"defect"})


def test_evaluate_runs_every_method_without_a_healthy_label(paper):
    results = cli_json("evaluate", paper, "--method", "all", "--raw", "--folds", 2, "--starts", 1, "--subclasses", 3)
    assert [each["method"] for each in results] == [
        "flda-pr",
        "flda-sr",
        "flda-rhlp",
        "fmda-prm",
        "fmda-srm",
        "fmda-mixrhlp",
        "refined",
    ]
    for each in results:
        wrong = each["confusion"]["complex"]["plain"] + each["confusion"]["plain"]["complex"]
        assert (each["error_rate"], each["missed_defects"]) == (pytest.approx(wrong / 60), None)


def test_backtest_says_what_the_daemon_says_and_leaves_no_state(daemon, peer, tmp_path):
    sensor = Sensor()
    data = written(
        tmp_path / "history.csv",
        [*sensor.throws(20), *sensor.throws(4, "hard_unlock"), sensor.throw("jam"), *sensor.throws(20)],
    )
    result = cli("backtest", data, "-c", daemon.path, "--json")
    replayed = [json.loads(line) for line in result.stdout.splitlines()]
    assert "Alarms raised: 1 " in result.stderr
    assert "Alarms raised: 1 " in cli("backtest", data, "-c", daemon.path).stdout.splitlines()[-1]
    assert "is valid" in cli("check", "-c", daemon.path).stdout
    assert not (daemon.folder / "state").exists()
    daemon.start()
    cli("publish", data, "-c", daemon.path)
    assert peer.expect("verdicts", 45) == [each for each in replayed if each["type"] == "verdict"]
    assert peer.expect("alerts", 3) == [each for each in replayed if each["type"] == "alert"]


def test_the_loop_from_a_correction_to_a_better_model_in_service(daemon, peer, tmp_path, model_path):
    serving, sensor, label = tmp_path / "serving.json", Sensor(), "=stiff lock"
    serving.write_bytes(model_path.read_bytes())
    daemon.configure(models=[{"path": str(serving)}])
    daemon.start()
    stiff = []
    for _ in range(6):
        peer.send(*sensor.throws(7), throw := sensor.throw("tight_lock"))
        stiff.append(throw)
    assert peer.expect("verdicts", 48)[-1]["status"] == "anomaly"
    for throw in stiff:
        cli("command", "label", "W1", "-c", daemon.path, "--curve", throw.digest(), "--label", label)
    assert (
        "no stored throw"
        in cli("command", "label", "W1", "-c", daemon.path, "--curve", "x", "--label", "y", status=2).stderr
    )

    cli("export", "-c", daemon.path, "-o", exported := tmp_path / "export.csv")
    with exported.open(newline="") as stream:
        assert [row["label"] for row in csv.DictReader(stream)] == ([""] * 7 + [f"'{label}"]) * 6
    cli("train", exported, "-o", new := tmp_path / "new.json")
    later = written(
        tmp_path / "later.csv",
        [*sensor.throws(10), *(replace(t, label=label) for t in sensor.throws(10, "tight_lock"))],
    )
    assert [each["error_rate"] for each in cli_json("evaluate", later, "--model", serving, "--model", new)] == [0.5, 0]
    assert "would flatter it" in cli("evaluate", exported, "--model", new).stderr

    new.replace(serving)
    daemon.reload()
    peer.send(sensor.throw("tight_lock"))
    verdict = peer.expect("verdicts", 49)[-1]
    assert (verdict["status"], verdict["label"], verdict["reference"]) == ("defect", label, "baseline")
    assert "muted until" in cli("command", "mute", "W1", "--for", "2h", "-c", daemon.path).stdout
    cli("command", "acknowledge", "W1", "-c", daemon.path)
    cli("command", "reset-baseline", "W1", "-c", daemon.path)
    state = wait_for(lambda: peer.heard("state")[-1]["baseline"] == "learning" and peer.heard("state")[-1])
    assert state["alarms"][0]["acknowledged"]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("train missing.csv -o m.json", 2, "cannot read missing.csv"),
        ("train good.csv -o good.csv", 2, "overwrite"),
        ("train good.csv -o .", 2, "cannot write"),
        ("train good.csv -o m.json --raw", 2, "--raw"),
        ("train good.csv -o m.json --healthy helthy", 2, "did you mean 'healthy'"),
        ("train good.csv -o m.json --method fmda-mixrlhp", 2, "did you mean 'fmda-mixrhlp'"),
        ("evaluate good.csv --folds 9", 2, "9 folds from 4 curves"),
        ("classify good.csv good.csv", 2, "not a model file"),
        ("run -c missing.yaml", 2, "cannot read missing.yaml"),
        ("check -c good.csv", 2, "line 1"),
        ("export -c c.yaml -o out.csv", 2, "no state"),
        ("command mute W1 -c c.yaml", 2, "commands are off"),
        ("publish good.csv -c c.yaml", 1, "cannot reach the broker"),
    ],
)
def test_failures_are_explained_without_a_traceback(tmp_path, words, status, message):
    written(tmp_path / "good.csv", Sensor().throws(4))
    (tmp_path / "c.yaml").write_text(f"mqtt: {{port: {free_port()}}}\nmodels: [{{path: m.json}}]")
    assert message in cli(*words.split(), status=status, cwd=tmp_path).stderr


def test_users_text_does_not_steer_the_terminal(tmp_path, model_path):
    data = written(tmp_path / "a.csv", [Sensor("[red]\x1b[2J:smile:").throw()])
    assert "[red]\\x1b[2J:smile:" in cli("classify", model_path, data).stdout


def test_a_closed_pipe_is_no_error_message(paper, model_path):
    command = f"'{sys.executable}' -m switchmon classify '{model_path}' '{paper}' '{paper}' --json | head -c 1"
    assert "rror" not in subprocess.run(command, shell=True, capture_output=True, text=True).stderr


def test_the_overview_waits_for_no_commands_imports():
    code = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); from switchmon.cli import main; main()"
    words = subprocess.check_output([sys.executable, "-c", code, "--help"], text=True).split()
    assert ("backtest" in words, {"numpy", "rich", "msgspec"} & set(words)) == (True, set())


def test_reading_curves_does_not_wait_for_pandas(paper, tmp_path):
    code = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); from switchmon.cli import main; main()"
    command = [sys.executable, "-c", code, "convert", paper, "-o", tmp_path / "plain.csv"]
    words = subprocess.check_output(command, text=True).split()
    assert "pyarrow" in words
    assert "pandas" not in words
