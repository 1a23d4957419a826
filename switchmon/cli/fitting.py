"""The options that `train` and `evaluate` share."""

from typing import Annotated, Any

import typer

from switchmon.training.settings import Settings

_SIZES = "A number, a range like 1:4 to select from, or LABEL=either for one class; repeatable."


def _option(help_text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help_text, metavar=metavar, rich_help_panel="The model")


def fit_options(
    *,
    subclasses: Annotated[list[str] | None, _option(f"Sub-classes; by default 1:4. {_SIZES}", metavar="K")] = None,
    regimes: Annotated[
        list[str] | None, _option("Regimes; by default 5. Also 5,3 for two sub-classes.", metavar="L")
    ] = None,
    degree: Annotated[list[str] | None, _option("Polynomial degree; by default 3.", metavar="P")] = None,
    knots: Annotated[int, _option("Interior knots of the spline methods.")] = Settings.knots,
    criterion: Annotated[str, _option("Select by bic, aic or icl.")] = Settings.criterion,
    starts: Annotated[
        int | None, _option("EM starts for each size; by default 3, or 1 in a race.", metavar="N")
    ] = None,
    seed: Annotated[int, _option("Seeds the starts and the folds.", metavar="N")] = Settings.seed,
    raw: Annotated[bool, _option("Use equal-length curves exactly as given.", "--raw")] = False,
    cem: Annotated[bool, _option("Classification EM: each curve goes wholly to one sub-class.", "--cem")] = False,
    shared_variance: Annotated[
        bool, _option("One variance for all regimes of a sub-class.", "--shared-variance")
    ] = False,
    tolerance: Annotated[
        float | None, _option("EM stops below this gain per sample; by default 2e-5, or 1e-3 in a race.")
    ] = None,
    max_iterations: Annotated[int, _option("EM gives up after this many.", metavar="N")] = Settings.max_iterations,
    healthy: Annotated[list[str] | None, _option("A further healthy label; repeatable.", metavar="LABEL")] = None,
) -> Settings:
    return Settings(
        subclasses=_by_label(subclasses),
        regimes=_by_label(regimes),
        degree=_by_label(degree),
        knots=knots,
        criterion=criterion.lower(),
        starts=starts,
        seed=seed,
        raw=raw,
        cem=cem,
        shared_variance=shared_variance,
        tolerance=tolerance,
        max_iterations=max_iterations,
        healthy=tuple(healthy or ()),
    )


def _by_label(texts: list[str] | None) -> dict[str, str]:
    return {label: value for label, _, value in (text.rpartition("=") for text in texts or [])}
