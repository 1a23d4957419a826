import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BSpline

from switchmon.model.mixture import Mixture, spline_design
from switchmon.model.scorer import Scorer
from tests.helpers import shared, shared_throws
from tests.oracle import random_mixture, slow_terms


def test_density_matches_the_authors_code():
    fit = json.loads(shared("reference/toy_fit.json").read_text())
    gates, coefficients, variances, weights = (
        np.array([each[name] for each in fit["subclasses"]]) for name in ("w", "beta", "sigma2", "alpha")
    )
    gates = gates @ np.array([[1, 0], [0.5, 0.5]])  # their time is (t + 1) / 2
    ones = np.ones((3, 3))
    mixture = Mixture(350, 1, None, weights, ones > 0, gates, -ones, 2 * ones, coefficients, variances)
    curves = np.array([throw.samples for throw in shared_throws("reference/toy.csv")])
    found = Scorer([[mixture]], exact=True)([curves])
    np.testing.assert_allclose(found, fit["log_density_by_curve_and_subclass"], rtol=0, atol=1e-8)
    assert np.logaddexp.reduce(found + np.log(weights), axis=1).sum() == pytest.approx(fit["log_likelihood"], abs=1e-7)
    assert mixture.parameters == 41


def test_density_posteriors_and_means_match_a_slow_loop():
    rng = np.random.default_rng(0)
    mixture, curves = random_mixture(rng), rng.normal(size=(4, 30))
    densities, posteriors = Scorer([[mixture]], exact=True)([curves]), mixture.regime_posteriors(curves)
    for i, k in np.ndindex(4, 2):
        terms = [slow_terms(mixture, k, j, curves[i, j]) for j in range(30)]
        assert densities[i, k] == pytest.approx(sum(math.log(sum(joint)) for joint, _ in terms), abs=1e-8)
        expected = [np.array(joint) / sum(joint) for joint, _ in terms]
        np.testing.assert_allclose(posteriors[i, k, : mixture.regimes[k]].T, expected, atol=1e-12)
        np.testing.assert_allclose(mixture.mean_curves()[k], [mean for _, mean in terms], atol=1e-12)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("outlier", [0.0, 30.0, 1e4, -1e9])
def test_the_fast_density_is_within_its_stated_error(model, unit, outlier):
    mixtures = [each.mixture.rescaled(0.0, unit) for each in model.classes]
    rng = np.random.default_rng(1)
    curves = np.concatenate([each.mean_curves() for each in mixtures])
    curves = np.concatenate([curves, curves * rng.normal(1, 0.03, curves.shape), np.zeros_like(curves)])
    curves[:, ::97] += outlier * unit * model.grid.level
    exact = Scorer([mixtures], exact=True)([curves])
    assert (np.abs(Scorer([mixtures])([curves]) - exact) <= 1e-5 * (curves.shape[1] + np.abs(exact))).all()


def test_a_large_model_is_scored_in_stretches_with_the_same_result(model):
    mixtures = [each.mixture for each in model.classes]
    curves = [np.full(length, 300.0) for length in (0, 1, 560, 1500, 2900, 4000)]
    matrix, lengths = model.grid.stack(curves), np.array([len(curve) for curve in curves])
    expected = np.tile(np.concatenate([Scorer([[each]], exact=True)([matrix]) for each in mixtures], axis=1), 8)
    np.testing.assert_allclose(Scorer([mixtures * 8], exact=True)([matrix], lengths), expected, rtol=1e-10)


def test_a_far_off_curve_stays_in_log_space():
    mixture = random_mixture(np.random.default_rng(0))
    near, far = Scorer([[mixture]])([np.array([np.full(30, 100.0), np.full(30, 200.0)])])
    assert (far < near).all()
    assert (near < -10_000).all()


def test_a_curve_scores_the_same_alone_and_in_a_batch(model):
    curves = [np.random.default_rng(n).normal(300, 30, 500 + n) for n in range(40)]
    together = model.predict(curves).probabilities
    assert all(
        (model.predict([curve]).probabilities[0] == row).all() for curve, row in zip(curves, together, strict=True)
    )


def test_the_paper_rule_weighs_classes_by_their_priors(model):
    twin = replace(model.classes[0], label="twin", prior=3 * model.classes[0].prior)
    pure = replace(model, classes=(model.classes[0], twin), refiner=None)
    np.testing.assert_allclose(pure.predict([np.full(400, 300.0)]).probabilities, [[0.25, 0.75]], atol=1e-6)


@pytest.mark.parametrize(("degree", "knots"), [(0, 3), (1, 0), (3, 10)])
def test_splines_match_scipy(degree, knots):
    position = np.minimum(np.linspace(0, knots + 1, 50), knots + 1 - 1e-12)
    expected = BSpline.design_matrix(position, np.arange(-degree, knots + degree + 2.0), degree).toarray()
    np.testing.assert_allclose(spline_design(50, degree, knots).T, expected, atol=1e-10)
