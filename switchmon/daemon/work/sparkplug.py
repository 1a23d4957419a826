"""Take Sparkplug B messages: pass their signals on, keep what births declare, and mark dead nodes' switches unknown."""

import msgspec

from switchmon.curves.throw import format_epoch
from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.broker.topics import NOBODY, Route
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.decoding.sparkplug import Found, News, Node, SparkplugReader
from switchmon.daemon.decoding.sparkplug_schema import rebirth_request
from switchmon.daemon.work.batch import Batch, Workshop
from switchmon.daemon.work.signals import admit, check_delivery, reject, take_record
from switchmon.daemon.work.streams import Streams
from switchmon.daemon.work.throws import ThrowQueue

_KEY_START = "sparkplug:"  # of the table `meta`
_DEAD = "node"  # the kind of `Unknown`
_ASK_AGAIN_S = 60.0  # for a birth


class Nodes:
    def __init__(self, workshop: Workshop) -> None:
        stored = workshop.store.metas(_KEY_START)
        nodes = {key: msgspec.json.decode(node, type=Node) for key, node in stored.items()}
        limits = workshop.config.limits
        self._reader = SparkplugReader(workshop.config.sensors, nodes, limits.payload_bytes, limits.switches)
        self._may_ask = any(sensor.rebirth for sensor in workshop.config.sensors if sensor.format == "sparkplug")
        self._asked: dict[str, float] = {}  # steady times

    def take(self, queue: ThrowQueue, streams: Streams, delivery: Delivery) -> None:
        """Raises Refusal for the message as a whole."""
        batch = queue.batch
        check_delivery(batch, delivery)
        news = self._reader.read(delivery.topic, delivery.payload)
        if news is None:
            return
        key = news.address.node_key
        if news.is_node_changed:
            batch.store.set_meta(_KEY_START + key, msgspec.json.encode(self._reader.nodes[key]).decode())
        if news.lacks_birth:
            self._ask_for_birth(batch, news)
        for found in news.found:
            if batch.workshop.topics.is_ours(found.switch):
                _pass_on(queue, streams, found, delivery, is_birth=news.address.event == "BIRTH")
        if news.dead:
            queue.judge()  # or the throws that came before would end the doubt
        for switch in map(batch.switch, filter(batch.knows, news.dead)):
            whose = f"device {news.address.device}" if news.address.device else f"node {news.address.node}"
            switch.sensor.note_doubt(_DEAD, f"its Sparkplug {whose} is offline", format_epoch(batch.now.wall))
            batch.announce(switch, [])

    def _ask_for_birth(self, batch: Batch, news: News) -> None:
        key = news.address.node_key
        if batch.now.steady - self._asked.get(key, -_ASK_AGAIN_S) < _ASK_AGAIN_S:
            return
        self._asked[key] = batch.now.steady
        remedy = "it has been asked for a rebirth" if self._may_ask else "restart the node, or set `rebirth: true`"
        detail = f"the birth of the Sparkplug node {key!r} was not heard, so its aliases are unknown; {remedy}"
        batch.reject(NOBODY, Refusal("invalid", detail))
        if self._may_ask:
            batch.afterwards(batch.board.wishes.append, (news.address.command_topic, rebirth_request(batch.now.wall)))


def _pass_on(queue: ThrowQueue, streams: Streams, found: Found, delivery: Delivery, is_birth: bool) -> None:
    batch, route = queue.batch, Route(found.signal.sensor.sends, found.switch)
    has_signal = any(each.is_signal for each in found.readings)
    try:
        if not (has_signal or batch.monitor.model_for(found.switch)):
            return
        served = admit(batch, found.switch) if has_signal else batch.monitor.model_for(found.switch)
        if has_signal:
            _note_life(batch, found.switch)
        rate_hz = served.model.grid.rate_hz if served else 0.0
        for record in found.signal.records(found.readings, rate_hz, is_birth):
            take_record(queue, streams, record, route, delivery)
    except Refusal as refusal:
        reject(queue, route, refusal)


def _note_life(batch: Batch, name: str) -> None:
    """A switch is known from its birth on, so that its death shows even before its first throw."""
    known = batch.peek(name)
    if known is None or (known.sensor.doubt and known.sensor.doubt.kind == _DEAD):
        switch = batch.switch(name)
        switch.sensor.doubt = None
        batch.announce(switch, [])
