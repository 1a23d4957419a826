"""Start the real parts on loopback: a broker, three boxes and their centre."""

import subprocess
import sys
import tempfile
import urllib.request
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from time import monotonic, sleep

from switchmon.cli.demonstration.broker import demo_broker
from switchmon.cli.demonstration.ports import free_port
from switchmon.cli.demonstration.story import ASSETS, BOXES
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import ONLY
from switchmon.daemon.passwords import hash_password
from switchmon.daemon.setup import Setup
from switchmon.model.file import save_model
from switchmon.training.settings import Settings
from switchmon.training.train import train

_START_S = 60.0
# A bridge would put each box's topics under its name. Here the boxes share one broker, and do that themselves.
_BOX = """
instance: {name}
mqtt: {{port: {mqtt}, prefix: {name}/switchmon}}
http: {{port: {http}}}
state_dir: {name}
models: [{{path: model.json, classes: {{abort: {{severity: warning}}}}}}]
monitor: {{clear_after: 5}}  # so that an alarm is seen to clear within the demo
commands: true
"""
_CENTRE = """
instance: the demo's centre
mqtt: {{port: {mqtt}}}
http: {{port: {http}, users: {{demo: "{password_hash}"}}}}
assets: assets.csv
"""


class Server:
    def __init__(self, command: str, config: Path, cleanup: ExitStack) -> None:
        self.setup, self._command = Setup.read(config, needs_models=False), command
        self._log = config.with_suffix(".log")
        self.start()
        cleanup.callback(self.stop)

    def start(self) -> None:
        with self._log.open("ab") as log:
            words = [sys.executable, "-m", "switchmon", self._command, "-c", str(self.setup.path)]
            self._process = subprocess.Popen(words, stderr=log)

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait()

    def wait_until_ready(self) -> None:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        deadline = monotonic() + _START_S
        while self._process.poll() is None and monotonic() < deadline:
            with suppress(OSError), direct.open(f"{self.setup.url}readyz", timeout=2):
                return
            sleep(0.05)
        raise OSError(f"{self.setup.instance} did not become ready: {self._log.read_text()[-500:]}")


class Stage:
    def __init__(self, password: str, cleanup: ExitStack) -> None:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="switchmon-demo-")))
        fleet = Fleet(switches=12, days=0.6, fault_share=0.25, faults=("jam", "abort"))
        throws = [replace(item.throw, units={ONLY: "W"}) for item in simulate_fleet(fleet, 0)]
        save_model(train(throws, Settings(subclasses={"": "2"}, starts=1)).model, folder / "model.json")
        (folder / "assets.csv").write_text(ASSETS)
        mqtt = cleanup.enter_context(demo_broker(folder))

        def server(command: str, name: str, template: str) -> Server:
            config = folder / f"{name}.yaml"
            config.write_text(template.format(name=name, mqtt=mqtt, http=free_port(), password_hash=hashed))
            return Server(command, config, cleanup)

        hashed = hash_password(password)
        self.centre = server("centre", "centre", _CENTRE)
        self.boxes = {name: server("run", name, _BOX) for name in dict.fromkeys(BOXES.values())}
        for each in (self.centre, *self.boxes.values()):
            each.wait_until_ready()
