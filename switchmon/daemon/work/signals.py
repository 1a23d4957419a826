"""Take a sensor's message: each of its throws to the queue, or each of its chunks to its stream."""

from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.broker.topics import NOBODY, Route, is_level
from switchmon.daemon.decoding import admission
from switchmon.daemon.decoding.payloads import Record, records_of
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.decoding.throws import decode_throw, switch_of
from switchmon.daemon.work.batch import Batch
from switchmon.daemon.work.streams import Streams
from switchmon.daemon.work.throws import Arrival, ThrowQueue
from switchmon.monitor.settings import Served


def check_delivery(batch: Batch, delivery: Delivery) -> None:
    admission.check_size(len(delivery.payload) + delivery.is_clipped * batch.limits.payload_bytes, batch.limits)


def take_signals(queue: ThrowQueue, streams: Streams, route: Route, delivery: Delivery) -> None:
    """Raises Refusal for the message as a whole. One bad throw among several is rejected by itself."""
    batch = queue.batch
    check_delivery(batch, delivery)
    sensor = None if route.sensor is None else batch.workshop.config.sensors[route.sensor]
    for record in records_of(delivery.payload, sensor, batch.limits.payload_bytes):
        own = route
        try:
            own = route._replace(switch=switch_of(record, route.switch))
            if batch.workshop.topics.is_ours(own.switch):
                take_record(queue, streams, record, own, delivery)
        except Refusal as refusal:
            reject(queue, own, refusal)


def admit(batch: Batch, switch: str) -> Served:
    admission.check_name(switch)
    served = admission.model_for(switch, batch.monitor)
    if not batch.knows(switch):
        admission.check_room(batch.count_switches(), batch.limits)
    return served


def take_record(queue: ThrowQueue, streams: Streams, record: Record, route: Route, delivery: Delivery) -> None:
    batch, switch = queue.batch, route.switch
    served = admit(batch, switch)
    throw, dropped = decode_throw(record, switch, rate_hz=served.model.grid.rate_hz, most_samples=batch.limits.samples)
    if delivery.retained and throw.id is None and throw.time is None:
        raise Refusal("retained", "a retained message with no id or time would count again at every reconnection")
    for name, value in dropped.items():
        batch.afterwards(batch.metrics.dropped_fields.labels(name).inc)
        batch.afterwards(batch.workshop.complain, "%r: the field %s is dropped: %s", switch, name, value)

    arrival = Arrival(delivery.arrived, delivery.is_redelivered or delivery.retained, dropped_fields=tuple(dropped))
    if route.kind == "throws":
        queue.add(served, throw, arrival)
    else:
        streams.feed(queue, served, throw, arrival, mains_hz=record.sensor.rms if record.sensor else None)


def reject(queue: ThrowQueue, route: Route | None, refusal: Refusal) -> None:
    if route is None or not is_level(route.switch):
        queue.batch.reject(NOBODY, refusal)
    elif route.kind in ("throws", "chunks") and refusal.reason != "retained":
        queue.refuse(route.switch, refusal)
    else:
        queue.batch.reject(route.switch, refusal)
