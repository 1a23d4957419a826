"""A throw as a file has it: its signals, and the text that stands beside them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import groupby, islice
from typing import NamedTuple

from switchmon.arrays import Floats
from switchmon.curves.grid import resample
from switchmon.curves.reading.report import Task
from switchmon.curves.reading.table.names import listed, matching
from switchmon.curves.reading.table.numbers import Numbers
from switchmon.curves.throw import LONGEST_CHANNEL_NAME, MOST_CHANNELS, ONLY, is_channel_name
from switchmon.curves.units import split_unit
from switchmon.errors import InputError, suggestion

_BATCH_DRAFTS = 512
# From a row, a role and a problem, an error that names the place.
Blame = Callable[[int | None, str, object], InputError]


class Source(NamedTuple):
    """What the drafts of one table or document share."""

    place: str
    blame: Blame
    numbers: Numbers
    stated: Mapping[str, str]  # facts that hold wherever a draft has none of its own
    names: Mapping[str, str]  # of each role's column, which may state a unit
    is_recording: bool = False  # nothing in the file says that each curve is one throw


class Draft(NamedTuple):
    source: Source
    row: int | None
    signals: dict[str, Floats]  # by channel, or only ONLY
    facts: Mapping[str, str]  # text by role
    units: Mapping[str, str | None]  # by the names of the signals
    axis_hz: float | None = None  # these two come from a time axis
    time: datetime | None = None

    def as_recording(self) -> "Draft":
        return self._replace(source=self.source._replace(is_recording=True))


class Batch(NamedTuple):
    """Drafts of one source, held by column, which is many times as quick as one by one."""

    source: Source
    rows: Sequence[int | None]
    signals: Sequence[dict[str, Floats]]
    facts: Mapping[str, Sequence[str]]
    units: Sequence[Mapping[str, str | None]]
    axis_hz: Sequence[float | None]
    times: Sequence[datetime | None]

    @classmethod
    def of(cls, drafts: Sequence[Draft]) -> "Batch":
        sources, rows, signals, facts, units, axis_hz, times = zip(*drafts, strict=True)
        by_role = {role: [each.get(role, "") for each in facts] for role in set().union(*facts)}
        return cls(sources[0], rows, signals, by_role, units=units, axis_hz=axis_hz, times=times)

    def drafts(self) -> Iterator[Draft]:
        for index, row in enumerate(self.rows):
            facts = {role: texts[index] for role, texts in self.facts.items()}
            yield Draft(
                source=self.source,
                row=row,
                signals=self.signals[index],
                facts=facts,
                units=self.units[index],
                axis_hz=self.axis_hz[index],
                time=self.times[index],
            )


# What a layout makes of a file.
Drafts = Iterator[Draft | Batch]


def batches(drafts: Drafts) -> Iterator[Batch]:
    for (is_batch, _), own in groupby(drafts, key=lambda each: (isinstance(each, Batch), each.source)):
        if is_batch:
            yield from (each for each in own if isinstance(each, Batch))
            continue
        while some := [each for each in islice(own, _BATCH_DRAFTS) if isinstance(each, Draft)]:
            yield Batch.of(some)


def singly(drafts: Drafts) -> Iterator[Draft]:
    for each in drafts:
        yield from each.drafts() if isinstance(each, Batch) else [each]


def plain_source(place: str, names: Mapping[str, str] | None = None) -> Source:
    """For a format that has no columns."""

    def blame(row: int | None, role: str, problem: object) -> InputError:
        return InputError(f"{place}{'' if row is None else f', row {row}'}, {role}: {problem}")

    return Source(place, blame, Numbers(".,"), stated={}, names=names or {})


def choose_signals(names: Sequence[str], task: Task, place: str) -> dict[int, str]:
    """Which of these signals the options pick, and the channel that each becomes. ONLY stands for no channel."""
    options = task.options
    task.use("column" if options.column else "channels")
    if options.column:
        return {_position(names, options.column, place, "--column"): ONLY}
    if options.wants_all_channels:
        return as_channels(names, place)
    chosen = {_position(names, old, place, "--channels"): new for new, old in options.channels.items()}
    if len(chosen) < len(options.channels):
        raise InputError(f"{place}: --channels names one signal twice")
    return chosen


def as_channels(names: Sequence[str], place: str) -> dict[int, str]:
    stems = [split_unit(name)[0][:LONGEST_CHANNEL_NAME].strip() for name in names]
    if len(names) > MOST_CHANNELS or len(set(stems)) < len(stems) or not all(map(is_channel_name, stems)):
        raise InputError(
            f"{place}: {listed(names)} cannot be the names of up to {MOST_CHANNELS} channels; "
            "name them with --channels NEW=OLD,NEW=OLD"
        )
    return dict(enumerate(stems))


def _position(names: Sequence[str], wanted: str, place: str, option: str) -> int:
    matches = matching(names, wanted)
    if len(matches) != 1:
        raise InputError(f"{place}: {option} names {wanted!r}, which is no signal there; {suggestion(wanted, names)}")
    return matches[0]


def ask_which_signal(what: str, names: Sequence[str], otherwise: str = "") -> InputError:
    """`what` says where they stand, and begins with the place."""
    return InputError(
        f"{what} {listed(names)}; choose with --column NAME, or read them as the channels of one throw with "
        f"--channels all{otherwise}"
    )


def joined(by_channel: Mapping[str, Draft]) -> Draft:
    """One throw from drafts of one signal each. The first gives the facts, and the fastest the sample rate."""
    first = next(iter(by_channel.values()))
    rate_hz = max((draft.axis_hz for draft in by_channel.values() if draft.axis_hz), default=None)
    signals = {
        name: resample(draft.signals[ONLY], draft.axis_hz, rate_hz)
        if draft.axis_hz and rate_hz
        else draft.signals[ONLY]
        for name, draft in by_channel.items()
    }
    units = {name: draft.units.get(ONLY) or draft.facts.get("unit") for name, draft in by_channel.items()}
    facts = {role: text for draft in reversed([*by_channel.values()]) for role, text in draft.facts.items() if text}
    facts.pop("unit", None)
    return first._replace(signals=signals, units=units, facts=facts, axis_hz=rate_hz)
