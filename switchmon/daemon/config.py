"""The configuration file. docs/configuration.md is generated from the docstrings of these fields."""

import re
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from switchmon.curves.times import parse_zone
from switchmon.daemon.broker.topics import Kind, Topics, check_level
from switchmon.daemon.notify_settings import Notify
from switchmon.daemon.passwords import is_hash
from switchmon.daemon.sensors import Sensor, Text
from switchmon.monitor.settings import ClassSettings, MonitorSettings, Name, Positive

VERSION = 3  # earlier versions have fewer keys


class Tls(Struct, frozen=True):
    """Its presence turns TLS on, as in `tls: {}`. The certificate and the host's name are always verified."""

    ca_file: Text | None = None
    """The authority to trust, in place of the system's certificates."""
    cert_file: Text | None = None
    """A client certificate, as PEM."""
    key_file: Text | None = None
    """Its key, with no passphrase."""
    alpn: list[Name] = []
    """Protocol names to offer, for a broker that shares its port."""

    def __post_init__(self) -> None:
        if not all(name.isascii() for name in self.alpn):
            raise ValueError("alpn takes ASCII names, such as mqtt or x-amzn-mqtt-ca")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")


class Mqtt(Struct, frozen=True):
    host: Text = "127.0.0.1"
    """The broker's name or address."""
    port: Annotated[int, Meta(ge=1, le=65535)] = 1883
    """Its port."""
    protocol: Literal["5", "3.1.1"] | None = None
    """If absent, MQTT 5 where the broker has it. Only 5 reports a denied publication."""
    transport: Literal["tcp", "websocket"] = "tcp"
    """With `tls`, a WebSocket is a secure one."""
    websocket_path: Text = "/mqtt"
    """The path of the WebSocket."""
    prefix: Text = "switchmon"
    """The start of every topic."""
    switches: Annotated[list[Name], Meta(min_length=1)] = msgspec.field(default_factory=lambda: ["+"])
    """`+`, or whole names. Each becomes a topic filter, which divides switches between daemons."""
    client_id: Text | None = None
    """The broker keeps the queue under this id. By default it is made once and stored with the state."""
    username: Text | None = None
    """The login at the broker."""
    password_file: Text | None = None
    """A file that holds the password, which never stands in the configuration."""
    password_credential: Name | None = None
    """Or the name of a systemd credential that holds it."""
    tls: Tls | None = None
    keepalive_s: Annotated[int, Meta(ge=1, le=3600)] = 30
    """A half-open link is noticed within twice this."""
    session_expiry_s: Annotated[int, Meta(ge=1, le=4_294_967_295)] = 30 * 86_400
    """How long the broker queues throws for an absent daemon, under MQTT 5."""
    reconnect_max_s: Annotated[float, Meta(ge=0.1, le=3600)] = 10.0
    """The longest pause between attempts, which back off with jitter."""
    watch_uplink: bool = True
    """Whether to watch the bridge, if there is one. Turn it off for a daemon that connects to the central broker
    itself."""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"/[!-~]*", self.websocket_path):
            raise ValueError("websocket_path must start with / and hold only ASCII characters, with no blanks")
        for level in self.prefix.split("/"):
            check_level(level, "prefix")
        for name in set(self.switches) - {"+"}:
            check_level(name, "switches")
            if "*" in name:
                raise ValueError(f"switches: MQTT filters take whole names or '+', so {name!r} would hear nothing")
        if (self.password_file or self.password_credential) and not self.username:
            raise ValueError("a password needs a username")
        if self.password_file and self.password_credential:
            raise ValueError("give password_file or password_credential, not both")


