"""From throws to a finished model."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from switchmon import __version__
from switchmon.arrays import Floats, Ints
from switchmon.curves.grid import Grid, learn_grid
from switchmon.curves.profile import profile_of
from switchmon.curves.throw import Throw, format_time, is_healthy_label
from switchmon.errors import InputError, suggestion
from switchmon.model.classifier import ClassModel, FitRecord, Model
from switchmon.model.file import fingerprinted
from switchmon.model.provenance import marks_of
from switchmon.model.traits import traits_of
from switchmon.training.folds import assign_folds
from switchmon.training.histories import fit_histories
from switchmon.training.novelty import find_suspects, fit_envelope
from switchmon.training.parallel import Progress, one_blas_thread, run_jobs, silent
from switchmon.training.phases import fit_plan
from switchmon.training.refinement import balanced_rows, calibrate, fit_refiner
from switchmon.training.sample import measure_resolution, measure_units, standardise
from switchmon.training.selection import Selection, select
from switchmon.training.settings import DEFAULT_METHOD, METHODS, Settings
from switchmon.training.starts import Shape

_CALIBRATION_FOLDS = 5
_CALIBRATION_CURVES = 800
_MOST_PROFILES = 6000


@dataclass(frozen=True)
class Training:
    model: Model
    selections: dict[str, Selection]
    set_aside: list[int]  # unlabelled throws that look faulty and were left out
    fit_seconds: float  # starts, EM, selection and refinement


def labels_of(throws: Sequence[Throw], settings: Settings, named: Sequence[str] = ()) -> list[str]:
    """Unlabelled throws are healthy history: they join the first healthy class, or make one."""
    named = sorted({*named, *(throw.label for throw in throws if throw.label is not None)})
    default = next((label for label in named if is_healthy(label, settings)), "healthy")
    return [default if throw.label is None else throw.label for throw in throws]


def is_healthy(label: str, settings: Settings) -> bool:
    return label in settings.healthy or is_healthy_label(label)


def check_names(labels: Sequence[str], settings: Settings) -> None:
    """Every label that an option names must occur."""
    known = sorted(set(labels))
    for option in ("healthy", "subclasses", "regimes", "degree"):
        for name in set(getattr(settings, option)) - {"", *known}:
            raise InputError(f"--{option} names the label {name!r}, which no curve has; {suggestion(name, known)}")


def train(
    throws: Sequence[Throw],
    settings: Settings,
    workers: int = 1,
    progress: Progress = silent,
    named: Sequence[str] = (),
) -> Training:
    """`named` lists labels in use elsewhere, so that unlabelled throws get the same healthy name as there."""
    if not throws:
        raise InputError("there are no curves to train on")
    sound = [throw for throw in throws if throw.label is None or is_healthy(throw.label, settings)]
    suspects = _suspects(throws, settings)
    throws = [throw for i, throw in enumerate(throws) if i not in suspects]
    labels = labels_of(throws, settings, named)
    names, classes = np.unique(labels, return_inverse=True)
    grid = learn_grid(throws, settings.raw)
    curves = [grid.trim(throw) for throw in throws]
    resolution = measure_resolution([throw.samples for throw in throws])
    shapes = {
        name: settings.shapes(name, count, grid.points)
        for name, count in zip(names.tolist(), np.bincount(classes).tolist(), strict=True)
    }
    with one_blas_thread():
        started = perf_counter()
        model, selections = _fit_classes(curves, classes, grid, resolution, shapes, settings, workers, progress)
        if settings.method == DEFAULT_METHOD and len(names) > 1:
            chosen = {name: selection.shape for name, selection in selections.items()}
            model = _refined(model, throws, curves, classes, resolution, chosen, settings, workers, progress)
        fit_seconds = perf_counter() - started
        model = _with_envelopes(model, throws, curves, classes, selections)
        histories = fit_histories(sound, grid)
    recorded = {**asdict(settings), "healthy": list(settings.healthy)}
    model = replace(
        model,
        settings=recorded,
        trained_on=_provenance(throws, labels, len(suspects)),
        histories=histories,
        marks=marks_of(throws),
    )
    return Training(fingerprinted(model), selections, sorted(suspects), fit_seconds)


def _suspects(throws: Sequence[Throw], settings: Settings) -> set[int]:
    """Only the default method screens, and only what nobody vouched for with a label."""
    rows = [i for i, throw in enumerate(throws) if throw.label is None]
    if settings.method != DEFAULT_METHOD or settings.raw or not rows:
        return set()
    grid = learn_grid([throws[i] for i in rows])
    traits = _traits([grid.trim(throws[i]) for i in rows], grid)
    return {rows[i] for i in np.flatnonzero(find_suspects(traits, [throws[i].switch for i in rows]))}


def _traits(curves: Sequence[Floats], grid: Grid) -> Floats:
    return np.array([traits_of(profile_of(curve, grid.rate_hz)) for curve in curves])


def _fit_classes(
    curves: Sequence[Floats],
    classes: Ints,
    grid: Grid,
    resolution: float,
    shapes: Mapping[str, list[Shape]],
    settings: Settings,
    workers: int = 1,
    progress: Progress = silent,
) -> tuple[Model, dict[str, Selection]]:
    """The paper's model: one mixture for each class, and priors from the class sizes."""
    matrix = grid.stack(curves)
    units = measure_units(matrix, resolution)
    samples = {name: standardise(matrix, np.flatnonzero(classes == c), units) for c, name in enumerate(shapes)}
    del matrix
    selections = select(samples, shapes, settings, workers, progress)
    fitted = []
    for name, selection in selections.items():
        fit = selection.chosen
        sizes = np.bincount(fit.members, minlength=len(fit.mixture.weights)).tolist()
        record = FitRecord(sizes, fit.log_likelihood, fit.criterion("bic"), len(fit.history) - 1, fit.stop)
        fitted.append(ClassModel(name, is_healthy(name, settings), sum(sizes) / len(curves), fit.mixture, record))
    return Model(settings.method, grid, tuple(fitted)), selections


