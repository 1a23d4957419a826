"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

ConfigFile = Annotated[Path, typer.Option("--config", "-c", metavar="CONFIG", help="The configuration file.")]
Data = Annotated[list[Path], typer.Argument(metavar="DATA", help="Curve files, or folders of them.")]
ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file from `train`.")]
CurveFile = Annotated[
    Path, typer.Option("--output", "-o", metavar="FILE", help="The curve file to write: CSV, or Parquet by its name.")
]
Json = Annotated[bool, typer.Option("--json", help="Write JSON alone to standard output.")]
Jobs = Annotated[int, typer.Option(min=0, help="Cores to use; 0 means all. Results do not depend on it.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, whose workers read the files.")
]
Parts = Annotated[
    int | None,
    typer.Option(min=1, max=512, metavar="N", help="Write a folder of N Parquet files, divided by switch."),
]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a self-contained report.")]


def grouped(**builders: Callable[..., Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command each builder's parameters as options, and pass it the builder's result under the given name."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        groups = {name: inspect.signature(builder).parameters for name, builder in builders.items()}

        @functools.wraps(command)
        def wrapper(**given: Any) -> None:
            built = {name: builders[name](**{key: given.pop(key) for key in keys}) for name, keys in groups.items()}
            command(**given, **built)

        own = [each for each in inspect.signature(command).parameters.values() if each.name not in builders]
        parameters = [*own, *(each for group in groups.values() for each in group.values())]
        keywords = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
        wrapper.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in keywords}
        return wrapper

    return decorate
