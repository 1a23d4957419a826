"""A configuration, and the files that it names."""

import os
import socket
from dataclasses import dataclass
from pathlib import Path

from switchmon.daemon.access import Access, read_access
from switchmon.daemon.config import Config, ModelEntry
from switchmon.daemon.yaml_reader import read_yaml
from switchmon.errors import InputError
from switchmon.model.file import load_model
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.settings import Served


@dataclass(frozen=True)
class Setup:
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

    def serve(self, entry: ModelEntry, file: Path) -> Served:
        return Served(load_model(file), entry.switches, entry.classes, entry.phases)

    def monitor(self) -> Monitor:
        models = []
        for number, entry in enumerate(self.config.models):
            try:
                models.append(self.serve(entry, self.locate(entry.path)))
            except InputError as error:
                raise InputError(f"{self.path}: models[{number}]: {error}") from None
        return Monitor(models, self.config.monitor)

    def access(self) -> Access:
        try:
            return read_access(self.config.mqtt, self.locate)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
