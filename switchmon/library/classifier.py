"""A classifier in scikit-learn's conventions that does not depend on it."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from switchmon.arrays import Floats, log_sum_exp, softmax
from switchmon.curves.throw import DEFAULT_RATE_HZ, Throw
from switchmon.errors import InputError, suggestion
from switchmon.jobs import Cores
from switchmon.library.inputs import throws_of
from switchmon.library.labels import are_same, checked_labels, restored, type_name
from switchmon.library.pickles import renewed
from switchmon.library.segments import Segmentation, phases_by_regime, regime_probabilities
from switchmon.model.assessment import Assessment, assess, score_placed
from switchmon.model.classifier import Model, Prediction
from switchmon.model.file import fingerprinted, load_model, save_model
from switchmon.monitor.messages import Phase
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.judge import judge_alone
from switchmon.training.settings import DEFAULT_METHOD, USUAL_STARTS, Settings
from switchmon.training.train import check_names, labels_of, train

Size = int | str | Mapping[Any, int | str] | None
Curves = ArrayLike | Sequence[ArrayLike | Throw | Mapping[str, Any]]


class _Unchosen(int):
    """A default that reads as its number, and yet can be told from a user's choice of that number."""


_USUAL_STARTS = _Unchosen(USUAL_STARTS)
_Function = TypeVar("_Function", bound=Callable[..., None])


def _showing_plain_defaults(function: _Function) -> _Function:
    """scikit-learn reads the defaults from the signature, and wants built-in types there."""
    signature = inspect.signature(function)
    parameters = [
        each.replace(default=int(each.default)) if isinstance(each.default, _Unchosen) else each
        for each in signature.parameters.values()
    ]
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function


