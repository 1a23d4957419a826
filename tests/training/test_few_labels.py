from dataclasses import replace

import numpy as np
import pytest

from switchmon import CurveClassifier
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import Throw
from tests.helpers import Sensor, cli, written

STOPPED = Throw(np.array([0, 2100, 700, 310, 300, 305, 298, 302, 310, 0.0]), rate_hz=25, label="abort")


def sound(seed, days):
    fleet = Fleet(switches=4, days=days, throws_per_day=8, rate_hz=25, rough=True)
    return [replace(item.throw, label=None) for item in simulate_fleet(fleet, seed)]


@pytest.mark.parametrize("labelled", [STOPPED, Sensor(rate_hz=25.0).throw("dry_slide", severity=0.1)])
def test_one_labelled_curve_flags_no_more_sound_throws(labelled):
    history, strangers = sound(seed=0, days=6), sound(seed=1, days=6)
    without = CurveClassifier().fit(history).predict_status(strangers)
    fitted = CurveClassifier().fit([*history, labelled])
    assert fitted.predict_status(strangers).tolist().count("healthy") >= without.tolist().count("healthy")
    assert set(fitted.predict(strangers)[without == "healthy"]) == {"healthy"}


def test_train_says_what_it_did_and_the_class_still_names_its_fault(tmp_path):
    data = written(tmp_path / "a.csv", [*sound(seed=0, days=2), STOPPED])
    said = cli("train", data, "-o", tmp_path / "model.json").stderr
    assert "the class 'abort' has 1 curve, and needs 5; until then it flags no throw" in said
    assert CurveClassifier.load(tmp_path / "model.json").predict([STOPPED]).tolist() == ["abort"]
