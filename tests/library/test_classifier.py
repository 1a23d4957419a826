import json
import pickle
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_classifier
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from switchmon import CurveClassifier, InputError
from switchmon.curves.simulate.paper import simulate_waveforms
from switchmon.model.file import load_model
from tests.helpers import Sensor, three_phased, written
from tests.rig import ROOT

MADE = simulate_waveforms(np.random.default_rng(0), 60)
X, Y = MADE.curves, np.where(MADE.subclasses == 2, 10, 9)  # as text, these labels sort the other way


def test_it_works_inside_scikit_learn():
    estimator = CurveClassifier(method="fmda-mixrhlp", subclasses=2, starts=1)
    assert is_classifier(estimator)
    assert clone(estimator).get_params() == estimator.get_params()
    known, held = np.arange(0, 180, 2), np.arange(1, 180, 2)
    scaled = StandardScaler().fit(X[known]).transform(X)
    by_hand = clone(estimator).fit(scaled[known], Y[known]).score(scaled[held], Y[held])
    assert cross_val_score(make_pipeline(StandardScaler(), estimator), X, Y, cv=[(known, held)]).tolist() == [by_hand]
    search = GridSearchCV(
        estimator, {"subclasses": np.array([1, 3])}, cv=3, scoring="neg_log_loss", error_score="raise"
    ).fit(X, Y)
    assert search.best_params_ == {"subclasses": 3}


def test_probabilities_follow_the_order_of_the_classes():
    fitted = CurveClassifier(starts=1, subclasses={9: 2, 10: "1:2"}).fit(X, Y)
    assert fitted.classes_.tolist() == [9, 10]
    assert fitted.predict_proba(X)[Y == 10, 1].mean() > 0.7
    assert (pickle.loads(pickle.dumps(fitted)).predict(X) == fitted.predict(X)).all()


@pytest.mark.parametrize(
    "labels", [Y, Y == 9, Y.astype(np.float32), Y.astype(str), pd.Series(Y, dtype="category"), Y.astype(object)]
)
def test_labels_come_back_from_a_file_as_they_went_in(tmp_path, labels):
    fitted = CurveClassifier(starts=1, subclasses=1).fit(X, labels)
    fitted.save(tmp_path / "m.json")
    loaded = CurveClassifier.load(tmp_path / "m.json")
    assert loaded.classes_.dtype.kind == fitted.classes_.dtype.kind
    assert loaded.predict(X).tolist() == fitted.predict(X).tolist()
    assert loaded.predict_proba(X) == pytest.approx(fitted.predict_proba(X), abs=1e-3)
    assert loaded.score(X, labels) == fitted.score(X, labels) > 0.8


def test_a_model_with_text_labels_is_scored_rightly_against_numbers():
    fitted = CurveClassifier(starts=1, subclasses=1).fit(X, Y.astype(str))
    assert fitted.score(X, Y) == fitted.score(X, Y.astype(str)) > 0.8


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("raw", [False, True])
def test_it_passes_scikit_learns_checks_but_for_those_that_the_manual_lists(raw):
    exempt = set(re.findall(r"(?m)^\| `(check_\w+)` \|", (ROOT / "docs" / "python.md").read_text()))
    results = check_estimator(CurveClassifier(raw=raw), on_fail=None)
    failed = {each["check_name"] for each in results if each["status"] == "failed"}
    assert failed == exempt - ({"check_classifiers_train"} if raw else set())
    assert len(results) > 40


@pytest.fixture(scope="module")
def sound():
    return CurveClassifier(starts=1).fit(Sensor().throws(40))


def test_a_jam_is_an_anomaly_though_the_only_class_is_healthy(sound):
    sensor = Sensor()
    curves = [sensor.throw().samples, sensor.throw("jam").samples]
    assert sound.predict(curves).tolist() == ["healthy", "healthy"]
    assert sound.predict_status(curves).tolist() == ["healthy", "anomaly"]


def test_segments_follow_a_stretched_phase(sound):
    samples = np.trim_zeros(Sensor().throw().samples)
    longer = np.concatenate([np.zeros(50), samples[:250], samples[200:]])
    usual, stretched = sound.segment([samples, longer])
    assert [phase.name for phase in usual.phases] == ["start", "unlock", "travel", "lock", "friction"]
    assert stretched.phases[-1].start_s - usual.phases[-1].start_s == pytest.approx(0.5, abs=0.05)
    assert stretched.offset_s == pytest.approx(0.5, abs=0.03)
    for each in (usual, stretched):
        assert each.regime_probabilities.shape == (len(each.curve), 5)
        assert each.regime_probabilities.sum(axis=1) == pytest.approx(1)
    assert usual.regime_probabilities.argmax(axis=1)[[0, 300]].tolist() in ([0, 1], [0, 2], [0, 3])


