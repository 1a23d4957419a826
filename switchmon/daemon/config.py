"""The configuration file. config/switchmon.yaml shows every key; docs/configuration.md explains them."""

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
    ca_file: Text | None = None  # the system's certificates if absent
    cert_file: Text | None = None
    key_file: Text | None = None
    alpn: list[Name] = []

    def __post_init__(self) -> None:
        if not all(name.isascii() for name in self.alpn):
            raise ValueError("alpn takes ASCII names, such as mqtt or x-amzn-mqtt-ca")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")


class Mqtt(Struct, frozen=True):
    host: Text = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65535)] = 1883
    protocol: Literal["5", "3.1.1"] | None = None  # if absent, 5 where the broker has it
    transport: Literal["tcp", "websocket"] = "tcp"
    websocket_path: Text = "/mqtt"
    prefix: Text = "switchmon"
    switches: Annotated[list[Name], Meta(min_length=1)] = msgspec.field(default_factory=lambda: ["+"])
    client_id: Text | None = None
    username: Text | None = None
    password_file: Text | None = None
    password_credential: Name | None = None
    tls: Tls | None = None
    keepalive_s: Annotated[int, Meta(ge=1, le=3600)] = 30
    session_expiry_s: Annotated[int, Meta(ge=1, le=4_294_967_295)] = 30 * 86_400
    reconnect_max_s: Annotated[float, Meta(ge=0.1, le=3600)] = 10.0
    watch_uplink: bool = True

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
    port: Annotated[int, Meta(ge=0, le=65535)] = 9855
    url: Text | None = None  # by which people reach the pages
    timezone: Text = "UTC"
    users: dict[Name, str] = {}  # the maintainers, each with a password's hash
    viewers: dict[Name, str] = {}  # who may look, and not act
    login_to_view: bool = False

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
    path: Text
    switches: Annotated[list[Name], Meta(min_length=1)] = msgspec.field(default_factory=lambda: ["*"])
    classes: dict[str, ClassSettings] = {}
    phases: list[Name] = []


class Storage(Struct, frozen=True):
    keep_days: Positive = 400.0
    max_mb: Annotated[float, Meta(ge=1)] = 1000.0


class Limits(Struct, frozen=True):
    payload_bytes: Annotated[int, Meta(ge=256, le=16_777_216)] = 524_288
    samples: Annotated[int, Meta(ge=16, le=200_000)] = 20_000
    switches: Annotated[int, Meta(ge=1, le=100_000)] = 1000


class Centre(Struct, frozen=True):
    boxes: Annotated[int, Meta(ge=1, le=100_000)] = 1000
    switches: Annotated[int, Meta(ge=1, le=1_000_000)] = 20_000
    action_expiry_s: Annotated[float, Meta(ge=1, le=30 * 86_400)] = 86_400.0


class Config(Struct, frozen=True, kw_only=True):
    version: int = VERSION
    instance: Name | None = None  # the host's name if absent
    mqtt: Mqtt = Mqtt()
    http: Http = Http()
    state_dir: Text = "state"
    models: Annotated[list[ModelEntry], Meta(min_length=1)] = []
    monitor: MonitorSettings = MonitorSettings()
    commands: bool = False
    sensors: list[Sensor] = []
    storage: Storage = Storage()
    limits: Limits = Limits()
    notify: Notify = Notify()
    assets: Text | None = None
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
