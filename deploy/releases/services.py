"""The three services under systemd: what each needs of a release, their units, and whether they become ready."""

import io
import re
import subprocess
from pathlib import Path
from time import monotonic, sleep
from typing import NamedTuple

from places import Failure, Places, remove, write

ON_TRIAL = "an upgrade is on trial"  # the status of a service that works; a daemon says it once it is subscribed
_STEADY_S = 5.0  # a service that fails soon after its start has not become ready
_SUBSCRIBE_S = 60.0
_POLL_S = 0.25


class Service(NamedTuple):
    unit: str
    name: str  # as `check --for` takes it
    config: str
    database: str  # within state_dir


DAEMON = Service("switchmon.service", "daemon", "switchmon.yaml", "switchmon.db")
SERVICES = (
    DAEMON,
    Service("switchmon-notify.service", "notify", "switchmon.yaml", "notify/notify.db"),
    Service("switchmon-centre.service", "centre", "centre.yaml", "centre/switchmon.db"),
)


def systemctl(places: Places, *words: str) -> subprocess.CompletedProcess[str]:
    """It does nothing where no systemd runs."""
    command = ["systemctl", *words] if places.has_systemd else ["true"]
    return subprocess.run(command, capture_output=True, text=True)


def fact(places: Places, service: Service, name: str) -> str:
    return systemctl(places, "show", "--value", f"--property={name}", service.unit).stdout.strip()


def is_running(places: Places, service: Service) -> bool:
    return fact(places, service, "ActiveState") in ("active", "reloading")


def config_of(places: Places, service: Service) -> Path:
    """A drop-in may have changed it."""
    stated = re.search(r" (?:-c|--config)[ =](/\S+)", fact(places, service, "ExecStart"))
    return Path(stated[1]) if stated else places.etc / service.config


def state_dir_by(release: Path, service: Service, config: Path) -> Path:
    """Raises Failure unless the release can run this service with this configuration."""
    # Secrets may reach a service through systemd alone. Earlier releases do not know --for.
    command = [str(release / "bin/switchmon"), "check", "--no-secrets", "-c", str(config)]
    if service != DAEMON:
        command += ["--for", service.name]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    state = re.search(r"(?m)^State: (.+)$", result.stdout)
    if result.returncode or not state:
        raise Failure("".join(result.stderr.strip().splitlines()[-1:]).removeprefix("error: "))
    return Path(state[1])


def keep_units(places: Places, release: Path) -> None:
    """Release 1.1.0 kept no copy of its own units, and its users may have named their credentials in them."""
    if (release / "units").exists():
        return
    for unit in (path for service in SERVICES if (path := places.own_units / service.unit).exists()):
        write(release / "units.tmp" / unit.name, io.BytesIO(unit.read_bytes()))
        if credentials := re.findall(r"(?m)^\s*LoadCredential\w*=.*\n", unit.read_text()):
            drop_in = "".join(["[Service]\n", *credentials]).encode()
            write(places.own_units / f"{unit.name}.d/credentials.conf", io.BytesIO(drop_in))
    if (release / "units.tmp").exists():
        (release / "units.tmp").rename(release / "units")


def install_units(places: Places, release: Path) -> None:
    """One that the package has anyway gets no copy in /etc."""
    for unit in sorted(release.glob("units/*.service")):
        packaged, content = places.packaged_units / unit.name, unit.read_bytes()
        if packaged.exists() and packaged.read_bytes() == content:
            remove(places.own_units / unit.name)
        else:
            write(places.own_units / unit.name, io.BytesIO(content))
        for link in places.own_units.glob(f"*.wants/{unit.name}"):  # it must not be left pointing at a removed copy
            if not link.exists():
                systemctl(places, "reenable", unit.name)
    systemctl(places, "daemon-reload")


def why_not_ready(places: Places, services: list[Service], must_subscribe: bool) -> str | None:
    """Start them, and see. A broker that was away before the upgrade is not held against the new release."""
    if not (places.has_systemd and services):
        return None
    for service in services:
        if systemctl(places, "start", service.unit).returncode:
            return f"{service.unit} does not start"
    started, processes = monotonic(), [fact(places, service, "MainPID") for service in services]
    while True:
        sleep(_POLL_S)
        for service, process in zip(services, processes, strict=True):
            if not is_running(places, service) or fact(places, service, "MainPID") != process:
                return f"{service.unit} ends soon after its start"
        is_subscribed = not must_subscribe or fact(places, DAEMON, "StatusText") == ON_TRIAL
        if is_subscribed and monotonic() - started > _STEADY_S:
            return None
        if monotonic() - started > _SUBSCRIBE_S:
            return f"{DAEMON.unit} does not subscribe to the broker, as the old release did"
