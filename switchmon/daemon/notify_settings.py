"""The notifier's part of the configuration."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from switchmon.curves.times import parse_zone
from switchmon.daemon.sensors import Text
from switchmon.monitor.alarms.maintenance import WEEKDAYS, Weekday, Window, time_of_day
from switchmon.monitor.settings import Name, Severity

Names = Annotated[list[Name], Meta(min_length=1)]
Seconds = Annotated[float, Meta(ge=0, le=30 * 86_400)]


class Route(Struct, frozen=True):
    """The lists of receivers that hear of some alarms, in some hours of the week."""

    to: Names
    switches: Names = field(default_factory=lambda: ["*"])
    sites: Names = field(default_factory=lambda: ["*"])
    severity: Severity = "warning"  # the least
    days: Annotated[list[Weekday], Meta(min_length=1)] = field(default_factory=lambda: list(WEEKDAYS))
    start: Text | None = None
    end: Text | None = None
    timezone: Text | None = None  # that of the pages, if absent

    def __post_init__(self) -> None:
        if (self.start is None) != (self.end is None):
            raise ValueError("give both start and end, or neither")
        parse_zone(self.timezone or "UTC")
        self.hours("UTC")

    def hours(self, timezone: str) -> Window:
        return Window(self.start or "00:00", self.end or "24:00", self.timezone or timezone, self.days)


class Notify(Struct, frozen=True):
    urls_file: Text | None = None
    urls_credential: Name | None = None
    severity: Severity = "warning"  # the least that is passed on
    cleared: bool = True
    switches: Names = field(default_factory=lambda: ["*"])
    username: Text | None = None  # these three take the place of the daemon's login at the broker
    password_file: Text | None = None
    password_credential: Name | None = None
    routes: list[Route] = []
    remind_after_s: Seconds = 1800.0  # 0 turns reminders and the second list off
    reminders: Annotated[int, Meta(ge=0, le=100)] = 2
    escalate_to: list[Name] = []
    offline_after_s: Seconds = 600.0
    gather_s: Annotated[float, Meta(ge=0, le=60)] = 2.0
    timeout_s: Annotated[float, Meta(ge=0.1, le=600)] = 60.0
    digest: Literal["daily", "weekly", "never"] = "daily"
    digest_at: Text = "07:00"
    port: Annotated[int, Meta(ge=0, le=65535)] = 9856  # of its metrics

    def __post_init__(self) -> None:
        if self.urls_file and self.urls_credential:
            raise ValueError("give urls_file or urls_credential, not both")
        if "://" in (self.urls_file or ""):
            raise ValueError("urls_file names a file that holds the URLs, since they are secrets")
        if (self.password_file or self.password_credential) and not self.username:
            raise ValueError("a password needs a username")
        if self.password_file and self.password_credential:
            raise ValueError("give password_file or password_credential, not both")
        try:
            time_of_day(self.digest_at)
        except ValueError as error:
            raise ValueError(f"digest_at: {error}") from None
