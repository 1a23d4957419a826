"""What has been found out about how a broker must be spoken to. It lives across connections.

**The version.** With `mqtt.protocol` unset, MQTT 5 is tried first. A broker that has only 3.1.1 either says so, or
hangs up with no answer. A flaky link hangs up too, so after a hang-up the versions take turns, and 3.1.1 is settled on
only if MQTT 5 fails once more just after 3.1.1 has worked.

**Dots.** RabbitMQ turns a dot in a topic into a slash, and NATS refuses it. On such a broker, the name at the end of
one of switchmon's own topics is written with %2E. `dots.py` finds out whether this is one.
"""

import logging
import re
from typing import Literal

log = logging.getLogger(__name__)
Version = Literal["5", "3.1.1"]
LOST_WITHOUT_5 = (
    "a message that the broker's ACL denies then looks delivered, the broker gives no reasons and states no limits, "
    "and it alone decides how long throws wait for a daemon that is away"
)
_ESCAPED_DOT = "%2E"
_OWN_TOPICS = "verdicts|alerts|state|rejected|status|evidence|drawings|commands|requests"


class Dialect:
    def __init__(self, stated: Version | None, prefix: str) -> None:
        self.version: Version = stated or "5"
        self.is_settled = stated is not None
        self.keeps_dots: bool | None = None  # None until it is known
        self._has_old_version_worked = False
        self._own_name = re.compile(rf"(?:^|/){re.escape(prefix)}/(?:{_OWN_TOPICS})/([^/]*)$")

    def version_refused(self) -> None:
        """The broker has said that it lacks the version in use."""
        if not self.is_settled and self.version == "5":
            self._fall_back()

    def unanswered(self) -> None:
        """A connection has ended before the broker accepted or refused it."""
        if self.is_settled:
            return
        if self._has_old_version_worked:
            self._fall_back()
        else:
            self.version = "3.1.1" if self.version == "5" else "5"

    def answered(self) -> bool:
        """The broker has understood the version in use. Returns False if MQTT 5 is to get one more try first."""
        if self.is_settled or self.version == "5":
            self.is_settled = True
            return True
        self.version, self._has_old_version_worked = "5", True
        return False

    def _fall_back(self) -> None:
        self.version, self.is_settled = "3.1.1", True
        log.warning("the broker does not speak MQTT 5, so MQTT 3.1.1 is used; %s", LOST_WITHOUT_5)

    def has_dotted_name(self, topic: str) -> bool:
        own = self._own_name.search(topic) if "." in topic else None
        return bool(own and "." in own[1])

    def escaped(self, topic: str) -> str:
        start, _, name = topic.rpartition("/")
        return f"{start}/{name.replace('.', _ESCAPED_DOT)}"

    def unescaped(self, topic: str) -> str:
        """On any broker, since a bridge may have brought the topic from one that does not keep dots."""
        if _ESCAPED_DOT not in topic or not self._own_name.search(topic):
            return topic
        start, _, name = topic.rpartition("/")
        return f"{start}/{name.replace(_ESCAPED_DOT, '.')}"
