from dataclasses import replace

import numpy as np
import pytest

from switchmon import InputError
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.simulate.paper import simulate_piecewise, simulate_waveforms
from switchmon.curves.throw import Throw
from switchmon.jobs import Cores
from switchmon.model.assessment import assess
from switchmon.model.file import load_model, save_model
from switchmon.training import evaluation, refinement
from switchmon.training.calibration import calibrate
from switchmon.training.evaluation import calibration_error, cross_validate, judge, summarise
from switchmon.training.folds import assign_folds
from switchmon.training.settings import METHODS, Settings
from switchmon.training.train import train
from tests.helpers import Sensor

PURE = Settings("fmda-mixrhlp", raw=True)
ONE = Sensor(rate_hz=25).throw().samples


def throws_of(made):
    return [Throw(curve, label=label) for curve, label in zip(made.curves, made.labels, strict=True)]


def small_fleet(seed=0, **changes):
    fleet = Fleet(switches=6, days=0.8, rate_hz=25, fault_share=0.4, faults=("hard_unlock", "tight_lock"))
    return [item.throw for item in simulate_fleet(replace(fleet, **changes), seed)]


@pytest.mark.parametrize(("method", "count"), list(zip(METHODS, (5, 15, 33, 11, 31, 67), strict=False)))
def test_each_method_has_the_papers_parameter_count_and_one_file_format(method, count, tmp_path):
    throws = Sensor().throws(12)
    model = train(throws, Settings(method, {"": "2"})).model
    save_model(model, tmp_path / "m.json")
    loaded = load_model(tmp_path / "m.json")
    assert loaded.classes[0].mixture.parameters == count
    assert sum(each.log_likelihoods[0] for each in assess(loaded, throws)) == pytest.approx(
        model.classes[0].fit.log_likelihood, abs=0.1
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "curves",
    [
        [ONE],
        [ONE] * 8,
        [np.zeros(50)] * 8,
        [np.full(50, 3.0)] * 3,
        [np.array([1.0])],
        [np.array([1.0, 2, 4])] * 2,
        [np.round(ONE / 200)] * 5,
    ],
    ids=["one", "identical", "zeros", "flat", "one sample", "three samples", "coarse"],
)
def test_degenerate_curves_give_a_working_model(method, curves):
    throws = [Throw(curve, 25, label=label) for label in ("ok", "other") for curve in curves]
    model = train(throws, Settings(method, {"": "3"})).model
    [seen] = assess(model, [Throw(ONE, 25)])
    assert np.isfinite(seen.log_likelihoods).all()
    assert sum(seen.probabilities) == pytest.approx(1)
    assert {each.fit.stop for each in model.classes} == {"converged"}


@pytest.mark.parametrize("criterion", ["bic", "icl"])
def test_selection_finds_the_true_sizes(criterion):
    grid = replace(PURE, subclasses={"": "1:4"}, regimes={"": "2:4"}, degree={"": "0:1"}, starts=1, criterion=criterion)
    result = train(throws_of(simulate_piecewise(np.random.default_rng(5))), grid)
    assert [(each.mixture.regimes, each.mixture.degree) for each in result.model.classes] == [((3, 3, 3), 0), ((3,), 0)]
    fit = result.selections["plain"].chosen
    assert fit.criterion("bic") == pytest.approx(fit.log_likelihood - 10 / 2 * np.log(50))
    assert fit.criterion("aic") == pytest.approx(fit.log_likelihood - 10)


def test_sizes_may_differ_by_class_and_subclass():
    settings = replace(PURE, subclasses={"plain": "1"}, regimes={"complex": "4,3,2", "": "3"}, degree={"plain": "0"})
    complex_, plain = (
        c.mixture for c in train(throws_of(simulate_piecewise(np.random.default_rng(0))), settings).model.classes
    )
    assert (sorted(complex_.regimes), complex_.degree, plain.regimes, plain.degree) == ([2, 3, 4], 3, (3,), 0)