class Http(Struct, frozen=True):
    host: Text = "127.0.0.1"
    """The address on which the pages and the metrics are served."""
    port: Annotated[int, Meta(ge=0, le=65535)] = 9855
    """Their port."""
    url: Text | None = None
    """The address at which people reach the pages, for links in messages. By default it is made from the host and the
    port."""
    timezone: Text = "UTC"
    """The zone in which pages, reports and messages show times, such as `Europe/Paris`."""
    users: dict[Name, str] = {}
    """The maintainers, who may act. Each name has its password's hash, from `switchmon password`."""
    viewers: dict[Name, str] = {}
    """The same for those who may look, and not act."""
    login_to_view: bool = False
    """Whether looking at the pages and the JSON needs a login too."""

    def __post_init__(self) -> None:
        parse_zone(self.timezone)
        if self.url and not re.fullmatch(r"https?://[!$-.0-;=A-~]+(/[!$-;=@-~]*)?", self.url):
            raise ValueError("url must be the like of http://box-17.example.org:9855/")
        for name in self.users.keys() & self.viewers.keys():
            raise ValueError(f"{name!r} is among both users and viewers")
        for name in (name for name, stored in self.logins.items() if not is_hash(stored)):
            raise ValueError(f"users: {name!r} needs a hash, and never a password; `switchmon password` makes one")
        if self.login_to_view and not self.logins:
            raise ValueError("login_to_view needs users or viewers, or nobody could see the pages")

    @property
    def logins(self) -> dict[str, str]:
        return self.viewers | self.users


class ModelEntry(Struct, frozen=True):
    """The first entry with a matching pattern serves a switch. A model for each type of machine has tighter limits."""

    path: Text
    """A file from `switchmon train`."""
    switches: Annotated[list[Name], Meta(min_length=1)] = msgspec.field(default_factory=lambda: ["*"])
    """Shell patterns such as `W1*`. Letter case matters."""
    classes: dict[str, ClassSettings] = {}
    phases: list[Name] = []
    """One name for each regime. Five are start, unlock, travel, lock and friction by default."""


class Storage(Struct, frozen=True):
    """Beyond these, [the oldest rows go](operations.md#storage)."""

    keep_days: Positive = 400.0
    """Days of running time."""
    max_mb: Annotated[float, Meta(ge=1)] = 1000.0
    """The size of the database. Allow 10 MB more for its log and the reserve."""


class Limits(Struct, frozen=True):
    payload_bytes: Annotated[int, Meta(ge=256, le=16_777_216)] = 524_288
    """A larger message is refused as `too_large`, without being held in memory."""
    samples: Annotated[int, Meta(ge=16, le=200_000)] = 20_000
    """Of one channel, in one message and in one throw at the model's rate. A waveform counts once it is an RMS
    curve."""
    switches: Annotated[int, Meta(ge=1, le=100_000)] = 1000
    """Further switches are refused as `too_many_switches`, which also bounds the metrics' labels."""


class Centre(Struct, frozen=True):
    """These are for [`switchmon centre`](centre.md)."""

    boxes: Annotated[int, Meta(ge=1, le=100_000)] = 1000
    """Further boxes are refused, and named."""
    switches: Annotated[int, Meta(ge=1, le=1_000_000)] = 20_000
    """Further switches are refused, and named."""
    action_expiry_s: Annotated[float, Meta(ge=1, le=30 * 86_400)] = 86_400.0
    """An action that its box has not confirmed by then expires."""


class Config(Struct, frozen=True, kw_only=True):
    version: int = VERSION
    """The format of this file. Earlier versions are read unchanged."""
    instance: Name | None = None
    """The daemon's name in its messages and on the pages. By default it is the host's name."""
    mqtt: Mqtt = Mqtt()
    http: Http = Http()
    state_dir: Text = "state"
    """The folder of the database and its lock. Use a local disk."""
    models: Annotated[list[ModelEntry], Meta(min_length=1)] = []
    monitor: MonitorSettings = MonitorSettings()
    commands: bool = False
    """Whether to take commands over MQTT. Whoever can publish one can mute an alarm, so restrict that at the broker
    first."""
    sensors: list[Sensor] = []
    storage: Storage = Storage()
    limits: Limits = Limits()
    notify: Notify = Notify()
    assets: Text | None = None
    """An [asset list](centre.md#the-asset-list), as CSV or xlsx."""
    centre: Centre = Centre()

    def __post_init__(self) -> None:
        if not 1 <= self.version <= VERSION:
            raise ValueError(f"this release reads configuration versions 1 to {VERSION}, not {self.version}")
        if self.instance:
            check_level(self.instance, "instance")
        for name in self.monitor.expected_switches:
            check_level(name, "monitor.expected_switches")
        self.topics()

    def topics(self) -> Topics:
        patterns: list[tuple[str, Kind]] = [
            (sensor.topic, "sparkplug" if sensor.format == "sparkplug" else sensor.sends) for sensor in self.sensors
        ]
        return Topics(
            self.mqtt.prefix, self.mqtt.switches, patterns, commands=self.commands, uplink=self.mqtt.watch_uplink
        )
