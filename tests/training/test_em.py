from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.optimize import minimize

from switchmon.curves.simulate.paper import simulate_piecewise
from switchmon.model.mixture import Mixture, log_gates
from switchmon.model.scorer import Scorer
from switchmon.training import em
from switchmon.training.em import Stopping, fit_mixture
from switchmon.training.gates import improve_gates
from switchmon.training.sample import Sample, Units, measure_resolution, measure_units, standardise
from switchmon.training.segmentation import segment
from switchmon.training.starts import Shape
from switchmon.training.steps import expect, maximise
from tests.helpers import Sensor
from tests.oracle import random_mixture, slow_terms


def sample_of(curves):
    return standardise([curves], np.arange(len(curves)), [measure_units(curves, measure_resolution(list(curves)))])


def fit(curves, shape, seed=0, stopping=None, hard=False):
    return fit_mixture(sample_of(curves), shape, stopping or Stopping(), np.random.default_rng(seed), hard=hard)


def exact_likelihood(mixture, curves):
    joint = Scorer([[mixture]], exact=True)([curves]) + np.log(np.maximum(mixture.weights, 1e-300))
    return np.logaddexp.reduce(joint, axis=1).sum()


def switch_curves(count=30):
    return np.array([np.resize(t.samples, 150) for t in Sensor(rate_hz=25).throws(count)])


def test_one_step_matches_the_papers_updates():
    rng = np.random.default_rng(0)
    mixture, curves = random_mixture(rng), rng.normal(size=(12, 30))
    sample = Sample(curves.astype(np.float32), np.zeros(30), Units(0, 1, 1e-9))
    [updated] = maximise([mixture], expect([sample], [mixture]), [1e-9], 1e-9)
    joint = [
        np.array([[slow_terms(mixture, k, j, x)[0] for j, x in enumerate(curve)] for curve in curves]) for k in (0, 1)
    ]
    gamma = np.array([each.sum(axis=2).prod(axis=1) for each in joint]) * mixture.weights[:, None]
    gamma /= gamma.sum(axis=0)
    np.testing.assert_allclose(updated.weights, gamma.mean(axis=1), rtol=1e-4)
    time = np.tile(np.linspace(-1, 1, 30), 12)
    for k, regime in zip(*np.nonzero(mixture.present), strict=True):
        weight = (gamma[k][:, None] * joint[k][:, :, regime] / joint[k].sum(axis=2)).ravel()
        line = np.polyval(np.polyfit(time, curves.ravel(), 2, w=np.sqrt(weight)), time)
        np.testing.assert_allclose(updated.regime_means()[k, regime], line[:30], atol=1e-3)
        assert updated.variances[k, regime] == pytest.approx(
            np.average((curves.ravel() - line) ** 2, weights=weight), rel=1e-4
        )


def test_irls_reaches_a_general_optimisers_maximum():
    rng = np.random.default_rng(1)
    mixture = random_mixture(rng)
    weight = rng.random((2, 3, 30)) * mixture.present[..., None]

    def loss(flat):
        return -(weight * log_gates(flat.reshape(2, 3, 2), mixture.present, np.linspace(-1, 1, 30))).sum()

    for _ in range(10):
        mixture = replace(mixture, gates=improve_gates(mixture, mixture.log_gates(), weight, 1e-12))
    assert loss(mixture.gates) == pytest.approx(minimize(loss, np.zeros(12)).fun, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "shape",
    [Shape((5, 5), 3), Shape((5, 2, 3), 1), Shape((4, 4), 2, None, True), Shape((1, 1, 1), 3), Shape((1, 1), 3, 10)],
)
def test_the_exact_likelihood_never_falls(shape, seed, monkeypatch):
    """Every step that EM tries is checked, in float64, whether or not the driver keeps it."""
    curves, steps = switch_curves(), []
    units = sample_of(curves)[0].units

    def watched(mixture, *arguments):
        updated = maximise(mixture, *arguments)
        steps.append(
            [exact_likelihood(each.rescaled(units.offset, units.scale), curves) for [each] in (mixture, updated)]
        )
        return updated

    monkeypatch.setattr(em, "maximise", watched)
    result = fit(curves, shape, seed, Stopping(0.0, 40))
    assert all(after >= before - 1e-6 for before, after in steps)
    assert all(later >= earlier for earlier, later in pairwise(result.history))
    assert result.log_likelihood == pytest.approx(exact_likelihood(result.mixture, curves), abs=0.02)


