from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from switchmon.cli.fitting import fit_options
from switchmon.cli.options import Data, Jobs, Json, Report, grouped
from switchmon.cli.output import emit, progress, show_table, tell
from switchmon.cli.reading import load, read_options
from switchmon.curves.reading.options import ReadOptions
from switchmon.errors import InputError
from switchmon.model.file import load_model
from switchmon.model.provenance import overlaps_in_time
from switchmon.pages.reports import confusion_rows, evaluation_report, evaluation_rows, write_report
from switchmon.training.evaluation import Outcome, cross_validate, judge, summarise
from switchmon.training.settings import DEFAULT_METHOD, METHODS, Settings
from switchmon.training.train import check_names, is_healthy, labels_of, train


@grouped(settings=fit_options, reading=read_options)
def main(
    data: Data,
    settings: Settings,
    reading: ReadOptions,
    method: Annotated[str | None, typer.Option(help=f"One of {', '.join(METHODS)}, or all.")] = None,
    folds: Annotated[int | None, typer.Option(metavar="N", help="Stratified folds; by default 5.")] = None,
    test: Annotated[Path | None, typer.Option(metavar="FILE", help="Fit on DATA and measure on this file.")] = None,
    group_by: Annotated[Literal["switch"] | None, typer.Option(help="Keep each switch within one fold.")] = None,
    model: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Measure this saved model too; repeatable. Without --method, nothing is fitted."
        ),
    ] = None,
    report: Report = None,
    jobs: Jobs = 0,
    as_json: Json = False,
) -> None:
    """Measure a method on curves that it was not fitted on, or compare saved models on the same curves."""
    if test and (folds is not None or group_by):
        raise InputError("--test takes the place of --folds and --group-by")
    saved = {str(path): load_model(path) for path in model or []}
    names = list(METHODS) if method == "all" else [method.lower()] if method else [] if saved else [DEFAULT_METHOD]
    methods = [replace(settings, method=name) for name in names]
    throws = load(data, reading)
    measured = load([test], reading) if test else throws
    check_names(labels_of(throws + measured, settings), settings)
    truths = labels_of(measured + throws, settings)[: len(measured)]
    if group_by and not all(throw.switch for throw in throws):
        raise InputError("--group-by switch needs every curve to name its switch; see --field and --pattern")

    outcomes: dict[str, list[Outcome]] = {}
    for each in methods:
        with progress() as update:
            if test:
                outcomes[each.method] = judge(train(throws, each, jobs, update, truths).model, measured, truths)
            else:
                groups = [throw.switch for throw in throws] if group_by else None
                outcomes[each.method] = cross_validate(
                    throws, each, 5 if folds is None else folds, groups, jobs, update
                )
    healthy = {label for label in truths if is_healthy(label, settings)}
    for name, one in saved.items():
        own = [each.label for each in one.classes if each.healthy]
        healthy.update(own)
        # Two models may call the healthy class by different names, and unlabelled curves belong to it.
        theirs = [own[0] if own and t not in one.labels and t in healthy else t for t in truths]
        outcomes[name] = judge(one, measured, theirs)
        if overlaps_in_time(one, measured):
            tell(f"warning: {name} may have been fitted on some of these curves, which would flatter it")

    evaluations = [summarise(name, each, healthy) for name, each in outcomes.items()]
    if report:
        write_report(report, evaluation_report(evaluations, outcomes))
        tell(f"Wrote {report}.")
    for evaluation in evaluations:
        if as_json:
            emit(evaluation)
        else:
            show_table(f"{evaluation.method}: true class by given label", *confusion_rows(evaluation))
    if not as_json:
        show_table(f"On {len(measured):,} curves", *evaluation_rows(evaluations))
