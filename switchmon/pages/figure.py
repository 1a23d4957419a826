"""The paper's figures for a model, drawn with matplotlib."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from switchmon.arrays import Floats, spaced
from switchmon.curves.throw import Throw
from switchmon.errors import InputError
from switchmon.files import replacing
from switchmon.model.classifier import ClassModel, Model

_FORMATS = ("png", "svg", "pdf")
_CURVES_DRAWN = 25  # of each sub-class


def draw_model(model: Model, throws: Sequence[Throw], path: Path) -> None:
    """For each class: its curves and mean curves; then each sub-class's polynomials above its logistic probabilities.

    A model file holds no curves. Without `throws`, those drawn are sampled from the model, and the title says so.
    """
    if (kind := path.suffix.lower()[1:]) not in _FORMATS:
        raise InputError(f"--plot {path}: the name must end in .png, .svg or .pdf")
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("--plot needs matplotlib; install switchmon with its `plot` or `all` extra") from None
    columns = 1 + max(len(each.mixture.weights) for each in model.classes)
    figure = Figure(figsize=(4.2 * columns, 4.0 * len(model.classes)), layout="constrained")
    cells = figure.add_gridspec(2 * len(model.classes), columns, height_ratios=[2.5, 1] * len(model.classes))
    time = np.arange(model.grid.points) / model.grid.rate_hz
    for row, each in enumerate(model.classes):
        groups = _curves(model, row, throws)
        means, regimes, gates = (
            each.mixture.mean_curves(),
            each.mixture.regime_means(),
            np.exp(each.mixture.log_gates()),
        )
        whole = figure.add_subplot(
            cells[2 * row : 2 * row + 2, 0], xlabel="s", ylabel=model.grid.unit, ylim=_limits(model, means, groups)
        )
        whole.set_title(f"{each.label}: {'curves' if throws else 'sampled curves'} and means", parse_math=False)
        for k, curves in enumerate(groups):
            top = figure.add_subplot(cells[2 * row, k + 1], sharex=whole, sharey=whole)
            top.set_title(f"sub-class {k + 1} ({each.mixture.weights[k]:.0%}): polynomials")
            bottom = figure.add_subplot(cells[2 * row + 1, k + 1], sharex=whole, xlabel="s", ylabel="probability")
            whole.plot(time, curves.T, color=f"C{k}", linewidth=0.4, alpha=0.2)
            whole.plot(time, means[k], color=f"C{k}", linewidth=2, zorder=3, label=f"sub-class {k + 1}")
            top.plot(time, curves.T, color="0.8", linewidth=0.4)
            _draw_regimes(top, bottom, time, regimes[k, : each.mixture.regimes[k]], gates[k])
        whole.legend(fontsize="small")
    with replacing(path) as stream:
        figure.savefig(stream, format=kind, dpi=90)


def _draw_regimes(top: Any, bottom: Any, time: Floats, regimes: Floats, gates: Floats) -> None:
    for number, mean in enumerate(regimes):
        top.plot(time, mean, color=f"C{number}", linewidth=0.7, linestyle=":")
        top.plot(time, np.where(gates.argmax(axis=0) == number, mean, np.nan), color=f"C{number}", linewidth=2.2)
        bottom.plot(time, gates[number], color=f"C{number}", label=f"regime {number + 1}")
    top.legend(*bottom.get_legend_handles_labels(), fontsize="x-small", ncols=3, loc="best")


def _limits(model: Model, means: Floats, groups: list[Floats]) -> tuple[float, float]:
    """Leave the inrush out, or it would flatten all the rest."""
    values = np.concatenate([means, *groups])[:, model.grid.points // 25 if model.grid.aligned else 0 :]
    low, high = min(np.quantile(values, 0.002), means[:, -1].min()), np.quantile(values, 0.995)
    margin = 0.15 * (high - low) or 1.0
    return float(low - margin), float(high + margin)


def _curves(model: Model, index: int, throws: Sequence[Throw]) -> list[Floats]:
    """Some curves of each sub-class of one class."""
    each = model.classes[index]
    if not throws:
        return [_sampled(each, k) for k in range(len(each.mixture.weights))]
    own = (model.place(t) for t in throws if t.label == each.label or (t.label is None and each.healthy))
    curves = [parts[model.channel].curve for parts in own if model.channel in parts]
    owners = model.subclass_posteriors(model.predict(curves), index).argmax(axis=1) if curves else np.array([])
    members = (np.flatnonzero(owners == k) for k in range(len(each.mixture.weights)))
    return [model.grid.stack([curves[i] for i in rows[spaced(len(rows), _CURVES_DRAWN)]]) for rows in members]


def _sampled(each: ClassModel, k: int) -> Floats:
    rng, mixture = np.random.default_rng(k), each.mixture
    passed = rng.random((6, 1, mixture.points)) > np.exp(mixture.log_gates()[k]).cumsum(axis=0)
    regime = np.minimum(passed.sum(axis=1), mixture.regimes[k] - 1)
    means = mixture.regime_means()[k][regime, np.arange(mixture.points)]
    return np.asarray(rng.normal(means, np.sqrt(mixture.variances[k])[regime]))
