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
    """The lists, as the file of URLs names them."""
    switches: Names = field(default_factory=lambda: ["*"])
    """Shell patterns of the switches."""
    sites: Names = field(default_factory=lambda: ["*"])
    """Shell patterns of the sites."""
    severity: Severity = "warning"
    """The least severity."""
    days: Annotated[list[Weekday], Meta(min_length=1)] = field(default_factory=lambda: list(WEEKDAYS))
    """The days on which its hours start."""
    start: Text | None = None
    """When they start, on the 24-hour clock. By default they last all day."""
    end: Text | None = None
    """When they end."""
    timezone: Text | None = None
    """Their zone. By default it is that of the pages."""

    def __post_init__(self) -> None:
        if (self.start is None) != (self.end is None):
            raise ValueError("give both start and end, or neither")
        parse_zone(self.timezone or "UTC")
        self.hours("UTC")

    def hours(self, timezone: str) -> Window:
        return Window(self.start or "00:00", self.end or "24:00", self.timezone or timezone, self.days)


class Notify(Struct, frozen=True):
    """These are for [`switchmon notify`](notifications.md)."""

    urls_file: Text | None = None
    """A file with the receivers' URLs."""
    urls_credential: Name | None = None
    """Or the name of a systemd credential that holds them."""
    severity: Severity = "warning"
    """The least severity that is passed on."""
    cleared: bool = True
    """Whether to tell of alarms that clear."""
    switches: Names = field(default_factory=lambda: ["*"])
    """Shell patterns of the switches to tell of."""
    username: Text | None = None
    """Its own login at the broker, in place of the one under `mqtt`."""
    password_file: Text | None = None
    """A file that holds that login's password."""
    password_credential: Name | None = None
    """Or the name of a systemd credential that holds it."""
    routes: list[Route] = []
    remind_after_s: Seconds = 1800.0
    """The pause before each reminder of a critical alarm that nobody has acknowledged. 0 turns reminders and the second
    list off."""
    reminders: Annotated[int, Meta(ge=0, le=100)] = 2
    """How many are sent."""
    escalate_to: list[Name] = []
    """The lists that hear of the alarm after that."""
    offline_after_s: Seconds = 600.0
    """How long a box may be offline before somebody is told."""
    gather_s: Annotated[float, Meta(ge=0, le=60)] = 2.0
    """Alarms of one origin that come this close together make one message."""
    timeout_s: Annotated[float, Meta(ge=0.1, le=600)] = 60.0
    """How long a receiver may take to answer."""
    digest: Literal["daily", "weekly", "never"] = "daily"
    """A weekly one comes on Mondays."""
    digest_at: Text = "07:00"
    """Its time of day, in the zone of the pages."""
    port: Annotated[int, Meta(ge=0, le=65535)] = 9856
    """The port of the notifier's `/metrics`, `/healthz` and `/readyz`."""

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
