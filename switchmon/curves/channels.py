"""Throws of several channels. Each channel has a grid of its own, and all share the rate, the length and the onset.

A model has the channels that at least half of the training throws have, and throws that lack one are left out. One
channel leads: the power if there is one, and else the first by name.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from switchmon.curves.grid import Grid, Placed
from switchmon.curves.throw import ONLY, Throw
from switchmon.curves.units import parse_unit
from switchmon.errors import InputError

Grids = Mapping[str, Grid]  # by channel, the leading one first. A model of one signal has only ONLY
Parts = dict[str, Placed]  # of one throw, by channel

_POWER = re.compile(r"(?i)power|^p$|watt|leistung|puissance|功率")
# A channel is trained if at least this share of the throws has it.
_LEAST_SHARE = 0.5


def is_power(name: str, grid: Grid) -> bool:
    unit = parse_unit(grid.unit)
    return unit.base in ("W", "VA") if unit else bool(_POWER.search(name))


def admitted(throw: Throw, channels: Sequence[str]) -> Throw:
    """With those of its signals that are among these channels, under their names and in their order.

    A lone signal needs no name: it is the model's one signal, or its leading channel.
    """
    signals = throw.signals
    if list(signals) == list(channels):
        return throw
    if len(signals) == 1 and (ONLY in signals or ONLY in channels):
        own_names = {channels[0]: next(iter(signals))}
    else:
        spellings = {name.casefold(): name for name in signals} | {name: name for name in signals}
        own_names = {name: own for name in channels if (own := spellings.get(name) or spellings.get(name.casefold()))}
    if not own_names:
        takes = (
            "one signal; choose it with --column, or `fields` under `sensors`"
            if ONLY in channels
            else ", ".join(channels)
        )
        raise InputError(throw.blame(f"the throw has the channels {', '.join(signals)}, and the model takes {takes}"))
    units = {name: unit for name, own in own_names.items() if (unit := throw.unit(own))}
    return replace(throw.with_signals({name: signals[own] for name, own in own_names.items()}), units=units or None)


def place(grids: Grids, throw: Throw, idles: Mapping[str, float] | None = None) -> Parts:
    """`idles` are where each channel's sensor last rested."""
    throw, idles = admitted(throw, list(grids)), idles or {}
    if ONLY in grids:
        return {ONLY: grids[ONLY].place(throw, idles.get(ONLY))}
    parts = {name: grids[name].place(throw.channel(name), idles.get(name)) for name in throw.signals}
    if not any(grids[name].aligned for name in parts):
        return parts

    # A phase may end before the others do, and a faulty sensor may never rest. So the middle channel decides.
    running = [each.found for name, each in parts.items() if grids[name].aligned and len(each.curve)]
    start = sorted(each.start for each in running)[len(running) // 2] if running else 0
    stop = sorted(each.stop for each in running)[len(running) // 2] if running else 0
    return {
        name: grids[name].cut(each.throw, each.found._replace(start=start, stop=stop)) if len(each.curve) else each
        for name, each in parts.items()
    }


def usual_channels(throws: Sequence[Throw]) -> list[str]:
    counts = Counter(name for throw in throws for name in throw.signals)
    usual = [name for name, count in counts.items() if count >= _LEAST_SHARE * len(throws)]
    if not usual or (ONLY in counts and len(counts) > 1):
        odd = next(throw for throw in throws if set(throw.signals) != set(throws[0].signals))
        kinds = [", ".join(throw.signals) or "one signal" for throw in (odd, throws[0])]
        raise InputError(odd.blame(f"this throw has {kinds[0]}, and the first {kinds[1]}; train a model for each kind"))
    return usual
