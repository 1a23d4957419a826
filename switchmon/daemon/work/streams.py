"""Feed continuous signals to their streams, and keep those on disk no more often than is needed.

A sensor sends a chunk every second, and nearly all of them show rest. Losing those in a crash costs nothing, while
storing each would write a gigabyte a day. So a stream at rest is stored only now and then.
"""

from dataclasses import dataclass
from time import monotonic

from switchmon.curves.throw import Throw
from switchmon.curves.units import in_units
from switchmon.daemon.decoding.admission import for_model
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.storage.store import Store
from switchmon.daemon.work.batch import Batch
from switchmon.daemon.work.throws import Arrival, ThrowQueue
from switchmon.monitor.settings import Served
from switchmon.monitor.stream.stream import Cut, Rules, Stream

_SAVE_AT_REST_S = 600.0
# A switch is stored for having been heard once in this share of the time that makes it silent, or once an hour.
_HEARD_SHARE = 0.01
_HEARD_S = 3600.0


@dataclass(slots=True)
class _Open:
    stream: Stream
    fed: float  # these two are steady times
    saved: float


class Streams:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._open: dict[str, _Open] = {}

    def resume(self, steady: float) -> None:
        """Forget whatever is not on disk."""
        self._open = {}
        for stream in self._store.streams():
            stream.continuity.is_resumed = not stream.buffer
            self._open[stream.switch] = _Open(stream, fed=steady, saved=steady)

    def forget(self, name: str) -> None:
        self._open.pop(name, None)

    def restart(self, batch: Batch, name: str) -> None:
        """Forget what is known of this signal, if there is one."""
        if name in self._open:
            self._open[name].stream = Stream(name)
            self._save(self._open[name], batch)

    def feed(self, queue: ThrowQueue, served: Served, chunk: Throw, arrival: Arrival, mains_hz: float | None) -> None:
        batch, name = queue.batch, chunk.switch
        chunk = _for_stream(chunk, served)
        if not served.model.grid.aligned:
            raise Refusal("no_model", "this switch's model does not know its idle level, so it cannot find throws")
        if name not in self._open:
            self._open[name] = _Open(Stream(name), fed=batch.now.steady, saved=-_SAVE_AT_REST_S)
        own, rules = self._open[name], _rules(batch, served)._replace(mains_hz=mains_hz)
        was_holding, earlier_trouble = bool(own.stream.buffer), own.stream.trouble(rules)
        cut = own.stream.feed(chunk, rules, arrival.is_redelivered)
        if cut.is_repeat:
            batch.afterwards(batch.metrics.duplicates.inc)
            return
        own.fed = batch.now.steady
        has_news = was_holding or own.stream.buffer or cut.throws or cut.refusals
        if has_news or batch.now.steady - own.saved >= _SAVE_AT_REST_S:
            self._save(own, batch)
        if cut.has_gap:
            batch.afterwards(batch.metrics.stream_gaps.inc)

        trouble = own.stream.trouble(rules)
        if _is_worth_hearing(batch, name) or (trouble and not earlier_trouble):
            queue.judge()
            switch = batch.switch(name)
            refusals = switch.sensor.refusals
            alerts = switch.hear_chunk(batch.now)
            alerts += batch.monitor.note_trouble(switch, trouble, batch.now) if trouble else []
            if alerts or switch.sensor.refusals != refusals:
                batch.announce(switch, alerts)
        _pass_on(cut, queue, served, name, arrival.monotonic)

    def stalled(self, batch: Batch, listening_s: float) -> list[str]:
        """The streams that stopped with something held. Only time spent listening says anything about a sensor."""
        return [
            name
            for name, own in self._open.items()
            if own.stream.buffer
            and (served := batch.monitor.model_for(name))
            and min(batch.now.steady - own.fed, listening_s) > own.stream.patience_s(served.outline)
        ]

    def flush(self, queue: ThrowQueue, name: str) -> None:
        if served := queue.batch.monitor.model_for(name):
            cut = self._open[name].stream.flush(_rules(queue.batch, served))
            self._save(self._open[name], queue.batch)
            _pass_on(cut, queue, served, name, monotonic())

    def abandon(self, queue: ThrowQueue, name: str) -> None:
        self.restart(queue.batch, name)
        queue.refuse(name, Refusal("internal", "switchmon failed on this signal; its log has the details"))

    def _save(self, own: _Open, batch: Batch) -> None:
        self._store.save_stream(own.stream)
        own.saved = batch.now.steady


def _rules(batch: Batch, served: Served) -> Rules:
    return Rules(served.outline, batch.monitor.settings, batch.limits.samples, served.model.grids)


def _for_stream(chunk: Throw, served: Served) -> Throw:
    """With the model's channels, in their units. Raises Refusal."""
    chunk = for_model(chunk, served.model)
    lengths = {len(samples) for samples in chunk.signals.values()}
    if len(lengths) > 1:
        raise Refusal(
            "invalid", f"the channels of a chunk must be equally long, and these have {sorted(lengths)} samples"
        )
    return in_units(chunk, {name: grid.unit for name, grid in served.model.grids.items() if grid.unit})


def _is_worth_hearing(batch: Batch, name: str) -> bool:
    """Whether the switch must be stored, lest its sensor be taken for silent."""
    known = batch.board.switches.get(name)
    if known is None or not batch.knows(name) or known.is_chunk_awaited:
        return True
    return batch.now.steady - known.heard_steady >= (batch.monitor.settings.silent_after_s * _HEARD_SHARE or _HEARD_S)


def _pass_on(cut: Cut, queue: ThrowQueue, served: Served, name: str, arrived: float) -> None:
    for detail in cut.refusals:
        queue.refuse(name, Refusal("gap", detail))
    for throw, idles in cut.throws:
        try:
            queue.add(served, throw, Arrival(arrived, idles=idles))
        except Refusal as refusal:
            queue.refuse(name, refusal)
