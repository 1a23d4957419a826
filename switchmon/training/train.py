"""From throws to a finished model."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from switchmon import __version__
from switchmon.curves.channels import admitted, learn_grids, usual_channels
from switchmon.curves.throw import Throw, format_time, is_healthy_label
from switchmon.errors import InputError, suggestion
from switchmon.model.classifier import ClassModel, FitRecord, Model
from switchmon.model.envelope import Envelope
from switchmon.model.file import fingerprinted
from switchmon.model.histories import Histories
from switchmon.model.provenance import marks_of
from switchmon.model.refiner import Refiner
from switchmon.training.data import TrainingSet
from switchmon.training.folds import assign_folds
from switchmon.training.histories import fit_histories
from switchmon.training.novelty import fit_envelope, for_one_of
from switchmon.training.parallel import Progress, one_blas_thread, run_jobs, silent
from switchmon.training.phases import fit_plan
from switchmon.training.refinement import balanced_rows, calibrate, fit_refiners
from switchmon.training.screening import find_suspects, find_wrong_levels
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
    lacking: list[int]  # throws that were left out for want of a channel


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
    channels = usual_channels(throws)
    lacking = [row for row, throw in enumerate(throws) if not set(channels) <= set(throw.signals)]
    if len(lacking) == len(throws):
        raise InputError(f"no throw has all of the channels {', '.join(channels)}; choose some with --channels")
    whole = {row: admitted(throws[row], channels) for row in sorted(set(range(len(throws))) - set(lacking))}
    sound = [throw for throw in whole.values() if throw.label is None or is_healthy(throw.label, settings)]
    suspects = _suspects(whole, settings)
    throws = [throw for row, throw in whole.items() if row not in suspects]
    labels = labels_of(throws, settings, named)
    data = TrainingSet.of(throws, labels, learn_grids(throws, settings.raw))
    shapes = {name: settings.shapes(name, count, data.points) for name, count in data.class_sizes().items()}
    with one_blas_thread():
        started = perf_counter()
        model, selections = _fit_classes(data, shapes, settings, workers, progress)
        if settings.method == DEFAULT_METHOD and len(shapes) > 1:
            chosen = {name: selection.shape for name, selection in selections.items()}
            model = _refined(model, data, chosen, settings, workers=workers, progress=progress)
        fit_seconds = perf_counter() - started
        histories = fit_histories(sound, data.grids)
        model = _joined([_finished(view, data, selections, histories[name]) for name, view in model.views.items()])
    model = replace(
        model,
        settings={**asdict(settings), "healthy": list(settings.healthy)},
        trained_on=_provenance(throws, labels, len(suspects)),
        marks=marks_of(throws),
    )
    return Training(fingerprinted(model), selections, sorted(suspects), fit_seconds, lacking)


def _joined(views: Sequence[Model]) -> Model:
    return replace(views[0], others=tuple(views[1:]))


def _suspects(throws: Mapping[int, Throw], settings: Settings) -> set[int]:
    """Only the default method screens, and only what nobody vouched for with a label."""
    unlabelled = {row: throw for row, throw in throws.items() if throw.label is None}
    if settings.method != DEFAULT_METHOD or settings.raw or not unlabelled:
        return set()
    own = list(unlabelled.values())
    data = TrainingSet.of(own, [""] * len(own), learn_grids(own))
    lead, *others = (data.traits(name) for name in data.grids)
    # Which phase carries the end step is no fault, so the other channels are screened by their levels alone.
    by_channel = [find_suspects(lead, data.switches), *map(find_wrong_levels, others)]
    return {row for row, is_suspect in zip(unlabelled, np.any(by_channel, axis=0), strict=True) if is_suspect}


def _fit_classes(
    data: TrainingSet,
    shapes: Mapping[str, list[Shape]],
    settings: Settings,
    workers: int = 1,
    progress: Progress = silent,
) -> tuple[Model, dict[str, Selection]]:
    """The paper's model: one mixture for each class, and priors from the class sizes."""
    selections = select(data.samples(), shapes, settings, workers, progress)
    views = []
    for index, (channel, grid) in enumerate(data.grids.items()):
        fitted = []
        for name, selection in selections.items():
            fit = selection.chosen
            sizes = np.bincount(fit.members, minlength=len(fit.mixture.weights)).tolist()
            record = FitRecord(sizes, fit.log_likelihood, fit.criterion("bic"), len(fit.history) - 1, fit.stop)
            prior = sum(sizes) / len(data.classes)
            fitted.append(ClassModel(name, is_healthy(name, settings), prior, fit.mixtures[index], record))
        views.append(Model(settings.method, grid, tuple(fitted), channel=channel))
    return _joined(views), selections


