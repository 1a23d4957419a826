"""The self-contained report of `evaluate`, and the tables that it shares with the terminal."""

from collections.abc import Mapping, Sequence
from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING

from switchmon.files import replacing
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.judge import judge_alone
from switchmon.monitor.verdict.picture import Picture
from switchmon.pages.markup import Html, document, section, table, tag
from switchmon.pages.throws import Shown, bare_chart, throw_details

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
    parts = [
        tag("h1", "Evaluation"),
        section(f"On {evaluations[0].curves:,} curves", table(*evaluation_rows(evaluations))),
    ]
    parts += [
        section(f"{e.method}: true class by given label", table(*confusion_rows(e), kind="confusion"))
        for e in evaluations
    ]
    best = min(evaluations, key=lambda each: each.error_rate).method
    wrong = sorted((each for each in outcomes[best] if each.truth != each.label), key=lambda each: -each.confidence)
    right = {each.truth: each for each in outcomes[best] if each.truth == each.label}
    for each in wrong[:_MISTAKES_DRAWN]:
        parts.append(_drawn(f"{best}, a mistake: {each.truth} taken for {each.label} ({each.confidence:.0%})", each))
    parts += [_drawn(f"{best}, an example of {label}", right[label]) for label in sorted(right)[:_CLASSES_DRAWN]]
    return document("Evaluation · switchmon", *parts)


def _drawn(title: str, outcome: "Outcome") -> Html:
    """Judged by the model of its own fold."""
    model, throw = outcome.model, outcome.throw
    if model.normal is None:
        return section(title, bare_chart(throw))
    [judgement] = judge_alone(Served(model), [throw])
    return section(title, throw_details(Shown(throw, judgement.verdict, Picture.of(judgement)), UTC))
