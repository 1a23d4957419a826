"""What each column of a table is for."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from switchmon.curves.reading.assembly.drafts import Source, as_channels
from switchmon.curves.reading.options import ALL_CHANNELS
from switchmon.curves.reading.report import Task
from switchmon.curves.reading.table.axes import Axis
from switchmon.curves.reading.table.names import (
    assign_roles,
    find_column,
    listed,
    matching,
    names_an_axis,
    plain,
    shown,
)
from switchmon.curves.reading.table.numbers import is_list
from switchmon.curves.reading.table.tables import Table
from switchmon.curves.throw import ONLY, is_healthy_label
from switchmon.curves.times import has_clock
from switchmon.curves.units import parse_unit
from switchmon.errors import InputError

_CHANNEL_COLUMN = re.compile(r"(?i)samples_(.+)")
_NUMBERED = re.compile(r"(\D*?|\D+\d[_ ]\D*?)(\d+(?:[.,]\d+)?)[\])]?(?: ?[(\[].*[)\]])?")
_SEARCHED_COLUMNS = 100


class Family(NamedTuple):
    """Columns that are named like s0, s1, s2, or like L1_0, L1_1."""

    prefix: str
    columns: list[int]  # in the order of their numbers
    numbers: list[float]


@dataclass(frozen=True)
class Columns:
    table: Table
    task: Task
    roles: dict[str, int]
    chosen: dict[int, str]  # the signals that the options pick by their columns, with the channel of each
    axes: list[int]  # if the signals stand in pairs with time columns of their own
    ignored: list[int]

    @classmethod
    def of(cls, table: Table, task: Task) -> "Columns":
        options, header = task.options, table.header or [""] * table.width
        for name in ("fields", "ignore"):
            task.use(name)
        ignored = [find_column(header, name, table.place, "--ignore") for name in options.ignore]
        chosen, axes = _chosen(table, header, task), _paired_axes(table, task)
        blank = [column for column in range(min(len(header), _SEARCHED_COLUMNS)) if not header[column]]
        roles = assign_roles(header, options, table.place, taken=[*ignored, *chosen, *axes, *blank])
        if "unit" in roles and "unit" not in options.fields and not any(map(parse_unit, table.sample(roles["unit"]))):
            del roles["unit"]  # a depot's word for a machine, or a unit that is not known
        if table.header and not header[0] and table.sample(0) and 0 not in (*roles.values(), *chosen, *ignored):
            roles.setdefault(_role_of_unnamed(table, task, roles), 0)
        return cls(table, task, roles, chosen, axes, ignored)

    def with_role(self, role: str, column: int) -> "Columns":
        others = {each: own for each, own in self.roles.items() if own != column}
        return replace(self, roles={**others, role: column})

    def taking(self, signals: dict[int, str]) -> "Columns":
        return replace(self, chosen=signals)

    def refuse_unknown_names(self) -> None:
        """Raises the error for an option that names no column, if one does."""
        options, header = self.task.options, self.table.header or [""] * self.table.width
        names = [self.channel_columns.get(column, name) for column, name in enumerate(header)]
        for name in options.signal_names:
            find_column(names, name, self.table.place, "--column" if options.column else "--channels")

    @property
    def picks_rows(self) -> bool:
        """Whether the options name signals that are no columns, and so must be told by their rows."""
        return self.task.options.picks_signals and not self.chosen

    @cached_property
    def facts(self) -> set[int]:
        """The columns that have a role beside the samples, or are ignored."""
        return {*(column for role, column in self.roles.items() if role != "samples"), *self.ignored}

    @cached_property
    def free(self) -> list[int]:
        """The columns that may hold samples."""
        barred = {*self.facts, *self.axes}
        return list(self.chosen) or [column for column in range(self.table.width) if column not in barred]

    @cached_property
    def lists(self) -> list[int]:
        """Those that hold a list in each cell."""
        table, named = self.table, self.roles.get("samples")
        lists = [column for column in self.free[:_SEARCHED_COLUMNS] if any(map(is_list, table.sample(column)[:10]))]
        if named is not None and not self.chosen and not self.channel_columns:
            is_spaced = plain(table.name(named)) == "samples" and any(" " in cell for cell in table.sample(named))
            return [named] if named in lists or is_spaced else lists
        return lists

    @cached_property
    def channel_columns(self) -> dict[int, str]:
        """Those of the plain curve file, by the names of their channels. Its `samples` column is among them."""
        named = _channel_columns(self.table)
        has_both = named and "samples" in self.roles and plain(self.table.name(self.roles["samples"])) == "samples"
        return {self.roles["samples"]: ONLY, **named} if has_both else named

    @cached_property
    def numeric(self) -> list[int]:
        return [column for column in self.free if column in self.chosen or self.table.is_numeric(column)]

    @cached_property
    def families(self) -> list[Family]:
        """The largest first."""
        families: dict[str, list[tuple[float, int]]] = {}
        for column in self.free:
            if match := _NUMBERED.fullmatch(shown(self.table.name(column))):
                families.setdefault(plain(match[1]), []).append((float(match[2].replace(",", ".")), column))
        return [
            Family(prefix, [column for _, column in sorted(members)], sorted(number for number, _ in members))
            for prefix, members in sorted(families.items(), key=lambda item: -len(item[1]))
        ]

    @property
    def family(self) -> Family:
        """The largest one."""
        return self.families[0] if self.families else Family("", [], [])

    def stem(self, family: Family) -> str:
        """What its columns are called, without their numbers."""
        match = _NUMBERED.fullmatch(shown(self.table.name(family.columns[0])))
        return match[1].strip("_-.([ ") if match else ""

    @cached_property
    def axis(self) -> Axis | None:
        if "time" not in self.roles:
            return None
        return Axis(
            self.table, self.roles["time"], self.task, date=None if self.date_is_start else self.roles.get("date")
        )

    @cached_property
    def date_is_start(self) -> bool:
        """Whether the date column tells when the throw began, so that the time column counts from there."""
        if not {"date", "time"} <= set(self.roles):
            return False
        return self.table.is_numeric(self.roles["time"]) and any(map(has_clock, self.table.sample(self.roles["date"])))

    @cached_property
    def rows_are_timed_samples(self) -> bool:
        return bool(self.axes) or (self.axis is not None and self.axis.ticks_quickly())

    def names(self, columns: Sequence[int]) -> list[str]:
        return [self.table.called(column) for column in columns]

    def all_as_channels(self, columns: Sequence[int]) -> dict[int, str]:
        self.task.use("channels")
        return dict(zip(columns, as_channels(self.names(columns), self.table.place).values(), strict=True))

    def spare(self, used: Sequence[int]) -> list[int]:
        """The columns that have no use, and the one that is named as the channel's."""
        facts = (column for role, column in self.roles.items() if role not in ("samples", "channel"))
        taken = {*used, *facts, *self.axes, *self.ignored}
        return [column for column in range(self.table.width) if column not in taken and self.table.name(column)]

    def note_unused(self, columns: Iterable[int], but: int | None = None) -> None:
        unused = [column for column in columns if column not in (but, self.roles.get("channel"))]
        if unused:
            self.task.reading.note(f"columns not used: {listed([self.table.name(column) for column in unused])}")
        for column in unused if "label" not in self.roles else ():
            values = {cell.lower() for cell in self.table.sample(column)}
            if any(map(is_healthy_label, values)) and "reverse" not in values:
                name = self.table.called(column)
                self.task.reading.note(f"the column {name!r} seems to hold labels; if so, use --field label={name}")

    @cached_property
    def _role_names(self) -> dict[str, str]:
        return {role: self.table.name(column) for role, column in self.roles.items()}

    def source(self, signal: int | None = None, by_sample: bool = False) -> Source:
        """`signal` is the column that a fault in the samples is blamed on."""
        table, roles = self.table, {**self.roles, "samples": signal}

        def blame(row: int | None, role: str, problem: object) -> InputError:
            column = roles.get(role, roles.get("date") if role == "time" else None)
            return table.fail(row or 0, column, problem)

        is_recording = by_sample and "id" not in self.roles
        return Source(table.place, blame, table.numbers, table.stated, self._role_names, is_recording)


