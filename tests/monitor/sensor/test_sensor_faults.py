"""A sensor is blamed for real curves that it has spoilt, and never for a machine's fault."""

from dataclasses import replace

import numpy as np
import pytest

from switchmon.curves.throw import Throw
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.judge import judge_alone
from switchmon.training.settings import Settings
from switchmon.training.train import train
from tests.helpers import shared_throws


@pytest.fixture(scope="module")
def watts():
    """A model of real power curves, and other such curves."""
    throws = shared_throws("turnouts/fleet_power.csv")
    return train(throws[::2], Settings(subclasses={"": "1"}, starts=1)).model, throws[1::2]


def verdicts(model, throws):
    return [each.verdict for each in judge_alone(Served(model), throws)]


def test_real_currents_under_a_model_of_power_are_a_wrong_unit_and_their_faults_still_show(watts):
    expected = {"normal": "warning", "jam": "critical", "early_stop": "critical", "no_start": "critical"}
    currents = [throw for throw in shared_throws("turnouts/depot_faults.csv") if throw.label in expected]
    found = {(t.label, v.severity, v.likely_cause) for t, v in zip(currents, verdicts(watts[0], currents), strict=True)}
    assert found == {(label, severity, "unit") for label, severity in expected.items()}


def test_an_abort_that_a_sample_rate_could_explain_is_still_critical(watts):
    model, throws = watts
    running = [np.trim_zeros(throw.samples) for throw in throws]
    aborts = [each[: round(share * len(each))] for each in running for share in (0.25, 0.4, 0.5)]
    found = verdicts(model, [Throw(np.append(each, 0), 25.0) for each in aborts])
    assert {(each.severity, each.cause) for each in found} == {("critical", "abort")}
    assert any("could also be a wrong sample rate" in each.summary for each in found)


def test_a_wrong_rate_is_named_on_real_curves(watts):
    model, throws = watts
    found = verdicts(model, [replace(throw, rate_hz=100.0) for throw in throws])
    assert np.mean([each.likely_cause == "rate" for each in found]) > 0.9
    assert np.mean([each.cause == "sensor" for each in found]) > 0.75


@pytest.mark.parametrize("rectified", [False, True])
@pytest.mark.parametrize(("level", "noise"), [(0, 1), (2, 0.1), (20, 2), (-20, 2)])
def test_a_dead_throws_noise_is_no_throw_in_another_unit(watts, level, noise, rectified):
    rng = np.random.default_rng(0)
    records = [rng.normal(0, noise, 140) for _ in range(50)]
    found = verdicts(watts[0], [Throw(level + (np.abs(each) if rectified else each), 25.0) for each in records])
    assert {(each.severity, each.summary.split(";")[0]) for each in found} == {("critical", "no power drawn at all")}
