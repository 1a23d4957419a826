"""A throwaway broker on loopback, for the demo. It keeps nothing on disk, so it is no broker for service."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from switchmon.cli.demonstration.ports import free_port
from switchmon.errors import InputError

_CONFIG = """
id = 0
[router]
id = 0
max_connections = 100
max_outgoing_packet_count = 200
max_segment_size = 10485760
max_segment_count = 10
[v5.1]
name = "v5"
listen = "127.0.0.1:{port}"
next_connection_delay_ms = 1
[v5.1.connections]
connection_timeout_ms = 60000
max_payload_size = 1048576
max_inflight_count = 100
dynamic_filters = true
"""


@contextmanager
def demo_broker(folder: Path) -> Iterator[int]:
    """Yields the port of an MQTT 5 listener."""
    port = free_port()
    with _embedded(folder, port) if find_spec("iotcore") else _mosquitto(port):
        yield port


@contextmanager
def _embedded(folder: Path, port: int) -> Iterator[None]:
    from iotcore import Broker

    (path := folder / "broker.toml").write_text(_CONFIG.format(port=port))
    with Broker(port, "127.0.0.1", config_path=str(path)):
        yield


@contextmanager
def _mosquitto(port: int) -> Iterator[None]:
    """With no configuration, Mosquitto 2 listens on loopback alone and stores nothing."""
    program = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
    if program is None:
        raise InputError("the demo's own broker, iotcore, is not available on this machine; install Mosquitto instead")
    with subprocess.Popen([program, "-p", str(port)], stderr=subprocess.DEVNULL) as broker:
        try:
            yield
        finally:
            broker.terminate()
