"""Bring one receiver what it is owed. Each has a thread, so one that is down holds up no other."""

import logging
import sqlite3
import threading
from collections.abc import Callable
from datetime import tzinfo

from switchmon.monitor.messages import Alert
from switchmon.notify.receivers import Notice, Receiver
from switchmon.notify.spool import Owed, Spool
from switchmon.pages.frame import link
from switchmon.pages.markup import local_time

log = logging.getLogger(__name__)
_IDLE_S = 0.25
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 60.0
# After this many failures in a row, the receiver may be refusing that one alert. Later ones are then tried too.
_STUBBORN_FAILURES = 5
_TRIED_ALERTS = 10
_KINDS = {"critical": "failure", "warning": "warning"}


def notice_of(alert: Alert, zone: tzinfo, page_url: str | None) -> Notice:
    place = f"{alert.switch} at {alert.instance}" if alert.instance else alert.switch
    cause = f" ({alert.cause.replace('_', ' ')})" if alert.cause else ""
    page = page_url and page_url + link("switch", name=alert.switch, id=alert.curve_id)
    lines = [f"{alert.summary[:1].upper()}{alert.summary[1:]}.", alert.advice, local_time(alert.time, zone), page]
    return Notice(
        title=" ".join(f"{place}: {alert.severity} alarm {alert.event}{cause}".split()),
        body="\n".join(filter(None, lines)),
        kind="success" if alert.event == "cleared" else _KINDS[alert.severity],
    )


class Courier(threading.Thread):
    def __init__(
        self, receiver: Receiver, spool: Spool, write: Callable[[Alert], Notice], stop: threading.Event
    ) -> None:
        super().__init__(daemon=True)
        self._receiver, self._spool, self._write, self._stopping = receiver, spool, write, stop

    def run(self) -> None:
        failures, pause_s = 0, 0.0
        while not self._stopping.wait(pause_s):
            try:
                is_done = self._round(tries=_TRIED_ALERTS if failures >= _STUBBORN_FAILURES else 1)
            except sqlite3.Error as error:
                log.error("cannot use the spool: %s", error)
                is_done = False
            if is_done and failures:
                log.info("%s takes alerts again", self._receiver.name)
            elif not is_done and not failures:
                log.warning("%s does not take an alert; it is kept, and tried again", self._receiver.name)
            failures = 0 if is_done else failures + 1
            pause_s = _IDLE_S if is_done else min(_FIRST_PAUSE_S * 2 ** min(failures - 1, 10), _LONGEST_PAUSE_S)

    def _round(self, tries: int) -> bool:
        """Returns whether nothing is owed any more."""
        while owed := self._spool.owed(self._receiver.key, tries):
            if self._stopping.is_set() or not any(map(self._deliver, owed)):
                return False
        return True

    def _deliver(self, owed: Owed) -> bool:
        is_sent = self._receiver.send(self._write(owed.alert))
        if is_sent:
            self._spool.settle(self._receiver.key, owed.n)
        return is_sent