def test_mean_curves_and_segments_with_no_healthy_class():
    steps = np.repeat([[0.0, 3, 1], [0, 5, 1]] * 20, [20, 40, 30], axis=1)
    noisy = steps + np.random.default_rng(0).normal(0, 0.2, steps.shape)
    fitted = CurveClassifier(subclasses=1, regimes=3, degree=0, raw=True).fit(noisy, [7, 10] * 20)
    assert {label: mean[0, 40].round(1) for label, mean in fitted.mean_curves_.items()} == {7: 3.0, 10: 5.0}
    [found] = fitted.segment(noisy[1:2])
    assert (found.label, [phase.end_s for phase in found.phases]) == (10, [0.2, 0.6, 0.9])


def test_frames_and_padding_give_what_plain_curves_give(sound, tmp_path):
    throws = Sensor(seed=5).throws(6)
    curves = [np.trim_zeros(throw.samples) for throw in throws]
    padded = pd.DataFrame(map(pd.Series, curves))
    assert padded.isna().any().any()
    of_file = pd.read_csv(
        written(tmp_path / "curves.csv", [replace(t, samples=c) for t, c in zip(throws, curves, strict=True)])
    )
    for form in (padded, padded.to_numpy(), padded.astype("Float64"), pd.Series(curves), of_file):
        assert sound.score_samples(form) == pytest.approx(sound.score_samples(curves), rel=1e-4)


def test_throws_bring_their_labels_and_channels():
    sensor = Sensor()
    throws = [replace(three_phased(sensor.throw(fault)), label=fault or "ok") for fault in [None, None, "abort"] * 10]
    fitted = CurveClassifier(starts=1, subclasses=1).fit(throws)
    fresh = [three_phased(sensor.throw(fault)) for fault in (None, "abort")]
    assert fitted.predict([{"channels": throw.channels} for throw in fresh]).tolist() == ["ok", "abort"]
    assert fitted.mean_curves_["ok"].shape[:2] == (1, 4)


def test_unlabelled_curves_of_any_length_give_a_density():
    sensor = Sensor()
    fitted = CurveClassifier(starts=1).fit([throw.samples for throw in sensor.throws(30)])
    usual, odd = fitted.score_samples([sensor.throw().samples, sensor.throw("hard_unlock").samples])
    assert odd < usual - 500


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda c: c.predict(X), "not fitted"),
        (lambda c: c.fit(X, Y[:5]), "one label for each"),
        (lambda c: c.fit([[1.0, np.nan, 2.0]]), "NaN, which may only pad"),
        (lambda c: c.fit(pd.DataFrame({"switch": ["W1"], "a": [1.0]})), "'switch' holds no samples"),
        (lambda c: c.fit(X, [None] * len(X)), "lacks some labels"),
        (lambda c: c.fit(X[0]), "one row"),
        (lambda c: c.set_params(regime=3), "did you mean 'regimes'"),
    ],
)
def test_misuse_is_explained(action, cause):
    with pytest.raises(InputError, match=cause):
        action(CurveClassifier())


def test_an_array_of_curves_by_channels_by_samples_has_numbered_channels():
    both = np.stack([np.ones_like(X) + X[::-1] % 0.1, X], axis=1)
    fitted = CurveClassifier(starts=1, subclasses=1).fit(both, Y)
    named = [{"channels": {"2": second, "1": first}} for first, second in both]
    assert fitted.score(both, Y) > 0.8
    assert fitted.predict_proba(named).tolist() == fitted.predict_proba(both).tolist()


def test_a_unit_column_reaches_the_model(tmp_path):
    frame = pd.DataFrame({"samples": [throw.samples for throw in Sensor().throws(12)], "unit": "W"})
    CurveClassifier(starts=1).fit(frame, ["healthy"] * 12).save(tmp_path / "m.json")
    assert load_model(tmp_path / "m.json").grid.unit == "W"


def test_starts_and_tolerance_are_numbers_as_in_release_1_0(tmp_path):
    classifier = CurveClassifier()
    assert classifier.get_params()["starts"] == 3
    assert clone(classifier)._settings().is_race
    assert not CurveClassifier(starts=3)._settings().is_race
    classifier.fit(Sensor(rate_hz=25).throws(12)).save(path := tmp_path / "model.json")
    settings = json.loads(path.read_text())["settings"]
    assert (settings["starts"], settings["tolerance"]) == (1, 1e-3)
    assert CurveClassifier.load(path).get_params()["starts"] == 3
