from pathlib import Path
from typing import Annotated, Any

import typer

from switchmon.cli.options import Json, ModelFile, grouped
from switchmon.cli.output import emit, say, show_table, tell
from switchmon.cli.reading import load, read_options
from switchmon.curves.reading.options import ReadOptions
from switchmon.model.classifier import Model
from switchmon.model.file import load_model


@grouped(reading=read_options)
def main(
    model_file: ModelFile,
    reading: ReadOptions,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the model: .png, .svg or .pdf.")] = None,
    data: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Curves to draw by sub-class; repeatable.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Describe a model, or draw its sub-classes, mean curves, regime polynomials and logistic probabilities."""
    model = load_model(model_file)
    if plot:
        from switchmon.pages.figure import draw_model

        draw_model(model, load(data, reading) if data else [], plot)
        tell(f"Wrote {plot}.")
    if as_json:
        facts = {"model": model.fingerprint, "method": model.method, "grid": model.grid, "settings": model.settings}
        emit(
            {
                **facts,
                "trained_on": model.trained_on,
                "channels": {name: grid for name, grid in model.grids.items() if name},
                "classes": class_facts(model),
            }
        )
        return
    grid, source = model.grid, model.trained_on
    treatment = "used as given" if grid.raw else "aligned on the inrush and padded" if grid.aligned else "padded"
    say(f"Model {model.fingerprint}, method {model.method}")
    say(f"Grid: {grid.points} samples at {grid.rate_hz:g} Hz; curves are {treatment}")
    for name, own in model.grids.items():
        say(f"Running level{f' of channel {name}' if name else ''}: {own.level:.4g} {own.unit or ''}".rstrip())
    period = f", from {source['first_time']} to {source['last_time']}" if source.get("first_time") else ""
    say(f"Trained on {source.get('curves')} curves of {source.get('switches')} named switches{period}")
    say(f"Switches whose own sound shapes it holds: {len(model.histories.switches)}")
    show_classes(model)
    rows = []
    for each in model.classes:
        for k, owners in enumerate(each.mixture.segmentation()):
            changes = ((owners[1:] != owners[:-1]).nonzero()[0] + 1) / grid.rate_hz
            share = f"{each.mixture.weights[k]:.1%}"
            rows.append((each.label, k + 1, share, each.mixture.regimes[k], ", ".join(f"{t:.2f}" for t in changes)))
    show_table("Sub-classes", ("Class", "Sub-class", "Share", "Regimes", "Regimes change at (s)"), rows)


def class_facts(model: Model) -> list[dict[str, Any]]:
    return [
        {
            "label": each.label,
            "healthy": each.healthy,
            "curves": sum(each.fit.subclass_sizes),
            "subclasses": len(each.mixture.weights),
            "subclass_sizes": each.fit.subclass_sizes,
            "regimes": each.mixture.regimes,
            "degree": each.mixture.degree,
            "parameters": each.mixture.joint_parameters(len(model.views)),
            "log_likelihood": each.fit.log_likelihood,
            "bic": each.fit.bic,
            "iterations": each.fit.iterations,
            "converged": each.fit.stop == "converged",
            "stop": each.fit.stop,
        }
        for each in model.classes
    ]


def show_classes(model: Model) -> None:
    rows = [
        (
            each.label,
            "healthy" if each.healthy else "defect",
            " + ".join(map(str, each.fit.subclass_sizes)),
            each.mixture.joint_parameters(len(model.views)),
            f"{each.fit.log_likelihood:.1f}",
            f"{each.fit.stop} after {each.fit.iterations}",
        )
        for each in model.classes
    ]
    show_table("Classes", ("Class", "Kind", "Curves by sub-class", "Params", "Log-lik.", "EM"), rows)
