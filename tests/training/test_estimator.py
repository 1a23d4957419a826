import pickle

import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from switchmon import CurveClassifier, InputError
from switchmon.curves.simulate.paper import simulate_waveforms
from tests.helpers import Sensor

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


def test_probabilities_follow_the_order_of_the_classes(tmp_path):
    fitted = CurveClassifier(starts=1, subclasses={9: 2, 10: "1:2"}).fit(X, Y)
    assert fitted.classes_.tolist() == [9, 10]
    assert fitted.predict_proba(X)[Y == 10, 1].mean() > 0.7
    assert (pickle.loads(pickle.dumps(fitted)).predict(X) == fitted.predict(X)).all()
    fitted.save(tmp_path / "m.json")
    assert (CurveClassifier.load(tmp_path / "m.json").predict(X).astype(int) == fitted.predict(X)).all()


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
        (lambda c: c.fit([[1.0, np.nan]]), "NaN"),
        (lambda c: c.fit(X[0]), "one row"),
        (lambda c: c.set_params(regime=3), "did you mean 'regimes'"),
    ],
)
def test_misuse_is_explained(action, cause):
    with pytest.raises(InputError, match=cause):
        action(CurveClassifier())
