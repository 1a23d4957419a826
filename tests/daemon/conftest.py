import json

import pytest

from switchmon.daemon.board import Board, Clock
from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.config import Config, ModelEntry
from switchmon.daemon.decoding.payloads import encode_throw
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.storage.store import Store
from switchmon.daemon.work.worker import Worker
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.settings import Served


def only(outlet, letters):
    return [message for name, message in letters if name == outlet]


class Desk:
    """The worker and its store, with no network."""

    def __init__(self, folder, model, instance="box", **settings):
        self.config = Config(models=[ModelEntry("unused")], commands=True, **settings)
        self.store, self.metrics = Store(folder), Metrics()
        self.board = Board(instance, folder, Monitor([Served(model, ["W*", "12/14"])], self.config.monitor, instance))
        self.worker = Worker(self.store, self.board, self.metrics, self.config)
        self.worker.resume()

    def handle(self, *deliveries):
        """What the deliveries put in the outbox, as (outlet, message)."""
        return self._letters_of(lambda: self.worker.handle(list(deliveries)))

    def wait(self, seconds):
        """What the passing of time puts there."""
        self.board.clock = Clock(self.board.clock().steady + seconds)
        return self._letters_of(lambda: self.worker.tick(listening_s=1e9))

    def _letters_of(self, work):
        last = self.store.last_posted
        work()
        self.worker.report()
        return [(each.outlet, json.loads(each.payload or b"null")) for each in self.store.outbox(last, 100_000)]

    def take(self, topic, payload, retained=False):
        return self.handle(
            Delivery(topic, payload if isinstance(payload, bytes) else json.dumps(payload).encode(), retained)
        )

    def command(self, name, switch="W1", **fields):
        return self.take(f"switchmon/commands/{switch}", {"command": name, **fields})

    def state(self, switch="W1"):
        return self.store.switch(switch).state(0)

    def send(self, *throws, inlet="curves", **flags):
        return self.handle(*(Delivery(f"switchmon/{inlet}/{t.switch}", encode_throw(t), **flags) for t in throws))


@pytest.fixture
def desk(tmp_path, model):
    desks = []
    yield lambda **settings: desks.append(Desk(tmp_path, model, **settings)) or desks[-1]
    for each in desks:
        each.store.close()
