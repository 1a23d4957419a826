"""What every page knows around its content."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import NamedTuple

from switchmon.curves.times import local_time
from switchmon.monitor.alarms.worklist import age
from switchmon.pages.links import link


class Frame(NamedTuple):
    """The defaults are those of a report, which has no links and no login."""

    zone: tzinfo = UTC
    now: float = 0.0
    instance: str = ""
    here: str | None = None  # the page's own address
    is_centre: bool = False
    troubles: Sequence[str] = ()  # of the box or the centre itself
    has_logins: bool = False
    user: str | None = None
    can_act: bool = False
    token: str = ""

    def time(self, time: str | None, seconds: bool = True) -> str:
        return local_time(time, self.zone, seconds)

    def age(self, since: str | None) -> str:
        return age(since, self.now) if since else ""

    def url(self, switch: str, box: str | None, **query: object) -> str:
        """Of a switch's page. Only the centre needs the box."""
        return link("switch", name=switch, box=box if self.is_centre else None, **query)
