from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Annotated

import typer

from switchmon.cli.fitting import fit_options
from switchmon.cli.inspect import class_facts, show_classes
from switchmon.cli.options import Data, Jobs, Json, Scheduler, grouped
from switchmon.cli.output import emit, say, show_table, tell
from switchmon.cli.reading import read_options
from switchmon.cli.working import working
from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.reading.partitions import DataSet
from switchmon.curves.throw import Throw
from switchmon.errors import InputError
from switchmon.files import replace_keeping_previous
from switchmon.jobs import Workers
from switchmon.model.file import encode_model
from switchmon.training.gathering import with_throws
from switchmon.training.scarcity import curves_needed
from switchmon.training.settings import CRITERIA, DEFAULT_METHOD, METHODS, Settings
from switchmon.training.train import Training, check_names, is_healthy, labels_of, train

_SHOWN = 20  # labels or curves in a message


@grouped(settings=fit_options, reading=read_options)
def main(
    data: Data,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    settings: Settings,
    reading: ReadOptions,
    method: Annotated[str, typer.Option(help=f"One of {', '.join(METHODS)}.")] = DEFAULT_METHOD,
    jobs: Jobs = 0,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Fit a model and save it. Curves without a label are taken to be healthy history."""
    if output.resolve() in (path.resolve() for path in data):
        raise InputError(f"-o {output} would overwrite the training data")
    settings = replace(settings, method=method.lower())
    reading = replace(reading, known_labels=tuple(settings.healthy))
    with ExitStack() as cleanup, working(jobs, scheduler) as workers:
        training, seconds = with_throws([DataSet.of(data, reading, cleanup)], partial(_train, settings), workers)
    model = training.model
    if previous := replace_keeping_previous(output, encode_model(model)):
        tell(f"note: the file that was at {output} is kept as {previous}")
    if as_json:
        emit(_facts(training, seconds))
    else:
        _show(training, settings)
        facts = f"{model.method}, {model.grid.rate_hz:g} Hz, fingerprint {model.fingerprint}"
        say(f"Trained in {seconds:.2f} s. Wrote {output} ({facts}).")


def _train(settings: Settings, gathered: list[list[Throw]], workers: Workers) -> tuple[Training, float]:
    """With the seconds that it took. On a cluster, this runs on a worker."""
    [throws] = gathered
    labels = labels_of(throws, settings)
    check_names(labels, settings)
    if not any(is_healthy(label, settings) for label in set(labels)):
        shown = ", ".join(map(repr, sorted(set(labels))[:_SHOWN]))
        raise InputError(f"none of the labels {shown} is a healthy one; name one with --healthy LABEL")
    started = perf_counter()
    training = train(throws, settings, workers)
    seconds = perf_counter() - started
    for line in _notices(training, throws):
        workers.tell(line)
    return training, seconds


def _notices(training: Training, throws: list[Throw]) -> Iterator[str]:
    model, set_aside = training.model, training.set_aside
    if set_aside:
        numbers = ", ".join(str(index + 1) for index in set_aside[:_SHOWN]) + ", ..." * (len(set_aside) > _SHOWN)
        yield f"note: {len(set_aside)} unlabelled curves are unlike the rest and were set aside: {numbers}"
    if training.lacking:
        first = throws[training.lacking[0]].blame("it is the first")
        yield f"note: {len(training.lacking):,} curves lack a channel and were left out; {first}"
    if model.grid.rate_hz < min(throw.rate_hz for throw in throws):
        yield f"note: the curves were averaged down to {model.grid.rate_hz:g} Hz, which is the model's rate"
    if model.grid.lowest_level:
        yield "note: the curves' levels lie far apart, so each curve's shape is judged apart from its level"
    for index, each in enumerate(model.classes):
        if (count := each.curves) < (needed := curves_needed(model)):
            has = f"the class {each.label!r} has {count} curve{'s' * (count > 1)}, and needs {needed}"
            if index in model.scarce:
                yield f"note: {has}; until then it flags no throw, and only names those that are flagged anyway"
            else:
                yield f"warning: {has}; it was fitted like any other, so test the model before you rely on it"
        if each.fit.stop != "converged":
            yield f"warning: EM did not converge for {each.label!r}: {each.fit.stop}"


def _facts(training: Training, seconds: float) -> dict[str, object]:
    model = training.model
    return {
        "method": model.method,
        "model": model.fingerprint,
        "rate_hz": model.grid.rate_hz,
        "channels": [name for name in model.views if name],
        "fit_seconds": training.fit_seconds,
        "train_seconds": seconds,
        "classes": class_facts(model),
        "selection": _candidates(training),
        "set_aside": [index + 1 for index in training.set_aside],
    }


def _show(training: Training, settings: Settings) -> None:
    candidates = _candidates(training)
    if len(candidates) > len(training.model.classes):
        header = ("Class", "K", "L", "p", "Params", "Log-lik.", "BIC", "AIC", "ICL", "")
        rows = ([_cell(value) for value in row.values()] for row in candidates)
        how = " after a short run of each size" * settings.is_race
        show_table(f"Selection by {settings.criterion.upper()}{how} (higher is better)", header, rows)
    show_classes(training.model)
    say("")


def _candidates(training: Training) -> list[dict[str, object]]:
    return [
        {
            "label": label,
            "subclasses": len(fit.mixture.weights),
            "regimes": max(fit.mixture.regimes),
            "degree": fit.mixture.degree,
            "parameters": fit.parameters,
            "log_likelihood": fit.log_likelihood,
            **{name: fit.criterion(name) for name in CRITERIA},
            "chosen": number == selection.winner,
        }
        for label, selection in training.selections.items()
        for number, fit in enumerate(selection.candidates)
    ]


def _cell(value: object) -> object:
    return "chosen" * value if isinstance(value, bool) else f"{value:.1f}" if isinstance(value, float) else value
