import json
import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from benchmarks.histories import actuator_histories, rough_history
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.writing import write_curves
from switchmon.model.file import save_model
from switchmon.training.settings import Settings
from switchmon.training.train import train
from tests.helpers import Sensor, cli, cli_json, shared, written


@pytest.fixture
def config(tmp_path, model_path):
    (path := tmp_path / "switchmon.yaml").write_text(f"models: [{{path: '{model_path}'}}]")
    return path


def test_silence_is_counted_apart_and_alarms_are_given_by_the_year(tmp_path, config):
    one, other = Sensor("W1", hours=6), Sensor("W2", hours=6)
    throws = [*one.throws(40), one.throw("jam"), *one.throws(106), *other.throws(147)]  # a tenth of a year each
    del throws[200:220]
    output = cli("backtest", written(tmp_path / "a.csv", throws), "-c", config).stdout
    assert "Times that a sensor fell silent: 1." in output
    assert "Alarms raised: 1 (1 defect), which is 3.65 in 1,000 throws, or 5.0 for each switch and year." in output
    assert re.search(r"W1 +ok +147 +1 +0 +1 +10.0 +0 ", output)
    assert re.search(r"W2 +ok +127 +0 +0 +0 +0.0 +1 ", output)


def test_misdated_throws_keep_their_place_and_silence_nobody(tmp_path, config):
    throws = Sensor().throws(40)
    for row, year in ((20, 1970), (21, 2106)):
        throws[row] = replace(throws[row], time=datetime(year, 2, 7, tzinfo=UTC))
    result = cli("backtest", written(tmp_path / "a.csv", throws), "-c", config, "--json")
    assert [json.loads(line)["id"] for line in result.stdout.splitlines()] == [throw.digest() for throw in throws]
    assert "for each switch and year" not in result.stderr  # two days say nothing about a year


def test_replaying_the_training_data_is_warned_of(tmp_path, config):
    fleet = Fleet(switches=12, days=1.5, fault_share=0.2, faults=("jam", "abort"))  # the model's, and half a day more
    throws = [item.throw for item in simulate_fleet(fleet, 0)]
    for name, part in (("all", throws), ("later", throws[240:])):
        notices = cli("backtest", written(tmp_path / f"{name}.csv", part), "-c", config, "--json").stderr
        assert ("was trained on some of these throws" in notices) == (name == "all")


def test_on_a_rough_fleet_the_daemon_says_what_backtest_says_and_both_are_right(daemon, peer, tmp_path):
    shared("turnouts/fleet_power.csv")
    history = rough_history(seed=0, switches=4, days=70)
    save_model(train(history.training, Settings(subclasses={"": "2"}, starts=1)).model, tmp_path / "rough.json")
    window = {"start": "01:00", "end": "05:00", "timezone": "Europe/Paris", "switches": ["R00", "R01"]}
    daemon.configure(models=[{"path": str(tmp_path / "rough.json")}], monitor={"maintenance": [window]})
    data = written(tmp_path / "live.csv", history.live)
    replayed = [json.loads(line) for line in cli("backtest", data, "-c", daemon.path, "--json").stdout.splitlines()]
    verdicts, alerts = ([each for each in replayed if each["type"] == kind] for kind in ("verdict", "alert"))

    daemon.start()
    cli("publish", data, "-c", daemon.path)
    for sent, expected in zip(peer.expect("verdicts", len(verdicts), seconds=120), verdicts, strict=True):
        assert sent == expected  # one by one, since pytest would take minutes to compare the lists
    assert sorted(peer.expect("alerts", len(alerts)), key=str) == sorted(alerts, key=str)

    truths = {throw.digest(): history.truths[throw.id] for throw in history.live}

    def flagged(truth):
        own = [verdict["status"] != "healthy" for verdict in verdicts if truths[verdict["id"]] == truth]
        return sum(own) / len(own)

    assert (flagged("sound") <= 0.002, flagged("hump") >= 0.9, flagged("jam")) == (True, True, 1)
    assert {truths[alert["curve_id"]] for alert in alerts if alert["event"] == "raised"} == {"jam"}


@pytest.mark.parametrize("site_of", [lambda name: None, lambda name: name[0]], ids=["one site", "three sites"])
def test_on_the_actuators_histories_the_daemon_says_what_backtest_says(daemon, peer, tmp_path, site_of):
    shared("actuator")
    histories = actuator_histories()

    def of_all(part):
        named = [replace(t, switch=name, site=site_of(name)) for name, own in histories.items() for t in part(own)]
        return sorted(named, key=lambda throw: throw.time)

    model = train(of_all(lambda own: own.training), Settings(subclasses={"": "1"}, starts=1)).model
    save_model(model, tmp_path / "rig.json")
    daemon.configure(models=[{"path": str(tmp_path / "rig.json")}])
    live = of_all(lambda own: own.live)
    data = tmp_path / "live.csv"
    write_curves(data, ((throw, {"id": throw.id, "site": throw.site}) for throw in live), extras=("id", "site"))
    alone, divided = (cli_json("backtest", data, "-c", daemon.path, "--jobs", jobs) for jobs in (1, 3))
    assert alone == divided
    verdicts = [each for each in alone if each["type"] == "verdict"]

    daemon.start()
    peer.send(*live[:200])
    peer.expect("verdicts", 200, seconds=120)
    daemon.stop()  # what the sites have in common must survive this
    daemon.start()
    peer.send(*live[200:])
    for sent, expected in zip(peer.expect("verdicts", len(live), seconds=120), verdicts, strict=True):
        assert sent == expected
    changed = {each["switch"] for each in verdicts if each["changed_since"]}
    assert len(changed) >= 9
    assert {name for name in histories if daemon.metric("switch_changed", switch=name)} >= {"dry_1", "backlash_2"}
    status, page = daemon.get("/switch?name=dry_1")
    assert status == 200
    for words in ("A lasting change", "Likely cause: overload", "the usual throw before"):
        assert words in page
    assert "its throws have changed" in daemon.get("/worklist")[1] or "changed together" in daemon.get("/worklist")[1]
