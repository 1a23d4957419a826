"""A pytest plug-in for earlier releases' tests, whose helpers import internal names that have since moved."""

import sys
from importlib import import_module
from types import ModuleType

from switchmon.daemon.storage.store import Store

# The old module, the name, and the module that has it now.
MOVED = [
    ("cli.demo_broker", "free_port", "cli.demonstration.ports"),
    ("daemon.embedded", "free_port", "cli.demonstration.ports"),
    ("daemon.payloads", "encode_throw", "daemon.decoding.payloads"),
    ("daemon.payloads", "REASONS", "daemon.decoding.refusals"),
    ("daemon.config", "Setup", "daemon.setup"),
    ("daemon.link", "Delivery", "daemon.broker.packets"),
    ("daemon.store", "Store", "daemon.storage.store"),
    ("daemon.worker", "Worker", "daemon.work.worker"),
]

for old, name, new in MOVED:
    value = getattr(import_module(f"switchmon.{new}"), name)
    setattr(sys.modules.setdefault(f"switchmon.{old}", ModuleType(f"switchmon.{old}")), name, value)

Store.last_letter = property(lambda store: store.last_posted)
Store.letters = Store.outbox
