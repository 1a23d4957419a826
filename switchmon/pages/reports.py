"""The self-contained report of `evaluate`, and the tables that it shares with the terminal."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from switchmon.files import replacing
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.drawing import Drawing
from switchmon.monitor.verdict.judge import judge_alone
from switchmon.monitor.verdict.picture import Picture
from switchmon.pages.charts import Figure
from switchmon.pages.frame import Frame
from switchmon.pages.rendering import render
from switchmon.pages.throws import bare_figure

if TYPE_CHECKING:
    from switchmon.training.evaluation import Evaluation, Outcome

Rows = tuple[list[str], list[list[object]]]
_MISTAKES_DRAWN = 8
_CLASSES_DRAWN = 16


def write_report(path: Path, page: str) -> None:
    with replacing(path) as stream:
        stream.write(page.encode())


def evaluation_rows(evaluations: Sequence["Evaluation"]) -> Rows:
    def share(count: int | None, total: int | None) -> str:
        return f"{count} of {total}" if total else "-"

    header = ["Method", "Error rate", "Missed defects", "False alarms", "Calibration error", "Inertia"]
    return header, [
        [
            each.method,
            f"{each.error_rate:.2%}",
            share(each.missed_defects, each.defects),
            share(each.false_alarms, each.healthy),
            f"{each.calibration_error:.3f}",
            f"{each.inertia:.5g}",
        ]
        for each in evaluations
    ]


def confusion_rows(evaluation: "Evaluation") -> Rows:
    rows = evaluation.confusion.items()
    return ["True class", *evaluation.confusion], [
        [truth, *(count or "." for count in given.values())] for truth, given in rows
    ]


def evaluation_report(evaluations: Sequence["Evaluation"], outcomes: Mapping[str, Sequence["Outcome"]]) -> str:
    best = min(evaluations, key=lambda each: each.error_rate).method
    wrong = sorted((each for each in outcomes[best] if each.truth != each.label), key=lambda each: -each.confidence)
    right = {each.truth: each for each in outcomes[best] if each.truth == each.label}
    titled = [
        (f"{best}, a mistake: {e.truth} taken for {e.label} ({e.confidence:.0%})", e) for e in wrong[:_MISTAKES_DRAWN]
    ]
    titled += [(f"{best}, an example of {label}", right[label]) for label in sorted(right)[:_CLASSES_DRAWN]]
    return render(
        "evaluation",
        frame=Frame(),
        curves=evaluations[0].curves,
        summary=evaluation_rows(evaluations),
        confusions={each.method: confusion_rows(each) for each in evaluations},
        examples=[(title, _drawn(outcome)) for title, outcome in titled],
    )


def _drawn(outcome: "Outcome") -> Drawing | Figure:
    """Judged by the model of its own fold."""
    model, throw = outcome.model, outcome.throw
    if model.normal is None:
        return bare_figure(throw)
    [judgement] = judge_alone(Served(model), [throw])
    return Drawing.of(throw, judgement.verdict, Picture.of(judgement), baselines={})
