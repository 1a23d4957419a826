"""Tell a table's layout. Each has a recogniser and a reader, and where two layouts fit, the user is asked."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from switchmon.curves.levels import SAME_LEVEL
from switchmon.curves.reading.assembly.drafts import Drafts, ask_which_signal, choose_signals
from switchmon.curves.reading.layouts import headerless
from switchmon.curves.reading.layouts.by_row import read_cells, read_rows
from switchmon.curves.reading.layouts.by_sample import read_samples
from switchmon.curves.reading.layouts.columns import Columns, Family
from switchmon.curves.reading.layouts.side_tables import without_side_table
from switchmon.curves.reading.options import LAYOUT_WORDS, Layout
from switchmon.curves.reading.report import Task
from switchmon.curves.reading.table.names import listed, names_a_signal
from switchmon.curves.reading.table.tables import Table
from switchmon.curves.throw import ONLY
from switchmon.errors import InputError

_SAMPLE_PREFIXES = ("", "s", "sample", "x", "t", "v", "value", "p", "att", "point")
_THROW_PREFIXES = ("", "curve", "throw", "run", "op", "operation", "cycle", "trace", "test", "rec", "record", "event")
_SWITCH_PREFIXES = ("w", "sw", "switch", "s", "sample", "y", "x", "c", "col", "column", "series")
_LEAST_SAMPLE_COLUMNS = 4
# Further numbered columns are another signal if they are this share of the most numerous ones.
_RIVAL_SHARE = 0.5
# A machine is logged on up to this many channels as a rule, so that few columns must be named like throws.
_USUAL_CHANNELS = 4


class Recogniser(NamedTuple):
    fits: Callable[[Columns], bool]
    read: Callable[[Columns], Drafts]


def read_table(table: Table, task: Task) -> Drafts:
    columns = Columns.of(table, task)
    if table.header and not _fits_cells(columns) and not _fits_rows(columns):
        columns = without_side_table(columns)
    recognisers = _WITH_HEADER if table.header else _WITHOUT_HEADER
    layout = task.options.layout or _recognise(columns, recognisers)
    task.use("layout")
    task.reading.found(LAYOUT_WORDS[layout])
    return recognisers[layout].read(columns)


def _recognise(columns: Columns, recognisers: Mapping[Layout, Recogniser]) -> Layout:
    table = columns.table
    fitting = [layout for layout, recogniser in recognisers.items() if recogniser.fits(columns)]
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        ways = " or ".join(f"as {LAYOUT_WORDS[layout]}" for layout in fitting)
        options = " or ".join(f"--layout {layout}" for layout in fitting)
        raise InputError(f"{table.place} can be read {ways}; use {options}")
    if table.header is None:
        raise InputError(f"{table.place} has no header, and its layout is not plain; name it with --layout")
    raise _no_samples(columns)


def _no_samples(columns: Columns) -> InputError:
    return InputError(
        f"{columns.table.place}: no samples in the columns {listed(columns.table.header or [])}; "
        "expected a `samples` column, or use --column and --layout"
    )


def _wants_all(columns: Columns) -> bool:
    return columns.task.options.wants_all_channels


# The samples in one cell


def _fits_cells(columns: Columns) -> bool:
    return bool(columns.lists or columns.channel_columns)


def _read_cells(columns: Columns) -> Drafts:
    if columns.chosen:
        return read_cells(columns, columns.chosen)
    if columns.channel_columns and (_wants_all(columns) or not columns.picks_rows):
        columns.task.use("channels")
        return read_cells(columns.taking(columns.channel_columns), columns.channel_columns)
    named = [columns.roles["samples"]] if "samples" in columns.roles else []
    lists = columns.lists or named or columns.free
    if len(lists) == 1:
        return read_cells(columns, {lists[0]: ONLY})
    return read_cells(*_several(columns, lists))


def _several(columns: Columns, signals: list[int], otherwise: str = "") -> tuple[Columns, dict[int, str]]:
    """Columns of several signals are channels if the user says so."""
    if not signals:
        raise _no_samples(columns)
    if not _wants_all(columns):
        columns.refuse_unknown_names()
        what = f"{columns.table.place}: the samples could be in any of"
        raise ask_which_signal(what, columns.names(signals), otherwise)
    channels = columns.all_as_channels(signals)
    return columns.taking(channels), channels


# One column for each sample


def _fits_rows(columns: Columns) -> bool:
    family = columns.family
    if len(family.columns) < _LEAST_SAMPLE_COLUMNS or _fits_cells(columns):
        return False
    is_of_samples = family.prefix in _SAMPLE_PREFIXES or "index" not in columns.roles
    are_channels = len(family.columns) < 2 * _USUAL_CHANNELS and names_a_signal(columns.table.name(family.columns[0]))
    return is_of_samples and not are_channels and not _has_sample_axis(columns)


def _has_sample_axis(columns: Columns) -> bool:
    """A spreadsheet's dates are small numbers too, so they count as an axis only where nothing else fits."""
    has_family = len(columns.family.columns) >= _LEAST_SAMPLE_COLUMNS
    return columns.rows_are_timed_samples and not (has_family and columns.axis and columns.axis.may_be_days())