def _with_refiners(model: Model, refiners: Sequence[Refiner]) -> Model:
    return _joined([replace(view, refiner=own) for view, own in zip(model.views.values(), refiners, strict=True)])


def _refined(
    model: Model,
    data: TrainingSet,
    shapes: Mapping[str, Shape],
    settings: Settings,
    *,
    workers: int,
    progress: Progress,
) -> Model:
    """Add the refiner. Its probabilities are calibrated on curves that neither stage has been fitted on."""
    some = data.subset(balanced_rows(data.classes, _CALIBRATION_CURVES))
    groups = some.switches if len(set(some.switches)) >= _CALIBRATION_FOLDS else None
    folds = assign_folds([str(c) for c in some.classes], _CALIBRATION_FOLDS, settings.seed, groups)
    quick = replace(settings, starts=1, tolerance=10 * settings.tolerance)

    def fit(fold: int | None) -> Any:
        if fold is None:
            return fit_refiners(model, data.curves, data.classes)
        is_held = (folds == fold) & np.isin(some.classes, some.classes[folds != fold])
        if not is_held.any():
            return np.empty((0, len(shapes))), some.classes[:0]
        inside, held = some.subset(np.flatnonzero(~is_held)), some.subset(np.flatnonzero(is_held))
        sizes = inside.class_sizes()
        smaller = {name: [replace(shape, regimes=shape.regimes[: sizes[name]])] for name, shape in shapes.items()}
        part = _fit_classes(inside, smaller, quick)[0]
        part = _with_refiners(part, fit_refiners(part, inside.curves, inside.classes))
        return part.logits(held.curves)[0], held.classes

    refiners, *held_out = run_jobs(fit, [None, *range(_CALIBRATION_FOLDS)], workers, "Refining", progress)
    sharpness = calibrate(*map(np.concatenate, zip(*held_out, strict=True)))
    return _with_refiners(model, [replace(refiner, sharpness=sharpness) for refiner in refiners])


def _finished(view: Model, data: TrainingSet, selections: Mapping[str, Selection], histories: Histories) -> Model:
    """Add to one channel what verdicts need beyond the label: what is usual, and where the phases lie."""
    healthy, curves = view.healthy, data.curves[view.channel]
    if not healthy:
        return view

    def envelope(of: list[int]) -> Envelope:
        rows = np.random.default_rng(0).permutation(np.flatnonzero(np.isin(data.classes, of)))[:_MOST_PROFILES]
        own = data.subset(rows)
        fitted = fit_envelope(own.traits(view.channel), own.switches, healthy=of == healthy, aligned=view.grid.aligned)
        return for_one_of(len(data.grids), fitted)

    finished = []
    for c, each in enumerate(view.classes):
        if not each.healthy:
            finished.append(replace(each, envelope=envelope([c])))
            continue
        rows, members = np.flatnonzero(data.classes == c), selections[each.label].chosen.members
        counts = each.mixture.regimes if METHODS[view.method].regimes else (5,) * len(each.mixture.regimes)
        plans = [fit_plan([curves[i] for i in rows[members == k]], count) for k, count in enumerate(counts)]
        finished.append(replace(each, plans=plans))
    return replace(view, classes=tuple(finished), normal=envelope(healthy), histories=histories)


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
