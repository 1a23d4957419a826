"""Throws whose channels lie in files of their own. The n-th curve of each file is the same throw."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from switchmon.curves.reading.assembly.drafts import Draft, Drafts, as_channels, choose_signals, joined, singly
from switchmon.curves.reading.discovery.entries import Entry, Group
from switchmon.curves.reading.report import Task
from switchmon.curves.throw import ONLY
from switchmon.errors import InputError


def read_channel_files(group: Group, task: Task, read_file: Callable[[Entry, Task], Drafts]) -> Iterator[Draft]:
    names, entries = list(group.entries), list(group.entries.values())
    place = str(Path(entries[0].place).parent)
    chosen = choose_signals(names, task, place) if task.options.picks_signals else as_channels(names, place)
    left_out = len(names) - len(chosen)
    task.reading.note("{} <file of another channel was|files of other channels were> left out", left_out)
    inner = Task(replace(task.options, column=None, channels={}), task.reading)
    drafts = {channel: list(singly(read_file(entries[index], inner))) for index, channel in chosen.items()}
    counts = {len(own) for own in drafts.values()}
    if len(counts) > 1 or any(ONLY not in draft.signals for own in drafts.values() for draft in own):
        raise InputError(
            f"{place}: the files of the channels {', '.join(names)} do not hold the same throws; choose with --column"
        )
    task.reading.found("one file per channel")
    for own in zip(*drafts.values(), strict=True):
        draft = joined(_at_one_rate(dict(zip(drafts, own, strict=True)), task))
        yield draft._replace(facts={"id": str(group.name), **draft.facts}) if counts == {1} else draft


def _at_one_rate(drafts: Mapping[str, Draft], task: Task) -> dict[str, Draft]:
    """With no time axis, a curve that is a half or a tenth as long as another covers the same time more slowly."""
    longest = max(len(draft.signals[ONLY]) for draft in drafts.values())
    result = dict(drafts)
    for name, draft in drafts.items():
        samples = draft.signals[ONLY]
        factor, remainder = divmod(longest, len(samples))
        if factor > 1 and not remainder and not draft.axis_hz:
            stretched = np.interp(np.arange(longest) / factor, np.arange(len(samples)), samples)
            result[name] = draft._replace(signals={ONLY: stretched})
            task.reading.note(f"the channel {name!r} was taken to have 1/{factor} of the sample rate, and interpolated")
    return result
