"""References from a run of throws, and their way through the model file."""

from dataclasses import replace

import numpy as np
import pytest

from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.model.checks import BROAD_STRETCHES
from switchmon.model.directions import split_directions
from switchmon.model.file import load_model, save_model
from switchmon.model.learning import MOST_SHAPES
from switchmon.model.reference import unpack_shapes
from switchmon.model.traits import DURATION, LEVEL
from switchmon.training import histories
from switchmon.training.histories import fit_histories
from switchmon.training.settings import Settings
from switchmon.training.train import train
from tests.helpers import Sensor, humped, scaled, stepped, traits_in


def references(throws):
    return fit_histories(throws, traits_in(throws))[""].of("W1")


def count_risen(reference):
    return sum((reference.frame.windows(unpack_shapes(reference.shapes)) @ BROAD_STRETCHES.T).max(axis=1) > 0.17)


@pytest.mark.parametrize("stated", ["right", "missing", "swapped at times"])
def test_directions_are_found_although_throws_are_missing_and_a_habit_is_common(stated):
    rng, sensor = np.random.default_rng(0), Sensor()
    throws = [stepped(t) if t.seq % 4 == 0 else t for t in sensor.throws(120) if rng.random() < 0.8]
    is_second = np.array([throw.seq % 2 == 1 for throw in throws])
    told = {"right": is_second, "missing": [None] * len(throws)}.get(
        stated, is_second ^ (rng.random(len(throws)) < 0.1)
    )
    traits = np.array([each.traits for each in histories.examples_of(throws, traits_in(throws)[""])])
    agreement = np.mean(split_directions(traits, list(told)) == is_second)
    assert max(agreement, 1 - agreement) >= 0.98


def test_a_long_history_keeps_its_rare_habit_but_not_its_faults_or_its_seasons():
    rng = np.random.default_rng(0)
    throws = [scaled(t, level=0.8 + 0.2 * t.seq / 1000) for t in Sensor().throws(1000)]
    throws = [stepped(t) if t.seq % 50 == 0 else t for t in throws]
    throws = [humped(t, centre=rng.uniform(0.15, 0.75)) if t.seq % 100 == 1 else t for t in throws]
    normal, reverse = references(throws)
    assert (normal.direction, len(normal.shapes), count_risen(normal) >= 3, count_risen(reverse)) == (
        "normal",
        MOST_SHAPES,
        True,
        0,
    )
    assert normal.usual[LEVEL] == pytest.approx(references(Sensor().throws(100))[0].usual[LEVEL], abs=0.03)
    assert normal.scatter[[DURATION, LEVEL]] == pytest.approx([0.006, 0.03], rel=0.5)


@pytest.mark.parametrize("year", [1970, 2031, 2106])
def test_a_misdated_throw_does_not_count_as_the_newest(year):
    throws = Sensor().throws(100)
    throws[3] = replace(throws[3], time=throws[3].time.replace(year=year), temperature_c=-20.0)
    examples = histories.examples_of(throws, traits_in(throws)[""])
    assert [each.temperature_c for each in examples] == [-20.0] + [None] * 99


def test_throws_that_nothing_tells_apart_have_one_reference():
    assert len(references([replace(throw, direction=None) for throw in Sensor().throws(200)[::2]])) == 1


def test_a_large_fleet_shares_a_fixed_number_of_shapes(monkeypatch):
    monkeypatch.setattr(histories, "_FLEET_SHAPES", 120)
    throws = [throw for name in ("W1", "W2", "W3") for throw in Sensor(name).throws(80)] + Sensor("W4").throws(23)
    fitted = fit_histories(throws, traits_in(throws))[""]
    assert [[len(each.shapes) for each in fitted.of(f"W{n}")] for n in (1, 2, 3, 4)] == [[20, 20]] * 3 + [[]]


def test_a_model_keeps_each_switchs_sound_history_and_knows_its_training_curves(tmp_path):
    items = simulate_fleet(Fleet(switches=2, days=4, rate_hz=25, fault_share=0.2, faults=("tight_lock",)), 0)
    throws = [item.throw for item in items]
    model = train(throws, Settings("flda-rhlp", starts=1)).model
    save_model(model, tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json")
    assert loaded.histories == model.histories
    for name in ("W01", "W02"):
        sound = sum(throw.switch == name and throw.label == "healthy" for throw in throws)
        assert sum(reference.throws for reference in loaded.histories.of(name)) == sound
