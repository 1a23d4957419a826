from dataclasses import replace

import pytest

from switchmon.model.file import save_model
from switchmon.model.provenance import TrainingCurves
from switchmon.training.settings import Settings
from switchmon.training.train import train
from tests.helpers import Sensor, cli, written

SENSOR = Sensor(rate_hz=25)
OWN = [replace(throw, label="ok") for throw in SENSOR.throws(300)]
OWN += [replace(throw, label="dead") for throw in SENSOR.throws(3, "no_supply")]
NEIGHBOUR = Sensor("W2", seed=8, rate_hz=25)  # which throws at the same times
OTHERS = [*NEIGHBOUR.throws(40), NEIGHBOUR.throw("no_supply")]


@pytest.fixture(scope="module")
def trained():
    return train(OWN, Settings()).model


def test_evaluate_warns_of_a_models_own_curves_and_of_nothing_else(trained, tmp_path):
    save_model(trained, tmp_path / "m.json")

    def warns(*throws, options=("--model", tmp_path / "m.json")):
        return "would flatter it" in cli("evaluate", written(tmp_path / "a.csv", throws), *options).stderr

    assert warns(*OTHERS, replace(OWN[123], time=None, switch="renamed"))
    assert not warns(*OTHERS)
    assert warns(*OWN, options=("--test", written(tmp_path / "test.csv", OWN[:3])))
    assert not warns(*OWN, options=("--test", written(tmp_path / "test.csv", OTHERS)))


def test_a_model_with_no_marks_knows_the_throws_whose_traits_it_keeps(trained):
    known = TrainingCurves(replace(trained, marks=""))
    assert any(replace(throw, time=None) in known for throw in OWN)
    assert not any(throw in known for throw in OTHERS)
