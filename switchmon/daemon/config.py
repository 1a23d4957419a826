"""The configuration file. config/switchmon.yaml shows every key; docs/configuration.md explains them."""

import os
import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from switchmon.curves.throw import RATE_RANGE_HZ
from switchmon.curves.times import parse_zone
from switchmon.daemon.broker.topics import Topics, check_level, check_pattern
from switchmon.daemon.yaml_reader import read_yaml
from switchmon.errors import InputError
from switchmon.files import reading
from switchmon.model.file import load_model
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.settings import ClassSettings, MonitorSettings, Name, Positive, Served

VERSION = 2  # version 1 lacks `monitor.maintenance`
Text = Annotated[str, Meta(min_length=1)]


class Tls(Struct, frozen=True):
    ca_file: Text | None = None  # the system's certificates if absent
    cert_file: Text | None = None
    key_file: Text | None = None

    def __post_init__(self) -> None:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")


class Mqtt(Struct, frozen=True):
    host: Text = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65535)] = 1883
    protocol: Literal["5", "3.1.1"] = "5"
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

    def __post_init__(self) -> None:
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


class ModelEntry(Struct, frozen=True):
    path: Text
    switches: Annotated[list[Name], Meta(min_length=1)] = msgspec.field(default_factory=lambda: ["*"])
    classes: dict[str, ClassSettings] = {}
    phases: list[Name] = []


class Fields(Struct, frozen=True):
    """Where each part of a throw stands in the sensor's JSON; dots lead into nested objects."""

    samples: Text = "samples"
    id: Text = "id"
    time: Text = "time"
    rate_hz: Text = "rate_hz"
    direction: Text = "direction"
    temperature_c: Text = "temperature_c"
    seq: Text = "seq"


class Sensor(Struct, frozen=True):
    topic: Text
    sends: Literal["throws", "chunks"] = "throws"
    format: Literal["json", "int16", "float32"] = "json"
    byte_order: Literal["little", "big"] = "little"
    fields: Fields = Fields()
    scale: float = 1.0
    offset: float = 0.0
    rate_hz: Annotated[float, Meta(ge=RATE_RANGE_HZ[0], le=RATE_RANGE_HZ[1])] | None = None
    timezone: Text = "UTC"

    def __post_init__(self) -> None:
        check_pattern(self.topic)
        parse_zone(self.timezone)
        if self.scale == 0:
            raise ValueError("scale cannot be 0")


class Storage(Struct, frozen=True):
    keep_days: Positive = 400.0
    max_mb: Annotated[float, Meta(ge=1)] = 1000.0


class Limits(Struct, frozen=True):
    payload_bytes: Annotated[int, Meta(ge=256, le=16_777_216)] = 524_288
    samples: Annotated[int, Meta(ge=16, le=200_000)] = 20_000
    switches: Annotated[int, Meta(ge=1, le=100_000)] = 1000


class Config(Struct, frozen=True, kw_only=True):
    version: int = VERSION
    instance: Name | None = None  # the host's name if absent
    mqtt: Mqtt = Mqtt()
    http: Http = Http()
    state_dir: Text = "state"
    models: Annotated[list[ModelEntry], Meta(min_length=1)]
    monitor: MonitorSettings = MonitorSettings()
    commands: bool = False
    sensors: list[Sensor] = []
    storage: Storage = Storage()
    limits: Limits = Limits()

    def __post_init__(self) -> None:
        if not 1 <= self.version <= VERSION:
            raise ValueError(f"this release reads configuration versions 1 to {VERSION}, not {self.version}")
        if self.instance:
            check_level(self.instance, "instance")
        for name in self.monitor.expected_switches:
            check_level(name, "monitor.expected_switches")
        self.topics()

    def topics(self) -> Topics:
        patterns = [(sensor.topic, sensor.sends) for sensor in self.sensors]
        return Topics(self.mqtt.prefix, self.mqtt.switches, patterns, self.commands)


@dataclass(frozen=True)
class Access:
    """All that it takes to reach the broker."""

    mqtt: Mqtt
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None


@dataclass(frozen=True)
class Setup:
    """A configuration, and the files that it names."""

    config: Config
    path: Path

    @classmethod
    def read(cls, path: Path) -> "Setup":
        return cls(read_yaml(path, Config), path)

    def locate(self, name: str) -> Path:
        return (self.path.parent / os.path.expanduser(os.path.expandvars(name))).absolute()

    @property
    def state_dir(self) -> Path:
        return self.locate(self.config.state_dir)

    @property
    def instance(self) -> str:
        return self.config.instance or socket.gethostname()[:64]

    def monitor(self) -> Monitor:
        models = []
        for number, entry in enumerate(self.config.models):
            try:
                models.append(Served(load_model(self.locate(entry.path)), entry.switches, entry.classes, entry.phases))
            except InputError as error:
                raise InputError(f"{self.path}: models[{number}]: {error}") from None
        return Monitor(models, self.config.monitor)

    def access(self) -> Access:
        mqtt, secret = self.config.mqtt, None
        if mqtt.password_credential:
            if "CREDENTIALS_DIRECTORY" not in os.environ:
                raise InputError(
                    f"{self.path}: mqtt.password_credential needs LoadCredential= in the systemd unit; "
                    "outside systemd, set CREDENTIALS_DIRECTORY to the folder that holds it"
                )
            secret = Path(os.environ["CREDENTIALS_DIRECTORY"], mqtt.password_credential)
        elif mqtt.password_file:
            secret = self.locate(mqtt.password_file)
        return Access(
            mqtt, _read_password(secret) if secret else None, self._tls_context(mqtt.tls) if mqtt.tls else None
        )

    def _tls_context(self, tls: Tls) -> ssl.SSLContext:
        ca, cert, key = (self.locate(name) if name else None for name in (tls.ca_file, tls.cert_file, tls.key_file))
        for file in filter(None, (ca, cert, key)):
            with reading(file):
                file.open("rb").close()
        try:
            context = ssl.create_default_context(cafile=ca)  # verifies the certificate and the host's name
            if cert:
                context.load_cert_chain(cert, key, password=b"")  # never prompt
        except OSError as error:
            raise InputError(f"{self.path}: mqtt.tls needs PEM files and a key with no passphrase: {error}") from None
        return context


def _read_password(path: Path) -> str:
    with reading(path):
        content = path.read_bytes()
    password = content.decode("utf-8-sig", "replace").rstrip("\r\n")
    if not password or "\ufffd" in password:
        raise InputError(f"{path} must hold a password as UTF-8 text")
    return password
