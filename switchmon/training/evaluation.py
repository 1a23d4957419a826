"""Measure a method on curves that it was not fitted on.

The whole of training runs within each fold. The error rate and the confusion matrix go by the label, while missed
defects and false alarms go by the status, without baselines. The calibration error is the expected error of the top
label in 10 equal bins. Inertia is the summed squared distance of each held-out curve from the mean curve of its
likeliest sub-class within its true class.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats
from switchmon.curves.throw import Throw
from switchmon.errors import InputError
from switchmon.jobs import IN_TURN, Workers
from switchmon.model.assessment import assess_placed
from switchmon.model.classifier import Model
from switchmon.training.folds import assign_folds
from switchmon.training.settings import Settings
from switchmon.training.train import labels_of, train


class Outcome(NamedTuple):
    truth: str
    label: str
    confidence: float
    status: str
    squared_error: float  # from the mean curve of its sub-class within its true class
    throw: Throw
    model: Model  # the one that judged it


@dataclass(frozen=True)
class Evaluation:
    method: str
    curves: int
    error_rate: float
    inertia: float
    calibration_error: float
    confusion: dict[str, dict[str, int]]  # true label, then given label
    # By status, so an anomaly counts as noticed. None where no label is healthy.
    missed_defects: int | None
    defects: int | None
    false_alarms: int | None
    healthy: int | None


def judge(model: Model, throws: Sequence[Throw], truths: Sequence[str]) -> list[Outcome]:
    """The squared error is that of each throw's first channel."""
    placed = [model.place(throw) for throw in throws]
    means = {name: [each.mixture.mean_curves() for each in view.classes] for name, view in model.views.items()}
    outcomes = []
    for throw, truth, seen in zip(throws, truths, assess_placed(model, placed), strict=True):
        index = model.labels.index(truth if truth in model.labels else seen.label)
        subclass = seen.subclass_joint[model.columns[index]].argmax()
        gap = seen.grid.stack([seen.curve])[0] - means[seen.channel][index][subclass]
        overrun = seen.curve[seen.grid.points :] - seen.grid.idle
        outcome = Outcome(
            truth=truth,
            label=seen.label,
            confidence=max(seen.probabilities),
            status=seen.worst_status,
            squared_error=float(gap @ gap + overrun @ overrun),
            throw=throw,
            model=model,
        )
        outcomes.append(outcome)
    return outcomes


def cross_validate(
    throws: Sequence[Throw],
    settings: Settings,
    folds: int = 5,
    groups: Sequence[str] | None = None,
    workers: Workers = IN_TURN,
) -> list[Outcome]:
    """One outcome for each throw, in order. Each fold runs the whole of `train`, preprocessing included."""
    labels = labels_of(throws, settings)
    units, name = (len(throws), "curves") if groups is None else (len(set(groups)), "groups")
    if not 2 <= folds <= units:
        raise InputError(f"cannot make {folds} folds from {units} {name}; --folds must be from 2 to their number")
    fold_of = assign_folds(labels, folds, settings.seed, groups)

    def fit(fold: int, helpers: Workers = IN_TURN) -> Model:
        return train(list(compress(throws, fold_of != fold)), settings, helpers, named=labels).model

    # Whole rounds take a worker for each fold. A single fold that is left over gets them all.
    used = np.unique(fold_of).tolist()
    shared = used[-1:] if len(used) % workers.count == 1 else []
    models = list(workers.map(fit, used[: len(used) - len(shared)], "Folds"))
    models += [fit(fold, workers) for fold in shared]
    queues = {}
    for fold, model in zip(used, models, strict=True):
        is_held = fold_of == fold
        queues[fold] = iter(judge(model, list(compress(throws, is_held)), list(compress(labels, is_held))))
    return [next(queues[fold]) for fold in fold_of.tolist()]


def summarise(method: str, outcomes: Sequence[Outcome], healthy_labels: set[str]) -> Evaluation:
    labels = sorted({each.truth for each in outcomes} | {each.label for each in outcomes})
    confusion = {truth: dict.fromkeys(labels, 0) for truth in labels}
    for each in outcomes:
        confusion[each.truth][each.label] += 1
    right = np.array([each.truth == each.label for each in outcomes], dtype=float)
    good = [each.status != "healthy" for each in outcomes if each.truth in healthy_labels]
    bad = [each.status == "healthy" for each in outcomes if each.truth not in healthy_labels]
    return Evaluation(
        method=method,
        curves=len(outcomes),
        error_rate=float((1 - right).mean()),
        inertia=sum(each.squared_error for each in outcomes),
        calibration_error=calibration_error(np.array([each.confidence for each in outcomes]), right),
        confusion=confusion,
        missed_defects=sum(bad) if healthy_labels else None,
        defects=len(bad) if healthy_labels else None,
        false_alarms=sum(good) if healthy_labels else None,
        healthy=len(good) if healthy_labels else None,
    )


def calibration_error(confidence: Floats, right: Floats) -> float:
    """Expected calibration error of the top label, in ten equal bins."""
    bins = np.minimum((confidence * 10).astype(int), 9)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(right))
