"""An answer that waits behind a backlog of throws is not missing, and one that is missing is noticed amid traffic."""

import time

import pytest

from switchmon.daemon.decoding.payloads import encode_throw
from tests.daemon.conftest import Desk
from tests.helpers import Sensor
from tests.rig import Daemon, wait_for
from tests.scripted import Forgetful, ScriptedBroker

IMPATIENT = """
from switchmon.daemon.broker import outbox, subscriptions
outbox._CONFIRM_S = subscriptions.HANDSHAKE_S = 1
"""
BACKLOG = 30
PAUSE_S = 0.1  # so the backlog lasts three times as long as the daemon's patience
PUBLISH, SUBSCRIBE = 3, 8


class Backlogged(ScriptedBroker):
    """Once, the answer to a packet of the given kind follows a backlog, which a slow link brings in pieces."""

    def __init__(self, kind, marker):
        self.kind, self.marker, self.throws = kind, marker, Sensor("W2").throws(BACKLOG)
        self.is_backlog_sent = False
        super().__init__()

    def _answer(self, first_byte, body):
        if first_byte >> 4 == self.kind and self.marker in body and not self.is_backlog_sent:
            self.is_backlog_sent = True
            self._trickle()
        return super()._answer(first_byte, body)

    def _trickle(self):
        for throw in self.throws:
            data = self.delivery("switchmon/curves/W2", encode_throw(throw))
            self.send(data[:100])
            time.sleep(PAUSE_S)
            self.send(data[100:])


@pytest.mark.parametrize(("kind", "marker"), [(SUBSCRIBE, b"/curves/"), (PUBLISH, b"/alerts/")])
def test_an_answer_behind_a_backlog_costs_no_connection(tmp_path, model_path, kind, marker):
    with (
        Backlogged(kind, marker) as broker,
        Daemon(tmp_path, broker.port, model_path).start(prelude=IMPATIENT) as daemon,
    ):
        broker.deliver("switchmon/curves/W1", encode_throw(Sensor().throw("jam")))
        wait_for(lambda: broker.heard("alerts"))
        assert "does not answer" not in daemon.log
        wait_for(lambda: len(broker.heard("verdicts")) == BACKLOG + 1)
        assert broker.connections == 1


def test_a_message_that_is_never_confirmed_is_noticed_while_throws_keep_coming(tmp_path, model_path):
    with Forgetful() as broker, Daemon(tmp_path, broker.port, model_path).start(prelude=IMPATIENT):
        broker.deliver("switchmon/curves/W1", encode_throw(Sensor().throw("jam")))
        for throw in Sensor("W2").throws(200):
            if broker.heard("alerts"):
                break
            broker.deliver("switchmon/curves/W2", encode_throw(throw))
            time.sleep(PAUSE_S)
        assert [alert["switch"] for alert in broker.heard("alerts")] == ["W1"]


def test_alerts_and_states_overtake_a_backlog_of_verdicts_in_their_own_order(daemon, peer, model):
    (state := daemon.folder / "state").mkdir()
    desk, sensor = Desk(state, model), Sensor()
    with desk.store.transaction():
        for number in range(10_000):
            desk.store.post("verdicts", "switchmon/verdicts/W2", b"%d" % number, steady=0.0)
    desk.send(sensor.throw("jam"), sensor.throw("no_supply"))
    desk.store.close()
    daemon.start()
    assert peer.expect("verdicts", 10_002, 120)[:10_000] == list(range(10_000))
    assert peer.order[:5] == ["status", "alerts", "state", "alerts", "state"]
    assert [alert["event"] for alert in peer.heard("alerts")] == ["raised", "escalated"]


def test_a_backlog_that_comes_all_at_once_costs_no_connection(daemon, peer):
    daemon.start().stop()
    peer.send(*Sensor().throws(2500))
    daemon.start(ready=False)  # the answer to its subscription comes behind the backlog
    peer.expect("verdicts", 2500, seconds=120)
    assert daemon.metric("mqtt_connections_total") == 1
