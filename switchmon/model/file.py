"""The model file: versioned JSON, written atomically and validated on load. It holds no code.

    format, version   `switchmon-model`, and its version
    fingerprint       a hash of the other values. An edited or damaged file is refused, and a reformatted one is not
    method, settings  how it was trained
    trained_on        numbers of curves and switches, first and last time, a hash of the data, and the release
    grid              rate, points, whether curves are raw, and the running, idle and threshold levels. From version 2,
                      the unit and, where levels lie far apart, the `lowest_level`
    classes           label, prior, the record of the fit, and each sub-class's weight and regimes. A healthy class has
                      the usual phase edges and, from version 2, their `plans`. A defect has an `envelope`
    normal            profiles and tolerances of healthy throws
    refiner           the second stage, or null. Version 1 lacks its `reach` and its `detail`
    switches          from version 2: by name, each direction's usual throw (float32), scatter (float16) and sound
                      shapes (int8), in base64. From version 3, its `spread`
    channel           from version 2: the leading channel's name, or an empty one
    other_channels    from version 2: a model of this same form for each further channel
    marks             from version 2: hashes of up to 4,096 training curves, 12 digits each and end to end

Time t runs from -1 to 1 over the grid. A regime's logit is `gate[0] + gate[1] * t`. Its mean is a polynomial in
`(t - centre) / width` with rising `coefficients`, or a sum of B-splines if the class has `knots`. Values are in the
data's unit.
"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.grid import MOST_POINTS, Grid
from switchmon.curves.throw import ONLY, Throw
from switchmon.errors import InputError
from switchmon.files import detect_encoding, reading, replacing
from switchmon.model.assessment import assess
from switchmon.model.classifier import ClassModel, FitRecord, Model
from switchmon.model.envelope import Envelope
from switchmon.model.fingerprint import fingerprint_of
from switchmon.model.histories import Histories, PackedReference
from switchmon.model.mixture import Mixture
from switchmon.model.plan import Plan, plan_from_mean
from switchmon.model.refiner import Refiner

FORMAT = "switchmon-model"
VERSION = 3

# A mean curve has ended where it comes within this many of the grid's margins of the idle level.
_FADED_MARGINS = 2

_Positive = Annotated[float, msgspec.Meta(gt=0)]
_NOT_EMPTY = msgspec.Meta(min_length=1)


class _Regime(msgspec.Struct):
    gate: tuple[float, float]
    centre: float
    width: _Positive
    coefficients: list[float]
    variance: _Positive


class _Subclass(msgspec.Struct):
    weight: _Positive
    regimes: Annotated[list[_Regime], _NOT_EMPTY]


class _Class(msgspec.Struct):
    label: str
    healthy: bool
    prior: _Positive
    degree: Annotated[int, msgspec.Meta(ge=0, le=20)]
    knots: Annotated[int, msgspec.Meta(ge=0, le=1000)] | None
    shared_variance: bool
    subclasses: Annotated[list[_Subclass], _NOT_EMPTY]
    fit: FitRecord
    envelope: Envelope | None
    phase_edges: list[list[float]]
    plans: list[Plan] = []


class _Document(msgspec.Struct):
    method: str
    grid: Grid
    settings: dict[str, Any]
    trained_on: dict[str, Any]
    classes: Annotated[list[_Class], _NOT_EMPTY]
    normal: Envelope | None
    refiner: Refiner | None
    switches: dict[str, list[PackedReference]] = {}
    marks: str = ""
    channel: str = ONLY
    other_channels: list["_Document"] = []


def fingerprinted(model: Model) -> Model:
    return replace(model, fingerprint=fingerprint_of(_to_builtins(model)))


def encode_model(model: Model) -> bytes:
    content = _to_builtins(model)
    document = {"format": FORMAT, "version": VERSION, "fingerprint": fingerprint_of(content), **content}
    return msgspec.json.encode(document) + b"\n"


def save_model(model: Model, path: Path) -> None:
    with replacing(path) as stream:
        stream.write(encode_model(model))


def load_model(path: Path) -> Model:
    try:
        with reading(path):
            content = _decode(path.read_text(encoding=detect_encoding(path)))
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a model file, or is cut short ({error}); `switchmon train` writes one"
        ) from None
    if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
        raise InputError(f"{path} is JSON but not a switchmon model; `switchmon train` writes one")
    version, fingerprint = content.pop("version", None), content.pop("fingerprint", None)
    if version not in range(1, VERSION + 1):
        raise InputError(
            f"{path} has model format {version!r}, and this release reads 1 to {VERSION}; upgrade switchmon"
        )
    try:
        document = msgspec.convert(content | {"switches": {}}, _Document, dec_hook=_array)
        histories = _histories(content.get("switches", {}))
        if fingerprint_of(content) != fingerprint:
            raise ValueError("its content does not match its fingerprint, so it was edited or damaged")
        del content  # so that the scoring tables can have its memory
        return _checked(replace(_from_document(document, fingerprint), histories=histories))
    except (ValueError, LookupError, ArithmeticError, RecursionError, msgspec.ValidationError) as error:
        raise InputError(f"{path} is not a valid model: {error}; copy it again or retrain") from None


def _decode(text: str) -> Any:
    """Each switch's history stays undecoded. A thousand at once would leave the daemon's memory full of holes."""
    try:
        parts = msgspec.json.decode(text, type=dict[str, msgspec.Raw])
        return {
            key: msgspec.json.decode(part, type=dict[str, msgspec.Raw] if key == "switches" else Any)
            for key, part in parts.items()
        }
    except msgspec.ValidationError:
        return None


def _histories(undecoded: dict[str, msgspec.Raw]) -> Histories:
    decoder = msgspec.json.Decoder(list[PackedReference])
    return Histories.holding((switch, decoder.decode(part)) for switch, part in undecoded.items())


def _array(_: type, value: Any) -> Any:
    return np.array(value, dtype=float)


def _to_builtins(model: Model) -> Any:
    return msgspec.json.decode(msgspec.json.encode(_to_document(model), enc_hook=lambda array: array.tolist()))


def _to_document(model: Model) -> _Document:
    classes = [
        _Class(
            label=each.label,
            healthy=each.healthy,
            prior=each.prior,
            degree=each.mixture.degree,
            knots=each.mixture.knots,
            shared_variance=each.mixture.shared_variance,
            subclasses=_subclasses(each.mixture),
            fit=each.fit,
            envelope=each.envelope,
            phase_edges=[plan.edges for plan in each.plans],
            plans=each.plans,
        )
        for each in model.classes
    ]
    return _Document(
        method=model.method,
        grid=model.grid,
        settings=model.settings,
        trained_on=model.trained_on,
        classes=classes,
        normal=model.normal,
        refiner=model.refiner,
        switches={switch: model.histories.packed(switch) for switch in model.histories.switches},
        marks=model.marks,
        channel=model.channel,
        other_channels=[_to_document(other) for other in model.others],
    )


def _subclasses(mixture: Mixture) -> list[_Subclass]:
    parts = (mixture.gates, mixture.centres, mixture.widths, mixture.coefficients, mixture.variances)
    return [
        _Subclass(weight, [_Regime(*(part[k, regime].tolist() for part in parts)) for regime in range(count)])
        for k, (weight, count) in enumerate(zip(mixture.weights.tolist(), mixture.regimes, strict=True))
    ]


def _from_document(document: _Document, fingerprint: str) -> Model:
    grid = document.grid
    if not (1 <= grid.points <= MOST_POINTS and grid.rate_hz > 0 and grid.level > 0):
        raise ValueError("its grid needs a positive rate, level and number of points")
    return Model(
        method=document.method,
        grid=grid,
        classes=tuple(_class_model(record, grid) for record in document.classes),
        refiner=document.refiner,
        normal=document.normal,
        settings=document.settings,
        trained_on=document.trained_on,
        fingerprint=fingerprint,
        histories=Histories.holding(document.switches.items()),
        marks=document.marks,
        channel=document.channel,
        others=tuple(_from_document(other, fingerprint) for other in document.other_channels),
    )


def _class_model(record: _Class, grid: Grid) -> ClassModel:
    mixture, plans = _mixture(record, grid.points), record.plans
    if record.healthy and not plans:
        plans = plans_from_edges(mixture, grid, record.phase_edges)
    if len(plans) != len(record.phase_edges):
        raise ValueError(f"{record.label!r} needs a plan of the phases for each sub-class")
    return ClassModel(
        label=record.label,
        healthy=record.healthy,
        prior=record.prior,
        mixture=mixture,
        fit=record.fit,
        envelope=record.envelope,
        plans=plans,
    )


def plans_from_edges(mixture: Mixture, grid: Grid, phase_edges: list[list[float]]) -> list[Plan]:
    """For a model of release 1.0.0."""
    means = zip(mixture.mean_curves(), phase_edges, strict=True)
    return [plan_from_mean(_running_part(mean, grid), edges) for mean, edges in means]


def _running_part(mean_curve: Floats, grid: Grid) -> Floats:
    """Without the padding. Throws end at different times, so the mean fades, and may first drop to a low end step."""
    running = np.flatnonzero(mean_curve > grid.idle + _FADED_MARGINS * grid.levels.margin)
    return mean_curve[: running[-1] + 1] if grid.aligned and len(running) else mean_curve


def _mixture(record: _Class, points: int) -> Mixture:
    counts = np.array([len(subclass.regimes) for subclass in record.subclasses])
    present = np.arange(counts.max()) < counts[:, None]

    def table(name: str, fill: float) -> Any:
        values = np.array([getattr(regime, name) for subclass in record.subclasses for regime in subclass.regimes])
        padded = np.full(present.shape + values.shape[1:], fill, dtype=float)
        padded[present] = values
        return padded

    weights = np.array([subclass.weight for subclass in record.subclasses])
    if abs(weights.sum() - 1) > 1e-6:
        raise ValueError(f"the sub-class weights of {record.label!r} do not sum to 1")
    if record.healthy and [len(edges) > 1 for edges in record.phase_edges] != [True] * len(weights):
        raise ValueError(f"{record.label!r} needs phase edges for each sub-class")
    return Mixture(
        points=points,
        degree=record.degree,
        knots=record.knots,
        weights=weights,
        present=present,
        gates=table("gate", 0),
        centres=table("centre", 0),
        widths=table("width", 1),
        coefficients=table("coefficients", 0),
        variances=table("variance", 1),
        shared_variance=record.shared_variance,
    )


def _checked(model: Model) -> Model:
    """Score a curve, so that parts which do not fit together fail now and not in service."""
    if len(model.views) <= len(model.others) or any(other.labels != model.labels for other in model.others):
        raise ValueError("its channels need different names, and the same classes")
    signals = {name: np.full(grid.points, grid.level) for name, grid in model.grids.items()}
    with np.errstate(all="raise", under="ignore"):
        [trial] = assess(model, [Throw.of_signals(signals, rate_hz=model.grid.rate_hz)])
    if len(set(model.labels)) != len(trial.probabilities) or not np.isfinite(trial.probabilities).all():
        raise ValueError("it does not give one finite probability to each class")
    for view in model.views.values():
        for switch in view.histories.switches:
            view.histories.of(switch)
    return model
