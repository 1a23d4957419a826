"""Bring one recipient its queue, in order. Each has a thread, so one that is dead or slow holds up no other.

A message stays at the head of the queue until it is taken. One that is refused for itself is tried in a short form, and
then set aside. So is one at which the service has failed for an hour, in case it is the message that trips it.
"""

import logging
import sqlite3
import threading
from time import monotonic

from switchmon.notify.sending.failures import Failure
from switchmon.notify.sending.recipients import Recipient
from switchmon.notify.spool import Spool

log = logging.getLogger(__name__)
_FIRST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 60.0
_STUBBORN_S = 3600.0


class Courier:
    def __init__(self, recipient: Recipient, spool: Spool) -> None:
        self.recipient, self._spool = recipient, spool
        self.failure: Failure | None = None  # the latest, until a message is taken
        self.sent = self.failures = 0
        self.busy_since: float | None = None
        self._failing_since, self._pause_s = 0.0, _FIRST_PAUSE_S
        self._wake, self._stop = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        self._stop.set()
        self._wake.set()

    def join(self, seconds: float) -> None:
        """A message that is on its way would else be sent again."""
        self._thread.join(max(seconds, 0))

    def deliver_all(self) -> bool:
        """Returns whether the queue is empty."""
        while not self._stop.is_set() and (queued := self._spool.next_for(self.recipient.address.key)):
            self.busy_since = monotonic()
            failure = self.recipient.send(queued.message)
            if failure and (failure.kind == "message" or self._is_stubborn(failure)):
                failure = self.recipient.send(queued.message, is_short=True)
            self.busy_since = None
            self._note(failure)
            if failure is None:
                self._spool.settle(queued.n)
            elif failure.kind == "message":
                self._spool.set_aside(queued.n, failure.why)
                log.error("%s never takes %r, so that is set aside", self.recipient.address.name, queued.message.title)
            else:
                return False
        return True

    def _run(self) -> None:
        while not self._stop.is_set():
            self._wake.clear()
            try:
                is_done = self.deliver_all()
            except sqlite3.Error as error:
                log.error("cannot use the spool: %s", error)
                is_done = False
            if is_done:
                self._wake.wait()
            else:
                self._stop.wait(self._pause_s)
                self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)

    def _is_stubborn(self, failure: Failure) -> bool:
        return failure.was_answered and self.failure is not None and monotonic() - self._failing_since > _STUBBORN_S

    def _note(self, failure: Failure | None) -> None:
        name = self.recipient.address.name
        if failure is None:
            self.sent, self._pause_s = self.sent + 1, _FIRST_PAUSE_S
            if self.failure:
                log.info("%s takes alerts again", name)
        else:
            self.failures += 1
            self._failing_since = self._failing_since if self.failure else monotonic()
            if failure != self.failure and failure.kind != "message":
                remedy = "; mend its address or its account" * (failure.kind == "receiver")
                log.warning("%s does not take an alert, since %s; it is kept%s", name, failure.why, remedy)
        self.failure = failure
