"""What each release stored must open, whole, for ever. Never regenerate a folder in released/; add one.

Each holds a model from simulated throws, its configuration, a state with 16 throws and a stream in mid-throw, the
throws that come next, and the messages which that release sent for them. Later ones hold a backup too.
"""

import gzip
import json
import pickle
import shutil

import msgspec
import numpy as np
import pytest

from switchmon import CurveClassifier
from switchmon.curves.reading import read_curves
from switchmon.daemon.setup import Setup
from switchmon.daemon.storage.history import History
from switchmon.monitor.state.stored import unpack_switch
from tests.daemon.conftest import Desk
from tests.helpers import cli
from tests.rig import ROOT, Centre

STABLE = ("type", "id", "switch", "time", "status", "label", "model", "reference", "event", "alarm", "reason")
RELEASES = sorted((ROOT / "tests" / "released").iterdir())
BACKUPS = sorted(ROOT.glob("tests/released/*/backup.zip"))


@pytest.mark.parametrize("stored", RELEASES + BACKUPS, ids=lambda path: "/".join(path.parts[-2:]))
def test_a_released_model_state_and_configuration_still_work(stored, tmp_path):
    release, folder = stored, tmp_path / "copy"
    if stored in BACKUPS:
        release = stored.parent
        cli("restore", stored, "-c", folder / "switchmon.yaml")
    else:
        shutil.copytree(release, folder)
    setup = Setup.read(folder / "switchmon.yaml")
    desk = Desk(setup.state_dir, setup.monitor().models[0].model, monitor=setup.config.monitor)
    stored = list(History(desk.store.database).throws())
    assert (len(stored), stored[-1].throw.label, desk.board.switches["W1"].condition) == (16, "gauge", "critical")
    assert [letter.outlet for letter in desk.store.outbox(0, 100)].count("verdicts") == 16
    [stream] = (each for each in desk.store.streams() if each.switch == "W2")
    assert len(stream.buffer) > 8 * 40
    assert stream.continuity.seq in (0, 1)
    assert len(stream.continuity.recent) == 4

    letters = desk.send(*read_curves([release / "next.csv"]).throws)  # the first of these is a redelivery
    sent = [message for outlet, message in letters if outlet in ("verdicts", "alerts")]
    for message, line in zip(sent, (release / "expected.jsonl").read_text().splitlines(), strict=True):
        expected = json.loads(line)
        assert set(expected) <= set(message)
        # The id of a new alert now depends on the box's name. An alarm that stood keeps its own.
        is_new_alarm = expected.get("event") == "raised"
        ids = ("id", "alarm")[: 1 + is_new_alarm] if expected["type"] == "alert" else ()
        stable = [key for key in STABLE if key not in ids]
        assert [message.get(key) for key in stable] == [expected.get(key) for key in stable]
        for key in {"probabilities", "log_likelihoods"} & set(expected):
            assert message[key] == pytest.approx(expected[key], rel=1e-4, abs=0.002)
        if "score" in expected:  # a share of the limits, and those are the method's to improve
            assert message["score"] == pytest.approx(expected["score"], abs=0.3)
    desk.store.close()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_pickled_classifier_still_works(release, tmp_path):
    expected = json.loads((release / "classifier.json").read_text())
    classifier = pickle.loads(gzip.decompress((release / "classifier.pickle.gz").read_bytes()))
    classifier.save(tmp_path / "model.json")
    curves = expected["curves"]
    for each in (classifier, pickle.loads(pickle.dumps(classifier)), CurveClassifier.load(tmp_path / "model.json")):
        assert each.predict(curves).tolist() == expected["labels"]
        assert each.predict_proba(curves) == pytest.approx(np.array(expected["probabilities"]), abs=1e-4)
        assert each.predict_status(curves).tolist() == expected.get("statuses", ["healthy", "defect"] * 2)
        assert len(each.segment(curves)[0].phases) == 5


@pytest.mark.parametrize(
    "stored", sorted(ROOT.glob("tests/released/1.2.0/switches/*.msgpack")), ids=lambda path: path.stem
)
def test_a_switch_with_a_long_past_keeps_its_state(stored):
    state = msgspec.to_builtins(unpack_switch(stored.read_bytes()).state(0))
    expected = json.loads(stored.with_suffix(".json").read_text())
    for key in ("stage", "condition", "alarms", "change", "repair"):
        assert state[key] == expected[key]


@pytest.mark.parametrize("stored", sorted(ROOT.glob("tests/released/*/centre/*.gz")), ids=lambda path: path.parts[-3])
def test_a_centre_keeps_its_alarm_with_its_curve_and_the_action(stored, tmp_path, broker):
    with Centre(tmp_path / "centre", broker.port) as centre:
        (folder := centre.folder / "state/centre").mkdir(parents=True)
        (folder / "switchmon.db").write_bytes(gzip.decompress(stored.read_bytes()))
        centre.start()
        [state] = centre.api("switches")
        assert state["instance"] == "north"
        assert state["condition"] == "critical"
        assert [action["command"]["user"] for action in centre.api("actions")] == ["fitter"]
        assert "<svg" in centre.get("/switch?name=W1")[1]
