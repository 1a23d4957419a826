"""Read curve files from Python."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from switchmon.curves import reading
from switchmon.curves.reading.checks import channel_pairs, checked, moment_of
from switchmon.curves.reading.options import Layout, ReadOptions
from switchmon.curves.throw import Throw
from switchmon.errors import InputError, suggestion

FileName = str | os.PathLike[str]


def read_curves(*paths: FileName | Iterable[FileName], **options: Any) -> list[Throw]:
    """Every curve in these files or folders, in order. What the commands print as a note becomes a warning.

    The options are those of the commands, as in `read_curves("log.csv", column="power", where={"type": "4"})`.
    """
    groups = ([each] if isinstance(each, str | os.PathLike) else each for each in paths)
    files = [Path(name) for group in groups for name in group]
    if not files:
        raise InputError("expected at least one file or folder")
    result = reading.read_curves(files, _read_options(options))
    for notice in result.notices():
        warnings.warn(notice, stacklevel=2)
    return result.throws


def _read_options(given: Mapping[str, Any]) -> ReadOptions:
    options, known = dict(given), [each.name for each in fields(ReadOptions)]
    for name in options.keys() - set(known):
        raise InputError(f"unknown option {name!r}; {suggestion(name, known)}")
    if (channels := options.get("channels")) and not isinstance(channels, Mapping):
        options["channels"] = channel_pairs(channels.split(",") if isinstance(channels, str) else channels)
    if layout := options.get("layout"):
        if layout not in list(Layout):
            raise InputError(f"unknown layout {layout!r}; {suggestion(layout, map(str, Layout))}")
        options["layout"] = Layout(layout)
    for name in options.keys() & {"ignore", "include", "exclude"}:
        options[name] = (options[name],) if isinstance(options[name], str) else tuple(options[name])
    for name in options.keys() & {"where", "fields", "channels"}:  # columns may be given by their numbers
        options[name] = {str(key): str(value) for key, value in (options[name] or {}).items()}
    for name in options.keys() & {"column", "sheet"}:
        options[name] = None if options[name] is None else str(options[name])
    for name in options.keys() & {"before", "after"}:
        options[name] = moment_of(name, options[name], options.get("timezone", "UTC"), options.get("date_order"))
    return checked(ReadOptions(**options))
