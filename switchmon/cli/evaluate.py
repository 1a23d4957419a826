from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from switchmon.cli.fitting import fit_options
from switchmon.cli.options import Data, Jobs, Json, Report, Scheduler, grouped
from switchmon.cli.output import emit, show_table, tell
from switchmon.cli.reading import read_options
from switchmon.cli.working import working
from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.reading.partitions import DataSet
from switchmon.curves.throw import Throw
from switchmon.errors import InputError
from switchmon.jobs import Workers
from switchmon.model.classifier import Model
from switchmon.model.file import load_model
from switchmon.model.provenance import TrainingCurves
from switchmon.pages.reports import confusion_rows, evaluation_report, evaluation_rows, write_report
from switchmon.training.evaluation import Evaluation, Outcome, cross_validate, judge, summarise
from switchmon.training.gathering import with_throws
from switchmon.training.settings import DEFAULT_METHOD, METHODS, Settings
from switchmon.training.train import check_names, is_healthy, labels_of, train

_FOLDS = 5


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
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Measure a method on curves that it was not fitted on, or compare saved models on the same curves."""
    if test and (folds is not None or group_by):
        raise InputError("--test takes the place of --folds and --group-by")
    saved = {str(path): load_model(path) for path in model or []}
    names = list(METHODS) if method == "all" else [method.lower()] if method else [] if saved else [DEFAULT_METHOD]
    comparison = _Comparison(
        settings=settings,
        methods=[replace(settings, method=name) for name in names],
        saved=saved,
        folds=_FOLDS if folds is None else folds,
        by_switch=bool(group_by),
        wants_report=bool(report),
    )
    known = [*settings.healthy, *(label for each in saved.values() for label in each.labels)]
    reading = replace(reading, known_labels=tuple(known))
    with ExitStack() as cleanup, working(jobs, scheduler) as workers:
        data_sets = [DataSet.of(paths, reading, cleanup) for paths in ([data, [test]] if test else [data])]
        evaluations, page = with_throws(data_sets, comparison.run, workers)
    if report and page:
        write_report(report, page)
        tell(f"Wrote {report}.")
    for evaluation in evaluations:
        if as_json:
            emit(evaluation)
        else:
            show_table(f"{evaluation.method}: true class by given label", *confusion_rows(evaluation))
    if not as_json:
        show_table(f"On {evaluations[0].curves:,} curves", *evaluation_rows(evaluations))


@dataclass(frozen=True)
class _Comparison:
    settings: Settings
    methods: list[Settings]
    saved: dict[str, Model]
    folds: int
    by_switch: bool
    wants_report: bool

    def run(self, gathered: list[list[Throw]], workers: Workers) -> tuple[list[Evaluation], str | None]:
        """Takes the curves, and then those of the test file if there is one. On a cluster, this runs on a worker."""
        throws, measured = gathered[0], gathered[-1]
        check_names(labels_of(throws + measured, self.settings), self.settings)
        truths = labels_of(measured + throws, self.settings)[: len(measured)]
        if self.by_switch and not all(throw.switch for throw in throws):
            raise InputError("--group-by switch needs every curve to name its switch; see --field and --pattern")

        outcomes: dict[str, list[Outcome]] = {}
        for each in self.methods:
            if measured is throws:
                groups = [throw.switch for throw in throws] if self.by_switch else None
                outcomes[each.method] = cross_validate(throws, each, self.folds, groups, workers)
            else:
                model = train(throws, each, workers, named=truths).model
                outcomes[each.method] = judge(model, measured, truths)
                _warn_if_trained_on(each.method, model, measured, workers)
        healthy = {label for label in truths if is_healthy(label, self.settings)}
        for name, model in self.saved.items():
            own = [each.label for each in model.classes if each.healthy]
            healthy.update(own)
            # Two models may call the healthy class by different names, and unlabelled curves belong to it.
            renamed = {truth: own[0] for truth in healthy - set(model.labels) if own}
            outcomes[name] = judge(model, measured, [renamed.get(truth, truth) for truth in truths])
            _warn_if_trained_on(name, model, measured, workers)

        evaluations = [summarise(name, each, healthy) for name, each in outcomes.items()]
        return evaluations, evaluation_report(evaluations, outcomes) if self.wants_report else None


def _warn_if_trained_on(name: str, model: Model, throws: list[Throw], workers: Workers) -> None:
    known = TrainingCurves(model)
    if any(throw in known for throw in throws):
        workers.tell(f"warning: {name} was fitted on some of these curves, which would flatter it")
