"""What every page of the daemon has around its content."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

from switchmon.pages.links import link
from switchmon.pages.markup import Html, document, hidden, tag

_TABS = (("Switches", ""), ("Worklist", "worklist"), ("Alarm log", "alarms"))


class Frame(NamedTuple):
    instance: str
    zone: tzinfo
    now: float
    troubles: Sequence[str]  # of the box itself
    here: str  # the page's own address
    has_users: bool
    user: str | None
    token: str

    def page(self, title: str, *children: object) -> str:
        page_name = self.here.partition("?")[0]
        tabs = (
            tag("a", name, href=path or "./", aria_current="page" if path == page_name else None)
            for name, path in _TABS
        )
        troubles = (tag("p", f"✖ {sentence}", class_="trouble", role="alert") for sentence in self.troubles)
        return document(
            f"{title} · switchmon", tag("nav", *tabs, self._login(), class_="tabs"), *troubles, *children, live=True
        )

    def form(self, switch: str, *children: object) -> Html:
        """For an action on this switch."""
        return tag("form", hidden(token=self.token, switch=switch), *children, method="post", action="act")

    def _login(self) -> Html | None:
        if self.user:
            button = tag("button", f"Log out {self.user}", class_="plain")
            return tag("form", hidden(token=self.token), button, method="post", action="logout")
        return tag("a", "Log in", href=link("login", next=self.here), class_="login") if self.has_users else None


def switch_link(name: str, **query: object) -> Html:
    return tag("a", name, href=link("switch", name=name, **query))