class CurveClassifier:
    """Classifies curves, given as the rows of a matrix or a frame, or as a list of throws or sequences of any length.

    The parameters are the options of `switchmon train`. `subclasses`, `regimes` and `degree` each take a number, a
    range such as "1:4" to select from, or a mapping from class to either. After `fit`, `classes_` holds the labels.
    """

    @_showing_plain_defaults
    def __init__(
        self,
        *,
        method: str = DEFAULT_METHOD,
        subclasses: Size = None,
        regimes: Size = None,
        degree: Size = None,
        criterion: str = "bic",
        starts: int | None = _USUAL_STARTS,
        cem: bool = False,
        shared_variance: bool = False,
        raw: bool = False,
        rate_hz: float = DEFAULT_RATE_HZ,
        healthy: Sequence[Any] = (),
        random_state: int | None = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.subclasses = subclasses
        self.regimes = regimes
        self.degree = degree
        self.criterion = criterion
        self.starts = starts
        self.cem = cem
        self.shared_variance = shared_variance
        self.raw = raw
        self.rate_hz = rate_hz
        self.healthy = healthy
        self.random_state = random_state
        self.n_jobs = n_jobs

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        for name, value in params.items():
            if name not in self.get_params():
                raise InputError(f"unknown parameter {name!r}; {suggestion(name, self.get_params())}")
            setattr(self, name, value)
        return self

    def fit(self, X: Curves, y: ArrayLike | None = None) -> Self:
        """Without `y`, throws keep their own labels, and curves that have none are taken to be healthy history."""
        throws = self._throws(X)
        given = None if y is None else checked_labels(y, len(throws))
        if given is not None:
            throws = [replace(throw, label=str(label)) for throw, label in zip(throws, given, strict=True)]
        settings = self._settings()
        check_names(labels_of(throws, settings), settings)
        model = train(throws, settings, Cores(self.n_jobs or 1)).model
        if given is not None and (label_type := type_name(given)):
            model = fingerprinted(replace(model, settings=model.settings | {"label_type": label_type}))
        self.n_features_in_ = max(len(throw.samples) for throw in throws)
        return self._adopt(model, np.array(model.labels) if given is None else np.unique(given))

    def predict(self, X: Curves) -> NDArray[Any]:
        """The most probable class of each curve, however little it resembles that class. See `predict_status`."""
        best = self.predict_proba(X).argmax(axis=1)
        labels: NDArray[Any] = self.classes_[best]
        return labels

    def predict_status(self, X: Curves) -> NDArray[np.str_]:
        """As `classify` says: `healthy`, `defect` (a trained class of fault) or `anomaly` (unlike every class)."""
        return np.array([each.verdict.status for each in judge_alone(Served(self._fitted()), self._throws(X))])

    def predict_proba(self, X: Curves) -> Floats:
        """(curves, classes), in the order of `classes_`."""
        if self._fitted().scarce:
            return np.array([each.probabilities for each in assess(self._model, self._throws(X))])[:, self._order]
        logits = self._scores(X).probabilities.astype(float)
        return softmax(logits)[:, self._order]

    def segment(self, X: Curves) -> list[Segmentation]:
        """Each curve's own phases, and the probability of each regime at each of its samples."""
        model, throws = self._fitted(), self._throws(X)
        if not model.healthy:
            return [self._segmentation(seen, phases=None) for seen in assess(model, throws)]
        return [self._segmentation(each.seen, each.verdict.phases) for each in judge_alone(Served(model), throws)]

    @property
    def mean_curves_(self) -> dict[Any, Floats]:
        """For each label, (sub-classes, samples) at the model's rate, or (sub-classes, channels, samples)."""
        views = self._fitted().views.values()

        def of_class(index: int) -> Floats:
            curves = [view.classes[index].mixture.mean_curves() for view in views]
            return curves[0] if len(curves) == 1 else np.stack(curves, axis=1)

        return dict(zip(self.classes_.tolist(), map(of_class, self._order), strict=True))

    def score_samples(self, X: Curves) -> Floats:
        """The log-density of each curve under all classes together, in the data's own unit."""
        log_likelihoods = self._scores(X).log_likelihoods
        return log_sum_exp(log_likelihoods + np.log([each.prior for each in self._fitted().classes]))[:, 0]

    def score(self, X: Curves, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The share of curves labelled right."""
        predicted = self.predict(X)
        is_right = are_same(predicted, checked_labels(y, len(predicted)))
        return float(np.average(is_right, weights=None if sample_weight is None else np.asarray(sample_weight)))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a model file. The commands and the daemon can use it if one of its classes is healthy."""
        save_model(self._fitted(), Path(path))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a model file. Labels that were fitted as numbers come back as numbers."""
        model = load_model(Path(path))
        stored = {name: model.settings[name] for name in cls().get_params() if name in model.settings}
        if model.settings.get("race") or stored.get("starts") is None:
            stored["starts"] = _USUAL_STARTS
        loaded = cls(**stored, rate_hz=model.grid.rate_hz, random_state=model.settings.get("seed", 0))
        return loaded._adopt(model, restored(model.labels, model.settings.get("label_type")))

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, Tags, TargetTags  # only scikit-learn itself calls this

        return Tags("classifier", TargetTags(required=False), classifier_tags=ClassifierTags())

    def __getstate__(self) -> dict[str, Any]:
        return {name: renewed(value) if isinstance(value, Model) else value for name, value in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        vars(self).update(self.__getstate__())

    def __repr__(self) -> str:
        defaults = CurveClassifier().get_params()
        shown = {name: repr(value) for name, value in self.get_params().items()}
        changed = (f"{name}={value}" for name, value in shown.items() if value != repr(defaults.get(name)))
        return f"{type(self).__name__}({', '.join(changed)})"

    def _adopt(self, model: Model, classes: NDArray[Any]) -> Self:
        self._model, self.classes_ = model, classes
        self._order = [model.labels.index(str(label)) for label in classes]
        return self

    def _fitted(self) -> Model:
        if not hasattr(self, "_model"):
            raise _not_fitted_error()("this classifier is not fitted yet; call fit or load first")
        return self._model

    def _settings(self) -> Settings:
        return Settings(
            method=self.method,
            subclasses=_choices(self.subclasses),
            regimes=_choices(self.regimes),
            degree=_choices(self.degree),
            criterion=self.criterion,
            starts=None if self.starts is None or isinstance(self.starts, _Unchosen) else int(self.starts),
            seed=int(self.random_state or 0),
            raw=bool(self.raw),
            cem=bool(self.cem),
            shared_variance=bool(self.shared_variance),
            healthy=(self.healthy,) if isinstance(self.healthy, str) else tuple(map(str, self.healthy)),
        )

    def _throws(self, X: Curves) -> list[Throw]:
        return throws_of(X, rate_of=lambda _: self.rate_hz)

    def _scores(self, X: Curves) -> Prediction:
        model = self._fitted()
        return score_placed(model, [model.place(throw) for throw in self._throws(X)])

    def _segmentation(self, seen: Assessment, phases: list[Phase] | None) -> Segmentation:
        model = self._fitted()
        probabilities = regime_probabilities(model, seen)
        return Segmentation(
            label=self.classes_.tolist()[self._order.index(model.labels.index(seen.label))],
            subclass=seen.subclass,
            phases=phases_by_regime(seen.curve, probabilities, model.grid.rate_hz) if phases is None else phases,
            curve=seen.curve,
            regime_probabilities=probabilities,
            offset_s=seen.found.start / seen.throw.rate_hz,
        )


def _not_fitted_error() -> type[InputError]:
    """It is scikit-learn's own as well, where that is in use. An AttributeError makes `hasattr` work."""
    theirs = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", AttributeError)
    return type("NotFittedError", (InputError, theirs), {})


def _choices(size: Size) -> dict[str, str]:
    if isinstance(size, Mapping):
        return {str(label): str(value) for label, value in size.items()}
    return {} if size is None else {"": str(size)}
