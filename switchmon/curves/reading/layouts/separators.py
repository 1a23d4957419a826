"""Columns whose few values sort a table's rows into kinds. Ignoring one could mix signals in one curve."""

from collections.abc import Sequence
from typing import NamedTuple

from switchmon.curves.reading.assembly.drafts import choose_signals
from switchmon.curves.reading.layouts.columns import Columns
from switchmon.curves.reading.table.cells import Coded
from switchmon.curves.reading.table.names import listed, lists_signals, matching, names_a_signal
from switchmon.errors import InputError

MOST_VALUES = 64


class Separator(NamedTuple):
    column: int
    name: str
    coded: Coded
    splits_throws: bool  # rows that would else be one throw, or one sample, differ in it

    @property
    def values(self) -> list[str]:
        return [value for value in self.coded.values if value]

    def holds_signals(self, columns: Columns) -> bool:
        if len(self.values) < 2:
            return False
        are_signals = all(len(value) > 1 and names_a_signal(value) for value in self.values)
        are_signals |= "".join(sorted(self.values)).lower() in ("abc", "uvw", "rst")
        is_named = self.column == columns.roles.get("channel") or lists_signals(self.name)
        return self.splits_throws or is_named or are_signals


def _likeliest_first(columns: Columns, separators: Sequence[Separator]) -> list[Separator]:
    def doubt(separator: Separator) -> tuple[bool, ...]:
        is_numeric = columns.table.is_numeric(separator.column)
        return not separator.holds_signals(columns), not lists_signals(separator.name), is_numeric

    return sorted(separators, key=doubt)


def refuse_signals(columns: Columns, separators: Sequence[Separator], what: str) -> None:
    """Ask about a column that holds signals, if one does."""
    separator = next(iter(_likeliest_first(columns, separators)), None)
    if separator is None or not separator.holds_signals(columns):
        return
    name = columns.table.called(separator.column)
    raise InputError(
        f"{columns.table.place} {what}: the column {name!r} holds {listed(sorted(separator.values))}. "
        f"Choose one with --where {name}=VALUE, or read them as the channels of one throw with --channels all. "
        f"If they are switches or throws, use --field switch={name} or --field id={name}, "
        f"and if they mean nothing, --ignore {name}"
    )


def channel_column(columns: Columns, separators: Sequence[Separator]) -> tuple[Separator, dict[int, str]] | None:
    """The column that holds the signals which the options name, and the channel for each of its codes.

    None if all channels are wanted, and the table has only one.
    """
    options, table = columns.task.options, columns.table
    wanted = options.signal_names
    likeliest = _likeliest_first(columns, separators)
    for separator in likeliest:
        values = separator.coded.values
        if options.wants_all_channels:
            fits = separator.holds_signals(columns)
        else:
            has_all = all(matching(values, name) for name in wanted)
            fits = has_all or (separator.holds_signals(columns) and separator.column == columns.roles.get("channel"))
        if fits:
            return separator, choose_signals(values, columns.task, table.place)
    if options.wants_all_channels:
        return None
    if likeliest and likeliest[0].holds_signals(columns):
        choose_signals(likeliest[0].coded.values, columns.task, table.place)
    columns.refuse_unknown_names()
    raise InputError(
        f"{table.place}: {listed(wanted)} hold no samples; name the signals by their columns or their rows"
    )
