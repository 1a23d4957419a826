"""Likelihoods and error rates on other people's curves."""

import numpy as np
import pytest

from switchmon.model.assessment import assess
from switchmon.training.evaluation import cross_validate, judge, summarise
from switchmon.training.settings import Settings
from switchmon.training.train import train
from tests.helpers import shared_throws


@pytest.mark.parametrize(
    ("name", "sizes", "least"),
    [
        ("toy", "331", -14811.69),
        ("switch_a", "153", -1949.32),
        ("switch_b", "153", -1946.73),
        ("switch_75", "253", -156_000),
    ],
)
def test_the_authors_likelihoods_are_reached(name, sizes, least):
    throws = shared_throws(f"reference/{name}.csv")
    for seed in range(5):
        settings = Settings("fmda-mixrhlp", *({"": size} for size in sizes), raw=True, seed=seed)
        assert train(throws, settings).model.classes[0].fit.log_likelihood >= least


def test_one_start_is_enough_for_any_seed():
    throws = shared_throws("reference/switch_75.csv")
    for seed in range(20):
        fit = train(throws, Settings("fmda-mixrhlp", {"": "2"}, starts=1, raw=True, seed=seed)).model.classes[0].fit
        assert (fit.log_likelihood >= -156_000, fit.subclass_sizes) == (True, [40, 35])


@pytest.mark.parametrize(("name", "most"), [("ucr/trace", 0.01), ("ucr/powercons", 0.017), ("actuator/actuator", 0.09)])
def test_accuracy_on_a_test_file(name, most):
    known, held = (shared_throws(f"{name}_{part}.csv") for part in ("train", "test"))
    result = summarise("", judge(train(known, Settings()).model, held, [t.label for t in held]), set())
    assert result.error_rate <= most
    assert result.calibration_error <= 0.05


@pytest.mark.parametrize(("name", "most"), [("turnouts/depot_faults", 0.01), ("ucr/wafer", 0.005)])
def test_accuracy_in_cross_validation(name, most):
    throws = shared_throws(f"{name}.csv")
    groups = [throw.switch for throw in throws] if throws[0].switch else None
    result = summarise("", cross_validate(throws, Settings(), 5, groups), set())
    assert result.error_rate <= most
    assert result.calibration_error <= 0.05


@pytest.mark.parametrize("left_out", ["every fault", "spike", "wrong_end_step"])
def test_unknown_faults_are_not_healthy(left_out):
    throws = shared_throws("turnouts/depot_faults.csv")
    held = set(sorted({throw.switch for throw in throws})[::4])
    unknown = [t for t in throws if t.label == left_out or (left_out == "every fault" and t.label != "normal")]
    model = train([t for t in throws if t.switch not in held and t not in unknown], Settings(starts=1)).model
    assert (
        np.mean([each.status != "healthy" for each in assess(model, [t for t in unknown if t.switch in held])]) >= 0.95
    )
