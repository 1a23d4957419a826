"""The methods, and the choices that a user can make about a fit."""

import itertools
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from switchmon.errors import InputError, suggestion
from switchmon.training.starts import Shape


class Method(NamedTuple):
    mixture: bool  # may a class have several sub-classes?
    regimes: bool
    spline: bool = False


DEFAULT_METHOD = "refined"
METHODS = {
    "flda-pr": Method(mixture=False, regimes=False),
    "flda-sr": Method(mixture=False, regimes=False, spline=True),
    "flda-rhlp": Method(mixture=False, regimes=True),
    "fmda-prm": Method(mixture=True, regimes=False),
    "fmda-srm": Method(mixture=True, regimes=False, spline=True),
    "fmda-mixrhlp": Method(mixture=True, regimes=True),
    DEFAULT_METHOD: Method(mixture=True, regimes=True),
}
CRITERIA = ("bic", "aic", "icl")
_LIMITS = {"subclasses": (1, 64), "regimes": (1, 32), "degree": (0, 10)}
USUAL_STARTS = 3
_TOLERANCE = 2e-5
# The default method needs its regimes' places, and these have settled long before the likelihood has.
_RACE_TOLERANCE = 1e-3
_CURVES_PER_SUBCLASS = 5  # by default; fewer would describe single curves

# A number, a range "1:4", or for regimes one number per sub-class "5,3". The key "" serves every other class.
Choices = Mapping[str, str]


@dataclass(frozen=True)
class Settings:
    method: str = DEFAULT_METHOD
    subclasses: Choices = field(default_factory=dict)
    regimes: Choices = field(default_factory=dict)
    degree: Choices = field(default_factory=dict)
    knots: int = 10
    criterion: str = "bic"
    starts: int | None = None
    seed: int = 0
    raw: bool = False
    cem: bool = False
    shared_variance: bool = False
    tolerance: float | None = None
    max_iterations: int = 300
    healthy: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, value, known in (("method", self.method, METHODS), ("criterion", self.criterion, CRITERIA)):
            if value not in known:
                raise InputError(f"unknown {name} {value!r}; {suggestion(str(value), known)}")
        for name, least in (("starts", 1), ("max_iterations", 1), ("seed", 0), ("knots", 0), ("tolerance", 0)):
            if getattr(self, name) is not None and not getattr(self, name) >= least:
                raise InputError(f"{name} must be at least {least}, not {getattr(self, name)}")
        for name in _LIMITS:
            for text in getattr(self, name).values():
                _numbers(name, text)

    @property
    def is_race(self) -> bool:
        """Whether sizes that fall behind are dropped. Whoever chooses any of this gets every fit in full."""
        is_chosen = self.subclasses or self.regimes or self.degree or self.starts or self.tolerance is not None
        return self.method == DEFAULT_METHOD and not is_chosen

    @property
    def least_gain(self) -> float:
        """In log-likelihood per sample, below which EM stops."""
        if self.tolerance is None:
            return _RACE_TOLERANCE if self.is_race else _TOLERANCE
        return self.tolerance

    def as_used(self) -> dict[str, Any]:
        """For the model file: what was left to choose is given as the number that was chosen."""
        starts = self.starts or (1 if self.is_race else USUAL_STARTS)
        chosen = {"starts": starts, "tolerance": self.least_gain, "race": self.is_race, "healthy": list(self.healthy)}
        return asdict(self) | chosen

    def shapes(self, label: str, curves: int, points: int) -> list[Shape]:
        """Every size of mixture to try for one class."""
        method = METHODS[self.method]
        subclasses, regimes, degrees = (
            _numbers(name, getattr(self, name).get(label, getattr(self, name).get(""))) for name in _LIMITS
        )
        # Defaults shrink until each regime has twice as many points as coefficients.
        degrees = degrees or [min(3, max(points // 2 - 1, 0))]
        if not method.regimes:
            regimes = [1]
        elif "," in (text := self.regimes.get(label, self.regimes.get("", ""))):
            if not method.mixture or subclasses not in ([], [len(regimes)]) or len(regimes) > curves:
                raise InputError(f"regimes {text} describes {len(regimes)} sub-classes, which {label!r} cannot have")
            return self._fitting([Shape(tuple(regimes), p, None, self.shared_variance) for p in degrees], points)
        if not method.mixture:
            subclasses = [1]
        subclasses = subclasses or list(range(1, min(4, max(curves // _CURVES_PER_SUBCLASS, 1)) + 1))
        shapes = []
        for count, degree in itertools.product(sorted({min(count, curves) for count in subclasses}), degrees):
            knots = min(self.knots, max(points - degree - 2, 0)) if method.spline else None
            for each in regimes or [min(5, max(points // (2 * degree + 2), 1))]:
                shapes.append(Shape((each,) * count, degree, knots, self.shared_variance))
        return self._fitting(shapes, points)

    @staticmethod
    def _fitting(shapes: list[Shape], points: int) -> list[Shape]:
        if fitting := [shape for shape in shapes if max(shape.regimes) * (shape.degree + 1) <= points]:
            return fitting
        regimes, degree = max(shapes[0].regimes), shapes[0].degree
        raise InputError(
            f"{regimes} regimes of degree {degree} need {regimes * (degree + 1)} samples, and the curves have "
            f"{points}; lower --regimes or --degree"
        )


def _numbers(name: str, text: str | None) -> list[int]:
    if text is None:
        return []
    low, high = _LIMITS[name]
    listed = name == "regimes" and "," in text
    try:
        numbers = [int(part) for part in text.split("," if listed else ":")]
    except ValueError:
        numbers = []
    if numbers and low <= min(numbers) and max(numbers) <= high:
        if listed:
            return numbers
        if len(numbers) <= 2 and numbers[0] <= numbers[-1]:
            return list(range(numbers[0], numbers[-1] + 1))
    raise InputError(f"{name} must be a whole number from {low} to {high}, or a rising range like 1:4, not {text!r}")
