"""Watch the bridge from this box's broker to the central one.

The bridge says whether it is connected. That is not enough, since a central broker that denies a message still
confirms it to a bridge. So the bridge also brings each alert back, as a receipt, and those with none are sent again.
"""

import logging
from contextlib import suppress

import msgspec

from switchmon.daemon.board import Uplink
from switchmon.daemon.storage.unconfirmed import Unconfirmed
from switchmon.daemon.work.batch import Batch, Workshop

log = logging.getLogger(__name__)
# An alert is sent again when the bridge has been up this long with no receipt. The pause doubles each time.
_FIRST_PAUSE_S = 30.0
_LONGEST_PAUSE_S = 1800.0
_DRAINING_S = 30.0  # for the commands that the central broker has queued
_RESENT_TOGETHER = 100
_MOST_BRIDGES = 8  # bounds the metrics' labels


class _Receipt(msgspec.Struct):
    id: str


class UplinkWatch:
    def __init__(self, workshop: Workshop) -> None:
        self._workshop = workshop
        self._pause_s = _FIRST_PAUSE_S
        self._quiet_since = 0.0  # the steady time of the latest connection or resending

    def resume(self) -> None:
        """The bridges are remembered, because a backlog of throws arrives before their retained word does."""
        board = self._workshop.board
        names = msgspec.json.decode(self._workshop.store.meta("uplinks", "[]"), type=list[str])
        watched = names if self._workshop.topics.watches_uplink else []
        board.uplink = Uplink(bridges={name: board.uplink.bridges.get(name) for name in watched})
        self.refresh()

    def refresh(self) -> None:
        board = self._workshop.board
        if board.uplink.bridges:
            count, since = Unconfirmed(self._workshop.store.database).extent()
            board.uplink = board.uplink._replace(unconfirmed=count, unconfirmed_since=since)

    def take_status(self, batch: Batch, name: str, payload: bytes) -> None:
        """Mosquitto publishes 1 or 0. An operator who removes a bridge clears that retained message."""
        bridges = dict(batch.board.uplink.bridges)
        if not payload:
            bridges.pop(name, None)
        elif name in bridges or len(bridges) < _MOST_BRIDGES:
            bridges[name] = payload == b"1"
        if bridges == batch.board.uplink.bridges:
            return
        if bridges.keys() != batch.board.uplink.bridges.keys():
            batch.store.set_meta("uplinks", msgspec.json.encode(sorted(bridges)).decode())
        if not bridges:
            Unconfirmed(batch.store.database).clear()
        # At once, for the alerts later in this batch. If it fails, `resume` takes it back.
        batch.board.uplink = Uplink(bridges, queue_drained=batch.now.steady + _DRAINING_S if payload == b"1" else -1.0)
        self._pause_s, self._quiet_since = _FIRST_PAUSE_S, batch.now.steady
        word = {True: "connected", False: "not connected", None: "removed"}[bridges.get(name)]
        batch.afterwards(log.info if bridges.get(name) else log.warning, "the bridge %r is %s", name, word)

    def take_receipt(self, batch: Batch, payload: bytes) -> None:
        with suppress(msgspec.DecodeError, UnicodeError):
            Unconfirmed(batch.store.database).confirm(msgspec.json.decode(payload, type=_Receipt).id)

    def is_due(self, steady: float) -> bool:
        uplink = self._workshop.board.uplink
        if uplink.unconfirmed_since is None:
            self._pause_s = _FIRST_PAUSE_S
            return False
        return (
            any(uplink.bridges.values()) and steady - max(self._quiet_since, uplink.unconfirmed_since) > self._pause_s
        )

    def resend(self, batch: Batch) -> None:
        alerts = Unconfirmed(batch.store.database).oldest(batch.now.steady - _FIRST_PAUSE_S, _RESENT_TOGETHER)
        for name, encoded in alerts:
            batch.post("alerts", name, encoded)
        for name in sorted({name for name, _ in alerts}):  # whatever kept the alert back kept its state back too
            if switch := batch.peek(name):
                batch.announce(switch, [])
        self._pause_s, self._quiet_since = min(2 * self._pause_s, _LONGEST_PAUSE_S), batch.now.steady
        batch.afterwards(log.error, "the central broker has not confirmed %d alerts; sending them again", len(alerts))