@pytest.mark.parametrize(
    "changes", [{"method": "mixrhlp"}, {"subclasses": {"": "4:1"}}, {"degree": {"": "x"}}, {"starts": 0}]
)
def test_bad_settings_are_named(changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        Settings(**changes)


def test_the_paper_method_beats_its_rivals_on_the_papers_problem():
    throws, results = throws_of(simulate_piecewise(np.random.default_rng(1))), {}
    for method in list(METHODS)[:6]:
        settings = Settings(
            method, {"complex": "3", "plain": "1"}, {"": "3"}, {"": "0"} if "rhlp" in method else {}, raw=True
        )
        results[method] = summarise(method, cross_validate(throws, settings), set())
    assert (
        min(results, key=lambda m: results[m].error_rate)
        == min(results, key=lambda m: results[m].inertia)
        == "fmda-mixrhlp"
    )
    assert results["fmda-mixrhlp"].inertia == pytest.approx(200 * 200 * 0.31**2, rel=0.03)


@pytest.mark.parametrize("method", ["refined", "fmda-mixrhlp"])
def test_waveforms(method):
    made, fresh = (simulate_waveforms(np.random.default_rng(seed)) for seed in (0, 1))
    model = train(throws_of(made), Settings(method, raw=True)).model
    assert summarise("", judge(model, throws_of(fresh), fresh.labels), set()).error_rate <= 0.11
    owners = model.subclass_posteriors(model.predict(list(fresh.curves[:1000])), 0).argmax(axis=1)
    assert {np.bincount(fresh.subclasses[:1000][owners == k]).argmax() for k in set(owners)} == {0, 1}


def test_results_depend_on_the_seed_and_not_on_the_cores():
    throws, settings = small_fleet(), Settings(starts=2)
    one, two, other = (
        train(throws, replace(settings, seed=seed), Cores(n)).model for seed, n in ((0, 1), (0, 2), (1, 1))
    )
    assert one.fingerprint == two.fingerprint
    assert one.classes[0].fit.log_likelihood != other.classes[0].fit.log_likelihood
    serial, parallel = (cross_validate(throws, Settings("fmda-prm"), 3, None, Cores(n)) for n in (1, 2))
    assert [each[:5] for each in serial] == [each[:5] for each in parallel]


def test_nothing_of_a_test_fold_reaches_training(monkeypatch):
    throws, fitted = small_fleet(), {}
    throws[0] = replace(throws[0], samples=np.tile(throws[0].samples, 4))

    def watched(known, *arguments, **options):
        result = train(known, *arguments, **options)
        fitted[result.model.fingerprint] = {throw.switch for throw in known}
        return result

    monkeypatch.setattr(evaluation, "train", watched)
    outcomes = cross_validate(throws, Settings("flda-pr"), 3, [throw.switch for throw in throws])
    assert [each.throw for each in outcomes] == throws
    assert all(each.throw.switch not in fitted[each.model.fingerprint] for each in outcomes)
    assert outcomes[0].model.grid.points < 200 < max(each.model.grid.points for each in outcomes)


def test_calibration_sees_only_held_out_curves(monkeypatch):
    """With shuffled labels a refiner fits its own curves perfectly, and honest probabilities must still be vague."""
    throws, seen = small_fleet(), []
    labels = np.random.default_rng(0).permutation([throw.label for throw in throws]).tolist()
    monkeypatch.setattr(refinement, "calibrate", lambda *held: seen.append(held) or calibrate(*held))
    model = train([replace(t, label=label) for t, label in zip(throws, labels, strict=True)], Settings(starts=1)).model
    assert (seen[0][0].argmax(axis=1) == seen[0][1]).mean() < 0.75
    assert np.mean([max(each.probabilities) for each in assess(model, small_fleet(seed=9))]) < 0.75


def test_folds_are_stratified():
    labels = ["a"] * 50 + ["b"] * 10
    folds = assign_folds(labels, 5, 0)
    assert [np.bincount(folds[:50]).tolist(), np.bincount(folds[50:]).tolist()] == [[10] * 5, [2] * 5]


def test_calibration_error_by_hand():
    assert calibration_error(np.array([0.95, 1.0, 0.55, 0.55]), np.array([1, 0, 1, 1])) == pytest.approx(
        (0.95 + 0.9) / 4
    )


def test_a_few_bad_throws_in_unlabelled_history_are_set_aside():
    sensor, faults = Sensor(), {7: "jam", 30: "jam", 55: "abort", 61: "no_supply", 80: "overstroke"}
    result = train([sensor.throw(faults.get(n)) for n in range(100)], Settings())
    assert result.set_aside == list(faults)
    assert result.model.grid.points < 700
    assert {
        each.status for each in assess(result.model, [sensor.throw(f) for f in (*faults.values(), "hard_unlock")])
    } == {"anomaly"}
    assert sum(each.status != "healthy" for each in assess(result.model, sensor.throws(200))) <= 2


def test_a_rare_type_of_machine_is_not_taken_for_a_fault():
    slow = Sensor("W9")
    slow.machine = replace(slow.machine, duration_s=11.0)
    assert train([*Sensor().throws(100), *slow.throws(6)], Settings(starts=1)).set_aside == []


def test_a_race_finds_the_sub_classes_and_reports_on_every_curve():
    made = simulate_piecewise(np.random.default_rng(5))
    noisy = np.tile(made.curves, (8, 1)) + np.random.default_rng(0).normal(0, 0.05, (1600, 200))
    throws = [Throw(curve, label=label) for curve, label in zip(noisy, made.labels * 8, strict=True)]
    result = train(throws, Settings(raw=True))
    race, fit = result.selections["complex"], result.model.classes[0].fit
    assert [len(each.mixture.weights) for each in race.candidates] == [1, 2, 3, 4]
    assert (len(fit.subclass_sizes) >= 3, sum(fit.subclass_sizes), fit.stop) == (True, 1200, "converged")
    own = [each for each in throws if each.label == "complex"]
    assert sum(each.log_likelihoods[0] for each in assess(result.model, own)) == pytest.approx(
        fit.log_likelihood, abs=5
    )
