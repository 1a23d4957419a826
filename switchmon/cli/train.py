from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Annotated

import typer

from switchmon.cli.fitting import fit_options
from switchmon.cli.inspect import class_facts, show_classes
from switchmon.cli.options import Data, Jobs, Json, grouped
from switchmon.cli.output import emit, progress, say, show_table, tell
from switchmon.cli.reading import load, read_options
from switchmon.curves.reading.options import ReadOptions
from switchmon.errors import InputError
from switchmon.files import replace_keeping_previous
from switchmon.model.file import encode_model
from switchmon.training.selection import Selection
from switchmon.training.settings import CRITERIA, DEFAULT_METHOD, METHODS, Settings
from switchmon.training.train import check_names, is_healthy, labels_of, train


@grouped(settings=fit_options, reading=read_options)
def main(
    data: Data,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    settings: Settings,
    reading: ReadOptions,
    method: Annotated[str, typer.Option(help=f"One of {', '.join(METHODS)}.")] = DEFAULT_METHOD,
    jobs: Jobs = 0,
    as_json: Json = False,
) -> None:
    """Fit a model and save it. Curves without a label are taken to be healthy history."""
    settings = replace(settings, method=method.lower())
    if output.resolve() in (path.resolve() for path in data):
        raise InputError(f"-o {output} would overwrite the training data")
    throws = load(data, reading)
    labels = labels_of(throws, settings)
    check_names(labels, settings)
    if not any(is_healthy(label, settings) for label in set(labels)):
        shown = ", ".join(map(repr, sorted(set(labels))[:15]))
        raise InputError(f"none of the labels {shown} is a healthy one; name one with --healthy LABEL")
    started = perf_counter()
    with progress() as update:
        training = train(throws, settings, jobs, update)
    seconds = perf_counter() - started
    model = training.model
    if previous := replace_keeping_previous(output, encode_model(model)):
        tell(f"note: the file that was at {output} is kept as {previous}")
    if training.set_aside:
        numbers = ", ".join(str(index + 1) for index in training.set_aside[:20]) + ", ..." * (
            len(training.set_aside) > 20
        )
        tell(f"note: {len(training.set_aside)} unlabelled curves are unlike the rest and were set aside: {numbers}")
    if training.lacking:
        first = throws[training.lacking[0]].blame("it is the first")
        tell(f"note: {len(training.lacking):,} curves lack a channel and were left out; {first}")
    if model.grid.rate_hz < min(throw.rate_hz for throw in throws):
        tell(f"note: the curves were averaged down to {model.grid.rate_hz:g} Hz, which is the model's rate")
    for each in model.classes:
        if each.fit.stop != "converged":
            tell(f"warning: EM did not converge for {each.label!r}: {each.fit.stop}")
    candidates = [row for label, selection in training.selections.items() for row in _candidates(label, selection)]
    if as_json:
        facts = {
            "method": model.method,
            "model": model.fingerprint,
            "rate_hz": model.grid.rate_hz,
            "channels": [name for name in model.views if name],
            "fit_seconds": training.fit_seconds,
            "train_seconds": seconds,
        }
        set_aside = [index + 1 for index in training.set_aside]
        emit({**facts, "classes": class_facts(model), "selection": candidates, "set_aside": set_aside})
        return
    if len(candidates) > len(model.classes):
        header = ("Class", "K", "L", "p", "Params", "Log-lik.", "BIC", "AIC", "ICL", "")
        rows = ([_cell(value) for value in row.values()] for row in candidates)
        show_table(f"Selection by {settings.criterion.upper()} (higher is better)", header, rows)
    show_classes(model)
    say("")
    facts_shown = f"{model.method}, {model.grid.rate_hz:g} Hz, fingerprint {model.fingerprint}"
    say(f"Trained in {seconds:.2f} s. Wrote {output} ({facts_shown}).")


def _candidates(label: str, selection: Selection) -> list[dict[str, object]]:
    return [
        {
            "label": label,
            "subclasses": len(fit.mixture.weights),
            "regimes": max(fit.mixture.regimes),
            "degree": fit.mixture.degree,
            "parameters": fit.parameters,
            "log_likelihood": fit.log_likelihood,
            **{name: fit.criterion(name) for name in CRITERIA},
            "chosen": fit is selection.chosen,
        }
        for fit in selection.candidates
    ]


def _cell(value: object) -> object:
    return "chosen" * value if isinstance(value, bool) else f"{value:.1f}" if isinstance(value, float) else value