def test_simulated_parameters_are_recovered():
    rng, ones = np.random.default_rng(2), np.ones((2, 3))
    gates = np.array([[[0, 0], [12, 30], [3, 60]], [[0, 0], [2, 20], [-8, 40]]], dtype=float)
    coefficients = np.array([[[0, 1], [5, 0], [2, -1]], [[8, 0], [3, 2], [7, 1]]], dtype=float)
    variances = np.array([[0.2, 0.5, 0.3], [0.4, 0.1, 0.6]])
    truth = Mixture(200, 1, None, np.array([0.7, 0.3]), ones > 0, gates, 0 * ones, ones, coefficients, variances)
    members = (np.arange(400) >= 280).astype(int)
    regimes = (rng.random((400, 1, 200)) > np.exp(truth.log_gates())[members].cumsum(axis=1)).sum(axis=1).clip(0, 2)
    curves = rng.normal(
        truth.regime_means()[members[:, None], regimes, np.arange(200)], np.sqrt(variances[members[:, None], regimes])
    )
    found = fit(curves, Shape((3, 3), 1), stopping=Stopping(1e-8))
    assert (found.members == members).all()
    np.testing.assert_allclose(found.mixture.weights, truth.weights, atol=1e-6)
    np.testing.assert_allclose(found.mixture.variances, variances, rtol=0.06)
    np.testing.assert_allclose(found.mixture.mean_curves(), truth.mean_curves(), atol=0.1)
    np.testing.assert_allclose(np.exp(found.mixture.log_gates()), np.exp(truth.log_gates()), atol=0.03)


def test_a_shared_tail_is_scored_once_with_the_same_result():
    curves = np.pad(switch_curves(), ((0, 0), (0, 200)))
    [short] = sample_of(curves)
    full = replace(short, values=np.pad(short.values, ((0, 0), (0, 350 - short.values.shape[1]))))
    mixture = em.start_mixtures([short], Shape((5, 4), 3), np.random.default_rng(0))
    quick, plain = expect([short], mixture), expect([full], mixture)
    assert (short.values.shape[1], quick.objective) == (150, pytest.approx(plain.objective, rel=1e-6))
    for name in ("weight", "first", "second"):
        np.testing.assert_allclose(
            getattr(quick.moments[0], name), getattr(plain.moments[0], name), rtol=1e-3, atol=1e-5
        )


def test_a_fit_says_why_it_stopped(monkeypatch):
    curves, shape = switch_curves(), Shape((5, 5), 3)
    assert fit(curves, shape).stop == "converged"
    cut_short = fit(curves, shape, stopping=Stopping(iterations=2))
    assert (cut_short.stop, len(cut_short.history)) == ("iteration limit", 3)
    monkeypatch.setattr(
        em, "maximise", lambda mixtures, *_: [replace(each, variances=each.variances * 50) for each in mixtures]
    )
    assert fit(curves, shape).stop == "likelihood fell"


@pytest.mark.parametrize("unit", [1e-6, 1e-3, 1e3, 1e6])
def test_the_unit_changes_only_the_jacobian(unit):
    curves, shape = switch_curves(), Shape((5, 5), 3)
    plain, scaled = fit(curves, shape), fit(curves * unit, shape)
    assert scaled.log_likelihood == pytest.approx(plain.log_likelihood - curves.size * np.log(unit), abs=0.5)
    assert (scaled.members == plain.members).all()


def test_a_regime_is_no_narrower_than_the_sensors_step():
    coarse = np.round(switch_curves() / 25) * 25
    assert fit(coarse, Shape((5,), 3)).mixture.variances.min() >= 25**2 / 12 * (1 - 1e-9)


def test_an_emptied_subclass_is_removed(monkeypatch):
    start = em.start_mixtures

    def hopeless(*arguments):
        [mixture] = start(*arguments)
        mixture.coefficients[1, :, 0] += 1e3
        return [mixture]

    monkeypatch.setattr(em, "start_mixtures", hopeless)
    found = fit(switch_curves(), Shape((3, 3), 1))
    assert (found.stop, found.mixture.weights.tolist()) == ("converged", [1.0])


def test_classification_em_counts_whole_curves():
    curves = np.random.default_rng(0).normal(
        size=(40, 12)
    )  # no real groups, so soft posteriors would be far from whole
    soft, hard = (fit(curves, Shape((1, 1), 1), hard=flag).mixture.weights * 40 for flag in (False, True))
    np.testing.assert_allclose(hard, hard.round(), atol=1e-9)
    assert abs(soft - soft.round()).max() > 1e-3


def test_a_shared_variance_is_one_parameter():
    mixture = fit(simulate_piecewise(np.random.default_rng(0)).curves[50:100], Shape((3,), 0, None, True)).mixture
    np.testing.assert_allclose(mixture.variances, mixture.variances[0, 0])
    assert (mixture.variances[0, 0], mixture.parameters) == (pytest.approx(0.31**2, rel=0.05), 8)


def test_segmentation_is_optimal():
    rng = np.random.default_rng(3)
    mean, spread = rng.normal(size=24).cumsum(), rng.random(24) * 0.1

    def cost(edges):
        parts = [np.arange(a, b) for a, b in pairwise(edges)]
        errors = [(mean[j] - np.polyval(np.polyfit(j, mean[j], 2), j)) ** 2 + spread[j] for j in parts]
        return sum(len(each) * np.log(each.mean()) for each in errors)

    allowed = [edges for inner in combinations(range(25), 2) if min(np.diff(edges := (0, *inner, 24))) >= 4]
    assert tuple(segment(mean, spread, 3, 2, 1e-9, np.arange(25))) == min(allowed, key=cost)
