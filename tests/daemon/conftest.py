import json

import pytest

from switchmon.daemon.board import Board
from switchmon.daemon.broker.link import Delivery
from switchmon.daemon.config import Config, ModelEntry
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.storage.store import Store
from switchmon.daemon.work.payloads import encode_throw
from switchmon.daemon.work.worker import Worker
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.settings import Served


class Desk:
    """The worker and its store, with no network."""

    def __init__(self, folder, model, **settings):
        self.config = Config(models=[ModelEntry("unused")], commands=True, **settings)
        self.store, self.metrics = Store(folder), Metrics()
        self.board = Board("box", folder, Monitor([Served(model, ["W*"])], self.config.monitor))
        self.worker = Worker(self.store, self.board, self.metrics, self.config)
        self.worker.resume()

    def handle(self, *deliveries):
        """What the deliveries put in the outbox, as (outlet, message)."""
        last = self.store.last_letter
        self.worker.handle(list(deliveries))
        self.worker.report()
        return [(each.outlet, json.loads(each.payload or b"null")) for each in self.store.letters(last, 10_000)]

    def take(self, topic, payload, retained=False):
        return self.handle(
            Delivery(topic, payload if isinstance(payload, bytes) else json.dumps(payload).encode(), retained)
        )

    def send(self, *throws):
        return self.handle(*(Delivery(f"switchmon/curves/{throw.switch}", encode_throw(throw)) for throw in throws))


@pytest.fixture
def desk(tmp_path, model):
    desks = []
    yield lambda **settings: desks.append(Desk(tmp_path, model, **settings)) or desks[-1]
    for each in desks:
        each.store.close()
