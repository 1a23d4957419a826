"""Judge the throws of one batch. They are scored together, and judged in the order in which they came."""

from dataclasses import dataclass
from time import monotonic

from switchmon.curves.channels import Parts
from switchmon.curves.throw import Throw
from switchmon.daemon.decoding.admission import check_throw
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.storage.store import Record
from switchmon.daemon.work.batch import Batch
from switchmon.daemon.work.identity import identify
from switchmon.model.assessment import Assessment
from switchmon.monitor.baseline.rescaling import scales_of
from switchmon.monitor.monitor import Arrived, Observation
from switchmon.monitor.sensor.watch import REFUSALS_TO_ALARM
from switchmon.monitor.settings import Served
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.verdict.judge import assess_each
from switchmon.monitor.verdict.picture import Picture

_JUDGED_TOGETHER = 24  # more gains little speed, and costs megabytes with a large model


@dataclass(frozen=True, slots=True)
class Arrival:
    """How a throw came."""

    monotonic: float
    is_redelivered: bool = False
    dropped_fields: tuple[str, ...] = ()
    idles: dict[str, float] | None = None  # where its stream's channels rested


@dataclass(frozen=True, slots=True)
class _Waiting:
    served: Served
    throw: Throw
    key: bytes
    placed: Parts
    arrival: Arrival


class ThrowQueue:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self._waiting: list[_Waiting] = []

    def add(self, served: Served, throw: Throw, arrival: Arrival) -> None:
        """Raises Refusal."""
        batch = self.batch
        check_throw(throw, served.model, batch.limits)
        if throw.is_flat:
            self.judge()  # it is told from its like by the throws that are stored
        identified = identify(batch.store, throw, batch.now.steady, arrival.is_redelivered)
        if identified is None or any(each.key == identified.key for each in self._waiting):
            batch.afterwards(batch.metrics.duplicates.inc)
            return
        is_second = any(each.throw.switch == throw.switch for each in self._waiting)
        if is_second and 2 * len(self._waiting) >= _JUDGED_TOGETHER:
            self.judge()  # a switch's second throw needs a further round anyway, which later throws can share
        sensor = batch.switch(throw.switch).sensor
        placed = served.model.place(throw, arrival.idles or sensor.idles)
        sensor.note_idles(placed)
        self._waiting.append(_Waiting(served, identified.throw, identified.key, placed, arrival))
        if len(self._waiting) >= _JUDGED_TOGETHER:
            self.judge()

    def refuse(self, name: str, refusal: Refusal) -> None:
        """Explain why a sensor's message cannot be used, and hold that against its switch."""
        batch = self.batch
        self.judge()  # the throws that came before it do not show that the trouble is over
        batch.reject(name, refusal)
        known = batch.peek(name)
        if known and known.sensor.refusals < REFUSALS_TO_ALARM:  # further ones would only wear the flash
            switch = batch.switch(name)
            switch.note_refusal(refusal.reason, refusal.detail, batch.now)
            batch.announce(switch, [])

    def judge(self) -> None:
        waiting, self._waiting = self._waiting, []
        assessments = assess_each([(each.served, each.placed) for each in waiting])
        arrivals = list(map(self._arrived, waiting, assessments))
        for each, arrived, judgement in zip(waiting, arrivals, self.batch.monitor.judgements(arrivals), strict=True):
            self._record(each, arrived.switch, self.batch.monitor.observe(arrived, judgement, self.batch.now))

    def _arrived(self, waiting: _Waiting, seen: Assessment) -> Arrived:
        switch = self.batch.switch(waiting.throw.switch)
        site = self.batch.monitor.site_of(switch.name, waiting.throw.site)
        weather = switch.visit(self.batch.workshop.sites, waiting.throw, site)
        return Arrived(switch, waiting.served, waiting.throw, seen, weather)

    def _record(self, waiting: _Waiting, switch: Switch, observation: Observation) -> None:
        batch, metrics, throw = self.batch, self.batch.metrics, waiting.throw
        verdict = observation.judgement.verdict
        switch.scales = switch.scales or scales_of(waiting.served.model, throw)
        verdict.dropped_fields = list(waiting.arrival.dropped_fields)
        record = Record(
            key=waiting.key,
            throw=throw,
            verdict=verdict,
            encoded_verdict=batch.say("verdicts", verdict),
            picture=Picture.of(observation.judgement),
            drift_percent=switch.drift_percent,
            steady=batch.now.steady,
        )
        batch.store.add_throw(record)
        if observation.changed:
            batch.announce(switch, observation.alerts)
        batch.afterwards(metrics.throws_by_status[verdict.status].inc)
        batch.afterwards(lambda: metrics.latency.observe(monotonic() - waiting.arrival.monotonic))
        if observation.missed:
            batch.afterwards(metrics.sequence_gaps.inc, observation.missed)