def _refined(
    model: Model,
    throws: Sequence[Throw],
    curves: Sequence[Floats],
    classes: Ints,
    resolution: float,
    shapes: Mapping[str, Shape],
    settings: Settings,
    workers: int,
    progress: Progress,
) -> Model:
    """Add the refiner. Its probabilities are calibrated on curves that neither stage has been fitted on."""
    rows = balanced_rows(classes, _CALIBRATION_CURVES)
    switches = [throws[i].switch for i in rows]
    groups = switches if len(set(switches)) >= _CALIBRATION_FOLDS else None
    folds = assign_folds([str(c) for c in classes[rows]], _CALIBRATION_FOLDS, settings.seed, groups)
    quick = replace(settings, starts=1, tolerance=10 * settings.tolerance)

    def fit(fold: int | None) -> Any:
        if fold is None:
            return fit_refiner(model, curves, classes)
        held = (folds == fold) & np.isin(classes[rows], classes[rows[folds != fold]])
        if not held.any():
            return np.empty((0, len(shapes))), classes[:0]
        inside, labels = [curves[i] for i in rows[~held]], classes[rows[~held]]
        sizes = zip(shapes.items(), np.bincount(labels).tolist(), strict=True)
        smaller = {name: [replace(shape, regimes=shape.regimes[:size])] for (name, shape), size in sizes}
        part = _fit_classes(inside, labels, model.grid, resolution, smaller, quick)[0]
        part = replace(part, refiner=fit_refiner(part, inside, labels))
        return part.logits([curves[i] for i in rows[held]])[0], classes[rows[held]]

    refiner, *held_out = run_jobs(fit, [None, *range(_CALIBRATION_FOLDS)], workers, "Refining", progress)
    sharpness = calibrate(*map(np.concatenate, zip(*held_out, strict=True)))
    return replace(model, refiner=replace(refiner, sharpness=sharpness))


def _with_envelopes(
    model: Model, throws: Sequence[Throw], curves: Sequence[Floats], classes: Ints, selections: Mapping[str, Selection]
) -> Model:
    """Add what verdicts need beyond the label: what is usual, and where the phases lie."""
    healthy = model.healthy
    if not healthy:
        return model

    def envelope(of: list[int]) -> Any:
        rows = np.random.default_rng(0).permutation(np.flatnonzero(np.isin(classes, of)))[:_MOST_PROFILES].tolist()
        traits = _traits([curves[i] for i in rows], model.grid)
        return fit_envelope(traits, [throws[i].switch for i in rows], of == healthy, model.grid.aligned)

    finished = []
    for c, each in enumerate(model.classes):
        if not each.healthy:
            finished.append(replace(each, envelope=envelope([c])))
            continue
        rows, members = np.flatnonzero(classes == c), selections[each.label].chosen.members
        counts = each.mixture.regimes if METHODS[model.method].regimes else (5,) * len(each.mixture.regimes)
        plans = [fit_plan([curves[i] for i in rows[members == k]], count) for k, count in enumerate(counts)]
        finished.append(replace(each, plans=plans))
    return replace(model, classes=tuple(finished), normal=envelope(healthy))


def _provenance(throws: Sequence[Throw], labels: Sequence[str], set_aside: int) -> dict[str, Any]:
    content = hashlib.sha256()
    for throw, label in zip(throws, labels, strict=True):
        content.update(f"{throw.digest()}{label}\0".encode())
    times = [throw.time for throw in throws if throw.time]
    return {
        "curves": len(throws),
        "set_aside": set_aside,
        "switches": len({throw.switch for throw in throws} - {""}),
        "first_time": format_time(min(times)) if times else None,
        "last_time": format_time(max(times)) if times else None,
        "data_sha256": content.hexdigest(),
        "switchmon": __version__,
    }
