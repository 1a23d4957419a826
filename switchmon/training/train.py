"""From throws to a finished model."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from time import perf_counter
from typing import Any

import numpy as np

from switchmon import __version__
from switchmon.arrays import Mask
from switchmon.curves.channels import admitted, usual_channels
from switchmon.curves.throw import Throw, format_time, is_healthy_label
from switchmon.errors import InputError, suggestion
from switchmon.jobs import IN_TURN, Workers, one_blas_thread
from switchmon.model.classifier import ClassModel, FitRecord, Model
from switchmon.model.envelope import Envelope
from switchmon.model.file import fingerprinted
from switchmon.model.histories import Histories
from switchmon.model.provenance import marks_of
from switchmon.training.data import TrainingSet
from switchmon.training.grids import learn_grids
from switchmon.training.histories import fit_histories
from switchmon.training.novelty import fit_envelope, for_one_of
from switchmon.training.phases import examples_for_plan, fit_plan
from switchmon.training.refinement import fit_refiners
from switchmon.training.scarcity import scarce_classes
from switchmon.training.screening import find_suspects, find_wrong_levels
from switchmon.training.selection import Selection, select
from switchmon.training.settings import DEFAULT_METHOD, METHODS, Settings

_MOST_PROFILES = 6000
_USUAL_PHASES = 5  # for a method that has no regimes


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
    throws: Sequence[Throw], settings: Settings, workers: Workers = IN_TURN, named: Sequence[str] = ()
) -> Training:
    """`named` lists labels in use elsewhere, so that unlabelled throws get the same healthy name as there."""
    if not throws:
        raise InputError("there are no curves to train on")
    channels = usual_channels(throws)
    is_whole = np.array([throw.signals.keys() >= set(channels) for throw in throws])
    if not is_whole.any():
        raise InputError(f"no throw has all of the channels {', '.join(channels)}; choose some with --channels")
    throws = [admitted(throw, channels) for throw in compress(throws, is_whole)]
    labels = labels_of(throws, settings, named)
    everything = TrainingSet.of(throws, labels, learn_grids(throws, settings.raw))
    is_suspect = _suspects(throws, everything, settings)
    data = everything.subset(np.flatnonzero(~is_suspect)).with_tight_grids()

    with one_blas_thread():
        started = perf_counter()
        model, selections = _fit_classes(data, settings, workers)
        if settings.method == DEFAULT_METHOD and len(model.classes) > 1:
            refiners = fit_refiners(model, data, workers)
            model = _joined([replace(v, refiner=own) for v, own in zip(model.views.values(), refiners, strict=True)])
        fit_seconds = perf_counter() - started

        is_sound = np.isin(everything.classes, model.healthy)
        sound_traits = {name: own[is_sound] for name, own in everything.traits.items()}
        histories = fit_histories(list(compress(throws, is_sound)), sound_traits)
        views = [_with_plans(view, data, selections, workers) for view in model.views.values()]
        model = _joined([_with_norms(view, data, histories[view.channel]) for view in views])

    kept = list(compress(throws, ~is_suspect))
    scarce = [] if settings.raw else scarce_classes(model)
    model = replace(
        model,
        settings=settings.as_used() | ({"scarce": scarce} if scarce else {}),
        trained_on=_provenance(kept, list(compress(labels, ~is_suspect)), int(is_suspect.sum())),
        marks=marks_of(kept),
    )
    return Training(
        model=fingerprinted(model),
        selections=selections,
        set_aside=np.flatnonzero(is_whole)[is_suspect].tolist(),
        fit_seconds=fit_seconds,
        lacking=np.flatnonzero(~is_whole).tolist(),
    )


def _joined(views: Sequence[Model]) -> Model:
    return replace(views[0], others=tuple(views[1:]))


def _suspects(throws: Sequence[Throw], data: TrainingSet, settings: Settings) -> Mask:
    """Only the default method screens, and only what nobody vouched for with a label."""
    is_suspect = np.zeros(len(throws), dtype=bool)
    unlabelled = np.flatnonzero([throw.label is None for throw in throws])
    if settings.method == DEFAULT_METHOD and not settings.raw and len(unlabelled):
        own = data.subset(unlabelled)
        lead, *others = own.traits.values()
        # Which phase carries the end step is no fault, so the other channels are screened by their levels alone.
        is_suspect[unlabelled] = np.any([find_suspects(lead, own.switches), *map(find_wrong_levels, others)], axis=0)
    if is_suspect[data.classes == data.classes[is_suspect.argmax()]].all():
        is_suspect[:] = False  # nothing would be left to call them unlike
    return is_suspect


def _fit_classes(data: TrainingSet, settings: Settings, workers: Workers) -> tuple[Model, dict[str, Selection]]:
    """The paper's model: one mixture for each class, and priors from the class sizes."""
    shapes = {name: settings.shapes(name, count, data.points) for name, count in data.class_sizes().items()}
    selections = select(data.samples(), shapes, settings, workers)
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


def _with_plans(view: Model, data: TrainingSet, selections: Mapping[str, Selection], workers: Workers) -> Model:
    """Add to one channel where the phases of each healthy sub-class lie."""
    curves, classes = data.curves[view.channel], list(view.classes)
    for index in view.healthy:
        each = classes[index]
        rows, members = np.flatnonzero(data.classes == index), selections[each.label].chosen.members
        counts = each.mixture.regimes if METHODS[view.method].regimes else (_USUAL_PHASES,) * len(each.mixture.regimes)
        jobs = [(examples_for_plan([curves[i] for i in rows[members == k]]), count) for k, count in enumerate(counts)]
        classes[index] = replace(each, plans=list(workers.map(lambda job: fit_plan(*job), jobs, "Finding phases")))
    return replace(view, classes=tuple(classes))


def _with_norms(view: Model, data: TrainingSet, histories: Histories) -> Model:
    """Add to one channel what is usual: for the healthy classes together, for each defect, and for each switch."""
    healthy = view.healthy
    if not healthy:
        return view

    def envelope(of: list[int]) -> Envelope:
        rows = np.random.default_rng(0).permutation(np.flatnonzero(np.isin(data.classes, of)))[:_MOST_PROFILES]
        own = data.subset(rows)
        fitted = fit_envelope(own.traits[view.channel], own.switches, healthy=of == healthy, aligned=view.grid.aligned)
        return for_one_of(len(data.grids), fitted)

    classes = [each if each.healthy else replace(each, envelope=envelope([c])) for c, each in enumerate(view.classes)]
    return replace(view, classes=tuple(classes), normal=envelope(healthy), histories=histories)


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
