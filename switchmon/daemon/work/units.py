"""Keep the baselines in the unit of the models that are in service."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from switchmon.daemon.storage.history import NEWEST, History
from switchmon.daemon.storage.store import Store
from switchmon.daemon.work.batch import Batch
from switchmon.daemon.work.streams import Streams
from switchmon.errors import InputError
from switchmon.monitor.baseline.rescaling import Scale, factor_between, rescale, scales_of
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.state.switch import Switch

log = logging.getLogger(__name__)


class _Conversion(NamedTuple):
    switch: str
    channel: str
    old: Scale
    new: Scale
    factor: float | None


def check_units(store: Store, monitor: Monitor) -> None:
    """Raises InputError if these models would leave a baseline in a unit that cannot be converted."""
    for each in _conversions(store, monitor):
        if each.factor is None:
            raise InputError(
                f"the baseline of {each.switch!r} is in {each.old}, and cannot be converted for the new model, which "
                f"is in {each.new} at another level; train it with --unit, or restart to learn the baselines anew"
            )


def convert_baselines(batch: Batch, streams: Streams) -> None:
    """What cannot be converted is learnt anew. That happens only at a start, since a reload would be refused."""
    for each in list(_conversions(batch.store, batch.monitor)):
        switch = batch.switch(each.switch)
        switch.scales[each.channel], switch.sensor.idles = each.new, {}
        streams.restart(batch, each.switch)
        baseline = switch.baselines[each.channel]
        if each.factor:
            rescale(baseline, switch.changes, each.channel, each.factor)
            batch.afterwards(log.info, "%r: the baseline is converted from %s to %s", each.switch, each.old, each.new)
        else:
            switch.start_afresh(each.channel, batch.now)
            batch.afterwards(
                log.warning, "%r: the new model has another unit, so the baseline starts anew", each.switch
            )
        batch.put_away(each.switch)


def _conversions(store: Store, monitor: Monitor) -> Iterator[_Conversion]:
    history = History(store.database)
    for switch in store.switches():
        served = monitor.model_for(switch.name)
        latest = history.throw(switch.name, NEWEST) if served else None
        if served is None or not (latest or switch.scales):
            continue
        pictures = [latest.picture, *latest.picture.others] if latest else []
        # Earlier releases kept the unit with each throw alone.
        known = {each.channel: Scale(each.unit, level=None) for each in pictures} | switch.scales
        wanted = scales_of(served.model, latest.throw if latest else None)
        for channel, new in _by_own_channel(switch, wanted).items():
            if channel in known and (factor := factor_between(known[channel], new)) != 1:
                yield _Conversion(switch.name, channel, known[channel], new, factor)


def _by_own_channel(switch: Switch, wanted: dict[str, Scale]) -> dict[str, Scale]:
    """The baseline of a lone signal passes to a model's leading channel, and back."""
    lead = next(iter(wanted))
    if not (lead and switch.lead):
        return {switch.lead: wanted[lead]}
    return {channel: scale for channel, scale in wanted.items() if channel in switch.baselines}
