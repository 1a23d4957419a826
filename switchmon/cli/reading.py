"""The options of every command that reads curves."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from switchmon.cli.output import progress, tell
from switchmon.curves.reading import read_curves
from switchmon.curves.reading.columns import ROLES
from switchmon.curves.reading.options import Layout, ReadOptions
from switchmon.curves.throw import RATE_RANGE_HZ, Throw
from switchmon.curves.times import DateOrder
from switchmon.errors import InputError, suggestion

UNNAMED = "unnamed"


def _option(help_text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help_text, metavar=metavar, rich_help_panel="Reading curves")


def read_options(
    column: Annotated[str | None, _option("The signal: a column, JSON field or channel.", "NAME")] = None,
    rate: Annotated[float | None, _option("The sample rate, where the file shows none.", "HZ")] = None,
    layout: Annotated[Layout | None, _option("The layout, where it is not plain.")] = None,
    field: Annotated[
        list[str] | None, _option("Name the column of switch, time, label, ...; repeatable.", "ROLE=COLUMN")
    ] = None,
    where: Annotated[list[str] | None, _option("Read only these rows; repeatable.", "COLUMN=VALUE")] = None,
    pattern: Annotated[str | None, _option("Facts in file names, as in `{switch}_{time}`.")] = None,
    switch: Annotated[str | None, _option("The switch of curves that name none.", "NAME")] = None,
    scale: Annotated[float, _option("Multiply every sample by this.")] = 1.0,
    timezone: Annotated[str, _option("The zone of times that state none.", "ZONE")] = "UTC",
    date_order: Annotated[DateOrder | None, _option("How to read 01/02/2026.")] = None,
    decimal: Annotated[str | None, _option("The decimal mark, a point or a comma.", "MARK")] = None,
    encoding: Annotated[str | None, _option("The text encoding, where the guess is wrong.", "NAME")] = None,
    sheet: Annotated[str | None, _option("The sheet of a workbook.", "NAME")] = None,
    drop_duplicates: Annotated[
        bool, typer.Option("--drop-duplicates", help="Drop repeats of a throw.", rich_help_panel="Reading curves")
    ] = False,
) -> ReadOptions:
    fields = _pairs("--field", field)
    for role in set(fields) - set(ROLES):
        raise InputError(f"--field: {role!r} is no role; {suggestion(role, ROLES)}")
    if rate is not None and not RATE_RANGE_HZ[0] <= rate <= RATE_RANGE_HZ[1]:
        raise InputError(f"--rate must be from 0.001 to 1,000,000 Hz, not {rate:g}")
    if not (math.isfinite(scale) and 0 < abs(scale) < 1e100):
        raise InputError(f"--scale must be a number other than 0, not {scale:g}")
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be '.' or ',', not {decimal!r}")
    rest = (pattern, switch, scale, timezone, date_order, decimal, encoding, sheet, drop_duplicates)
    return ReadOptions(column, rate, layout, fields, _pairs("--where", where), *rest)


def _pairs(option: str, texts: list[str] | None) -> dict[str, str]:
    for text in (text for text in texts or [] if "=" not in text):
        raise InputError(f"{option} takes NAME=VALUE, not {text!r}")
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts or [])}


def load(paths: Sequence[Path], options: ReadOptions) -> list[Throw]:
    """Read curves, and say what was read."""
    with progress() as update:
        reading = read_curves(paths, options, update)
    tell(reading.summary())
    for notice in reading.notices():
        tell(f"note: {notice}")
    return reading.throws
