"""What is queued for one recipient."""

from typing import Literal, NamedTuple

from msgspec import Struct

from switchmon.monitor.messages import Alert

Style = Literal[
    "person",  # reads sentences, and gets reminders and the digest
    "pager",  # keeps an incident open under a key, and does its own reminding
    "program",  # gets each alert's own JSON
]


class Address(NamedTuple):
    """What is known of a recipient without its secrets."""

    key: str
    name: str
    style: Style
    lists: tuple[str, ...] = ()


class Message(Struct, frozen=True, omit_defaults=True):
    """Stored by field name: add fields with defaults."""

    title: str
    body: str = ""
    link: str = ""
    tone: Literal["info", "success", "warning", "failure"] = "info"  # Apprise's words
    incident: str | None = None  # the same for an alarm's whole life
    alert: Alert | None = None  # for a program

    def text(self, most: int) -> str:
        """The body and the link, in at most so many characters. The link is the last thing to go."""
        link = self.link if len(self.link) < most else ""
        room = most - len(link) - 1
        body = self.body if len(self.body) <= room else self.body[: max(room - 1, 0)] + "…"
        return "\n".join(filter(None, [body, link]))
