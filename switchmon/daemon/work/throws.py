"""Judge the throws of one batch, in the order in which they came.

Each step takes all waiting throws before the next step begins. Its code then stays in the processor's cache.
"""

from time import monotonic
from typing import NamedTuple

from msgspec import Struct

from switchmon.curves.channels import Parts
from switchmon.curves.throw import Throw
from switchmon.daemon.decoding.admission import check_throw
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.storage.store import SWITCHES_AT_HAND, Record
from switchmon.daemon.work.batch import Batch
from switchmon.daemon.work.identity import identify
from switchmon.model.assessment import Assessment, Status
from switchmon.monitor.baseline.rescaling import scales_of
from switchmon.monitor.monitor import Arrived, Observation
from switchmon.monitor.sensor.watch import REFUSALS_TO_ALARM
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.judge import assess_each
from switchmon.monitor.verdict.picture import Picture

# So many samples wait together, which is a commit's worth of usual throws, and about a megabyte with their verdicts.
_WAITING_SAMPLES = 120_000
_SAMPLES_FOR_A_VERDICT = 500  # that take as much memory


class Arrival(Struct, frozen=True):
    """How a throw came."""

    monotonic: float
    is_redelivered: bool = False
    dropped_fields: tuple[str, ...] = ()
    idles: dict[str, float] | None = None  # where its stream's channels rested


class _Waiting(Struct, frozen=True):
    served: Served
    throw: Throw
    key: bytes
    placed: Parts
    arrival: Arrival


class _Judged(NamedTuple):
    waiting: _Waiting
    observation: Observation
    drift_percent: float  # of its switch, just after it


class ThrowQueue:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self._waiting: dict[bytes, _Waiting] = {}  # by key
        self._switches: set[str] = set()  # of those
        self._samples = 0

    def add(self, served: Served, throw: Throw, arrival: Arrival) -> None:
        """Raises Refusal."""
        batch = self.batch
        check_throw(throw, served.model, batch.limits)
        if throw.is_flat:
            self.judge()  # it is told from its like by the throws that are stored
        identified = identify(batch.store, throw, batch.now.steady, arrival.is_redelivered)
        if identified is None or identified.key in self._waiting:
            batch.afterwards(batch.metrics.duplicates.inc)
            return
        sensor = batch.switch(throw.switch).sensor
        placed = served.model.place(throw, arrival.idles or sensor.idles)
        sensor.note_idles(placed)
        self._waiting[identified.key] = _Waiting(served, identified.throw, identified.key, placed, arrival)
        self._switches.add(throw.switch)
        self._samples += sum(len(each.curve) + _SAMPLES_FOR_A_VERDICT for each in placed.values())
        if len(self._switches) >= SWITCHES_AT_HAND or self._samples >= _WAITING_SAMPLES:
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
        batch, waiting = self.batch, list(self._waiting.values())
        self._waiting, self._switches, self._samples = {}, set(), 0
        assessments = assess_each([(each.served, each.placed) for each in waiting])
        arrivals = list(map(self._arrived, waiting, assessments))
        unstored: list[_Judged] = []
        for each, arrived, judgement in zip(waiting, arrivals, batch.monitor.judgements(arrivals), strict=True):
            switch, observation = arrived.switch, batch.monitor.observe(arrived, judgement, batch.now)
            switch.scales = switch.scales or scales_of(each.served.model, each.throw)
            unstored.append(_Judged(each, observation, switch.drift_percent))
            if observation.changed:  # an alert follows its verdict, and its evidence is drawn from the stored throw
                self._store(unstored)
                unstored = []
                batch.announce(switch, observation.alerts)
        self._store(unstored)

    def _arrived(self, waiting: _Waiting, seen: Assessment) -> Arrived:
        switch = self.batch.switch(waiting.throw.switch)
        site = self.batch.monitor.site_of(switch.name, waiting.throw.site)
        weather = switch.visit(self.batch.workshop.sites, waiting.throw, site)
        return Arrived(switch, waiting.served, waiting.throw, seen, weather)

    def _store(self, judged: list[_Judged]) -> None:
        batch = self.batch
        batch.store.add_throws(list(map(self._record_of, judged)))
        for waiting, observation, _ in judged:
            status = observation.judgement.verdict.status
            batch.afterwards(_count, batch.metrics, status, waiting.arrival.monotonic, observation.missed)

    def _record_of(self, judged: _Judged) -> Record:
        """Also posts the verdict."""
        waiting, judgement = judged.waiting, judged.observation.judgement
        judgement.verdict.dropped_fields = list(waiting.arrival.dropped_fields)
        return Record(
            key=waiting.key,
            throw=waiting.throw,
            verdict=judgement.verdict,
            encoded_verdict=self.batch.say("verdicts", judgement.verdict),
            picture=Picture.of(judgement),
            drift_percent=judged.drift_percent,
            steady=self.batch.now.steady,
        )


def _count(metrics: Metrics, status: Status, arrived: float, missed: int) -> None:
    metrics.throws_by_status[status].inc()
    metrics.latency.observe(monotonic() - arrived)
    if missed:
        metrics.sequence_gaps.inc(missed)
