"""The options that `train` and `evaluate` share."""

from typing import Annotated, Any

import typer

from switchmon.training.settings import DEFAULT_METHOD, Settings

_SIZES = "A number, a range like 1:4 to select from, or LABEL=either for one class; repeatable."


def _option(help_text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help_text, metavar=metavar, rich_help_panel="The model")


def fit_options(
    subclasses: Annotated[list[str] | None, _option(f"Sub-classes; by default 1:4. {_SIZES}", metavar="K")] = None,
    regimes: Annotated[
        list[str] | None, _option("Regimes; by default 5. Also 5,3 for two sub-classes.", metavar="L")
    ] = None,
    degree: Annotated[list[str] | None, _option("Polynomial degree; by default 3.", metavar="P")] = None,
    knots: Annotated[int, _option("Interior knots of the spline methods.")] = Settings.knots,
    criterion: Annotated[str, _option("Select by bic, aic or icl.")] = Settings.criterion,
    starts: Annotated[int, _option("EM starts for each size; the best is kept.", metavar="N")] = Settings.starts,
    seed: Annotated[int, _option("Seeds the starts and the folds.", metavar="N")] = Settings.seed,
    raw: Annotated[bool, _option("Use equal-length curves exactly as given.", "--raw")] = False,
    cem: Annotated[bool, _option("Classification EM: each curve goes wholly to one sub-class.", "--cem")] = False,
    shared_variance: Annotated[
        bool, _option("One variance for all regimes of a sub-class.", "--shared-variance")
    ] = False,
    tolerance: Annotated[float, _option("EM stops below this gain per sample.")] = Settings.tolerance,
    max_iterations: Annotated[int, _option("EM gives up after this many.", metavar="N")] = Settings.max_iterations,
    healthy: Annotated[list[str] | None, _option("A further healthy label; repeatable.", metavar="LABEL")] = None,
) -> Settings:
    rest = (
        knots,
        criterion.lower(),
        starts,
        seed,
        raw,
        cem,
        shared_variance,
        tolerance,
        max_iterations,
        tuple(healthy or ()),
    )
    return Settings(DEFAULT_METHOD, _by_label(subclasses), _by_label(regimes), _by_label(degree), *rest)


def _by_label(texts: list[str] | None) -> dict[str, str]:
    return {label: value for label, _, value in (text.rpartition("=") for text in texts or [])}
