"""Send through one of Apprise's services, within its limit of length, and under the alarm's key where it pages."""

import logging
from contextvars import ContextVar
from typing import Any
from urllib.parse import quote

from switchmon.notify.message import Message
from switchmon.notify.sending.failures import Failure, of_log
from switchmon.notify.sending.webhook import post

# By the class of Apprise's plug-in: its attribute that ties the messages of one incident together.
INCIDENT_KEYS = {"NotifyPagerDuty": "dedup", "NotifyOpsgenie": "alias", "NotifySplunk": "entity_id"}
# Even a text message of this length is taken.
_SHORT_LENGTH = 140
_TITLE_ROOM = 4  # for what Apprise puts between a title and a body that it joins


class _LogOfSend(logging.Handler):
    """Keeps the libraries' log from ours, since it quotes addresses, and keeps each send's lines for `of_log`."""

    def __init__(self) -> None:
        super().__init__()
        self.lines = ContextVar[list[str]]("lines")  # Apprise may send on a thread of its own
        for library in ("apprise", "urllib3", "requests"):
            logging.getLogger(library).propagate = False
            logging.getLogger(library).addHandler(self)
        logging.getLogger("apprise").setLevel(logging.DEBUG)

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno >= logging.WARNING or text.startswith("Socket Exception"):
            self.lines.get([]).append(text)


_LOG = _LogOfSend()


class Service:
    def __init__(self, plugin: Any, timeout_s: float) -> None:
        from apprise import Apprise, AppriseAsset

        self._plugin, self._timeout_s = plugin, timeout_s
        # A time-out that the URL states stays.
        for name in ("socket_connect_timeout", "socket_read_timeout"):
            if getattr(plugin, name) == getattr(type(plugin), name):
                setattr(plugin, name, timeout_s)
        self._apprise = Apprise(asset=AppriseAsset(async_mode=False, service_timeout=0))
        self._apprise.add(plugin)

    def __call__(self, message: Message, is_short: bool = False) -> Failure | None:
        plugin, kind = self._plugin, type(self._plugin).__name__
        if kind in INCIDENT_KEYS and message.incident:
            setattr(plugin, INCIDENT_KEYS[kind], message.incident)
            plugin.action = "map"  # so that a success resolves it
            if kind == "NotifyOpsgenie" and message.tone == "success":
                return self._close_at_opsgenie(message)
        title = message.title[: plugin.title_maxlen or plugin.body_maxlen // 2]
        is_joined = not plugin.title_maxlen or plugin.overflow_amalgamate_title
        room = plugin.body_maxlen - (len(title) + _TITLE_ROOM) * is_joined
        body = message.text(min(room, _SHORT_LENGTH) if is_short else room) or title
        lines: list[str] = []
        _LOG.lines.set(lines)
        try:
            # As text, so that Apprise escapes it for a service that takes markup.
            is_sent = bool(self._apprise.notify(title=title, body=body, notify_type=message.tone, body_format="text"))
        except Exception:  # its message may hold the address
            is_sent = False
        return None if is_sent else of_log(lines)

    def _close_at_opsgenie(self, message: Message) -> Failure | None:
        """By its alias. Apprise would close only what it has itself sent since it was started."""
        from apprise.plugins.opsgenie import OPSGENIE_API_LOOKUP

        url = (
            f"{OPSGENIE_API_LOOKUP[self._plugin.region_name]}/{quote(str(message.incident))}/close?identifierType=alias"
        )
        headers = {"Authorization": f"GenieKey {self._plugin.apikey}"}
        return post(url, {"source": "switchmon", "note": message.body}, headers, self._timeout_s)
