"""The options of every command that reads curves."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from switchmon.cli.output import progress, tell
from switchmon.curves.reading import read_curves
from switchmon.curves.reading.checks import channel_pairs, checked, moment_of
from switchmon.curves.reading.options import Layout, ReadOptions
from switchmon.curves.throw import Throw
from switchmon.curves.times import DateOrder
from switchmon.errors import InputError


def _option(help_text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help_text, metavar=metavar, rich_help_panel="Reading curves")


def _flag(name: str, help_text: str) -> Any:
    return typer.Option(name, help=help_text, rich_help_panel="Reading curves")


def read_options(
    *,
    column: Annotated[str | None, _option("The one signal to read: a column, JSON field or channel.", "NAME")] = None,
    channels: Annotated[
        str | None, _option("Several signals as channels: `all`, names with commas, or NEW=OLD pairs.", "NAMES")
    ] = None,
    rate: Annotated[float | None, _option("The sample rate, where the file shows none.", "HZ")] = None,
    rms: Annotated[float | None, _option("The samples are a raw waveform of this mains frequency.", "HZ")] = None,
    layout: Annotated[Layout | None, _option("The layout, where it is not plain.")] = None,
    field: Annotated[
        list[str] | None, _option("Name the column of switch, time, label, ...; repeatable.", "ROLE=COLUMN")
    ] = None,
    where: Annotated[list[str] | None, _option("Read only these rows; repeatable.", "COLUMN=VALUE")] = None,
    before: Annotated[str | None, _option("Keep only the throws before this date or time.", "TIME")] = None,
    after: Annotated[str | None, _option("Keep only the throws from this date or time on.", "TIME")] = None,
    no_cut: Annotated[bool, _flag("--no-cut", "Do not cut a continuous recording into its throws.")] = False,
    ignore: Annotated[list[str] | None, _option("This column means nothing; repeatable.", "COLUMN")] = None,
    pattern: Annotated[str | None, _option("Facts in file names, as in `{switch}_{time}`.")] = None,
    include: Annotated[list[str] | None, _option("Read only such files of a folder; repeatable.", "GLOB")] = None,
    exclude: Annotated[list[str] | None, _option("Leave such files of a folder out; repeatable.", "GLOB")] = None,
    no_folder_labels: Annotated[bool, _flag("--no-folder-labels", "The names of folders are no labels.")] = False,
    switch: Annotated[str | None, _option("The switch of curves that name none.", "NAME")] = None,
    scale: Annotated[float, _option("Multiply every sample by this.")] = 1.0,
    unit: Annotated[
        str | None, _option("The unit of the samples once they are scaled, such as W or A.", "SYMBOL")
    ] = None,
    time_unit: Annotated[str | None, _option("The unit of a time axis: s, ms, us, ns, min or h.", "SYMBOL")] = None,
    timezone: Annotated[str, _option("The zone of times that state none.", "ZONE")] = "UTC",
    date_order: Annotated[DateOrder | None, _option("How to read 01/02/2026.")] = None,
    decimal: Annotated[str | None, _option("The decimal mark, a point or a comma.", "MARK")] = None,
    encoding: Annotated[str | None, _option("The text encoding, where the guess is wrong.", "NAME")] = None,
    sheet: Annotated[str | None, _option("The sheet of a workbook.", "NAME")] = None,
    all_sheets: Annotated[bool, _flag("--all-sheets", "Read every sheet, with its name as the label.")] = False,
    drop_duplicates: Annotated[bool, _flag("--drop-duplicates", "Drop repeats of a throw or of a sample.")] = False,
    unpack_mb: Annotated[float, _option("The most that archives may unpack to.", "MB")] = 2000.0,
) -> ReadOptions:
    return checked(
        ReadOptions(
            column=column,
            channels=channel_pairs(channels.split(",")) if channels is not None else {},
            rate=rate,
            rms=rms,
            layout=layout,
            fields=_pairs("--field", field),
            where=_pairs("--where", where),
            ignore=tuple(ignore or ()),
            pattern=pattern,
            include=tuple(include or ()),
            exclude=tuple(exclude or ()),
            folder_labels=not no_folder_labels,
            switch=switch,
            scale=scale,
            unit=unit,
            time_unit=time_unit,
            timezone=timezone,
            date_order=date_order,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            all_sheets=all_sheets,
            drop_duplicates=drop_duplicates,
            unpack_mb=unpack_mb,
            before=moment_of("--before", before, timezone, date_order),
            after=moment_of("--after", after, timezone, date_order),
            cut=not no_cut,
        )
    )


def _pairs(option: str, texts: list[str] | None) -> dict[str, str]:
    for text in (text for text in texts or [] if "=" not in text):
        raise InputError(f"{option} takes NAME=VALUE, not {text!r}")
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts or [])}


def load(paths: Sequence[Path], options: ReadOptions) -> list[Throw]:
    """Read curves, and say what was read."""
    with progress() as update:
        reading = read_curves(paths, options, update)
    for line in reading.lines():
        tell(line)
    return reading.throws
