from dataclasses import replace

from switchmon.backtest.comparison import Record, shortcomings
from switchmon.model.file import save_model
from switchmon.training.settings import Settings
from switchmon.training.train import train
from tests.helpers import Sensor, cli, scaled


def test_each_way_of_being_worse_is_named():
    old = Record(throws=500, alarms=1, labelled=4, judged_right=4, named_right=2, flagged={1, 2}, critical={1})
    assert list(shortcomings(old, replace(old, flagged={1, 2, 3}, alarms=2))) == []
    for change, words in [
        ({"judged_right": 3}, "gets 3 labelled throws right"),
        ({"named_right": 1}, "names 1 labelled"),
        ({"flagged": set(range(20))}, "18 more unlabelled throws flagged"),
        ({"alarms": 9}, "8 more alarms"),
        ({"notices": 6}, "6 more notices"),
        ({"flagged": {2}}, "passes 1 unlabelled"),
    ]:
        [reason] = shortcomings(old, replace(old, **change))
        assert words in reason


def test_a_worse_model_gets_a_warning_or_is_refused(daemon, peer, model, healthy_model, tmp_path):
    save_model(healthy_model, served := daemon.folder / "model.json")
    save_model(model, better := tmp_path / "better.json")
    strangers = [scaled(throw, duration=0.6) for throw in Sensor("X", seed=9).throws(20)]
    save_model(train(strangers, Settings(subclasses={"": "1"}, starts=1)).model, worse := tmp_path / "worse.json")
    daemon.configure(models=[{"path": "model.json"}])
    daemon.start()
    sensor = Sensor()
    peer.send(*sensor.throws(25), replace(sensor.throw("jam"), id="stuck"))
    peer.expect("verdicts", 26)
    cli("command", "label", "W1", "--curve", "stuck", "--label", "jam", "-c", daemon.path)

    result = cli("replace-model", better, "-c", daemon.path, "--refuse-worse")
    assert "Labelled faults rightly named 0 1" in " ".join(result.stdout.split())
    assert "WARNING" not in result.stderr
    assert "is worse" in cli("replace-model", worse, "-c", daemon.path, "--refuse-worse", status=2).stderr
    assert served.read_bytes() == better.read_bytes()
    assert "IS WORSE" in cli("replace-model", worse, "-c", daemon.path).stderr
    assert served.read_bytes() == worse.read_bytes()
