"""A configuration, and the files that it names."""

import os
import socket
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

from msgspec.structs import replace

from switchmon.daemon.access import Access, read_access
from switchmon.daemon.config import Config, ModelEntry, Mqtt
from switchmon.daemon.yaml_reader import read_yaml
from switchmon.errors import InputError
from switchmon.model.file import load_model
from switchmon.monitor.assets import Assets
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.settings import Served


def default_instance() -> str:
    return socket.gethostname()[:64]


@dataclass(frozen=True)
class Setup:
    config: Config
    path: Path

    @classmethod
    def read(cls, path: Path, needs_models: bool = True) -> "Setup":
        """A command that only talks to the broker needs none, and may run at a centre that has none."""
        config = read_yaml(path, Config)
        if needs_models and not config.models:
            raise InputError(f"{path}: the key 'models' is missing")
        return cls(config, path)

    def refuse_changes(self, running: "Setup", *keys: str) -> None:
        """For the keys that a reload cannot apply."""
        for key in keys:
            if attrgetter(key)(self.config) != attrgetter(key)(running.config):
                raise InputError(f"{self.path}: a change of {key} needs a restart")

    def locate(self, name: str) -> Path:
        return (self.path.parent / os.path.expanduser(os.path.expandvars(name))).absolute()

    @property
    def state_dir(self) -> Path:
        return self.locate(self.config.state_dir)

    @property
    def centre_dir(self) -> Path:
        return self.state_dir / "centre"

    @property
    def instance(self) -> str:
        return self.config.instance or default_instance()

    @property
    def url(self) -> str:
        """Of the status page, with a slash at its end."""
        http = self.config.http
        host = socket.gethostname() if http.host in ("0.0.0.0", "::") else http.host
        host = f"[{host}]" if ":" in host else host
        return (http.url or f"http://{host}:{http.port}").rstrip("/") + "/"

    def serve(self, entry: ModelEntry, file: Path) -> Served:
        return Served(load_model(file), entry.switches, entry.classes, entry.phases)

    def monitor(self) -> Monitor:
        models = []
        for number, entry in enumerate(self.config.models):
            try:
                models.append(self.serve(entry, self.locate(entry.path)))
            except InputError as error:
                raise InputError(f"{self.path}: models[{number}]: {error}") from None
        return Monitor(models, self.config.monitor, box=self.instance, assets=self.assets())

    def assets(self) -> Assets:
        if self.config.assets is None:
            return Assets()
        from switchmon.daemon.asset_list import read_assets  # most boxes have none

        return read_assets(self.locate(self.config.assets))

    def access(self) -> Access:
        return self._access(self.config.mqtt)

    def access_for_notify(self) -> Access:
        own = self.config.notify
        login = {name: getattr(own, name) for name in ("username", "password_file", "password_credential")}
        return self._access(replace(self.config.mqtt, **login) if own.username else self.config.mqtt)

    def _access(self, mqtt: Mqtt) -> Access:
        try:
            return read_access(mqtt, self.locate)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