def _read_rows(columns: Columns) -> Drafts:
    if columns.chosen:
        raise InputError(f"{columns.table.place}: with one column per sample, no column can be a signal of its own")
    family = columns.family
    if len(family.columns) < 2:
        family = Family("", columns.numeric or columns.free, [])
    least = max(_RIVAL_SHARE * len(family.columns), _LEAST_SAMPLE_COLUMNS)
    signals = [each for each in columns.families if len(each.columns) >= least]
    return _read_families(columns, signals) if len(signals) > 1 else read_rows(columns, {ONLY: family})


def _read_families(columns: Columns, families: list[Family]) -> Drafts:
    """Each row holds several signals, one after the other."""
    names, place = [columns.stem(each) for each in families], columns.table.place
    if not columns.task.options.picks_signals:
        raise ask_which_signal(f"{place} has numbered columns for each of", names)
    chosen = {channel: families[index] for index, channel in choose_signals(names, columns.task, place).items()}
    return read_rows(columns.taking({each.columns[0]: channel for channel, each in chosen.items()}), chosen)


def _with_label(place: int) -> Callable[[Columns], Drafts]:
    return lambda columns: _read_rows(columns.with_role("label", place % columns.table.width))


# One row for each sample


def _signals(columns: Columns) -> list[int]:
    """A column that is named `value` or the like is the signal, unless another one is named like a signal."""
    named = columns.roles.get("samples")
    if named is None or columns.chosen:
        return columns.numeric
    others = [column for column in columns.numeric if column != named]
    has_rival = any(names_a_signal(columns.table.name(column)) for column in others)
    return columns.numeric if named in columns.numeric and has_rival else [named]


def _rows_are_samples(columns: Columns) -> bool:
    """A label on rows with no axis and no id makes each row a throw."""
    if _fits_cells(columns) or _fits_rows(columns) or not _signals(columns):
        return False
    is_indexed = _has_sample_axis(columns) or bool({"id", "index"} & set(columns.roles))
    return is_indexed or "label" not in columns.roles


def _fits_long(columns: Columns) -> bool:
    return _rows_are_samples(columns) and not _columns_are_throws(columns)


def _read_long(columns: Columns) -> Drafts:
    signals = _signals(columns)
    if columns.chosen or len(signals) == 1:
        return read_samples(columns, columns.chosen or {signals[0]: ONLY})
    return read_samples(*_several(columns, signals, ", or use --layout columns if each is a throw"))


# One column for each throw


def _fits_columns(columns: Columns) -> bool:
    return _rows_are_samples(columns) and _columns_are_throws(columns)


def _columns_are_throws(columns: Columns) -> bool:
    signals, table = _signals(columns), columns.table
    has_axis = _has_sample_axis(columns) or "index" in columns.roles
    if len(signals) < 2 or columns.task.options.picks_signals or not has_axis:
        return False
    if any(names_a_signal(table.name(column)) for column in signals):
        return False
    if columns.family.columns == signals and columns.family.prefix in _THROW_PREFIXES + _SWITCH_PREFIXES:
        return True
    differ_in_length = len({len(table.sample(column)) for column in signals}) > 1
    are_dated = all(sum(map(str.isdigit, table.name(column))) >= 2 for column in signals)
    return _have_one_level(table, signals) and (len(signals) > _USUAL_CHANNELS or differ_in_length or are_dated)


def _have_one_level(table: Table, signals: list[int]) -> bool:
    levels = []
    for column in signals:
        try:
            levels.append(np.abs([table.numbers.one(cell) for cell in table.sample(column)]).mean())
        except ValueError:
            continue  # reading the rows will report it
    low, high = np.quantile(levels or [0.0], [0.1, 0.9])
    return bool(high <= SAME_LEVEL * low)


def _read_columns(columns: Columns) -> Drafts:
    if not columns.numeric:
        raise _no_samples(columns)
    if len(columns.numeric) == 1:
        return read_samples(columns, {columns.numeric[0]: ONLY})
    return read_samples(columns, dict.fromkeys(columns.numeric))


def _never(_: Columns) -> bool:
    return False


_WITH_HEADER = {
    Layout.CELL: Recogniser(_fits_cells, _read_cells),
    Layout.ROWS: Recogniser(_fits_rows, _read_rows),
    Layout.LABEL_FIRST: Recogniser(_never, _with_label(0)),
    Layout.LABEL_LAST: Recogniser(_never, _with_label(-1)),
    Layout.LONG: Recogniser(_fits_long, _read_long),
    Layout.COLUMNS: Recogniser(_fits_columns, _read_columns),
}
_WITHOUT_HEADER = {
    Layout.CELL: Recogniser(headerless.fits_cells, headerless.refuse_cells),
    Layout.LABEL_FIRST: Recogniser(headerless.fits_label_first, headerless.read_label_first),
    Layout.LABEL_LAST: Recogniser(headerless.fits_label_last, headerless.read_label_last),
    Layout.ROWS: Recogniser(headerless.fits_rows, headerless.read_matrix),
    Layout.LONG: Recogniser(headerless.fits_long, headerless.read_long),
    Layout.COLUMNS: Recogniser(_never, headerless.read_columns),
}
