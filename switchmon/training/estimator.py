"""The public Python API: a classifier in scikit-learn's conventions that does not depend on it."""

import inspect
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from switchmon.arrays import Floats, log_sum_exp
from switchmon.curves.throw import DEFAULT_RATE_HZ, LARGEST_SAMPLE, RATE_RANGE_HZ, Throw
from switchmon.errors import InputError, suggestion
from switchmon.model.classifier import Model, Prediction
from switchmon.model.file import load_model, save_model
from switchmon.training.settings import DEFAULT_METHOD, Settings
from switchmon.training.train import check_names, labels_of, train

Size = int | str | Mapping[Any, int | str] | None
Curves = ArrayLike | Sequence[ArrayLike]


class CurveClassifier:
    """Classifies curves, given as the rows of a matrix or as a list of sequences of any length.

    The parameters are the options of `switchmon train`. `subclasses`, `regimes` and `degree` each take a number, a
    range such as "1:4" to select from, or a mapping from class to either. After `fit`, `classes_` holds the labels.
    """

    def __init__(
        self,
        *,
        method: str = DEFAULT_METHOD,
        subclasses: Size = None,
        regimes: Size = None,
        degree: Size = None,
        criterion: str = "bic",
        starts: int = 3,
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
        """Without `y`, the curves are taken to be healthy history."""
        curves = _curves(X)
        given = None if y is None else np.asarray(y)
        if given is not None and given.shape != (len(curves),):
            raise InputError(f"expected one label for each of {len(curves)} curves, but y has shape {given.shape}")
        labels = [None] * len(curves) if given is None else [str(label) for label in given]
        throws = [self._throw(curve, label) for curve, label in zip(curves, labels, strict=True)]
        settings = Settings(
            self.method,
            _choices(self.subclasses),
            _choices(self.regimes),
            _choices(self.degree),
            criterion=self.criterion,
            starts=int(self.starts),
            seed=int(self.random_state or 0),
            raw=bool(self.raw),
            cem=bool(self.cem),
            shared_variance=bool(self.shared_variance),
            healthy=(self.healthy,) if isinstance(self.healthy, str) else tuple(map(str, self.healthy)),
        )
        check_names(labels_of(throws, settings), settings)
        model = train(throws, settings, self.n_jobs or 1).model
        return self._adopt(model, np.array(model.labels) if given is None else np.unique(given))

    def predict(self, X: Curves) -> NDArray[Any]:
        best = self.predict_proba(X).argmax(axis=1)
        labels: NDArray[Any] = self.classes_[best]
        return labels

    def predict_proba(self, X: Curves) -> Floats:
        """(curves, classes), in the order of `classes_`."""
        return self._predict(X).probabilities[:, self._order]

    def score_samples(self, X: Curves) -> Floats:
        """The log-density of each curve under all classes together, in the data's own unit."""
        joint = self._predict(X).log_likelihoods + np.log([each.prior for each in self._fitted().classes])
        return log_sum_exp(joint)[:, 0]

    def score(self, X: Curves, y: ArrayLike) -> float:
        """The share of curves labelled right."""
        return float(np.mean(self.predict(X) == np.asarray(y)))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a model file. The commands and the daemon can use it if one of its classes is healthy."""
        save_model(self._fitted(), Path(path))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a model file. Its labels are strings."""
        model = load_model(Path(path))
        stored = {name: model.settings[name] for name in cls().get_params() if name in model.settings}
        loaded = cls(**stored, rate_hz=model.grid.rate_hz, random_state=model.settings.get("seed", 0))
        return loaded._adopt(model, np.array(model.labels))

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, Tags, TargetTags  # only scikit-learn itself calls this

        return Tags("classifier", TargetTags(required=False), classifier_tags=ClassifierTags())

    def __repr__(self) -> str:
        defaults = CurveClassifier().get_params()
        changed = (f"{name}={value!r}" for name, value in self.get_params().items() if value != defaults.get(name))
        return f"{type(self).__name__}({', '.join(changed)})"

    def _adopt(self, model: Model, classes: NDArray[Any]) -> Self:
        self._model, self.classes_ = model, classes
        self._order = [model.labels.index(str(label)) for label in classes]
        return self

    def _fitted(self) -> Model:
        if not hasattr(self, "_model"):
            raise InputError("this classifier is not fitted yet; call fit or load first")
        return self._model

    def _predict(self, X: Curves) -> Prediction:
        model = self._fitted()
        return model.predict([model.grid.trim(self._throw(curve)) for curve in _curves(X)])

    def _throw(self, curve: Floats, label: str | None = None) -> Throw:
        if not RATE_RANGE_HZ[0] <= self.rate_hz <= RATE_RANGE_HZ[1]:
            raise InputError(f"rate_hz must be from {RATE_RANGE_HZ[0]} to {RATE_RANGE_HZ[1]:.0f}, not {self.rate_hz}")
        return Throw(curve, float(self.rate_hz), label=label)


def _choices(size: Size) -> dict[str, str]:
    if isinstance(size, Mapping):
        return {str(label): str(value) for label, value in size.items()}
    return {} if size is None else {"": str(size)}


def _curves(X: Any) -> list[Floats]:
    try:
        curves = [np.asarray(row, dtype=float) for row in (X if isinstance(X, list | tuple) else np.asarray(X))]
    except (TypeError, ValueError) as error:
        raise InputError(f"expected a matrix or a list of curves of numbers: {error}") from None
    if not curves:
        raise InputError("expected at least one curve")
    for number, curve in enumerate(curves):
        if curve.ndim != 1 or not len(curve):
            raise InputError(f"curve {number} has shape {curve.shape}; expected one row of samples for each curve")
        if not np.abs(curve).max() <= LARGEST_SAMPLE:
            raise InputError(f"curve {number} holds NaN, infinity or a value beyond {LARGEST_SAMPLE:g}")
    return curves