def _channel_columns(table: Table) -> dict[int, str]:
    """A wide table may number its samples in the same way, and then has no lists."""
    matches = {column: _CHANNEL_COLUMN.fullmatch(shown(name)) for column, name in enumerate(table.header or [])}
    named = {column: match[1] for column, match in matches.items() if match}
    has_lists = any(is_list(cell) for column in list(named)[:_SEARCHED_COLUMNS] for cell in table.sample(column))
    return dict(zip(named, as_channels(list(named.values()), table.place).values(), strict=True)) if has_lists else {}


def _chosen(table: Table, header: Sequence[str], task: Task) -> dict[int, str]:
    """Empty unless every signal that the options name is a column, by its name or else by its number."""
    options = task.options
    wanted = {ONLY: options.column} if options.column else options.channels
    if not wanted or ALL_CHANNELS in wanted:
        return {}
    channels = _channel_columns(table)
    names = [channels.get(column, name) for column, name in enumerate(header)]
    option = "--column" if options.column else "--channels"

    def is_column(name: str) -> bool:
        if matching(names, name) or matching(header, name):
            return True
        if not (name.isascii() and name.isdigit() and 1 <= int(name) <= len(header)):
            return False
        # Beside one column of lists, a number that points elsewhere is the name of a row's channel.
        lists = [
            each for each in range(min(len(header), _SEARCHED_COLUMNS)) if any(map(is_list, table.sample(each)[:10]))
        ]
        has_channel_column = bool(matching(header, options.fields.get("channel", "channel")))
        return int(name) - 1 in lists if lists else not has_channel_column

    if not all(map(is_column, wanted.values())):
        return {}
    task.use(option[2:])
    return {
        find_column(names if matching(names, old) else header, old, table.place, option): new
        for new, old in wanted.items()
    }


def _paired_axes(table: Table, task: Task) -> list[int]:
    """The time columns, if there are several and each stands before a signal."""
    if not 4 <= table.width <= 2 * _SEARCHED_COLUMNS**2 or "time" in task.options.fields:
        return []
    firsts = range(table.width % 2, table.width, 2)
    if table.header and not all(names_an_axis(table.name(column)) or not table.name(column) for column in firsts):
        return []
    is_even = (Axis(table, column, task).is_even() for column in firsts)
    return list(firsts) if all(is_even) and not Axis(table, table.width - 1, task).is_even() else []


def _role_of_unnamed(table: Table, task: Task, roles: dict[str, int]) -> str:
    """A first column with no name is a table's index, which counts its rows or holds their times."""
    counts = all(cell.isdigit() for cell in table.sample(0))
    is_time = not counts and "time" not in roles and len(Axis(table, 0, task).first_values()) > 0
    return "time" if is_time else "index"
