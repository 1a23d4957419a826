from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import typer

from switchmon.cli.options import CurveFile
from switchmon.cli.output import tell
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.simulate.machine import FAULTS, WEAR_PLACES
from switchmon.curves.simulate.paper import simulate_piecewise, simulate_waveforms
from switchmon.curves.throw import Throw
from switchmon.curves.writing import write_curves
from switchmon.errors import InputError, suggestion


def _fleet(help_text: str, *names: str, **limits: float) -> Any:
    bounds: Any = limits
    return typer.Option(*names, help=help_text, rich_help_panel="The switch fleet", **bounds)


def main(
    kind: Annotated[
        Literal["switch", "paper", "waveform"],
        typer.Argument(help="A fleet of switches, the paper's two-class set, or Breiman's waveforms."),
    ],
    output: CurveFile,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same file.")] = 0,
    each: Annotated[
        int | None, typer.Option(min=1, help="Curves per sub-class: 50 for paper, 500 for waveform.")
    ] = None,
    switches: Annotated[int, _fleet("How many switches.", min=1)] = Fleet.switches,
    days: Annotated[float, _fleet("How long they run.", min=0.01, max=36_500)] = Fleet.days,
    per_day: Annotated[float, _fleet("Throws of each switch a day.", min=0.01, max=10_000)] = Fleet.throws_per_day,
    rate: Annotated[float, _fleet("The sample rate in Hz.", min=5, max=5000)] = Fleet.rate_hz,
    fault_share: Annotated[float, _fleet("The share of throws that are faulty.", min=0, max=1)] = 0.3,
    fault: Annotated[list[str] | None, _fleet(f"Only this fault; repeatable. One of {', '.join(FAULTS)}.")] = None,
    wearing: Annotated[int, _fleet("How many switches wear by 0.3% a day.", min=0)] = 0,
    wear_in: Annotated[
        list[str] | None, _fleet(f"What wears, by default travel; repeatable. One of {', '.join(WEAR_PLACES)}.")
    ] = None,
    rough: Annotated[bool, _fleet("Sound throws have habits and wander, as real ones do.", "--rough")] = False,
    mixed: Annotated[bool, _fleet("Three types of machine, some with coarse sensors.", "--mixed")] = False,
    unlabelled: Annotated[bool, _fleet("Leave the labels out.", "--unlabelled")] = False,
) -> None:
    """Write simulated, labelled curves, with their ground truth in further columns."""
    if kind == "switch":
        for option, given, known in (("--fault", fault, FAULTS), ("--wear-in", wear_in, WEAR_PLACES)):
            for name in set(given or ()) - set(known):
                raise InputError(f"{option}: {name!r} is unknown; {suggestion(name, known)}")
        if not (days * per_day >= 1 and rate > 0):
            raise InputError("--days times --per-day must give at least one throw, at a --rate that is a number")
        fleet = Fleet(
            switches=switches,
            days=days,
            throws_per_day=per_day,
            rate_hz=rate,
            mixed=mixed,
            rough=rough,
            fault_share=fault_share,
            faults=tuple(fault or FAULTS),
            wearing=wearing,
            wear_in=tuple(wear_in or Fleet.wear_in),
        )
        truth = ("true_fault", "true_severity", "true_wear")
        count = write_curves(output, _fleet_rows(fleet, seed, unlabelled), truth)
    else:
        simulate = simulate_piecewise if kind == "paper" else simulate_waveforms
        made = simulate(np.random.default_rng(seed), *([each] if each else []))
        rows = zip(made.curves.round(5), made.labels, made.subclasses.tolist(), strict=True)
        count = write_curves(
            output, ((Throw(c, label=label), {"true_subclass": k + 1}) for c, label, k in rows), ["true_subclass"]
        )
    tell(f"Wrote {count:,} simulated curves to {output}.")


def _fleet_rows(fleet: Fleet, seed: int, unlabelled: bool) -> Iterator[tuple[Throw, Mapping[str, object]]]:
    for item in simulate_fleet(fleet, seed):
        truth = {
            "true_fault": item.throw.label,
            "true_severity": round(item.severity, 3),
            "true_wear": round(item.wear, 4),
        }
        yield replace(item.throw, label=None) if unlabelled else item.throw, truth
