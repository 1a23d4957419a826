"""Find out how much to ask of a broker that refuses a connection, or hangs up, rather than say what it lacks."""

import logging

from switchmon.daemon.broker.packets import QOS_NOT_SUPPORTED, RETAIN_NOT_SUPPORTED, Terms

log = logging.getLogger(__name__)
# Once may be the link's doing.
_HANG_UPS_TO_SUSPECT = 2


class Negotiation:
    """Lives across connections."""

    def __init__(self) -> None:
        self.qos = 1
        self._retains = True
        self._hang_ups = 0  # in a row, before any answer
        self._has_plain_will_passed = False
        self._hang_ups_at_extras = 0

    @property
    def is_probing(self) -> bool:
        """MQTT 3.1.1 gives no reasons, so every other attempt shows whether the retained will is the cause."""
        return self._retains and self._hang_ups >= _HANG_UPS_TO_SUSPECT and self._hang_ups % 2 == 0

    @property
    def retains(self) -> bool:
        return self._retains and not self.is_probing

    @property
    def is_wary(self) -> bool:
        """Whether to do without the subscriptions that are merely helpful."""
        return self._hang_ups_at_extras >= _HANG_UPS_TO_SUSPECT

    def refused(self, code: int) -> None:
        if code == RETAIN_NOT_SUPPORTED:
            self._retains = False
        elif code == QOS_NOT_SUPPORTED:
            self.qos = 0

    def hung_up_unanswered(self) -> None:
        if self._has_plain_will_passed:
            self._retains = False
        self._hang_ups += 1

    def hung_up_at_extras(self) -> None:
        self._hang_ups_at_extras += 1
        if self._hang_ups_at_extras == _HANG_UPS_TO_SUSPECT:
            log.warning("the broker hangs up at the optional subscriptions, so the daemon does without them")

    def stayed_up(self) -> None:
        """A connection that worked is over, and the broker may come back with other settings."""
        self.qos, self._retains, self._hang_ups_at_extras = 1, True, 0

    def probe_passed(self) -> None:
        """The broker may simply have come back, so the retained will gets one more try."""
        self._has_plain_will_passed, self._hang_ups = True, 0

    def accepted(self, stated: Terms, is_mqtt5: bool) -> Terms:
        """The terms on which to use this connection. An MQTT 5 broker states its own."""
        self._has_plain_will_passed, self._hang_ups = False, 0
        if is_mqtt5:
            self._retains, self.qos = stated.retains, stated.qos
        return stated._replace(retains=self._retains, qos=self.qos)
